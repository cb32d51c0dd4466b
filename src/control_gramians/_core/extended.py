"""The sequence Phi, Phi^2, Phi^4, ... with about six digits more than doubles hold.

A matrix is an unevaluated sum of two. In a product, the leading bits of the factors
are split off and multiplied without any rounding, so that only the small remainder is
rounded. That costs about three ordinary products.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .kernels import SMALL, Array, product

#: The exponential starts from a step that is this many halvings shorter. There the
#: series is past our precision at the given degree, and its cubic term is so small
#: that doubles will do from that term on.
_HALVINGS, _DEGREE = 8, 9


class Pair(NamedTuple):
    """The matrix high + low, where low is below the rounding level of high."""

    high: Array
    low: Array


def squarings(Phi: Pair) -> Iterator[Array]:
    """Yield Phi and its repeated squares, each rounded to double precision."""
    while True:
        yield Phi.high
        Phi = _square(Phi)


def exponential(A: Array, h: float | Array) -> Pair:
    """Return e^(Ah), for a step or a 1-D array of steps with |Ah| below 2."""
    step = np.ldexp(h, -_HALVINGS)[..., None, None]
    lead_A, lead_step = _leading(A, (), 26), _leading(step, (), 26)
    M = _sum(lead_A * lead_step, lead_A * (step - lead_step) + (A - lead_A) * step)
    square = _square(M)
    power, tail = square.high, square.low / 2
    for k in range(3, _DEGREE + 1):
        power = product(power, M.high)
        tail = tail + power / math.factorial(k)
    X = _add(M, Pair(square.high / 2, tail))  # e^M - I
    for _ in range(_HALVINGS):
        X = _add(Pair(2 * X.high, 2 * X.low), _square(X))
    return _add(Pair(np.eye(len(A)), np.zeros(())), X)


def _square(X: Pair) -> Pair:
    n = X.high.shape[-1]
    bits = 52 - n.bit_length()  # a sum of 2n terms on one grid of these is exact
    if n <= SMALL:
        # A grid for each entry of the result, so that units do not matter.
        left = right = _leading(X.high, (), 26)
        terms = left[..., :, :, None] * right[..., None, :, :]
        heads = _leading(terms, -2, bits)
        exact, rest = heads.sum(-2), (terms - heads).sum(-2)
    else:
        # A grid for each row and each column, so that BLAS can do the work.
        left, right = _leading(X.high, -1, bits // 2), _leading(X.high, -2, bits // 2)
        exact, rest = product(left, right), np.zeros(())
    rest = rest + product(left, X.high - right + X.low)
    return _sum(exact, rest + product(X.high - left + X.low, X.high))


def _add(X: Pair, Y: Pair) -> Pair:
    high, low = _sum(X.high, Y.high)
    return _sum(high, low + X.low + Y.low)


def _sum(a: Array, b: Array) -> Pair:
    """Add two matrices and keep the rounding error (Knuth's two-sum)."""
    high = a + b
    part = high - a
    return Pair(high, (a - (high - part)) + (b - part))


def _leading(M: Array, axis: int | tuple[()], bits: int) -> Array:
    """Round M to a grid that leaves the largest entry along `axis` that many bits."""
    exponent = np.frexp(np.abs(M).max(axis, keepdims=True))[1]
    grid = np.ldexp(1.0, np.maximum(exponent - bits, -1022))
    return np.rint(M / grid) * grid
