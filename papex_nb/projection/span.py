"""A shortcut for few rows in many variables: solve in the span of the rows."""

import math

import numpy as np

from papex_nb._arrays import Floats
from papex_nb.projection.active_set import ActiveSet
from papex_nb.projection.halfspaces import Halfspaces, Nearest, Role

_LEAST_DIMENSION, _LEAST_VARIABLES_PER_ROW = 1000, 4
# The Gram matrix squares the conditioning, so it is used only for rows that stand well apart.
_LEAST_EIGENVALUE = 1e-4


def nearest_in_span(solver: ActiveSet, halfspaces: Halfspaces, target: Floats) -> Nearest:
    """Project onto plain rows with pivots that cost nothing in the dimension, if that is safe."""
    count = len(halfspaces.roles)
    if count < 2 or len(target) < max(_LEAST_DIMENSION, _LEAST_VARIABLES_PER_ROW * count):
        return solver.nearest(halfspaces, target, math.inf)
    used = np.flatnonzero(halfspaces.roles == Role.PLAIN)
    rows, norms = halfspaces.gradients[:count], halfspaces.norms[used]
    cosines = (rows @ rows.T)[np.ix_(used, used)] / np.outer(norms, norms)
    if not np.isfinite(cosines).all() or np.linalg.eigvalsh(cosines)[0] < _LEAST_EIGENVALUE:
        return solver.nearest(halfspaces, target, math.inf)

    count = len(used)
    slacks = (halfspaces.slacks - rows @ target)[used] / norms
    coordinates = np.ascontiguousarray(np.linalg.cholesky(cosines), dtype=np.float64)
    reduced = Halfspaces(coordinates, slacks, np.ones(count), halfspaces.roles[used])
    small = ActiveSet(count, count)
    weights = np.zeros(len(rows))
    weights[used] = small.nearest(reduced, np.zeros(count), math.inf).weights / norms
    solver.fallbacks += small.fallbacks
    return Nearest(target - weights @ rows, weights)  # Independent rows always have a common point.
