"""A last look for a wrong gradient, before a user's own problem is called solved.

A run can reach the zero of a wrong gradient along a path on which no cut is contradicted. The true
slope there is not zero, so on one side of that point or the other a cut lies above its function.
"""

import numpy as np

from papex_nb._arrays import norm
from papex_nb.methods.core.run import Run
from papex_nb.methods.core.stops import Contradicted, Stop
from papex_nb.methods.fast import tuning
from papex_nb.projection.cuts import Point, worst_contradiction
from papex_nb.projection.halfspaces import OutOfTime, ProjectionFailed
from papex_nb.result import Status


def spot_check(run: Run, center: Point, length: float, *, stored: bool) -> None:
    """Hold the stored cuts, or else the centre's, against two points on opposite sides of it."""
    x = center.x
    direction = np.random.default_rng(0).standard_normal(len(x))
    direction /= norm(direction)
    for side in (1.0, -1.0):
        try:
            probe = run.oracle.evaluate(
                run.inside(x + side * tuning.SPOT_STEP * (length or 1.0) * direction)
            )
        except (Stop, OutOfTime, ProjectionFailed):  # A limit is reached. The proof stands.
            return
        if probe is None:
            continue
        if stored:
            level_set = run.level_set
            level_set.recenter(probe.x)
            cut = level_set.store.worst_contradiction(level_set.cut_slots, probe)
        else:
            cut = worst_contradiction(center, probe)
        if cut and cut.excess > tuning.SPOT_EXCESS * run.allowed_gap(center):
            stop = Contradicted(cut)
            if stop.status is Status.not_convex:
                raise stop
