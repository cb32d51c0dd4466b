"""Derive the thresholds eta_q of the paper for any unit round-off.

    python examples/paper/thresholds.py [UNIT_ROUNDOFF]

eta_q is the largest norm of A for which the series that bounds the backward error
V_t(A) of the order-q approximation stays below the unit round-off, for t in [0, 1].
As in the paper, the series is cut at degree 150, and t runs over the zeros of the
Legendre polynomial P_q and the end of the interval.
"""

import argparse
from math import comb, factorial

import flint
import numpy as np
from oracle import precision
from scipy.optimize import brentq
from scipy.special import logsumexp

DEGREE = 150


def error_series(q):
    """Return, for each t, the logs of |the coefficients| of V_t(z) / z^(q+1)."""
    terms = DEGREE - q
    denominator = flint.fmpq_poly(
        [
            flint.fmpq((-1) ** k * comb(q, k), comb(2 * q, k) * factorial(k))
            for k in range(q + 1)
        ]
    )
    legendre = [(-1) ** (q + k) * comb(q, k) * comb(q + k, k) for k in range(q + 1)]
    rows = []
    with precision(1000):
        d, reciprocal = (
            denominator.coeffs(),
            [flint.arb(factorial(q)) / factorial(2 * q)],
        )
        for k in range(1, terms):
            reciprocal.append(
                -sum(d[j] * reciprocal[k - j] for j in range(1, min(k, q) + 1))
            )
        zeros = (np.polynomial.legendre.leggauss(q)[0] + 1) / 2
        for t in map(flint.arb, [*zeros.tolist(), 1.0]):
            # The series of the integral of e^(-z s) P_q(s) over s from 0 to t.
            moments = [
                sum(p * t ** (j + k + 1) / (j + k + 1) for k, p in enumerate(legendre))
                / ((-1) ** j * factorial(j))
                for j in range(terms)
            ]
            series = (flint.arb_poly(reciprocal) * flint.arb_poly(moments)).coeffs()
            rows.append([float((abs(c.mid()) + 1e-300).log()) for c in series[:terms]])
    return np.array(rows)


def threshold(q, unit_roundoff=2.0**-53):
    logs = error_series(q)
    powers = np.arange(q + 1, DEGREE + 1)

    def excess(log_eta):
        return logsumexp(logs + powers * log_eta, axis=1).max() - np.log(unit_roundoff)

    return float(np.exp(brentq(excess, -400, 5)))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("unit_roundoff", nargs="?", type=float, default=2.0**-53)
    u = parser.parse_args().unit_roundoff
    print(f"unit round-off {u:.3g}\n q  eta_q")
    for q in range(1, 22):
        print(f"{q:2}  {threshold(q, u):.3e}")
