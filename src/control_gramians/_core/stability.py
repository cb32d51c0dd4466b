"""Deciding whether a matrix is stable by more than its rounding errors."""

import numpy as np
import scipy.linalg
from scipy.sparse import csgraph, csr_matrix

from .kernels import EPS, Array, norm
from .scaling import equilibrate


def boundary_distance(poles: Array, discrete: bool) -> Array:
    """Return how far each pole is inside the stable region; negative is outside."""
    return 1 - np.abs(poles) if discrete else -poles.real


def unstable_pole(A: Array, discrete: bool) -> complex | None:
    """Return the worst pole that is unstable or within rounding of it, if any.

    Each irreducible block is judged by its own norm, so that a fast part of a
    cascade casts no doubt on a slow one.
    """
    count, labels = csgraph.connected_components(csr_matrix(A), connection="strong")
    suspects = []
    for label in range(count):
        states = np.flatnonzero(labels == label)
        block = equilibrate(A[np.ix_(states, states)])[0]
        poles = scipy.linalg.eigvals(block, check_finite=False)
        margin = 4 * EPS * norm(block) if len(states) > 1 else 0.0
        suspects.extend(poles[boundary_distance(poles, discrete) <= margin])
    if not suspects:
        return None
    return complex(suspects[np.argmin(boundary_distance(np.array(suspects), discrete))])
