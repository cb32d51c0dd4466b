"""The paper's experiment 0: chains of 1 to 30 integrators, against a closed form.

python examples/paper/integrators.py [PLOT]
"""

from math import factorial, sqrt

import matplotlib.pyplot as plt
import numpy as np
from comparison import draw, estimate, save, van_loan_error
from oracle import relative_error

import control_gramians as cg


def closed_form(n):
    """Return W and U: state i is t^i / i!, and U holds its Legendre coefficients."""
    W, U = np.zeros((n, n)), np.zeros((n, n))
    for k, i in np.ndindex(n, n):
        W[k, i] = 1 / (factorial(k) * factorial(i) * (k + i + 1))
        if k <= i:
            U[k, i] = (
                factorial(i)
                / (factorial(i - k) * factorial(i + k + 1))
                * sqrt(2 * k + 1)
            )
    return W, U


def measure(n):
    """Return the errors of our W, our U and Van Loan's W; the estimate; the rank."""
    A, B = np.eye(n, k=-1), np.eye(n, 1)
    W, truth = closed_form(n)
    U = cg.expm_gramian(A, B).factor
    errors = (
        relative_error(U.T @ U, W),
        relative_error(U, truth),
        van_loan_error(A, B, W),
    )
    return *errors, estimate(A), np.count_nonzero(U.diagonal())


if __name__ == "__main__":
    sizes = np.arange(1, 31)
    gramian, factor, van_loan, estimates, ranks = np.array(
        [measure(n) for n in sizes.tolist()]
    ).T
    print(
        f"largest error: Gramian {gramian.max():.1e}, factor {factor.max():.1e}, ",
        end="",
    )
    print(f"Van Loan {van_loan.max():.1e}; full rank: {(ranks == sizes).all()}")
    figure, axes = plt.subplots(figsize=(7, 3.5), layout="constrained")
    draw(axes, sizes, gramian, van_loan, estimates)
    axes.semilogy(sizes, np.maximum(factor, 1e-17), "+", c="C2", label="our factor")
    axes.set(xlabel="Integrators", ylabel="Relative error", title="Integrator chains")
    figure.legend(loc="outside right center")
    save(figure, "integrators.png")
