"""The Pade-Legendre start: the transition and the factor over one short step h.

On [0, h] the paper expands e^(At) in Legendre polynomials, with coefficients
C_k = inv(D(Ah)) L_k(Ah). They sum to the Pade approximant r = inv(D) N of e^(Ah),
and the blocks sqrt(h / (2k + 1)) (C_k B)' are the rows of a factor of the Gramian.

One table drives two evaluations. Large matrices take the paper's, with the fewest
flops. Small ones sum the series of the same rational functions, with no solve: that
takes the fewest calls, and for a stack of steps it is one matrix product.
"""

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from .coefficients import SHORT_SERIES, Approximant
from .kernels import SMALL, Array, diagonal, identity, norm, product, routine

#: Maps B' to the blocks (C_k B)' / sqrt(2k + 1), one above the other; or, when the
#: flag is set, C to the blocks C C_k / sqrt(2k + 1).
Expansion = Callable[[Array, bool], Array]

#: Below this norm of M^4, the term M^13 / 13! is under the rounding level of M.
_TINY_FOURTH_POWER = 8.8e-3


def start(
    A: Array, h: float | Array, table: Approximant
) -> tuple[Array, Array, Expansion]:
    """Return r(Ah), its diagonal less 1 to full relative accuracy, and the expansion."""
    if isinstance(h, np.ndarray):
        increment, expand = _from_shared_powers(A, h, table)
    elif len(A) <= SMALL:
        increment, expand = _from_all_powers(A * h, table)
    else:
        increment, expand = _from_few_powers(A, h, table)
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


def _from_few_powers(A: Array, h: float, table: Approximant) -> tuple[Array, Expansion]:
    """Evaluate the polynomials by Paterson and Stockmeyer's scheme."""
    n, terms = len(A), len(table.legendre)
    powers = _Powers(A, h, room=5 if terms == 10 else 4)
    M = powers[1]
    if terms > SHORT_SERIES and norm(powers[4]) < _TINY_FOURTH_POWER and M.all():
        # The rank condition has made the step so short that the solve can go.
        series = table.increment_series[1 : SHORT_SERIES + 1]
        increment = powers.polynomial(series, [1, 2, 3, 4])
        weights, divide = table.legendre_series[:, :terms], None
    else:
        exponents = [2, 4, 6] if terms > 10 else list(range(2, terms, 2))
        even, odd = table.pade[0, 0::2], table.pade[1, 1::2] / 2
        D, odd_part = (powers.polynomial(c[1:], exponents, c[0]) for c in (even, odd))
        odd_part = product(M, odd_part)
        D -= odd_part
        lu, pivots, _ = routine("getrf", M.dtype)(D, overwrite_a=True)
        divide = partial(routine("getrs", M.dtype), lu, pivots)
        increment = divide(odd_part, overwrite_b=True)[0]
        increment *= 2
        weights = table.legendre

    def expand(seed: Array, dual: bool) -> Array:
        # D and L_k commute, so one thin solve serves every k.
        krylov = np.empty((terms, len(seed), n), M.dtype)
        krylov[0] = divide(seed.T, trans=int(dual))[0].T if divide else seed
        for k in range(1, terms):
            krylov[k] = product(M.T if dual else M, krylov[k - 1].T).T
        rows = product(krylov.reshape(terms, -1).T, weights.T.astype(M.dtype))
        return rows.T.reshape(-1, n)

    return increment, expand


class _Powers:
    """Powers of Ah, formed on demand and side by side, so that one pass sums them."""

    def __init__(self, A: Array, h: float, room: int) -> None:
        self._store = np.empty((*A.shape, room), A.dtype, order="F")
        self._gemm = routine("gemm", A.dtype)
        self._exponents = [1]
        np.multiply(A, h, out=self._store[..., 0])

    def __getitem__(self, exponent: int) -> Array:
        if exponent not in self._exponents:
            lower = max(exponent - 2, 1)
            factors = self[lower], self[exponent - lower]
            self._gemm(
                1.0,
                *factors,
                c=self._store[..., len(self._exponents)],
                overwrite_c=True,
            )
            self._exponents.append(exponent)
        return self._store[..., self._exponents.index(exponent)]

    def polynomial(
        self, weights: Array, exponents: list[int], constant: float = 0.0
    ) -> Array:
        """Sum weights times the powers e, 2e, 3e, ..., of which `exponents` are formed."""
        highest = [self[exponent] for exponent in exponents][-1]
        slots = [self._exponents.index(exponent) for exponent in exponents]
        columns = self._store.reshape(highest.size, -1, order="F")[
            :, min(slots) : max(slots) + 1
        ]
        value = None
        for block in weights.reshape(-1, len(exponents))[::-1]:  # Horner's rule
            part = routine("gemv", highest.dtype)(
                1.0, columns, block[np.argsort(slots)]
            )
            part = part.reshape(highest.shape, order="F")
            value = (
                part
                if value is None
                else self._gemm(1.0, highest, value, 1.0, part, overwrite_c=True)
            )
        assert value is not None
        diagonal(value)[:] += constant
        return value
