"""The Pade-Legendre start: the transition and the factor over one short step h.

On [0, h] the paper expands e^(At) in Legendre polynomials, with coefficients
C_k = inv(D(Ah)) L_k(Ah). They sum to the Pade approximant r = inv(D) N of e^(Ah),
and the blocks sqrt(h / (2k + 1)) (C_k B)' are the rows of a factor of the Gramian.

One table drives two evaluations. Large matrices take the paper's, with the fewest
flops. Small ones sum the series of the same rational functions, with no solve: that
takes the fewest calls, and for a stack of steps it is one matrix product.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from .coefficients import Approximant
from .kernels import SMALL, Array, diagonal, identity, product, routine

#: Maps B' to the blocks (C_k B)' / sqrt(2k + 1), one above the other; or, when the
#: flag is set, C to the blocks C C_k / sqrt(2k + 1).
Expansion = Callable[[Array, bool], Array]


def start(
    A: Array, h: float | Array, table: Approximant
) -> tuple[Array, Array, Expansion]:
    """Return r(Ah), its diagonal less 1 to full relative accuracy, and the expansion."""
    if isinstance(h, np.ndarray):
        increment, expand = _from_shared_powers(A, h, table)
    elif len(A) <= SMALL:
        increment, expand = _from_all_powers(A * h, table)
    else:
        increment, expand = _from_even_powers(np.multiply(A, h, order="F"), table)
        offset = increment.diagonal().copy()
        diagonal(increment)[:] += 1
        return increment, offset, expand
    return increment + identity(len(A)), increment.diagonal(0, -2, -1), expand


def _from_all_powers(M: Array, table: Approximant) -> tuple[Array, Expansion]:
    n, terms = len(M), len(table.increment_series)
    powers = _powers(M, terms)

    def expand(seed: Array, dual: bool) -> Array:
        return table.legendre_series.dot(_krylov(powers, seed, dual)).reshape(-1, n)

    return table.increment_series.dot(powers.reshape(terms, -1)).reshape(n, n), expand


def _from_shared_powers(
    A: Array, h: Array, table: Approximant
) -> tuple[Array, Expansion]:
    n, terms, longest = len(A), len(table.increment_series), h.max() or 1.0
    powers = _powers(A * longest, terms)
    ratios = np.vander(h / longest, terms, increasing=True)

    def expand(seed: Array, dual: bool) -> Array:
        shared = (
            table.legendre_series.T[:, :, None] * _krylov(powers, seed, dual)[:, None]
        )
        return ratios.dot(shared.reshape(terms, -1)).reshape(len(h), -1, n)

    shared = table.increment_series[:, None] * powers.reshape(terms, -1)
    return ratios.dot(shared).reshape(-1, n, n), expand


def _powers(M: Array, count: int) -> Array:
    """Stack I, M, ..., M^(count - 1), in a logarithmic number of products."""
    n = len(M)
    powers = np.empty((count * n, n), M.dtype)
    powers[:n], powers[n : 2 * n] = identity(n), M
    for lower, highest, higher in _power_schedule(n, count):
        powers[lower].dot(powers[highest], powers[higher])
    return powers.reshape(count, n, n)


@cache
def _power_schedule(n: int, count: int) -> list[tuple[slice, slice, slice]]:
    """Return the rows of (M, ..., M^j), of M^k and of their product, for k = 1, 2, 4..."""
    schedule, k = [], 1
    while (j := min(k, count - 1 - k)) > 0:
        spans = (1, j + 1), (k, k + 1), (k + 1, k + j + 1)
        lower, highest, higher = (slice(n * a, n * b) for a, b in spans)
        schedule.append((lower, highest, higher))
        k += j
    return schedule


def _krylov(powers: Array, seed: Array, dual: bool) -> Array:
    """Return seed times each power, or times its transpose, flattened to a row."""
    return (seed @ (powers if dual else powers.mT)).reshape(len(powers), -1)


def _from_even_powers(M: Array, table: Approximant) -> tuple[Array, Expansion]:
    n, terms = len(M), len(table.legendre)
    even, odd = _in_the_square(M, [table.pade[0, 0::2], table.pade[1, 1::2] / 2])
    odd = product(M, odd)
    even -= odd
    lu, pivots, _ = routine("getrf", M.dtype)(even, overwrite_a=True)
    getrs = routine("getrs", M.dtype)
    increment = getrs(lu, pivots, odd, overwrite_b=True)[0]
    increment *= 2

    def expand(seed: Array, dual: bool) -> Array:
        # D and L_k commute, so one thin solve serves every k.
        krylov = np.empty((terms, len(seed), n), M.dtype)
        krylov[0] = getrs(lu, pivots, seed.T, trans=int(dual))[0].T
        for k in range(1, terms):
            krylov[k] = product(M.T if dual else M, krylov[k - 1].T).T
        weights = table.legendre.T.astype(M.dtype)
        return product(krylov.reshape(terms, -1).T, weights).T.reshape(-1, n)

    return increment, expand


def _in_the_square(M: Array, polynomials: list[Array]) -> list[Array]:
    """Evaluate polynomials of one degree, at most 6, in M^2 (Paterson-Stockmeyer)."""
    n, degree = len(M), len(polynomials[0]) - 1
    kept = degree if degree <= 4 else 3
    gemm = routine("gemm", M.dtype)
    powers = np.empty((n, n, kept), M.dtype, order="F")
    for k in range(kept):
        left, right = (powers[..., k - 1], powers[..., 0]) if k else (M, M)
        gemm(1.0, left, right, c=powers[..., k], overwrite_c=True)
    columns = powers.reshape(n * n, kept, order="F")

    def combine(weights: Array) -> Array:
        flat = routine("gemv", M.dtype)(1.0, columns[:, : len(weights)], weights)
        return flat.reshape(n, n, order="F")

    values = []
    for weights in polynomials:
        value = combine(weights[1 : kept + 1])
        diagonal(value)[:] += weights[0]
        if degree > kept:
            upper = combine(weights[kept + 1 :])
            value = gemm(1.0, powers[..., -1], upper, 1.0, value, overwrite_c=True)
        values.append(value)
    return values
