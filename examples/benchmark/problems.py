"""The benchmark's inputs, each with a Gramian by a method that no contender uses."""

import numpy as np
import scipy.linalg
from scipy.sparse.linalg import expm_multiply


def dense(n, m=2):
    rng = np.random.default_rng(n)
    A = rng.standard_normal((n, n)) / np.sqrt(n) - 1.5 * np.eye(n)
    return A, rng.standard_normal((n, m)), 2.0


def square(n):
    return dense(n, n)


def stiff(n):
    """The heat equation on a unit rod with diffusivity 0.01, and two random inputs."""
    A = 0.01 * (n + 1) ** 2 * (np.eye(n, k=1) - 2 * np.eye(n) + np.eye(n, k=-1))
    return A, np.random.default_rng(n).standard_normal((n, 2)), 1.0


def true_gramian(A, B, T):
    """By the sine transform for the rod, and otherwise by Gauss quadrature."""
    n = len(A)
    if np.array_equal(A, A.T):
        k = np.arange(1, n + 1)
        V = np.sqrt(2 / (n + 1)) * np.sin(
            np.outer(k, k) % (2 * n + 2) * np.pi / (n + 1)
        )
        poles = -4 * A[0, 1] * np.sin(k * np.pi / (2 * n + 2)) ** 2
        sums, modal = poles + poles[:, None], V @ B
        return V @ (modal @ modal.T * np.expm1(sums * T) / sums) @ V
    nodes, weights = np.polynomial.legendre.leggauss(24)
    W, state = np.zeros((n, n)), B
    for step, weight in zip(np.diff(nodes, prepend=-1) * T / 2, weights, strict=True):
        state = expm_multiply(A * step, state)
        W += weight * T / 2 * state @ state.T
    return W


def structure(modes):
    """A lightly damped structure in modal form, with three inputs and outputs."""
    rng = np.random.default_rng(modes)
    blocks = [[[0, 1], [-w * w, -0.01 * w]] for w in np.geomspace(0.5, 100, modes)]
    B, C = np.zeros((2 * modes, 3)), np.zeros((3, 2 * modes))
    B[1::2] = rng.standard_normal((modes, 3))
    C[:, 1::2] = rng.standard_normal((3, modes))
    return scipy.linalg.block_diag(*blocks), B, C, np.zeros((3, 3))
