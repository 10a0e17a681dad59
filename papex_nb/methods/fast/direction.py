"""A quasi-Newton direction: the least of a quadratic model under the centre's own cuts."""

from typing import NamedTuple

import numpy as np

from papex_nb._arrays import Floats, Ints, norm
from papex_nb._jit import kernel
from papex_nb.projection.cuts import ROUNDING, Point, Weights
from papex_nb.projection.halfspaces import Role
from papex_nb.region import Region


class Direction(NamedTuple):
    step: Floats
    multipliers: Floats  # Of the centre's cuts. The first, the objective's, is 1.
    row_weights: Floats  # Of the region's rows.
    ball_curvature: float  # What the ball adds to the Lagrangian's Hessian.
    gradient: Floats  # The Lagrangian's, without the bounds' part.
    residual: float  # The norm of the Lagrangian's whole gradient.
    slope: float  # The objective's, along the step.

    def weights(self, center: Point) -> Weights:
        points = np.empty(len(self.multipliers), dtype=object)
        points[:] = center
        places = np.arange(len(points))
        return Weights(points, places, center.functions, self.multipliers, self.row_weights)


class Cuts(NamedTuple):
    """Rows that a step must meet, as in `Halfspaces`. The first is the objective's, and unused."""

    gradients: Floats
    slacks: Floats
    norms: Floats
    roles: Ints


def own_cuts(center: Point, allowance: float, region: Region) -> Cuts:
    """The centre's cuts, and then a ball's."""
    gradients, values, norms, sizes = center.gradients, center.values, center.norms, center.sizes
    if region.has_ball:
        value, outward = region.ball_cut(center.x)
        gradients = np.concatenate((gradients, outward[None]))
        values = np.append(values, value + allowance)
        norms, sizes = np.append(norms, norm(outward)), np.append(sizes, 0.0)
    slacks, roles = _slacks_and_roles(values, sizes, allowance)
    return Cuts(gradients, slacks, norms, roles)


@kernel
def _slacks_and_roles(values: Floats, sizes: Floats, allowance: float) -> tuple[Floats, Ints]:
    slacks, roles = np.empty(len(values)), np.empty(len(values), np.int64)
    for i in range(len(values)):
        slacks[i] = allowance - (values[i] - ROUNDING * sizes[i])
        roles[i] = Role.PLAIN if i else Role.UNUSED
    return slacks, roles
