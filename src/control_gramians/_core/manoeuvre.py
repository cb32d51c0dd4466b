"""The cheapest move between two states, in the loop that computes it best."""

import math
from contextlib import suppress
from typing import NamedTuple, cast

import numpy as np

from .factors import cholesky
from .horizon import solve
from .kernels import EPS, TOO_LARGE, Array, finite, length
from .mirror import Loop, growth, mirrored, open_loop
from .steering import Steering, steer


class Manoeuvre(NamedTuple):
    """A move from start to target, made by steering the input v of a loop."""

    loop: Loop
    steering: Steering
    #: That of the plant's own input u.
    energy: float
    #: An estimate of the relative error of the energy, the input and the states.
    error: float


def plan(
    A: Array, B: Array, discrete: bool, horizon: float, start: Array, target: Array
) -> Manoeuvre:
    """Steer the plant as it is, and with its fast modes mirrored; keep the better."""
    loops = [open_loop(A, B, discrete)]
    if len(A) and (loop := mirrored(A, B, discrete, horizon)) is not None:
        loops.append(loop)
    candidates = []
    for loop in loops:
        with suppress(OverflowError):
            candidates.append(_through(loop, horizon, start, target))
    if not candidates:
        raise OverflowError(TOO_LARGE)
    return min(candidates, key=lambda candidate: candidate.error)


def _through(loop: Loop, horizon: float, start: Array, target: Array) -> Manoeuvre:
    A, discrete = loop.system.A, loop.system.discrete
    (Phi, rows, _, _), _, error = solve(loop.system, horizon)
    U = finite(cholesky(cast(Array, rows)))
    rate = 1.0 if discrete or not horizon else len(A) / horizon
    steering = steer(A, rate, finite(Phi), U, start, target)
    error += loop.error + steering.error

    before, after = np.sum((loop.root @ np.array([start, target]).T) ** 2, axis=0)
    terms = steering.energy + before + after
    energy = max(steering.energy + before - after, 0.0)
    finite(np.append(steering.costate, terms))
    if after:  # the difference may cancel
        error = (error + EPS) * terms / max(energy, EPS * terms)

    # The last bit of the input moves the final state, by much if a mode grows. Growth
    # may also hide the weak directions, so that the target only seems out of reach.
    fastest = growth(np.linalg.eigvals(A), discrete, horizon).max(initial=0.0)
    ends = length(start) + length(target)
    spread = length(U) * math.sqrt(steering.energy) / (ends or 1.0)
    error += EPS * np.fmin(np.exp(fastest), np.inf if steering.unreachable else spread)
    return Manoeuvre(loop, steering, float(energy), float(error))
