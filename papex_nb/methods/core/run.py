"""One solve: its count of calls, its incumbent, its history and its cuts, and what joins them."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from papex_nb._arrays import EPS, Floats, Ints
from papex_nb._memory import fits_in_memory
from papex_nb.clock import seconds_left
from papex_nb.methods.core.cut_table import TableWeights
from papex_nb.methods.core.history import Event, History
from papex_nb.methods.core.incumbent import Incumbent
from papex_nb.methods.core.oracle_calls import Chooser, Form, Ledger, Reply, consult, is_finite
from papex_nb.methods.core.stops import Stop, contradicted
from papex_nb.problems.oracle import Evaluation, Oracle
from papex_nb.problems.view import ProblemView
from papex_nb.projection.active_set import Tally
from papex_nb.projection.cuts import ROUNDING, Contradiction, Point, Weights, worst_contradiction
from papex_nb.projection.domain_rows import DomainRows
from papex_nb.projection.halfspaces import ProjectionFailed
from papex_nb.projection.level_set import LevelSet
from papex_nb.projection.master import Master
from papex_nb.result import Result, Status

DEFAULT_TOL = 1e-6
# Vectors that a cut of a proof costs, while it is kept and when its certificate is written.
_VECTORS_PER_CUT = 10
# A point is refined if it misses a row by this share of tol, which the gap would feel.
_ROW_SHARE = 1 / 16


class Run:
    """Methods read its parts freely, and change each only through that part's own methods."""

    DERIVED = ("given", "problem", "region", "domain_rows", "_timed_from")  # Never saved.

    level_set: Master
    start: Floats  # In the given units.

    def __init__(self, problem: Oracle, tol: float, rtol: float = 0.0, noise: float = 0.0) -> None:
        """`noise` is by how much a value may be too low without a word about convexity."""
        self.tol, self.rtol, self.noise = tol, rtol, noise
        self.oracle, self.incumbent, self.history = Ledger(), Incumbent(), History()
        self.tally, self._seconds, self._start_size = Tally(), 0.0, 0.0
        # The region and all new points are in `x / units`. The problem stays in its own.
        self.units: Floats | None = None
        self.allowances: Floats | None = None  # By which the limits of the rows are moved out.
        self._domain_set: LevelSet | None = None
        self._stays_dense = self.has_left_bundle = False
        self.attach(problem)

    def attach(self, problem: Oracle) -> None:
        """Make the parts that follow from the problem."""
        self.given = ProblemView(problem)
        self._timed_from: float | None = None
        self._derive_region()
        for engine in (getattr(self, "level_set", None), self._domain_set):
            if engine is not None:
                engine.domain_rows = self.domain_rows

    def _derive_region(self) -> None:
        self.problem = self.given.with_relaxed_rows(self.allowances)
        region = self.problem.region
        self.region = region if self.units is None else region.in_units(self.units)
        self.domain_rows = DomainRows(self.region, stays_dense=self._stays_dense)

    def relax_rows(self, allowances: Floats | None) -> None:
        """Before the run begins, move the limits of the given problem's rows out by these."""
        self.allowances = allowances
        self.set_units(self.units)

    def set_units(self, units: Floats | None) -> None:
        """The level set must then be opened again."""
        self.units, self._domain_set = units, None
        vars(self).pop("level_set", None)
        self._derive_region()
        if self.has_begun:
            self.incumbent.move_to(self.best.in_units(units))

    def set_accuracy(self, tol: float, rtol: float) -> None:
        self.tol, self.rtol = tol, rtol

    def is_relaxed_by_more_than(self, allowance: float) -> bool:
        return self.allowances is not None and float(self.allowances.max()) > allowance

    def give_up_sparse_engine(self) -> None:
        """It takes effect when the run begins again."""
        self._stays_dense = True

    def give_up_bundle_steps(self) -> None:
        """So does this."""
        self.has_left_bundle = True

    def is_from_an_interior_point(self, weights: Weights | TableWeights) -> bool:
        """Such weights are less exact, and may rest on rows that depend on each other."""
        return isinstance(weights, TableWeights) or self.domain_rows.suit_sparse_engine()

    def begin_again(self, *, keeps_proof: bool = True) -> None:
        """The counts and the history go on."""
        self.incumbent, self.units = (
            Incumbent(self.incumbent.of_optimality if keeps_proof else None),
            None,
        )
        self.relax_rows(None)

    def count_on_from(self, result: Result, counts: dict[Event, int]) -> None:
        self.oracle = Ledger(
            result.oracle_calls, result.constraint_gradients, len(result.multipliers)
        )
        self.history = History(result.history.tolist(), counts)
        self.tally, self._seconds = Tally(result.fallbacks), result.seconds

    def allowed_gap(self, point: Point) -> float:
        return max(self.tol, self.rtol * abs(point.value))

    @property
    def has_begun(self) -> bool:
        return self.incumbent.point is not None

    @property
    def best(self) -> Point:
        """The incumbent, once the run has begun."""
        assert self.incumbent.point is not None
        return self.incumbent.point

    @contextmanager
    def timed(self) -> Iterator[None]:
        self._timed_from = time.monotonic()
        try:
            yield
        finally:
            self._seconds, self._timed_from = self.seconds, None

    def bank_seconds(self) -> None:
        """Count the stretch under way, so that a saved run has it."""
        if self._timed_from is not None:
            self._seconds, self._timed_from = self.seconds, time.monotonic()

    @property
    def seconds(self) -> float:
        now = 0.0 if self._timed_from is None else time.monotonic() - self._timed_from
        return self._seconds + now

    def consult(
        self, evaluate: Callable[[Floats], Evaluation], x: Floats, choose: Chooser,
        form: Form = Form.WHOLE,
    ) -> Reply:  # fmt: skip
        count = self.oracle.constraint_count if self.has_begun else None
        return consult(evaluate, x, self.units, choose, count, self.oracle.term_count, form)

    def open_level_set(
        self,
        max_cuts: int,
        center: Floats,
        slope_error: float = ROUNDING,
        *,
        is_sparse: bool = False,
    ) -> None:
        self.level_set = LevelSet(
            self.domain_rows, max_cuts, center, self.tally, slope_error, is_sparse
        )

    @property
    def domain_set(self) -> LevelSet:
        """A level set without cuts. It is kept, so that each projection starts from the last."""
        if self._domain_set is None:
            rows, is_sparse = self.domain_rows, self.domain_rows.suit_sparse_engine()
            self._domain_set = LevelSet(
                rows, 0, self.region.center, self.tally, is_sparse=is_sparse
            )
        return self._domain_set

    def active_domain_rows(self) -> Ints:
        """The rows and bounds that held the last point that was projected onto the domain."""
        if self._domain_set is None:
            return np.empty((0, 2), dtype=np.int64)
        return self._domain_set.solver.members.copy()

    def nearest_in_domain(self, x: Floats) -> Floats | None:
        self.domain_set.recenter(x)
        return self.domain_set.project(0.0, math.inf)

    @property
    def allowed_miss(self) -> float:
        """By how much a point may miss a row, beyond what the rows were relaxed by."""
        return _ROW_SHARE * (self.tol - (0.0 if self.allowances is None else self.allowances.max()))

    def begin(self, start: Point) -> None:
        self.incumbent.move_to(start)
        self.start = start.given_x
        self._start_size = abs(start.value) + start.violation

    def inside(self, x: Floats) -> Floats:
        """Undo what rounding did to a point that should be in the domain."""
        x = self.region.clamp(x)
        if (miss := self.domain_rows.miss(x)) <= self.allowed_miss or not is_finite(x):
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
        while miss > self.allowed_miss:
            seconds_left()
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
        self.level_set.recenter(center.x)
        self.check_convexity(self.level_set.contradiction_at(center))

    def add_cuts(self, point: Point, center: Point) -> None:
        self.check_convexity(self.level_set.add(point, center))

    def check_cuts(self, point: Point, other: Point) -> None:
        """Hold a point's cuts against another point, without storing them."""
        self.check_convexity(worst_contradiction(point, other))

    def check_convexity(self, cut: Contradiction | None) -> None:
        """A cut of a convex function lies below it everywhere, and so at the centre."""
        # Terms that cancel inside the oracle leave noise that only its earlier values hint at.
        noise = self.noise + 1e-13 * self._start_size
        if cut and cut.excess > self.allowed_gap(self.best) / 2 + noise:
            raise contradicted(cut)

    def end_step(self, best: Point, gap: float | None = None) -> None:
        """Add a step to the history, by default with the gap of the latest proof."""
        self.incumbent.move_to(best)
        gap = self.incumbent.certified_gap if gap is None else gap
        self.history.add_row(best, self.oracle.calls, gap)
