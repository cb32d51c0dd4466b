"""Adding Gramians through their factors.

A factor is left as a pile of rows for as long as that is cheaper than a QR
factorization. One rule spares a flag: a large factor that is square is triangular.
"""

from functools import lru_cache

import numpy as np

from .kernels import (
    EPS,
    SMALL,
    Array,
    column_sizes,
    product,
    routine,
)

_BLOCK = 32  # columns in a panel of the blocked QR factorizations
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
        tpqrt = routine("tpqrt", head.dtype)
        return tpqrt(0, _BLOCK, head, moved, overwrite_b=True)[0]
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
    return _compressed(rows) if compress else rows


def cholesky(rows: Array) -> Array:
    """Return the square, upper triangular factor whose diagonal is not negative."""
    U = rows if _is_triangle(rows) else _householder(rows)
    # Not sign(), which would erase a row whose pivot is zero.
    signs = np.copysign(1.0, U.diagonal(0, -2, -1).real)
    return np.where(_upper(U.shape[-1]), U * signs[..., None], 0.0)


def gramian(rows: Array) -> Array:
    """Multiply a factor out, to an exactly Hermitian matrix."""
    W = product(rows.mT.conj(), rows)
    return np.where(_upper(W.shape[-1]), W, W.mT.conj())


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
    """Drop what is below rounding in every column, whatever the columns' units."""
    sizes = column_sizes(rows)
    sizes[sizes == 0] = 1.0
    n = rows.shape[1]
    R, pivots, *_ = routine("geqp3", rows.dtype)(rows / sizes, 3 * _BLOCK * n, True)
    rank = max(1, np.count_nonzero(np.abs(R.diagonal()) > 4 * EPS))
    return np.triu(R[:rank])[:, np.argsort(pivots)] * sizes
