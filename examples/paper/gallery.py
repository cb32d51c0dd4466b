"""Classical 10-by-10 test matrices, from their definitions.

The names are those of the built-in matrices of MatrixDepot.jl (W. Zhang and N. J.
Higham), which the paper uses. The random ones are seeded draws of our own.
"""

from math import comb

import numpy as np
import scipy.linalg

n = 10
k = np.arange(1, n + 1)
i, j = k[:, None], k[None, :]  # row and column, counted from 1
eye = np.eye(n)
hilbert = 1 / (i + j - 1)
triw = eye - (j > i)


def binomial():
    """Column c holds the coefficients of (1 + x)^(n-1-c) (1 - x)^c."""
    roots = [[-1] * (n - 1 - c) + [1] * c for c in range(n)]
    return np.array([np.poly(r) for r in roots]).T


def chebspec():
    """Differentiation of the interpolant through the Chebyshev extreme points."""
    x = np.cos(np.pi * (k - 1) / (n - 1))
    weights = np.where((k == 1) | (k == n), 2, 1) * (-1.0) ** k
    D = np.outer(weights, 1 / weights) / (x[:, None] - x + eye) * (1 - eye)
    return D - np.diag(D.sum(axis=1))


def invol():
    """The Hilbert matrix, scaled to be its own inverse."""
    rows = [1] + [
        (-1) ** (r + 1) * n * comb(n + r, r) * comb(n - 1, r) for r in range(1, n)
    ]
    return np.array(rows)[:, None] * hilbert * np.where(k == 1, -n, 1)


def magic():
    """Conway's LUX method, on the Siamese square of half the order."""
    half = n // 2
    r, c = np.indices((half, half)) + 1
    odd = half * ((r + c - 1 + half // 2) % half) + (r + 2 * c - 2) % half
    L, U, X = [[4, 1], [2, 3]], [[1, 4], [2, 3]], [[1, 4], [3, 2]]
    letters = [[L] * 5, [L] * 5, [L, L, U, L, L], [U, U, L, U, U], [X] * 5]
    return 4 * np.kron(odd, np.ones((2, 2))) + np.block(
        [[np.array(b) for b in row] for row in letters]
    )


def sampling():
    x = k / n
    A = x[:, None] / (x[:, None] - x + eye) * (1 - eye)
    return A + np.diag(A.sum(axis=1))


def _random_ones():
    rng = np.random.default_rng(0)
    P, Q = (np.linalg.qr(rng.standard_normal((n, n)))[0] for _ in range(2))
    unit_rows = rng.standard_normal((n, n))
    unit_rows /= np.linalg.norm(unit_rows, axis=1, keepdims=True)
    lower, upper = (
        np.tril(np.round(10 * rng.standard_normal((n, n))), -1) + eye for _ in range(2)
    )
    return {
        "randcorr": unit_rows @ unit_rows.T,
        "rando": rng.integers(0, 2, (n, n)),
        "randsvd": P * np.geomspace(1, 2.0**-26, n) @ Q,
        "rohess": scipy.linalg.hessenberg(P),
        "golub": lower @ upper.T,
    }


_RANDOM = _random_ones()

#: The five that the paper leaves out, for their large norms and unstable poles.
TOO_HARD = {
    "golub": _RANDOM.pop("golub"),
    "invhilb": scipy.linalg.invhilbert(n),
    "magic": magic(),
    "pascal": scipy.linalg.pascal(n),
    "vand": i ** (j - 1),
}

CLASSICAL = _RANDOM | {
    "binomial": binomial(),
    "cauchy": 1 / (i + j),
    "chebspec": chebspec(),
    "chow": j <= i + 1,
    "circul": (j - i) % n + 1,
    "clement": np.diag(k[:-1], 1) + np.diag(n - k[:-1], -1),
    "companion": np.eye(n, k=-1) + i * (j == n),
    "dingdong": 0.5 / (n - i - j + 1.5),
    "fiedler": abs(i - j),
    "forsythe": np.eye(n, k=1) + 2.0**-26 * np.eye(n, k=1 - n),
    "frank": (n + 1 - np.maximum(i, j)) * (j >= i - 1),
    "grcar": ((j >= i) & (j <= i + 3)) - np.eye(n, k=-1),
    "hankel": scipy.linalg.hankel(k, k + n - 1),
    "hilb": hilbert,
    "invol": invol(),
    "kahan": np.sin(1.2) ** (i - 1) * (eye - np.cos(1.2) * (j > i)),
    "kms": 0.5 ** abs(i - j),
    "lehmer": np.minimum(i, j) / np.maximum(i, j),
    "lotkin": np.where(i == 1, 1, hilbert),
    "minij": np.minimum(i, j),
    "moler": triw.T @ triw,
    "parter": 1 / (i - j + 0.5),
    "pei": eye + 1,
    "prolate": 0.5 * np.sinc(0.5 * (i - j)),
    "sampling": sampling(),
    "toeplitz": abs(i - j) + 1,
    "tridiag": 2 * eye - (abs(i - j) == 1),
    "triw": triw,
    "wilkinson": np.diag(abs(k - (n + 1) / 2)) + (abs(i - j) == 1),
}
CLASSICAL = {name: CLASSICAL[name].astype(float) for name in sorted(CLASSICAL)}
