"""What else than the problem may have ended a run: the oracle's own rounding, or its overflow."""

import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from papex_nb._arrays import norm
from papex_nb.methods.core.proof import values_at
from papex_nb.methods.core.run import Run
from papex_nb.methods.core.stops import Contradicted, Stop, name_of
from papex_nb.projection.cuts import Point
from papex_nb.projection.halfspaces import OutOfTime, ProjectionFailed
from papex_nb.result import Status

# A move by this share of each entry changes every rounding in the oracle, and nothing else.
_NUDGE, _NUDGES = 2.0**-40, 4
# So few samples may show only this share of the noise.
_SHARE_SEEN = 1 / 16


def run_and_excuse(run: Run, method: Callable[[], str]) -> str:
    """Return the method's message, or raise Stop, as the method does."""
    try:
        message = method()
    except Stop as stop:
        if stop.status not in (Status.stalled, Status.not_convex):
            raise
        if _overflow_nearby(run) is not None:
            if run.problem._gradients_are_estimated:
                raise _overflowed(run) from None
            if stop.status is Status.stalled and "overflow" not in stop.message:
                stop.message += " A function also overflows, or is undefined, near x."
        if isinstance(stop, Contradicted) and stop.status is Status.not_convex:
            _blame_noise(run, stop)
        raise
    # No convex function falls to minus infinity, and its last finite values had lost their digits.
    if run.problem._gradients_are_estimated and _overflow_nearby(run) == -math.inf:
        raise _overflowed(run)
    return message


def _overflow_nearby(run: Run) -> float | None:
    """Return the least such value of the objective, no further from x than the origin or start."""
    x = run.best.given_x
    near = max(norm(x), norm(x - run.start))
    values = [value for at, value in run.oracle.overflows if norm(at - x) <= near]
    return min(values) if values else None


def _overflowed(run: Run) -> Stop:
    run.incumbent.withdraw()
    return Stop(
        Status.stalled,
        "A function overflows, underflows or is undefined near x, so no gradient can be taken from "
        "its values. Compute it in a form that stays finite, as scipy.special.logsumexp does, or "
        "give bounds that keep x away from there. At a kink, give a subgradient as its jac.",
    )


def _blame_noise(run: Run, stop: Contradicted) -> None:
    """Terms that cancel inside an oracle leave noise that its value and gradient do not hint at."""
    function = int(stop.cut.point.functions[stop.cut.place])
    with suppress(OutOfTime, ProjectionFailed):
        noise = _noise(run, stop.cut.point.in_units(run.units), stop.cut.place)
        if noise >= _SHARE_SEEN * stop.cut.excess:
            raise Stop(
                Status.stalled,
                f"Rounding inside {name_of(function)} moves its value by {noise:.1e} when x moves "
                "in its last digits, which stops further progress. Try a larger tol or rtol, or "
                "compute it with less cancellation, as by centring the data.",
            ) from None


def _noise(run: Run, point: Point, place: int) -> float:
    """Return how much more a function's value changes beside a point than its slope explains."""
    random, function = np.random.default_rng(0), point.functions[place : place + 1]
    changes = [0.0]
    for _ in range(_NUDGES // 2):
        move = _NUDGE * point.x * random.uniform(-1, 1, len(point.x))
        try:
            sides = [run.oracle.evaluate(run.inside(point.x + way * move)) for way in (1, -1)]
        except Stop:  # A limit is reached.
            break
        values = [float(values_at(side, function)[0]) for side in sides if side is not None]
        changes += [abs(value - point.values[place]) for value in values]
    return max(max(changes) - 2 * _NUDGE * point.sizes[place], 0.0)
