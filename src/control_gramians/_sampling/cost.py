"""Sampling a quadratic cost, and the regulator that minimizes it."""

from typing import Any, NamedTuple

import control
import numpy as np

from .._core.factors import gramian
from .._core.horizon import Problem
from .._core.kernels import Array, finite
from .._shared.arguments import read_block
from .._shared.running import computing, run_window
from .._shared.systems import read_system, require_continuous
from .._shared.times import read_period
from .._shared.weights import read_weight, square_root
from .discretize import c2d
from .holds import with_held_input
from .riccati import design


class SampledCost(NamedTuple):
    """The weights of the cost ``x'Q x + u'R u + 2 x'N u`` of one step.

    Attributes
    ----------
    Q : ndarray, shape (n, n)
        On the state.
    R : ndarray, shape (m, m)
        On the input.
    N : ndarray, shape (n, m)
        The cross term. Sampling makes one even if the continuous cost has none.
    """

    Q: Array
    R: Array
    N: Array


def c2d_cost(sys: Any, Ts: float, Q: Any, R: Any, N: Any = None) -> SampledCost:
    """Sample a continuous quadratic cost exactly, under zero-order hold.

    The integral of ``x'Q x + u'R u + 2 x'N u`` over a period, with u held, is a
    quadratic form in the state and the input at its start. These are its weights.

    Parameters
    ----------
    sys : StateSpace or tuple
        A continuous-time system.
    Ts : float
        The sampling period.
    Q, R : float or array_like
        The weights on the state and the input: each a scalar (times the identity), a
        vector of diagonal entries, or a positive semidefinite matrix.
    N : array_like, shape (n, m), optional
        The cross term. ``[[Q, N], [N', R]]`` must be positive semidefinite.

    Returns
    -------
    SampledCost
        The named tuple ``(Q, R, N)``, in the order that ``control.dlqr`` takes.

    Examples
    --------
    >>> import control_gramians as cg
    >>> cost = cg.c2d_cost((0, 1, 1), 3, Q=1, R=0)  # the integral of (x + u t)^2
    >>> [round(weight.item(), 12) for weight in cost]
    [3.0, 9.0, 4.5]
    """
    model, Ts = read_system(sys), read_period(Ts)
    require_continuous(model.dt)
    n, m = model.B.shape
    with computing():
        Q, R = read_weight(Q, "Q", n, "states"), read_weight(R, "R", m, "inputs")
        N = read_block(0 if N is None else N, "N", (n, m))
        for weight, name in (Q, "Q"), (R, "R"):
            square_root(weight, name)  # refuses an indefinite one by its own name
        root = square_root(np.block([[Q, N], [N.T, R]]), "with N, [[Q, N], [N', R]]")
        # The weights are the observability Gramian of the plant and its held input.
        F, units = with_held_input(model.A, model.B, Ts)
        units = np.concatenate((np.ones(n), units))
        rows = run_window(Problem(F, C=root / units), [(0.0, Ts)], False).observe
        W = finite(gramian(rows * units))
    return SampledCost(W[:n, :n], W[n:, n:], W[:n, n:])


def lqrd(
    sys: Any, Ts: float, Q: Any, R: Any, N: Any = None
) -> tuple[Array, Array, Array]:
    """Design the sampled regulator that minimizes a continuous quadratic cost.

    This is ``control.dlqr`` on the results of `c2d` and `c2d_cost`, and does the job of
    MATLAB's ``lqrd``.

    Parameters
    ----------
    sys : StateSpace or tuple
        A continuous-time system.
    Ts : float
        The sampling period.
    Q, R, N : float or array_like
        The continuous weights, as for `c2d_cost`.

    Returns
    -------
    K : ndarray
        The gain, for ``u[k] = -K x[k]``.
    S : ndarray
        The least cost from a state x is ``x'S x``.
    E : ndarray
        The poles of the sampled closed loop.

    Examples
    --------
    >>> import control_gramians as cg
    >>> K, S, E = cg.lqrd((0, 1, 1), 1e-3, Q=4, R=1)  # continuous gain: 2
    >>> K.round(2)
    array([[2.]])
    """
    cost, plant = c2d_cost(sys, Ts, Q, R, N), c2d(sys, Ts)
    return design(
        control.dlqr,
        (plant.A, plant.B, *cost),
        plant.B.shape[::-1],
        "stabilizable, with R positive definite and a weight on every undamped mode",
    )
