"""One stage of level steps: around one centre, until its level is certified or the merit falls."""

import math
from collections.abc import Callable

import numpy as np

from papex_nb.methods.core.probe import probe_between
from papex_nb.methods.core.run import Run
from papex_nb.methods.core.stops import stalled_by_rounding
from papex_nb.methods.fast import tuning
from papex_nb.methods.fast.penalty import Penalty
from papex_nb.projection.cuts import Point, is_on_a_pole


class Stage:
    """The steps of the paper's One-Step+, on cuts that outlive both a step and a stage."""

    def __init__(
        self, run: Run, merit: Penalty, center: Point, depth: float, trust_radius: float
    ) -> None:
        self._run, self._merit, self._trust_radius = run, merit, trust_radius
        upper = merit(center)
        self.level, self._goal = upper - depth, upper - tuning.DESCENT * depth
        self.center = self.best = center
        self.shortened = False  # Whether any probe was.
        self._nearest, self._steps = center.x, 0
        run.recenter(center)

    def certify_or_descend(self) -> bool:
        """Step until the level is certified (True) or the merit is at the goal."""
        while not self._step():
            if self._merit(self.best) <= self._goal:
                return False
        return True

    def _step(self) -> bool:
        """Return True if the level set has no point within the trust radius."""
        run, merit, level, anchor = self._run, self._merit, self.level, self.best
        self._steps += 1
        run.history.count("one_steps")
        alpha = 4 / (self._steps + 3)
        anchor_merit = best_merit = merit(anchor)
        benchmark = max(level + (1 - alpha / 2) * (anchor_merit - level), self._goal)
        for inner in range(tuning.BUNDLE_SIZE):
            run.history.count("inner_steps")
            if (nearest := run.level_set.project(level, self._trust_radius)) is None:
                break
            if inner and np.array_equal(nearest, self._nearest):
                raise stalled_by_rounding()  # A probe that misses the benchmark cuts its x off.
            self._nearest = nearest
            probe, shortened = probe_between(run, anchor, nearest, alpha, self._retreat(anchor))
            run.add_cuts(probe, self.center)
            self.shortened |= shortened
            if (probe_merit := merit(probe)) < best_merit:
                self.best, best_merit = probe, probe_merit
                run.incumbent.move_to(probe)
            # The cut of a shortened probe need not cut x off.
            if best_merit <= benchmark or (shortened and probe_merit < anchor_merit):
                break
        if nearest is None or best_merit <= benchmark:
            run.history.count("early_stops")
        run.end_step(self.best)
        run.check_memory()
        return nearest is None

    def _retreat(self, anchor: Point) -> Callable[[Point], float]:
        run, anchor_merit = self._run, self._merit(anchor)
        ceiling = anchor_merit + tuning.LARGEST_PROBE_RISE * abs(anchor_merit - self.level)
        # A pole lies on a boundary. Without one, a steep cut is only a variable's small unit.
        may_have_poles = run.problem.domain is not None

        def retreat(probe: Point) -> float:
            merit = self._merit(probe)
            if merit <= ceiling and not (may_have_poles and is_on_a_pole(probe, anchor, run.tol)):
                return 0.0
            excess = (merit - anchor_merit) / (ceiling - anchor_merit or math.inf)
            return min(math.sqrt(max(excess, 1.0)), tuning.LARGEST_RETREAT)

        return retreat
