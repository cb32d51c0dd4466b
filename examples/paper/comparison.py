"""What the three experiments share: the estimate, the rival and the plot."""

import sys

import numpy as np
import scipy.linalg
from oracle import relative_error


def estimate(A):
    """Return the paper's estimate 2u(1 + |A|) of the relative error, in the 2-norm."""
    return 2.0**-52 * (1 + np.linalg.norm(A, 2))


def van_loan_error(A, B, truth):
    n = len(A)
    with np.errstate(all="ignore"):
        E = scipy.linalg.expm(np.block([[A, B @ B.T], [np.zeros((n, n)), -A.T]]))
        W = E[:n, n:] @ E[:n, :n].T
    return relative_error(W, truth) if np.isfinite(W).all() else np.inf


def draw(axes, x, ours, van_loan, estimates):
    """Plot errors, with an exact result at 1e-17 and a useless one at 1."""
    axes.semilogy(x, np.clip(van_loan, 1e-17, 1), "x", c="C1", ms=4, label="Van Loan")
    axes.semilogy(x, np.clip(ours, 1e-17, 1), ".", c="C0", label="control-gramians")
    axes.semilogy(x, estimates, "k--", lw=1, label="$2u(1 + |A|)$")
    axes.grid(alpha=0.3)


def save(figure, default):
    """Save to the file named on the command line, or else to the default."""
    path = sys.argv[1] if len(sys.argv) > 1 else default
    figure.savefig(path, dpi=100)
    print("saved", path)
