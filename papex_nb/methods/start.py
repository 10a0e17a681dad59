"""The start point, projected onto the domain."""

import math

import numpy as np

from papex_nb._arrays import Floats
from papex_nb.methods.proof import infeasibility_proof
from papex_nb.methods.run import Run
from papex_nb.methods.stops import Stop
from papex_nb.projection.cuts import Point
from papex_nb.projection.halfspaces import ProjectionFailed
from papex_nb.result import Status


def unevaluated(x: Floats) -> Point:
    """Stand in for the best point when the oracle was never called."""
    nothing = np.empty(0)
    return Point(x, math.nan, math.nan, nothing, nothing.astype(np.int64), nothing, nothing)


def into_domain(run: Run, x: Floats) -> Floats:
    if not len(run.region.rows):
        return run.region.clamp(x)
    run.open_level_set(0, x)
    if (nearest := run.level_set.project(0.0, math.inf)) is not None:
        return run.inside(nearest)
    run.best = unevaluated(run.region.clamp(x))
    run.proof = infeasibility_proof(run.best, run.level_set.proof(), run.problem)
    if run.proof is None:
        raise ProjectionFailed
    raise Stop(Status.infeasible, "The domain is empty: check its rows and its box.")
