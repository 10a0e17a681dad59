"""One solve's shared state: the counted oracle, the cuts, the limits and the history."""

import math
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from papex_nb._arrays import Floats, Ints, fits_in_memory
from papex_nb._jit import kernel
from papex_nb.certificate import OBJECTIVE
from papex_nb.methods.proof import Proof
from papex_nb.methods.stops import Stop, contradicted
from papex_nb.problems.oracle import Evaluation, Oracle
from papex_nb.projection.active_set import ActiveSet
from papex_nb.projection.cuts import Point, Weights
from papex_nb.projection.level_set import LevelSet, onto_rows
from papex_nb.result import Progress, Status

# Picks, from the constraints' values at a point, the ones whose gradients are wanted.
Chooser = Callable[[Floats], Ints]

# Gradients are fetched in batches small enough to reuse memory rather than fault in new pages.
_BATCH_FLOATS = 2**18
# Vectors that a cut of a proof costs, while it is kept and when its certificate is written.
_VECTORS_PER_CUT = 10


@dataclass(frozen=True)
class Controls:
    """What the caller of `solve` decides, whatever the method."""

    tol: float = 1e-6
    max_oracle_calls: int = 100_000
    deadline: float = math.inf
    callback: Callable[[Progress], object] | None = None
    log: Callable[[tuple[float, ...]], None] | None = None


def largest_constraint(constraints: Floats) -> Ints:
    """The paper's oracle: one subgradient of G, the largest constraint."""
    return np.array([constraints.argmax()] if len(constraints) else [], dtype=np.int64)


