"""How far a result of the doubling can be trusted.

The norms of Phi, which the doubling records, pick out the suspicious runs for
next to nothing. Only those are run again, in extended precision, and the
distance between the two results tells what double precision had lost.
"""

import itertools

import numpy as np

from .doubling import Stretch
from .factors import gramian
from .kernels import EPS, SMALL, Array

#: A run is suspicious if rounding errors may have grown by this much. The second run
#: takes about four times as long, so large problems get it only to rule out the loss
#: of ten digits; small ones, to keep twelve.
_GROWTH_IF_LARGE, _GROWTH_IF_SMALL = 1e8, 2e3


def sensitivity(sizes: list[float]) -> float:
    """Estimate |A| times the integral of |e^(At)|^2, from the norms of Phi.

    It carries a relative change in A over to the Gramian on that stretch.
    """
    total, steps = 4 + sizes[0] * sizes[0], 1.0  # the first step
    for pair in itertools.pairwise(sizes):
        total += steps * max(pair) * max(pair)
        steps *= 2
    return total


def _transition_floor(stretch: Stretch) -> float:
    """Return the norm below which the error of Phi no longer matters.

    Beside an integral, a decayed Phi is as good as zero. On its own it leads up to a
    late window, whose Gramian is as small as it is.
    """
    return 1e-290 if all(part is None for part in stretch[1:]) else EPS


def is_suspicious(stretch: Stretch, sizes: list[float]) -> bool:
    """Tell whether errors may have grown by squaring, cancellation or instability."""
    floor = _transition_floor(stretch)
    steps = cancellation = 1.0
    for before, after in itertools.pairwise(sizes):
        if before > floor:
            steps *= 2
            cancellation = max(cancellation, before * before / max(after, floor))
    small = stretch.transition.shape[-1] <= SMALL
    limit = _GROWTH_IF_SMALL if small else _GROWTH_IF_LARGE
    return steps * cancellation > limit or max(sizes) > _GROWTH_IF_LARGE


def distance(one: Stretch, other: Stretch) -> float:
    """Return the largest relative difference between the results of two runs."""
    distances = [_relative(one.transition, other.transition, _transition_floor(one))]
    for first, second in (one.reach, other.reach), (one.observe, other.observe):
        if first is not None and second is not None:
            unit = np.maximum(_largest(first), np.finfo(float).tiny)
            distances.append(_relative(gramian(first / unit), gramian(second / unit)))
    return max(distances)


def _largest(M: Array) -> Array:
    return np.abs(M).max(axis=(-2, -1), keepdims=True)


def _relative(first: Array, second: Array, floor: float = EPS) -> float:
    if not np.isfinite(first).all():
        return 0.0  # an overflow is reported where the matrix is used
    ratio = _largest(first - second) / np.maximum(_largest(first), floor)
    return float(np.nan_to_num(ratio, nan=np.inf).max())
