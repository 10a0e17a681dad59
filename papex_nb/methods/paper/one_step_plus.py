"""Algorithm 1, One-Step+, with the two early-stopping gates of the numerical section."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from papex_nb._arrays import Floats
from papex_nb.methods.core.direct_run import DirectRun
from papex_nb.methods.core.probe import Probe
from papex_nb.methods.core.stops import stalled_by_rounding
from papex_nb.methods.paper.lipschitz import StepTrace
from papex_nb.projection.cuts import Point

# The penalised objective, phi.
Merit = Callable[[Point], float]

_LARGEST_RISE = 1e12  # In gaps. The cut of a point that is any worse is mostly rounding.


def penalised(penalty: float) -> Merit:
    return lambda point: point.value + penalty * point.violation


@dataclass
class Search:
    """The state of Penalty APEX around one centre, at one level."""

    run: DirectRun
    merit: Merit
    center: Point
    level: float
    bundle_size: int
    trust_radius: float = math.inf  # iota
    keep_cuts: bool = False  # A departure: the printed algorithm starts each step with none.
    trace: list[StepTrace] | None = None
    steps: int = 0  # t
    best: Point = field(init=False)  # x hat
    nearest: Floats = field(init=False)  # x

    def __post_init__(self) -> None:
        self.best, self.nearest = self.center, self.center.x
        if not self.keep_cuts:
            self.run.level_set.clear_cuts()
        self.run.recenter(self.center)


def one_step(search: Search) -> bool:
    """Take one outer step. Return True if the level set has no point within the trust radius."""
    run, level_set, merit, level = search.run, search.run.level_set, search.merit, search.level
    search.steps += 1
    run.history.count("one_steps")
    alpha = 4 / (search.steps + 3)
    anchor = search.best
    anchor_merit = best_merit = merit(anchor)
    benchmark = level + (1 - alpha / 2) * (anchor_merit - level)
    projections = [search.nearest]

    level_set.aggregate()  # Line 1: the halfspace through x^{t,0} stands in for the old cuts.
    if not search.keep_cuts:
        level_set.clear_cuts()
    probes = [_probe(search, anchor, alpha)[0]]  # Line 3, for i = 1.

    certified = False
    for inner in range(1, search.bundle_size + 1):
        run.history.count("inner_steps")
        nearest = level_set.project(level, search.trust_radius)  # Lines 4 and 5.
        if nearest is None:  # Line 6, and the first gate: the radius is crossed.
            certified = True
            break
        if inner > 1 and np.array_equal(nearest, search.nearest):
            raise stalled_by_rounding()  # A probe that misses the benchmark cuts its x off.
        search.nearest = nearest
        probe, shortened = _probe(search, anchor, alpha)  # Line 9, and line 3 of the next i.
        if search.trace is not None:
            projections.append(nearest)
            probes.append(probe)
        if (probe_merit := merit(probe)) < best_merit:  # Line 10.
            search.best, best_merit = probe, probe_merit
            run.incumbent.move_to(probe)
        if best_merit <= benchmark:  # The second gate: the descent was not slow.
            break
        if shortened and probe_merit < anchor_merit:  # Its cut need not cut x off.
            break

    if certified or best_merit <= benchmark:  # Even if the gate passed on the last inner step.
        run.history.count("early_stops")
    if search.trace is not None:
        gaps = (anchor_merit - level, best_merit - level)
        search.trace.append(StepTrace(search.steps, *gaps, projections, probes, certified))
    run.end_step(search.best)
    run.check_memory()
    return certified


def _probe(search: Search, anchor: Point, alpha: float) -> tuple[Point, bool]:
    """Evaluate and cut at the averaged point, or nearer the anchor if it is singular there."""
    merit, anchor_merit = search.merit, search.merit(anchor)
    ceiling = anchor_merit + _LARGEST_RISE * abs(anchor_merit - search.level)
    run, probe, point = search.run, Probe(anchor, search.nearest, alpha), anchor
    while (x := probe.next_x(run)) is not None:
        if (trial := run.evaluate(x)) is not None and merit(trial) <= ceiling:
            point = trial
            break
        probe.shorten(trial)
    run.add_cuts(point, search.center)
    return point, probe.shortenings > 0
