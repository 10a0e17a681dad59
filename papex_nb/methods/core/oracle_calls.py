"""The one place that calls the oracle, and the count of what it was asked."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from papex_nb._arrays import Floats, Ints
from papex_nb._jit import kernel, vector_kernel
from papex_nb.certificate import OBJECTIVE
from papex_nb.problems.oracle import Evaluation
from papex_nb.projection.cuts import Point

# Picks, from the constraints' values at a point, the ones whose gradients are wanted.
Chooser = Callable[[Floats], Ints]

# Gradients are fetched in batches small enough to reuse memory rather than fault in new pages.
_BATCH_FLOATS = 2**18
_KEPT_OVERFLOWS = 4
_OVERFLOWS = "a function overflows"


def largest_constraint(constraints: Floats) -> Ints:
    """The paper's oracle: one subgradient of G, the largest constraint."""
    return np.array([constraints.argmax()] if len(constraints) else [], dtype=np.int64)


class Reply(NamedTuple):
    """One oracle call. `flaw` says what was not finite, and `point` is then of no use."""

    given_x: Floats
    value: float
    constraint_count: int | None
    point: Point | None
    flaw: str


@dataclass
class Ledger:
    calls: int = 0
    constraint_gradients: int = 0
    constraint_count: int = 0
    least_violation: float = math.inf
    last_flaw: str = ""
    # The latest points, in the given units, at which a number was not finite, with f there.
    overflows: list[tuple[Floats, float]] = field(default_factory=list)

    def enter(self, reply: Reply) -> Point | None:
        """Count a call. Return its point, or None if anything overflows or is undefined there."""
        self.calls += 1
        if reply.constraint_count is not None:
            self.constraint_count = reply.constraint_count
        if (point := reply.point) is not None:
            self.constraint_gradients += len(point.values) - 1
            self.least_violation = min(self.least_violation, point.violation)
        if not reply.flaw:
            return point
        overflow = reply.given_x, math.inf if math.isnan(reply.value) else reply.value
        self.last_flaw, self.overflows = reply.flaw, [*self.overflows, overflow][-_KEPT_OVERFLOWS:]
        return None

    def forget_violations(self) -> None:
        self.least_violation = math.inf

    def forget_overflows(self) -> None:
        self.overflows = []


def consult(
    evaluate: Callable[[Floats], Evaluation], x: Floats, units: Floats | None, choose: Chooser,
    constraint_count: int | None,
) -> Reply:  # fmt: skip
    """Call the oracle. Nothing is changed, so an exception in it costs only this call.

    `constraint_count` is None for a start, which any finite numbers will do for.
    """
    given, value, count = x if units is None else x * units, math.inf, None
    is_start = constraint_count is None
    try:
        call = evaluate(given)
        if not math.isfinite(call.value):
            return Reply(given, call.value, None, None, _flaw("the objective", call.value))
        value, count = call.value, len(call.constraints)
        if not is_start and count != constraint_count:
            raise ValueError(
                f"the constraints returned {count} values, after {constraint_count} at the start "
                "point"
            )
        if not is_finite(call.constraints):
            flaw = _flaw("a constraint", call.constraints)
            if flaw or not is_start:
                return Reply(given, value, count, None, flaw or _OVERFLOWS)
        point = _with_cuts(x, call, units, choose(call.constraints))
    except OverflowError:  # How Python's own floats say infinity.
        return Reply(given, value, count, None, _OVERFLOWS)
    flaw = ""
    if not is_finite(point.norms):
        flaw = _flaw("the objective's gradient", point.gradients[0])
        flaw = flaw or _flaw("a constraint's gradient", point.gradients)
        flaw = flaw or ("" if is_start else _OVERFLOWS)
    return Reply(given, value, count, point, flaw)


def _with_cuts(x: Floats, call: Evaluation, units: Floats | None, chosen: Ints) -> Point:
    gradients = np.empty((len(chosen) + 1, len(x)))
    gradients[0] = call.gradient
    batch = _BATCH_FLOATS // len(x) + 1
    for first in range(0, len(chosen), batch):
        rows = chosen[first : first + batch]
        gradients[1 + first : 1 + first + batch] = call.constraint_gradients(rows)
    if units is not None:
        gradients *= units
    functions, values, violation, norms, sizes = _measure(
        x, call.value, call.constraints, chosen, gradients
    )
    cuts = functions, values, gradients, norms, sizes
    return Point(x, call.value, violation, call.constraints, *cuts, units)


def point_with(
    x: Floats, functions: Ints, values: Floats, gradients: Floats, constraints: Floats
) -> Point:
    """Return the point with these cuts. `constraints` has all their values, or none."""
    norms, sizes = np.linalg.norm(gradients, axis=1), np.abs(values) + np.abs(gradients) @ np.abs(x)
    violation = float(np.append(values[1:], constraints).max(initial=0.0))
    return Point(
        x, float(values[0]), violation, constraints, functions, values, gradients, norms, sizes
    )


def _flaw(name: str, numbers: Floats | float) -> str:
    if np.isfinite(numbers).all():
        return ""
    return f"{name} is {'NaN' if np.isnan(numbers).any() else 'infinite'}"


@kernel
def is_finite(numbers: Floats) -> bool:
    bad = 0
    for j in range(len(numbers)):
        bad += not abs(numbers[j]) < 1e150  # Squares must be finite too.
    return bad == 0


@vector_kernel
def _measure(
    x: Floats, value: float, constraints: Floats, chosen: Ints, gradients: Floats
) -> tuple[Ints, Floats, float, Floats, Floats]:
    functions, values = np.empty(len(chosen) + 1, np.int64), np.empty(len(chosen) + 1)
    functions[0], values[0] = OBJECTIVE, value
    for place, constraint in enumerate(chosen):
        functions[place + 1], values[place + 1] = constraint, constraints[constraint]
    violation = 0.0
    for i in range(len(constraints)):
        violation = max(violation, constraints[i])
    norms, sizes = np.empty(len(values)), np.empty(len(values))
    for place in range(len(values)):
        gradient, square, size = gradients[place], 0.0, 0.0
        for j in range(len(x)):
            square += gradient[j] * gradient[j]
            size += abs(gradient[j] * x[j])
        norms[place], sizes[place] = math.sqrt(square), abs(values[place]) + size
    return functions, values, violation, norms, sizes
