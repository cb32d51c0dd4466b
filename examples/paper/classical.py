"""The paper's experiment 1: classical test matrices, each with random inputs B.

python examples/paper/classical.py [PLOT]
"""

import warnings

import matplotlib.pyplot as plt
import numpy as np
import oracle
from comparison import draw, estimate, save, van_loan_error
from gallery import CLASSICAL, TOO_HARD

import control_gramians as cg

WIDTHS = 1, 5, 10


def measure(A, m, draws):
    """Return our worst error over that many B, Van Loan's, and whether we warned."""
    rng, ours, van_loan = np.random.default_rng(m), [], []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", cg.AccuracyWarning)
        for B in rng.standard_normal((draws, len(A), m)):
            B /= np.linalg.norm(B, 2)
            U = cg.expm_gramian(A, B).factor
            # W may overflow where U does not, so compare in the unit of U.
            unit = 2.0 ** np.frexp(np.abs(U).max())[1]
            U, W = U / unit, oracle.expm_and_gramian(A, B / unit)[1]
            ours.append(oracle.relative_error(U.T @ U, W))
            van_loan.append(van_loan_error(A, B, W * min(unit, 1e150) ** 2))
    return (
        max(ours),
        max(van_loan),
        any(w.category is cg.AccuracyWarning for w in caught),
    )


if __name__ == "__main__":
    names, estimates = (
        list(CLASSICAL),
        np.array([estimate(A) for A in CLASSICAL.values()]),
    )
    figure, column = plt.subplots(3, figsize=(9, 7), sharex=True, layout="constrained")
    for axes, m in zip(column, WIDTHS, strict=True):
        ours, van_loan, warned = np.array(
            [measure(A, m, 50) for A in CLASSICAL.values()]
        ).T
        ratios = ours / estimates
        print(f"m = {m}, {len(names)} matrices; the three furthest above the estimate:")
        for at in np.argsort(-ratios)[:3]:
            print(f"  {names[at]}: {ours[at]:.1e}, {ratios[at]:.1f} times the estimate")
        print("  warned on", [names[at] for at in np.flatnonzero(warned)])
        draw(axes, names, ours, van_loan, estimates)
        axes.set(ylabel="Relative error", title=f"Worst of 50 random B with m = {m}")
    column[0].legend()
    column[-1].tick_params("x", rotation=90)
    for name, A in TOO_HARD.items():
        try:
            error, _, warned = measure(A, 1, 5)
            print(f"{name}: error {error:.1e}" + (", with a warning" if warned else ""))
        except OverflowError:
            print(f"{name}: OverflowError")
    save(figure, "classical.png")
