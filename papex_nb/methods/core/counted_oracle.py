"""The problem's oracle as a method sees it: counted, limited, and returning points with cuts."""

import math
from collections import deque
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from papex_nb._arrays import Floats, Ints
from papex_nb._jit import kernel, vector_kernel
from papex_nb.certificate import OBJECTIVE
from papex_nb.methods.core.stops import Stop
from papex_nb.problems.oracle import Evaluation, Oracle
from papex_nb.projection.cuts import Point
from papex_nb.projection.halfspaces import seconds_left
from papex_nb.result import Status

# Picks, from the constraints' values at a point, the ones whose gradients are wanted.
Chooser = Callable[[Floats], Ints]

# Gradients are fetched in batches small enough to reuse memory rather than fault in new pages.
_BATCH_FLOATS = 2**18
_KEPT_OVERFLOWS = 4


def largest_constraint(constraints: Floats) -> Ints:
    """The paper's oracle: one subgradient of G, the largest constraint."""
    return np.array([constraints.argmax()] if len(constraints) else [], dtype=np.int64)


class CountedOracle:
    """Raises Stop or OutOfTime in place of a call that would pass a limit."""

    def __init__(self, problem: Oracle, max_calls: int, deadline: float) -> None:
        self._problem, self._max_calls, self._deadline = problem, max_calls, deadline
        self._choose: Chooser = largest_constraint
        self.calls = self.constraint_gradients = self.constraint_count = 0
        self.least_violation = math.inf
        self.units: Floats | None = None  # In which points are given and gradients returned.
        # The latest points, in the given units, at which a number was not finite, with f there.
        self.overflows: deque[tuple[Floats, float]] = deque(maxlen=_KEPT_OVERFLOWS)
        self.watch: Callable[[Point], None] = lambda point: None  # It is shown each point.

    def cut_by(self, chooser: Chooser) -> None:
        """From now on, fetch the gradients of the constraints that `chooser` picks."""
        self._choose = chooser

    def evaluate_start(self, x: Floats) -> Point | str:
        """Call the oracle. If anything is not finite there, return what that is."""
        if self.calls:
            self._check_limits()
        self.calls += 1
        try:
            call = self._problem.evaluate(x if self.units is None else x * self.units)
            self.constraint_count = len(call.constraints)
            if flaw := _flaw("the objective", call.value) or _flaw(
                "a constraint", call.constraints
            ):
                return flaw
            point = self._with_cuts(x, call)
        except OverflowError:
            return "a function overflows"
        return (
            _flaw("the objective's gradient", point.gradients[0])
            or _flaw("a constraint's gradient", point.gradients)
            or point
        )

    def _check_limits(self) -> None:
        if self.calls >= self._max_calls:
            raise Stop(
                Status.limit,
                f"The limit of {self.calls} oracle calls is reached. Raise "
                "max_oracle_calls, or start again from this x.",
            )
        seconds_left(self._deadline)

    def evaluate(self, x: Floats) -> Point | None:
        """Call the oracle. Return None if anything overflows or is undefined there."""
        self._check_limits()
        if not is_finite(x):
            return None
        self.calls += 1
        given, value = x if self.units is None else x * self.units, math.inf
        with suppress(OverflowError):  # How Python's own floats say infinity.
            call = self._problem.evaluate(given)
            if len(call.constraints) != self.constraint_count:
                raise ValueError(
                    f"the constraints returned {len(call.constraints)} values, "
                    f"after {self.constraint_count} at the start point"
                )
            value = call.value
            if math.isfinite(value) and is_finite(call.constraints):
                point = self._with_cuts(x, call)
                if is_finite(point.norms):
                    self.watch(point)
                    return point
        self.overflows.append((given, math.inf if math.isnan(value) else value))
        return None

    def _with_cuts(self, x: Floats, call: Evaluation) -> Point:
        chosen = self._choose(call.constraints)
        self.constraint_gradients += len(chosen)
        gradients = np.empty((len(chosen) + 1, len(x)))
        gradients[0] = call.gradient
        batch = _BATCH_FLOATS // len(x) + 1
        for first in range(0, len(chosen), batch):
            rows = chosen[first : first + batch]
            gradients[1 + first : 1 + first + batch] = call.constraint_gradients(rows)
        if self.units is not None:
            gradients *= self.units
        functions, values, violation, norms, sizes = _measure(
            x, call.value, call.constraints, chosen, gradients
        )
        self.least_violation = min(self.least_violation, violation)
        cuts = functions, values, gradients, norms, sizes
        return Point(x, call.value, violation, call.constraints, *cuts, self.units)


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
