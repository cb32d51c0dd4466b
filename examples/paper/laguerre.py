"""The paper's experiment 2: Laguerre networks of 1 to 100 states.

python examples/paper/laguerre.py [PLOT]
"""

import matplotlib.pyplot as plt
import numpy as np
import oracle
from comparison import draw, estimate, save, van_loan_error

import control_gramians as cg

RATES = 1.0, 2.5, 5.0


def measure(n, rate):
    """Return our error, Van Loan's and the estimate."""
    A = -rate * (np.eye(n) + 2 * np.tri(n, k=-1))
    B = np.full((n, 1), np.sqrt(2 * rate))

    def closed_form():  # I - e^A e^A', times what rounding the root in B has changed
        Phi, b = oracle.exact(A).exp(), oracle.exact(B)[0, 0]
        return [
            (oracle.exact(np.eye(n)) - Phi * Phi.transpose()) * (b * b / (2 * rate))
        ]

    (W,) = oracle.certified(closed_form)
    U = cg.expm_gramian(A, B).factor
    return oracle.relative_error(U.T @ U, W), van_loan_error(A, B, W), estimate(A)


if __name__ == "__main__":
    sizes = range(1, 101)
    figure, row = plt.subplots(
        1, 3, figsize=(9, 3.5), sharey=True, layout="constrained"
    )
    for axes, rate in zip(row, RATES, strict=True):
        ours, van_loan, estimates = np.array([measure(n, rate) for n in sizes]).T
        print(
            f"lambda = {rate}: largest error {ours.max():.1e}, at most "
            f"{(ours / estimates).max():.2f} times the estimate; "
            f"Van Loan {van_loan.max():.1e}"
        )
        draw(axes, sizes, ours, van_loan, estimates)
        axes.set(xlabel="States", title=rf"Laguerre network, $\lambda = {rate}$")
    row[0].set_ylabel("Relative error")
    row[0].legend()
    save(figure, "laguerre.png")
