"""The paper's method on projections that another solver makes, to study what their errors do."""

from collections.abc import Callable
from typing import Any

import numpy as np

from papex_nb._arrays import Floats
from papex_nb.methods.core.controls import Controls
from papex_nb.methods.core.direct_run import DirectRun
from papex_nb.methods.paper.restarted_penalty_apex import PaperMethod
from papex_nb.problems.oracle import Oracle
from papex_nb.projection.active_set import ALL_FREE, ActiveSet
from papex_nb.projection.halfspaces import Halfspaces, Nearest
from papex_nb.projection.level_set import LevelSet
from papex_nb.result import Result

# From the centre, the polyhedron of steps from it and the trust radius to the shortest step.
Projector = Callable[[Floats, Halfspaces, float], Nearest]


def solve_with_projector(
    problem: Oracle, project: Projector, *, tol: float, max_oracle_calls: int, **options: Any
) -> Result:
    """Run from the origin. Nothing checks the projections, so the certificate may be wrong."""
    if problem.domain is not None:
        raise ValueError("another solver of projections needs a problem with no domain")

    class HandingOver(ActiveSet):
        def nearest(
            self, halfspaces: Halfspaces, target: Floats, radius: float, free: Floats = ALL_FREE
        ) -> Nearest:
            assert isinstance(run.level_set, LevelSet)
            return project(run.level_set.center, halfspaces, radius)

    class OtherRun(DirectRun):
        def open_level_set(self, max_cuts: int, center: Floats, *_: Any, **__: Any) -> None:
            self.level_set = LevelSet(self.domain_rows, max_cuts, center, self.tally)
            self.level_set.solver = HandingOver(problem.dimension, 0)

    run = OtherRun(problem, Controls(max_oracle_calls), tol)
    return run.to_its_end(PaperMethod(**options).solve, np.zeros(problem.dimension))
