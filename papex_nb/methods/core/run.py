"""One solve: its counted oracle, its incumbent, its history and its cuts, and what joins them."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from papex_nb._arrays import EPS, Floats, Ints
from papex_nb._memory import fits_in_memory
from papex_nb.methods.core.counted_oracle import CountedOracle, is_finite
from papex_nb.methods.core.history import History, Row
from papex_nb.methods.core.incumbent import Incumbent
from papex_nb.methods.core.stops import Contradicted, Stop
from papex_nb.problems.oracle import Oracle
from papex_nb.projection.cuts import ROUNDING, Contradiction, Point, worst_contradiction
from papex_nb.projection.domain_rows import DomainRows
from papex_nb.projection.halfspaces import ProjectionFailed, seconds_left
from papex_nb.projection.level_set import LevelSet
from papex_nb.result import Progress, Status

# Vectors that a cut of a proof costs, while it is kept and when its certificate is written.
_VECTORS_PER_CUT = 10
# A point is refined if it misses a row by this share of tol, which the gap would feel.
_ROW_SHARE = 1 / 16


@dataclass(frozen=True)
class Controls:
    """What the caller of `solve` decides, whatever the method."""

    tol: float = 1e-6
    rtol: float = 0.0
    max_oracle_calls: int = 100_000
    deadline: float = math.inf
    callback: Callable[[Progress], object] | None = None
    log: Callable[[Row], None] | None = None
    noise: float = 0.0  # By how much a value may be too low without a word about convexity.


class FallsBack(Protocol):
    @property
    def fallbacks(self) -> int: ...


class Run:
    """Methods read its parts freely, and change each only through that part's own methods."""

    level_set: LevelSet
    start: Floats  # In the given units.

    def __init__(self, problem: Oracle, controls: Controls) -> None:
        self.given, self.tol, self.deadline = problem, controls.tol, controls.deadline
        self.oracle = CountedOracle(problem, controls.max_oracle_calls, controls.deadline)
        self.incumbent = Incumbent()
        self.history = History()
        self._controls, self.noise = controls, controls.noise
        self._solvers: list[FallsBack] = []
        self._start_size, self.began_at = 0.0, time.monotonic()
        self._gap_at: Callable[[Point], float] | None = None
        self.relax_rows(None)

    def relax_rows(self, allowances: Floats | None) -> None:
        """Before the run begins, move the limits of the given problem's rows out by these."""
        self.problem = self.given._with_relaxed_rows(allowances)
        used = 0.0 if allowances is None else float(allowances.max())
        self._allowed_miss = _ROW_SHARE * (self.tol - used)
        self.set_units(self.units)

    @property
    def units(self) -> Floats | None:
        """The region and all new points are in `x / units`. The problem stays in its own."""
        return self.oracle.units

    def set_units(self, units: Floats | None) -> None:
        """The level set must then be opened again."""
        region, self.oracle.units = self.problem._region, units
        self.region = region if units is None else region.in_units(units)
        self.domain_rows = DomainRows(self.region)
        vars(self).pop("domain_set", None)
        if self.incumbent.point is not None:
            self.incumbent.move_to(self.best.in_units(units))

    def allowed_gap(self, point: Point) -> float:
        return max(self.tol, self._controls.rtol * abs(point.value))

    @property
    def best(self) -> Point:
        """The incumbent, once the run has begun."""
        assert self.incumbent.point is not None
        return self.incumbent.point

    @property
    def fallbacks(self) -> int:
        """How many projections went to HiGHS."""
        return sum(solver.fallbacks for solver in self._solvers)

    def track_gap(self, gap_at: Callable[[Point], float]) -> None:
        """From now on, the history shows what this function proves about each step's point."""
        self._gap_at = gap_at

    def count_fallbacks_of(self, solver: FallsBack) -> None:
        self._solvers.append(solver)

    def open_level_set(self, max_cuts: int, center: Floats, slope_error: float = ROUNDING) -> None:
        self.level_set = LevelSet(self.domain_rows, max_cuts, center, self.deadline, slope_error)
        self.count_fallbacks_of(self.level_set)

    @cached_property
    def domain_set(self) -> LevelSet:
        """A level set without cuts. It is kept, so that each projection starts from the last."""
        domain_set = LevelSet(self.domain_rows, 0, self.region.center, self.deadline)
        self.count_fallbacks_of(domain_set)
        return domain_set

    def active_domain_rows(self) -> Ints:
        """The rows and bounds that held the last point that was projected onto the domain."""
        if "domain_set" not in vars(self):
            return np.empty((0, 2), dtype=np.int64)
        return self.domain_set.solver.members.copy()

    def nearest_in_domain(self, x: Floats) -> Floats | None:
        self.domain_set.recenter(x)
        return self.domain_set.project(0.0, math.inf)

    def begin(self, start: Point) -> None:
        self.incumbent.move_to(start)
        self.start = start.given_x
        self._start_size = abs(start.value) + start.violation

    def inside(self, x: Floats) -> Floats:
        """Undo what rounding did to a point that should be in the domain."""
        x = self.region.clamp(x)
        if (miss := self.domain_rows.miss(x)) <= self._allowed_miss or not is_finite(x):
            return x
        for _ in range(3):
            if miss < math.inf or (nearest := self.nearest_in_domain(x)) is None:
                break
            # An entry that is nothing but rounding would miss a row whose other terms are zero.
            is_rounding = np.abs(nearest) <= 64 * EPS * np.abs(x).max()
            x = self.region.clamp(np.where(is_rounding, 0.0, nearest))
            miss = self.domain_rows.miss(x)
        if miss == math.inf:
            raise ProjectionFailed
        while miss > self._allowed_miss:
            seconds_left(self.deadline)
            refined = self.region.refined(x)
            if (remaining := self.domain_rows.miss(refined)) > miss / 2:
                return refined if remaining < miss else x
            x, miss = refined, remaining
        return x

    def check_memory(self) -> None:
        """A proof keeps every cut behind its aggregate cut, so a long search can outgrow memory."""
        floats = _VECTORS_PER_CUT * self.level_set.aggregated_cuts * self.problem.dimension
        if not fits_in_memory(floats):
            raise Stop(
                Status.limit,
                "The cuts of one certificate would no longer fit in memory. A larger bundle_size, "
                'or method="fast", needs fewer.',
            )

    def recenter(self, center: Point) -> None:
        level_set = self.level_set
        level_set.recenter(center.x)
        self._check_convexity(level_set.store.worst_contradiction(level_set.cut_slots, center))

    def add_cuts(self, point: Point, center: Point) -> None:
        slots = self.level_set.add(point)
        self._check_convexity(self.level_set.store.worst_contradiction(slots, center))

    def check_cuts(self, point: Point, other: Point) -> None:
        """Hold a point's cuts against another point, without storing them."""
        self._check_convexity(worst_contradiction(point, other))

    def _check_convexity(self, cut: Contradiction | None) -> None:
        """A cut of a convex function lies below it everywhere, and so at the centre."""
        # Terms that cancel inside the oracle leave noise that only its earlier values hint at.
        noise = self.noise + 1e-13 * self._start_size
        if cut and cut.excess > self.allowed_gap(self.best) / 2 + noise:
            raise Contradicted(cut)

    def end_step(self, best: Point) -> None:
        """Add a step to the history, and show it to the log and the callback."""
        controls, calls = self._controls, self.oracle.calls
        self.incumbent.move_to(best)
        gap = self._gap_at(best) if self._gap_at else self.incumbent.certified_gap
        row = self.history.add_row(best, calls, gap)
        if controls.log is not None:
            controls.log(row)
        if controls.callback is not None:
            progress = Progress(best.given_x.copy(), best.value, best.violation, calls)
            try:
                answer = controls.callback(progress)
            except StopIteration:
                answer = True
            if answer is True or answer is np.True_:
                raise Stop(Status.interrupted, "The callback asked to stop.")
        seconds_left(self.deadline)
