"""Algorithm 3, the idealized restart of Penalty APEX."""

import sys
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from papex_nb.methods.core.controls import Controls
from papex_nb.methods.core.direct_run import DirectRun
from papex_nb.methods.core.domain_entry import into_domain
from papex_nb.methods.core.outcome import result_of
from papex_nb.methods.core.run import DEFAULT_TOL
from papex_nb.methods.core.stops import Ending, Stop
from papex_nb.methods.paper.lipschitz import StepTrace
from papex_nb.methods.paper.one_step_plus import one_step, penalised
from papex_nb.methods.paper.penalty_apex import Apex
from papex_nb.problems.oracle import Oracle
from papex_nb.projection.cuts import Point
from papex_nb.result import Progress, Result, Status


class Idealized(NamedTuple):
    """The inputs of Algorithm 3. Each point cuts its `constraint_cuts` largest constraints."""

    penalty: float
    optimal_value: float
    bundle_size: int
    theta: float
    constraint_cuts: int = 1


def idealized_restart(
    apex: Apex, penalty: float, center: Point, optimal_value: float, theta: float, stages: int
) -> Point:
    """Algorithm 3. It needs f*, and a penalty above the norm of the multipliers."""
    merit = penalised(penalty)
    for _ in range(stages):
        wanted = theta * (merit(center) - optimal_value)
        if wanted <= 0:
            break
        search = apex.search(penalty, center, optimal_value, float("inf"))
        while merit(search.best) - optimal_value > wanted:  # Line 2.
            if one_step(search):
                raise ValueError(f"optimal_value must not be below f*, got {optimal_value}")
        center = search.best  # Line 3.
    return center


def solve_idealized(
    problem: Oracle, inputs: Idealized, max_oracle_calls: int, callback: Callable[[Progress], bool]
) -> tuple[Result, list[list[StepTrace]]]:
    """Run from the origin until the callback or the limit ends it. Return each stage's steps too.

    It is for experiments: a user does not know f*, so `solve` does not offer it.
    """
    penalty, optimal_value, bundle_size, theta, constraint_cuts = inputs
    run = DirectRun(problem, Controls(max_oracle_calls, callback=callback), DEFAULT_TOL)
    run.choose = lambda values: np.argsort(-values, kind="stable")[:constraint_cuts]
    apex = Apex(run, bundle_size, traced=True, cuts_a_point=1 + constraint_cuts)
    origin = np.zeros(problem.dimension)
    try:
        start = apex.start(into_domain(run, origin))
        idealized_restart(apex, penalty, start, optimal_value, theta, stages=sys.maxsize)
        ending = Ending(Status.solved, "The penalised objective is down to the optimal value.")
    except Stop as stop:
        ending = stop.ending
    return result_of(run, origin, ending), [steps for _, steps in apex.traces]
