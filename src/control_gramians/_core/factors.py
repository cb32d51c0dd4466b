"""Adding Gramians through their factors.

A factor is left as a pile of rows for as long as that is cheaper than a QR
factorization. One rule spares a flag: a large factor that is square is triangular.
"""

from functools import lru_cache
from typing import Any

import numpy as np
import scipy.sparse

from .kernels import EPS, SMALL, Array, column_sizes, operand, product, routine

_BLOCK = 32  # columns in a panel of the blocked QR factorizations
#: Beside its column, an entry this small is within the noise of a QR factorization.
#: A row of such entries adds only their squares to the Gramian.
_NEGLIGIBLE = 128 * EPS
#: With fewer, the first sums miss states, and a modal model keeps needless rows.
_SUMS_PER_COLUMN = 8
_MOST_ROWS = 256  # in a small factor
_MOST_STACKED_ROWS = 64  # in each factor of a stack


def extend(head: Array, tail: Array, step: Array, compress: bool) -> Array:
    """Return a factor of head'head + (tail step)'(tail step)."""
    large = step.shape[-1] > SMALL
    if large and _is_triangle(tail):
        moved = routine("trmm", tail.dtype)(1.0, tail, step)
    else:
        moved = product(tail, step)
    if large and _is_triangle(head):
        block = _BLOCK if len(head) > 300 else _BLOCK // 2
        return routine("tpqrt", head.dtype)(0, block, head, moved, overwrite_b=True)[0]
    return shorten(np.concatenate((head, moved), -2), compress)


def shorten(rows: Array, compress: bool = False) -> Array:
    """Return an equivalent factor that is short enough to go on with.

    With `compress`, directions below the rounding level of every state are dropped.
    """
    count, n = rows.shape[-2:]
    if n <= SMALL:
        most = _MOST_ROWS if rows.ndim == 2 else _MOST_STACKED_ROWS
        return rows if count <= most else _triangle(rows)
    if count >= n:
        return _triangle(rows)
    return _compressed(rows) if compress and count > n // 4 else rows


def cholesky(rows: Array) -> Array:
    """Return the square, upper triangular factor whose diagonal is not negative."""
    U = rows if _is_triangle(rows) else _householder(rows)
    # Not sign(), which would erase a row whose pivot is zero.
    signs = np.copysign(1.0, U.diagonal(0, -2, -1).real)
    return np.where(_upper(U.shape[-1]), U * signs[..., None], 0.0)


def gramian(rows: Array) -> Array:
    """Multiply a factor out, to an exactly Hermitian matrix."""
    n = rows.shape[-1]
    if n > SMALL and rows.ndim == 2 and rows.size and rows.dtype.kind == "f":
        matrix, flipped = operand(rows)
        W = routine("syrk", rows.dtype)(1.0, matrix, trans=not flipped)
    else:
        W = product(rows.mT.conj(), rows)
    np.copyto(W, W.mT.conj(), where=~_upper(n))
    return W


def is_unmoved(rows: Array, step: Array) -> bool:
    """Tell whether rows @ step is below the rounding level of each column of rows."""
    sizes = column_sizes(rows)[..., None, :]
    return bool((product(sizes, np.abs(step)) <= EPS * sizes).all())


def _is_triangle(rows: Array) -> bool:
    return SMALL < rows.shape[-1] == rows.shape[-2] and rows.ndim == 2


@lru_cache(maxsize=1)
def _upper(n: int) -> Array:
    return np.tri(n, dtype=bool).T


def _triangle(rows: Array) -> Array:
    return np.where(_upper(rows.shape[-1]), _householder(rows), 0.0)


def _householder(rows: Array) -> Array:
    """Return a square matrix whose upper triangle is the R of a QR factorization."""
    count, n = rows.shape[-2:]
    if rows.ndim > 2:
        R = np.linalg.qr(rows, mode="raw")[0].mT
    elif n <= SMALL:
        R = routine("geqrf", rows.dtype)(rows)[0]
    else:
        R = routine("geqrt", rows.dtype)(min(_BLOCK, count), rows)[0]
    if count < n:
        zeros = np.zeros((*R.shape[:-2], n - count, n))
        return np.concatenate((R, zeros), axis=-2)
    return R[..., :n, :]


def _compressed(rows: Array) -> Array:
    """Drop what is below rounding in every column, whatever the columns' units.

    The QR factorization of random sums of the columns sorts the rows by weight, as
    column pivoting would, but at the speed of matrix products. Chance decides only how
    many rows can go: those that do are first seen to be negligible.
    """
    count, n = rows.shape
    sizes = column_sizes(rows)
    sizes[sizes == 0] = 1.0
    scaled = np.divide(rows, sizes, order="F")
    sums = (_mixer(count, n) @ scaled.T).T
    V, T, _ = routine("geqrt", rows.dtype)(min(_BLOCK, count), sums)
    scaled = routine("gemqrt", rows.dtype)(V, T, scaled, trans="T", overwrite_c=True)[0]
    needed = np.flatnonzero(np.abs(scaled).max(axis=1) > _NEGLIGIBLE)
    return scaled[: needed.max(initial=0) + 1] * sizes


def _mixer(count: int, n: int) -> Any:
    """Return a sparse random matrix that mixes n columns into `count` sums."""
    rng, size = np.random.default_rng(0), _SUMS_PER_COLUMN * n
    weights, sums = rng.uniform(-1, 1, size), rng.integers(0, count, size)
    starts = _SUMS_PER_COLUMN * np.arange(n + 1)
    return scipy.sparse.csc_array((weights, sums, starts), shape=(count, n))
