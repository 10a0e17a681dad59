"""A run in terms that do not change with the method, and a new state that goes on from those.

The names of the summary are part of the solver file's format.
"""

from typing import Any

import numpy as np

from papex_nb.certificate import Certificate
from papex_nb.methods.core.oracle_calls import consult, point_with
from papex_nb.methods.core.run import Run
from papex_nb.methods.fast.bequest import kept_points
from papex_nb.methods.fast.legacy import Legacy, first_difference
from papex_nb.methods.fast.state import State
from papex_nb.problems.oracle import Oracle
from papex_nb.problems.view import ProblemView
from papex_nb.projection.cuts import Point
from papex_nb.result import HISTORY, Result, Status

Summary = dict[str, Any]
_OTHER_MACHINE = 1e-9  # The share of a value's terms by which it may round otherwise there.


def summary(state: State, result: Result, awaits_tell: bool) -> Summary:
    run, legacy = state.run, state.legacy
    best, points = run.incumbent.point, kept_points(state)
    if best is None and legacy is not None and legacy.is_own:
        best, points = legacy.best, legacy.points
    return {
        "tol": run.tol,
        "rtol": run.rtol,
        "track_gap": state.gap_tracker is not None,
        "x0": state.x0,
        "asked": state.given_asked if awaits_tell else None,
        "best": best and _plain(best.in_units(None)),
        "points": [_plain(point) for point in points if not point.is_guide],
        "counts": dict(run.history.counts),
        "result": vars(result) | {
            "status": result.status.name,
            "certificate": result.certificate and vars(result.certificate),
            "history": {name: result.history[name] for name in HISTORY.names or ()},
        },
    }  # fmt: skip


def other_functions(summary: Summary, problem: ProblemView) -> str:
    """Say how the functions differ from the run's, as far as shows without calling the user's."""
    if summary["best"] is None:
        return ""
    best = _point(summary["best"])
    if problem.may_be_wrong:
        has_lost_them = len(best.constraints) and problem.has_constraints is False
        return "it had constraints, and this one has none" if has_lost_them else ""
    reply = consult(problem.evaluate, best.x, None, lambda _: np.empty(0, np.int64), None)
    return first_difference(best, reply.point, summary["tol"], _OTHER_MACHINE)


def restored(summary: Summary, problem: Oracle) -> tuple[State, Result]:
    """Return a state at the best point, with the cuts and the counts, and the old result."""
    result, x0, legacy = _result(summary["result"]), summary["x0"], None
    run = Run(problem, summary["tol"], summary["rtol"])
    run.count_on_from(result, summary["counts"])
    if summary["best"] is not None:
        best, points = _point(summary["best"]), [_point(each) for each in summary["points"]]
        x0, legacy = best.x, Legacy(best, points, same_functions=True, is_own=True)
    state = State(run, x0, track_gap=summary["track_gap"], legacy=legacy)
    state.asked = summary["asked"]
    return state, result


def _plain(point: Point) -> dict[str, Any]:
    return {
        name: getattr(point, name)
        for name in ("x", "functions", "values", "gradients", "constraints")
    }


def _point(plain: dict[str, Any]) -> Point:
    return point_with(**plain)


def _result(plain: dict[str, Any]) -> Result:
    history = np.zeros(len(plain["history"]["oracle_calls"]), HISTORY)
    for name, column in plain["history"].items():
        history[name] = column
    certificate = plain["certificate"] and Certificate(**plain["certificate"])
    status = Status[plain["status"]]
    fields: Summary = plain | {"status": status, "certificate": certificate, "history": history}
    return Result(**fields)
