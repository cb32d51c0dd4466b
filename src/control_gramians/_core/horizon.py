"""The driver for one horizon [0, T]: scale, start, double, judge and scale back."""

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from . import accuracy, extended, squaring
from .coefficients import approximant
from .doubling import Stretch, repeat
from .factors import shorten
from .kernels import TOO_LARGE, Array, is_large_and_symmetric, norm
from .scaling import choose_order, count_doublings, degree_needed, equilibrate
from .start import start

#: Up to this norm of A T there are too few doublings to save, or to go wrong in.
_BENIGN = 25.0


class Problem(NamedTuple):
    """A system, and by the matrices given, which of its integrals are wanted."""

    A: Array
    #: For the controllability Gramian.
    B: Array | None = None
    #: For the observability Gramian.
    C: Array | None = None
    #: For the integral of e^(At) held; continuous time only.
    held: Array | None = None
    #: If set, a horizon is a number of steps.
    discrete: bool = False
    #: If set, the factors may lose what is below the rounding level of each state.
    compress: bool = False
    #: The order of the approximation; by default it is chosen.
    order: int | None = None


class Solution(NamedTuple):
    """The result over a horizon, and what is known about its accuracy."""

    stretch: Stretch
    #: The norm of Phi at each doubling, in equilibrated coordinates.
    sizes: list[float]
    #: The relative error that double precision alone made, or 0 if there was no
    #: cause to measure it.
    error: float


def solve(problem: Problem, T: float | Array) -> Solution:
    """Solve a problem on [0, T], where T may be infinite if the system is stable.

    For small problems in continuous time, T may be an array of similar horizons.
    The caller silences NumPy's floating-point warnings and checks the parts it uses:
    OverflowError comes only when an overflow stops the doubling halfway.
    """
    longest = float(T.max()) if isinstance(T, np.ndarray) else T
    size = norm(problem.A)
    if not problem.discrete and size * longest <= _BENIGN:
        return Solution(*_run(problem, T, longest, size), 0.0)

    problem, units = equilibrated(problem)
    size = norm(problem.A)
    stretch, sizes = _run(problem, T, longest, size)
    error = 0.0
    if accuracy.is_suspicious(stretch, sizes):
        rough, rough_sizes = accuracy.fingerprint(stretch), sizes
        del stretch  # makes room for the second run
        stretch, sizes = _run(problem, T, longest, size, careful=True)
        error = accuracy.distance(stretch, rough)
        if abs(len(sizes) - len(rough_sizes)) > 3:  # Phi vanished by rounding alone
            error = math.inf
    return Solution(_in_given_units(stretch, units), sizes, error)


def equilibrated(problem: Problem) -> tuple[Problem, Array]:
    """Restate a problem in the states x / units; return it and the units."""
    A, units = equilibrate(problem.A)
    B, C, held = problem.B, problem.C, problem.held
    return problem._replace(
        A=A,
        B=None if B is None else B / units[:, None],
        C=None if C is None else C * units,
        held=None if held is None else held / units[:, None],
    ), units


def _in_given_units(stretch: Stretch, units: Array) -> Stretch:
    if (units == 1).all():
        return stretch
    Phi, reach, observe, integral = stretch
    return Stretch(
        Phi * units[:, None] / units,
        None if reach is None else reach * units,
        None if observe is None else observe / units,
        None if integral is None else integral * units,
    )


def _run(
    problem: Problem,
    T: float | Array,
    longest: float,
    size: float,
    careful: bool = False,
) -> tuple[Stretch, list[float]]:
    """Start and double; if `careful`, with the transitions in extended precision."""
    A = problem.A
    if not math.isfinite(size):
        raise OverflowError(TOO_LARGE)
    if not len(A) or longest == 0:
        return _no_time(problem, np.shape(T)), [1.0]
    count = None
    if problem.discrete:
        if longest < math.inf:
            count = int(longest)
        first_step = partial(_discrete_step, problem, count, careful)
        return repeat(first_step, count, problem.compress)

    order = problem.order or choose_order(size, longest, len(A))
    endless = longest == math.inf
    if endless:  # any first stretch will do, if it meets the rank condition
        T = longest = 1 / size
    # The careful run takes another step, so that its factors round differently too.
    doublings = count_doublings(size, longest, degree_needed(A), order) + careful
    if not endless:
        count = 1 << doublings
    h = (np.ldexp if isinstance(T, np.ndarray) else math.ldexp)(T, -doublings)
    first_step = partial(_continuous_step, problem, h, order, count, careful)
    return repeat(first_step, count, problem.compress)


def _continuous_step(
    problem: Problem, h: float | Array, order: int, count: int | None, careful: bool
) -> tuple[Stretch, Iterator[Array]]:
    A, B, C, held, _, compress, _ = problem
    Phi, offset, expand = start(A, h, approximant(order))
    reach = observe = integral = None
    if B is not None:
        reach = shorten(expand(_seed(B.T), False, h**0.5), compress)
    if C is not None:
        observe = shorten(expand(_seed(C), True, h**0.5), compress)
    if held is not None:  # the integral is the zeroth Legendre coefficient
        integral = expand(_nonempty(held.T), False, h)[..., : held.shape[1], :]
    if careful:
        del Phi, expand  # makes room
        squares = extended.squarings(extended.exponential(A, h))
    else:
        squares = squaring.squarings(Phi, offset, count, is_large_and_symmetric(A))
    return Stretch(next(squares), reach, observe, integral), squares


def _discrete_step(
    problem: Problem, count: int | None, careful: bool
) -> tuple[Stretch, Iterator[Array]]:
    A, B, C = problem.A.copy("F"), problem.B, problem.C
    if careful:
        squares = extended.squarings(extended.Pair(A, np.zeros(())))
    else:
        offset = A.diagonal() - 1
        squares = squaring.squarings(A, offset, count, is_large_and_symmetric(A))
    reach = None if B is None else shorten(_seed(B.T))
    observe = None if C is None else shorten(_seed(C))
    return Stretch(next(squares), reach, observe, None), squares


def _no_time(problem: Problem, stack: tuple[int, ...]) -> Stretch:
    A, B, C, held, *_ = problem
    zero = np.zeros((*stack, 1, len(A)), A.dtype)
    return Stretch(
        np.eye(len(A)) + zero,
        None if B is None else zero,
        None if C is None else zero,
        None if held is None else held.mT * zero,
    )


def _nonempty(rows: Array) -> Array:
    return rows if len(rows) else np.zeros((1, rows.shape[1]), rows.dtype)


def _seed(rows: Array) -> Array:
    """Return rows with the same Gramian: at least one, and no more than needed."""
    return shorten(rows) if len(rows) > rows.shape[1] else _nonempty(rows)
