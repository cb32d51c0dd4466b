"""Trading an unstable plant for a tame one with the same cheapest trajectories.

Let x'Px be the least energy that brings the fast-growing modes to rest, and u = -K x
the feedback that spends it. That feedback mirrors their poles into the stable region.
With u = L v - K x, every trajectory from x0 to x1 has

    energy of u = energy of v + x0'P x0 - x1'P x1.

Given both ends, the cheapest v is thus the cheapest u, and nothing in it grows.
"""

from typing import NamedTuple, cast

import numpy as np
import scipy.linalg

from .factors import cholesky
from .horizon import Problem, solve
from .kernels import EPS, Array, column_sizes, norm
from .scaling import equilibrate

#: A mode that grows by less than e^5 over the horizon does no harm.
_HARMLESS = 5.0


class Loop(NamedTuple):
    """A plant under the feedback u = L v - K x, as a system with the input v."""

    system: Problem
    K: Array
    L: Array
    #: Rows F with F'F = P; none if the loop is open.
    root: Array
    #: An estimate of the relative error in P and in the closed loop.
    error: float


def open_loop(A: Array, B: Array, discrete: bool) -> Loop:
    """Return the plant as it is."""
    n, m = B.shape
    system = Problem(A, B, discrete=discrete)
    return Loop(system, np.zeros((m, n)), np.eye(m), np.zeros((0, n)), 0.0)


def growth(poles: Array, discrete: bool, horizon: float) -> Array:
    """Return the logarithm of the factor by which each mode grows."""
    return (np.log(np.abs(poles)) if discrete else poles.real) * horizon


def mirrored(A: Array, B: Array, discrete: bool, horizon: float) -> Loop | None:
    """Mirror the fast-growing modes; None if there are none, or one is out of reach."""
    balanced, units = equilibrate(A)

    def is_fast(real: float, imaginary: float) -> bool:
        pole = np.array(complex(real, imaginary))
        return bool(growth(pole, discrete, horizon) > _HARMLESS)

    try:
        S, Z, count = scipy.linalg.schur(balanced.T, sort=is_fast)
    except np.linalg.LinAlgError:  # poles too close together to be sorted
        return None
    if count == 0:
        return None
    # The fast modes, modes @ x, have the matrix S. Backwards in time they are stable,
    # and P is the inverse of the Gramian that they have then.
    S, modes = S[:count, :count].T, Z[:, :count].T / units
    back = np.linalg.inv(S) if discrete else -S
    drive = back @ modes @ B if discrete else modes @ B
    solution = solve(Problem(back, drive, discrete=discrete), np.inf)
    rows = cast(Array, solution.stretch.reach)
    R, sizes = cholesky(rows), column_sizes(rows)
    error = solution.error + EPS * np.linalg.cond(R / sizes) if sizes.all() else np.inf
    if not error < 1:
        return None

    root = scipy.linalg.solve_triangular(R, modes, trans="T")
    G, L = root @ B, np.eye(B.shape[1])
    K = G.T @ root
    if discrete:
        L = scipy.linalg.solve_triangular(cholesky(np.vstack((L, G))), L)
        K = L @ L.T @ K @ A
    # A high gain rounds A off, and then makes the loop sensitive to that.
    gain = norm(B @ K * units / units[:, None]) / norm(balanced)
    error += EPS * gain * gain
    system = Problem(A - B @ K, B @ L, discrete=discrete)
    return Loop(system, K, L, root, error) if error < 1 else None
