"""The choice of units for the states, of the order, and of the number of doublings."""

import math

import numpy as np

from .coefficients import SHORT_SERIES, THRESHOLDS
from .kernels import SMALL, Array, norm, routine

HIGHEST_ORDER = max(THRESHOLDS)


def equilibrate(A: Array) -> tuple[Array, Array]:
    """Return inv(S) A S and the diagonal of S, which holds powers of two.

    S is the identity unless LAPACK's gebal clearly lowers the norm of A.
    """
    if len(A) > 1:
        balanced, _, _, units, _ = routine("gebal", A.dtype)(A, scale=True)
        if norm(balanced, "F") < 0.9 * norm(A, "F"):
            return balanced, units
    return A, np.ones(len(A))


def degree_needed(A: Array) -> int:
    """Return the degree in A that the approximation must reach over the horizon.

    For the controllable subspace, n - 1 is enough: that is the paper's rank condition.
    But zeros in A may string the states into a chain, whose end grows like t^(n-1).
    It is right relative to its own size only with three times that degree.
    """
    n = len(A)
    if np.count_nonzero(A) < n * n:
        return 3 * (n - 1)
    # A step of a large matrix may take the short series, and so add one degree less.
    return n - 1 if n <= SMALL else math.ceil((n - 1) * HIGHEST_ORDER / SHORT_SERIES)


def count_doublings(size: float, T: float, degree: int, order: int) -> int:
    """Return the paper's s: the least with |A T| <= eta 2^s and degree <= order 2^s."""
    for_rank = (max(0, degree - 1) // order).bit_length()
    if size == 0 or T == 0:
        return for_rank
    # Logarithms, because size * T may overflow.
    for_norm = math.log2(size) + math.log2(T) - math.log2(THRESHOLDS[order])
    return max(for_rank, math.ceil(for_norm))


def longest_horizon(size: float, doublings: int, order: int) -> float:
    """Return the horizon up to which that many doublings bound the backward error."""
    return float(np.ldexp(np.float64(THRESHOLDS[order]) / size, doublings))


def choose_order(size: float, T: float, n: int) -> int:
    """Return the lowest order that needs no doubling, or else the highest.

    The paper asks for |A T|^(q+1) <= eta_q^(q+1) and n <= q + 1. The end of a chain
    of n states is itself only of size |A T|^(n-1), so we divide by that: each state
    is then right relative to its own size.
    """
    if size * T < 1:
        for order, eta in THRESHOLDS.items():
            if n <= order + 1 and (size * T) ** (order + 2 - n) <= eta ** (order + 1):
                return order
    return HIGHEST_ORDER