class Run:
    """A method keeps `best` and its proofs current, so the run can be stopped at any moment."""

    level_set: LevelSet

    def __init__(self, problem: Oracle, controls: Controls) -> None:
        self.problem, self.region, self.controls = problem, problem._region, controls
        self.tol = controls.tol
        self.choose: Chooser = largest_constraint
        self.best: Point | None = None
        self.proof: Proof | None = None
        self.suggestions: deque[Proof] = deque(maxlen=8)
        self.constraint_count, self.least_violation = 0, math.inf
        self.oracle_calls = self.constraint_gradients = self.inner_steps = 0
        self.solvers: list[ActiveSet] = []  # Each counts its own fallbacks to HiGHS.
        self.one_steps = self.early_stops = self.stage = 0
        self.upper, self.lower = math.inf, -math.inf
        self.penalty = self.growth = math.nan
        self.history: list[tuple[float, ...]] = []
        self.details: dict[str, float] = {}
        self._start_size = 0.0

    def open_level_set(self, max_cuts: int, center: Floats) -> None:
        self.level_set = LevelSet(self.region, max_cuts, center)
        self.solvers.append(self.level_set.solver)

    def inside(self, x: Floats) -> Floats:
        """Undo what rounding did to a point that should be in the domain."""
        x = self.region.clamp(x)
        return x if self.region.meets_rows(x) or not _finite(x) else onto_rows(self.region, x)

    def evaluate_start(self, x: Floats) -> Point:
        self.oracle_calls += 1
        call = self.problem.evaluate(x)
        self.constraint_count = len(call.constraints)
        self.best = point = self._with_cuts(x, call)
        for name, numbers in (
            ("the objective", point.values[:1]),
            ("a constraint", point.constraints),
            ("the objective's gradient", point.gradients[0]),
            ("a constraint's gradient", point.gradients),
        ):
            if not np.isfinite(numbers).all():
                bad = "NaN" if np.isnan(numbers).any() else "infinite"
                raise ValueError(
                    f"{name} is {bad} at the start point: give an x0 at which every function "
                    "and gradient is finite"
                )
        self._start_size = abs(point.value) + point.violation
        return point

    def evaluate(self, x: Floats) -> Point | None:
        """Call the oracle. Return None if anything overflows or is undefined there."""
        if self.oracle_calls >= self.controls.max_oracle_calls:
            raise Stop(
                Status.limit,
                f"The limit of {self.oracle_calls} oracle calls is reached. Raise "
                "max_oracle_calls, or start again from this x.",
            )
        self.check_time()
        if not _finite(x):
            return None
        self.oracle_calls += 1
        try:
            call = self.problem.evaluate(x)
            if len(call.constraints) != self.constraint_count:
                raise ValueError(
                    f"the constraints returned {len(call.constraints)} values, "
                    f"after {self.constraint_count} at the start point"
                )
            if not (math.isfinite(call.value) and _finite(call.constraints)):
                return None
            point = self._with_cuts(x, call)
        except OverflowError:  # How Python's own floats say infinity.
            return None
        return point if _finite(point.gradients.ravel()) else None

    def _with_cuts(self, x: Floats, call: Evaluation) -> Point:
        chosen = self.choose(call.constraints)
        self.constraint_gradients += len(chosen)
        gradients = np.empty((len(chosen) + 1, len(x)))
        gradients[0] = call.gradient
        batch = _BATCH_FLOATS // len(x) + 1
        for first in range(0, len(chosen), batch):
            rows = chosen[first : first + batch]
            gradients[1 + first : 1 + first + batch] = call.constraint_gradients(rows)
        functions, values, violation = _gather(call.value, call.constraints, chosen)
        self.least_violation = min(self.least_violation, violation)
        return Point(x, call.value, violation, call.constraints, functions, values, gradients)

    def check_time(self) -> None:
        if time.monotonic() >= self.controls.deadline:
            raise Stop(
                Status.limit,
                "The time limit is reached. Raise time_limit, or start again from this x.",
            )

    def check_memory(self) -> None:
        """A proof keeps every cut behind its localiser, so a long search can outgrow memory."""
        floats = _VECTORS_PER_CUT * self.level_set.localised_cuts * self.problem.dimension
        if not fits_in_memory(floats):
            raise Stop(
                Status.limit,
                "The cuts of one certificate would no longer fit in memory. A larger bundle_size, "
                'or method="fast", needs fewer.',
            )

    def recenter(self, center: Point) -> None:
        self.level_set.recenter(center.x)
        self.check_convexity(self.level_set.cut_slots, center)

    def add_cuts(self, point: Point, center: Point) -> Ints:
        slots = self.level_set.add(point)
        self.check_convexity(slots, center)
        return slots

    def suggest(self, center: Point, weights: Weights, distance: float) -> None:
        """Keep recent weights, to prove what they can if the run ends without a proof."""
        self.suggestions.append(Proof(center, weights, math.inf, distance))

    def check_convexity(self, slots: Ints, center: Point) -> None:
        """A cut of a convex function lies below it everywhere, and so at the centre."""
        function, excess, size = self.level_set.store.worst_contradiction(slots, center)
        # Terms that cancel inside the oracle leave noise that only its earlier values hint at.
        if excess > self.tol / 2 + 1e-13 * self._start_size:
            raise contradicted(function, excess, size)

    def record(self, best: Point) -> None:
        """Close a step: add it to the history, and show it to the log and the callback."""
        self.best = best
        certified_gap = math.inf if self.proof is None else self.proof.gap
        row = (
            *(self.oracle_calls, self.inner_steps, self.stage, best.value, best.violation),
            *(self.upper, self.lower, self.penalty, self.growth, certified_gap),
        )
        self.history.append(row)
        if self.controls.log is not None:
            self.controls.log(row)
        if self.controls.callback is not None:
            progress = Progress(best.x.copy(), best.value, best.violation, self.oracle_calls)
            try:
                answer = self.controls.callback(progress)
            except StopIteration:
                answer = True
            if answer is True or answer is np.True_:
                raise Stop(Status.interrupted, "The callback asked to stop.")
        self.check_time()


@kernel
def _finite(numbers: Floats) -> bool:
    bad = 0
    for j in range(len(numbers)):
        bad += not abs(numbers[j]) < 1e150  # Squares must be finite too.
    return bad == 0


@kernel
def _gather(value: float, constraints: Floats, chosen: Ints) -> tuple[Ints, Floats, float]:
    functions, values = np.empty(len(chosen) + 1, np.int64), np.empty(len(chosen) + 1)
    functions[0], values[0] = OBJECTIVE, value
    for place, constraint in enumerate(chosen):
        functions[place + 1], values[place + 1] = constraint, constraints[constraint]
    violation = 0.0
    for i in range(len(constraints)):
        violation = max(violation, constraints[i])
    return functions, values, violation
