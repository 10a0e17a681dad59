"""Algorithm 5, AGR+: raise the lower bound or lower the upper one."""

import math

from papex_nb.methods.core.proof import Proof
from papex_nb.methods.paper.one_step_plus import one_step, penalised
from papex_nb.methods.paper.penalty_apex import Apex
from papex_nb.projection.cuts import Point


def reduce_gap(
    apex: Apex, penalty: float, center: Point, gap: float, growth: float, theta: float
) -> tuple[Point, Proof | None]:
    """Return the best point, and the certificate where the paper returns True."""
    upper, depth = penalised(penalty)(center), theta * gap
    trust_radius = math.sqrt(2 * depth / growth)
    search = apex.search(penalty, center, upper - depth, trust_radius)  # Line 1.
    while not one_step(search):  # Lines 2 to 9.
        if search.merit(search.best) <= upper - gap + depth:
            return search.best, None
    return search.best, Proof(center, apex.run.level_set.proof(), depth, trust_radius, penalty)
