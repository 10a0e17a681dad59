"""One run on a planted problem, to its target, with the paper's bounds for it."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import papex_nb as px
from experiments.harness.measure import timed
from experiments.harness.record import Record, Row, Settings
from experiments.rates.bounds import calls_bound, descent_bound, worst_lipschitz
from experiments.rates.combined_model import CombinedModel
from experiments.rates.instances import Design, PlantedProblem
from experiments.rates.sweeps import CERTIFICATE, IDEALIZED, TWO_POINT
from papex_nb._toolkit import (
    Floats,
    Idealized,
    Oracle,
    Progress,
    StepTrace,
    running_averages,
    solve_idealized,
)

# A row for each power of ten that the error falls below, and one for the run's end.
MILESTONES = np.dtype([("oracle_calls", np.int64), ("residual", np.float64)])

_UNREACHED_TOL = 1e-14  # So that the paper's stop rule cannot end a run to a true error.


def problem(settings: Settings, data_dir: Path | None = None) -> PlantedProblem:
    return PlantedProblem(Design(*(settings[name] for name in Design._fields)))


def _errors(instance: Oracle, x: Floats) -> Row:
    """f* is 0. These evaluations are the judge's, and are not counted."""
    call = instance.evaluate(x)
    violation = float(call.constraints.max(initial=0.0))
    return {"fun": call.value, "violation": violation, "residual": max(call.value, violation)}


class _Watcher:
    """A callback that notes the milestones, and ends the run at a true error of `target`."""

    def __init__(self, instance: Oracle, target: float) -> None:
        self._instance, self._target, self._next = instance, target, math.inf
        self.milestones: list[tuple[int, float]] = []

    def __call__(self, progress: Progress) -> bool:
        residual = _errors(self._instance, progress.x)["residual"]
        if residual <= self._target:
            return True
        if residual < self._next:
            self.milestones.append((progress.oracle_calls, residual))
            self._next = 10.0 ** math.floor(math.log10(residual))
        return False


Solver = Callable[[PlantedProblem, Settings, _Watcher], tuple[px.Result, Row]]


def _restarted(
    instance: PlantedProblem, settings: Settings, watcher: _Watcher
) -> tuple[px.Result, Row]:
    names = ("mu1", "gamma1", "bundle_size", "theta", "beta", "max_oracle_calls")
    options: dict[str, Any] = {name: settings[name] for name in names}
    if settings["mu1"] == TWO_POINT:
        options["slater_point"] = instance.slater_point()
        options["objective_floor"] = instance.objective_floor()
    tol = settings["tol"] if settings["stop"] == CERTIFICATE else _UNREACHED_TOL
    result = px.solve(
        instance, method="paper", tol=tol, callback=watcher, lipschitz=True, **options
    )
    if result.details.get("keyboard_interrupt"):
        raise KeyboardInterrupt  # The solver turned it into a result, which must not be stored.
    kept = ("lipschitz_average", "parameter_changes", "penalty", "growth")
    first_growth = result.details.get("mu1", settings["mu1"])
    return result, {name: result.details[name] for name in kept} | {"first_growth": first_growth}


def _idealized(
    instance: PlantedProblem, settings: Settings, watcher: _Watcher
) -> tuple[px.Result, Row]:
    modelled: Oracle = instance
    options = Idealized(settings["gamma1"], 0.0, settings["bundle_size"], settings["theta"])
    if settings["model"] == "combined":
        modelled = CombinedModel(instance, options.penalty, floor=-1.0)
        options = options._replace(penalty=1.0, constraint_cuts=2)
    result, stages = solve_idealized(modelled, options, settings["max_oracle_calls"], watcher)
    return result, _stage_columns(stages, instance.optimum)


def _stage_columns(stages: list[list[StepTrace]], optimum: Floats) -> Row:
    """L_avg of Theorem 3.2, and the largest share of Theorem 3.1's bound that any gap takes."""
    largest_average = largest_share = 0.0
    for steps in filter(None, stages):
        averages = running_averages(steps)
        largest_average = max(largest_average, averages[-2])  # Over all steps but the last.
        distance = float(np.linalg.norm(steps[0].projections[0] - optimum))
        for step, average in zip(steps, averages[1:], strict=True):
            bound = descent_bound(step.step, steps[0].gap_before, average, distance)
            largest_share = max(largest_share, step.gap_after / bound)
    return {"lipschitz_average": largest_average, "descent_share": largest_share}


def run(settings: Settings, data_dir: Path | None = None) -> Record:
    instance, certifies = problem(settings), settings["stop"] == CERTIFICATE
    watcher = _Watcher(instance, 0.0 if certifies else settings["tol"])
    solver: Solver = _idealized if settings["method"] == IDEALIZED else _restarted
    (result, own_columns), seconds = timed(lambda: solver(instance, settings, watcher))

    row = {"status": str(result.status), **_errors(instance, result.x), "reference_value": 0.0}
    if certifies:
        certificate = result.certificate
        row["finished"] = bool(result.success and certificate and px.verify(instance, certificate))
    else:
        row["finished"] = row["residual"] <= settings["tol"]
    row |= {"oracle_calls": result.oracle_calls, "inner_steps": result.inner_steps}
    row |= {"seconds": round(seconds, 3)} | own_columns
    row |= bound_columns(instance, settings, row)
    history = np.array([*watcher.milestones, (result.oracle_calls, row["residual"])], MILESTONES)
    kept = result.certificate if certifies else None
    arrays = {"reference_multipliers": instance.weights[settings["objective_pieces"] :]}
    return Record(settings, row, result.x, certificate=kept, history=history, arrays=arrays)


def bound_columns(instance: PlantedProblem, settings: Settings, row: Row) -> Row:
    """The bound in the worst-case constants, and in the run's own L_avg."""
    mu1 = row.get("first_growth")
    return {
        "bound": calls_bound(instance, settings, mu1, worst_lipschitz(settings)),
        "trajectory_bound": calls_bound(instance, settings, mu1, row["lipschitz_average"]),
    }
