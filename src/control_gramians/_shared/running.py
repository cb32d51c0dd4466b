"""Running the core on the user's behalf: quietly, with warnings and checks."""

from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import Any

import numpy as np

from .._core import progress
from .._core.batch import solve_each
from .._core.doubling import Stretch
from .._core.factors import cholesky
from .._core.horizon import Problem, Solution, solve
from .._core.kernels import Array, finite
from .._core.windows import Window, WindowSolution, solve_window, span_of
from .alerts import warn_if_inaccurate
from .hammarling import Checker, CrossCheck, warn_if_failed


def computing(show_progress: bool = False) -> AbstractContextManager[Any]:
    """Return the context for numerical work, in which we judge overflow ourselves."""
    return _with_progress_bars() if show_progress else np.errstate(all="ignore")


@contextmanager
def _with_progress_bars() -> Iterator[None]:
    try:
        from tqdm.auto import tqdm
    except ImportError:
        raise ImportError(
            "progress=True needs tqdm: install it with `pip install tqdm`"
        ) from None

    # The stack closes the bars even when Ctrl-C cuts a loop short.
    with ExitStack() as stack, computing():

        def report(steps: Iterable[Any], label: str) -> Iterable[Any]:
            return stack.enter_context(tqdm(steps, label, unit="step"))

        stack.callback(progress.reporter.reset, progress.reporter.set(report))
        yield


def run_window(problem: Problem, window: Window, check: bool) -> WindowSolution:
    """Solve a problem on a window, and warn of any doubt about the result."""
    solution = solve_window(problem, window)
    warn_if_inaccurate(solution.error)
    if check:
        checker = Checker(problem)
        if problem.B is not None:
            warn_if_failed(checker.gramian(solution.reach, solution.spans))
        if problem.C is not None:
            warn_if_failed(checker.gramian(solution.observe, solution.spans, dual=True))
    return solution


def run_horizons(
    problem: Problem, T: float | Array, checker: Checker | None = None
) -> tuple[Array, Array, Array]:
    """Return the transition, the Cholesky factor and the held integral on [0, T].

    They are stacked if T is an array. A part that was not asked for is empty, and the
    transition is left for the caller to pass through `finite`, if it is needed.
    """
    if not isinstance(T, np.ndarray):
        solution = solve(problem, T)
        parts = _parts(solution.stretch)
        warn_if_inaccurate(solution.error)
        for verdict in _failures(solution, checker)[:1]:
            warn_if_failed(verdict)
        return parts

    A, B, _, held, *_ = problem
    shapes = (
        A.shape,
        (0,) if B is None else A.shape,
        (0,) if held is None else held.shape,
    )
    transitions, factors, integrals = (np.empty((len(T), *s), A.dtype) for s in shapes)
    error, failures = 0.0, []
    for chunk, solution in solve_each(problem, T):
        transitions[chunk], factors[chunk], integrals[chunk] = _parts(solution.stretch)
        error = max(error, solution.error)
        failures += _failures(solution, checker)
    warn_if_inaccurate(error)
    for verdict in failures[:1]:
        warn_if_failed(verdict)
    return transitions, factors, integrals


_EMPTY = np.empty(0)


def _parts(stretch: Stretch) -> tuple[Array, Array, Array]:
    Phi, reach, _, integral = stretch
    return (
        Phi,
        _EMPTY if reach is None else finite(cholesky(reach.conj())),
        _EMPTY if integral is None else finite(integral.mT),
    )


def _failures(solution: Solution, checker: Checker | None) -> list[CrossCheck]:
    if checker is None:
        return []
    span, (_, reach, _, integral) = span_of(solution), solution.stretch
    verdicts = []
    if reach is not None:
        verdicts.append(checker.gramian(reach, [span]))
    if integral is not None:
        verdicts.append(checker.hold(integral, span))
    return [verdict for verdict in verdicts if verdict.status == "failed"]
