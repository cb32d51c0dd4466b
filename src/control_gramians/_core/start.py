"""The Pade-Legendre start: the transition and the factor over one short step h.

On [0, h] the paper expands e^(At) in Legendre polynomials, with coefficients
C_k = inv(D(Ah)) L_k(Ah). They sum to the Pade approximant r = inv(D) N of e^(Ah),
and the blocks sqrt(h / (2k + 1)) (C_k B)' are the rows of a factor of the Gramian.

One table drives two evaluations: with the fewest calls for small matrices and
stacks of steps, and with the fewest flops for large matrices.
"""

from collections.abc import Callable

import numpy as np

from .coefficients import Approximant
from .kernels import SMALL, Array, diagonal, identity, inverse, product, routine

#: Maps B' to the blocks (C_k B)' / sqrt(2k + 1), one above the other; or, when the
#: flag is set, C to the blocks C C_k / sqrt(2k + 1).
Expansion = Callable[[Array, bool], Array]


def start(A: Array, h: float | Array, table: Approximant) -> tuple[Array, Expansion]:
    """Return r(Ah) - I, which unlike r(Ah) keeps slow modes, and the expansion."""
    if len(A) <= SMALL:
        return _from_all_powers(A, h, table)
    return _from_even_powers(np.multiply(A, h, order="F"), table)


def _from_all_powers(
    A: Array, h: float | Array, table: Approximant
) -> tuple[Array, Expansion]:
    n, terms = len(A), len(table.legendre)
    pade, legendre = table
    stack: tuple[int, ...] = ()
    if isinstance(h, np.ndarray):
        # The steps share the powers of the longest: only the coefficients differ.
        stack, longest = h.shape, float(h.max())
        ratios = np.vander(h / (longest or 1.0), terms, increasing=True)[:, None]
        pade = (ratios * pade).reshape(-1, terms)
        legendre = (ratios * legendre).reshape(-1, terms)
        h = longest
    powers = _powers(A * h, terms)
    sums = pade.dot(powers.reshape(terms, n * n)).reshape(*stack, 2, n, n)
    reciprocal = inverse(sums[..., 0, :, :])

    def expand(seed: Array, dual: bool) -> Array:
        krylov = seed @ (powers if dual else powers.swapaxes(1, 2))
        rows = legendre.dot(krylov.reshape(terms, -1)).reshape(*stack, -1, n)
        return product(rows, reciprocal if dual else reciprocal.swapaxes(-1, -2))

    return product(reciprocal, sums[..., 1, :, :]), expand


def _powers(M: Array, count: int) -> Array:
    """Stack I, M, ..., M^(count - 1), in a logarithmic number of products."""
    n = len(M)
    powers = np.empty((count * n, n), M.dtype)
    powers[:n], powers[n : 2 * n] = identity(n), M
    known = 2 * n
    while known < count * n:
        new = min(known - n, count * n - known)
        highest = powers[known - n : known]
        powers[n : n + new].dot(highest, powers[known : known + new])
        known += new
    return powers.reshape(count, n, n)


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
