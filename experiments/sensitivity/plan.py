"""The list of choices. Each is committed before it is run, and only `INFEASIBLE` was dropped.

A run has the settings of the experiment that it repeats, and that experiment's name as its `part`.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial

from experiments import qcqp_active, qcqp_large, qcqp_small
from experiments.classification import runs as classification_runs
from experiments.classification.preparations import PREPARATIONS, STANDARDISED
from experiments.classification.runs import FIRST_GROWTH_GUESSES, OWN_RULE
from experiments.harness.experiment import Options
from experiments.harness.record import Record, Settings
from experiments.qcqp.instances import ALTERNATIVE, MAIN, PARALLEL
from experiments.qcqp.runs import KEPT_CUTS, ONE_SPARE_CUT, method_settings

CLIFF = "cliff"  # The one part that repeats no experiment.

# How many seeds each recipe has. A run of Table 3 with 100 active constraints is the slowest.
SEEDS = {
    "qcqp_small": {MAIN: 12, ALTERNATIVE: 12},
    "qcqp_active": {MAIN: 10, ALTERNATIVE: 5, PARALLEL: 5},
    "qcqp_large": {MAIN: 10, ALTERNATIVE: 10},
}
# These constraints turned out to have no common point, so the instance has no optimum to find.
INFEASIBLE = {"part": "qcqp_small", "recipe": ALTERNATIVE, "m": 50, "largest": 1000, "seed": 11}
TABLE_3_BUDGET = 20_000  # Over twice the most that the paper prints.
RLS_BUDGET, _QUICK_RLS_BUDGET = 40_000, 100
RATE_GUESSES = range(1, 11)  # A rate is fitted to runs from the paper's two mu1 and those between.
SMALL_FIRST_GROWTH = 0.01  # For the stop rule on the data, below every final guess of a good stop.
# Serial RLS takes the same rounds for fewer calls, so it settles what one worker needs.
SERIAL_BUDGETS = {"binary": 40_000, "fairness_smooth": 100_000, "fairness_nonsmooth": 500_000}

# Clarabel's default tolerance and two tighter ones, with x as the variable, as printed. The last
# option was added once those had stopped the easy rows too early.
PROJECTIONS: list[Settings] = [
    *({"projection_tol": tolerance} for tolerance in (1e-8, 1e-10, 1e-12)),
    {"projection_tol": 1e-8, "projection_in": "step"},
]
# They are tried on the tables that have unfinished rows. The seeds are few, as a run takes minutes.
PROJECTION_SEEDS = {"qcqp_active": 3, "qcqp_large": 1}

CLIFF_ACTIVE = (2, 4, 8, 16, 32)
CLIFF_BUNDLE_SIZES = (2, 3, 4, 6, 8, 12, 16, 24, 32, 48)
CLIFF_SEEDS, CLIFF_BUDGET = 3, 8_000

_QCQP_GRIDS: dict[str, Callable[[Options], list[Settings]]] = {
    "qcqp_small": qcqp_small.grid,
    "qcqp_active": qcqp_active.printed_grid,
    "qcqp_large": partial(qcqp_large.grid, keeps_cuts=False),
}


def experiment_of(problem: str) -> str:
    return "fairness" if problem.startswith("fairness") else "neyman_pearson"


def projection_name(settings: Settings) -> str:
    variable = " in the step" if "projection_in" in settings else ""
    return f"Clarabel to {settings['projection_tol']:g}{variable}".replace("e-0", "e-")


def of_part(records: list[Record], *parts: str) -> list[Record]:
    return [run for run in records if run.settings["part"] in parts]


def _qcqps(quick: bool) -> Iterator[Settings]:
    for part, counts in SEEDS.items():
        budget = {"max_oracle_calls": TABLE_3_BUDGET} if part == "qcqp_active" else {}
        for recipe, count in counts.items():
            for settings in _QCQP_GRIDS[part](Options(quick=quick, seeds=1 if quick else count)):
                repeat = {"part": part, "recipe": recipe} | settings | budget
                if repeat["method"] == "paper" and not INFEASIBLE.items() <= repeat.items():
                    yield repeat
                    yield from _other_methods(repeat, quick)


def _other_methods(repeat: Settings, quick: bool) -> Iterator[Settings]:
    """The same run with kept cuts where cuts may be too few, and with inexact projections."""
    part, size = repeat["part"], repeat["bundle_size"]
    if part not in PROJECTION_SEEDS or size == ONE_SPARE_CUT:
        return
    if repeat.get("active", math.inf) > size:
        yield repeat | KEPT_CUTS
    if repeat["recipe"] == MAIN and repeat["seed"] < PROJECTION_SEEDS[part]:
        yield from (repeat | projection for projection in PROJECTIONS[: 1 if quick else None])


def _on_data(problem: str, preparation: str, quick: bool) -> Iterator[Settings]:
    part = experiment_of(problem)
    guesses = RATE_GUESSES if part == "fairness" and not quick else FIRST_GROWTH_GUESSES
    for usual in classification_runs.grid({problem: preparation}, Options()):
        settings = {"part": part, "problem": problem, "preparation": preparation} | usual
        if settings["method"] == "rls" and not settings["serial"]:
            yield settings | {"max_oracle_calls": _QUICK_RLS_BUDGET if quick else RLS_BUDGET}
            # The experiment's own budget settles the standardised data.
            if problem in SERIAL_BUDGETS and preparation != STANDARDISED and not quick:
                yield settings | {"serial": True, "max_oracle_calls": SERIAL_BUDGETS[problem]}
        elif settings["method"] == "paper" and settings["stop"] == OWN_RULE:
            yield settings
            if settings["mu1"] == FIRST_GROWTH_GUESSES[-1]:
                yield settings | {"mu1": SMALL_FIRST_GROWTH}
        elif settings["method"] == "paper" and settings["mu1"] == guesses[0]:
            yield from (settings | {"mu1": mu1} for mu1 in guesses)


def _cliff(quick: bool) -> Iterator[Settings]:
    """Table 3's instances and options, with fewer constraints."""
    budget = CLIFF_BUDGET // 8 if quick else CLIFF_BUDGET
    for seed in range(1 if quick else CLIFF_SEEDS):
        for active in CLIFF_ACTIVE[: 2 if quick else None]:
            instance = {"part": CLIFF, "n": 100, "m": 200, "active": active, "seed": seed}
            for size in CLIFF_BUNDLE_SIZES[: 4 if quick else None]:
                yield method_settings(instance, [1000], bundle_size=size, max_oracle_calls=budget)[
                    0
                ]


def grid(options: Options) -> list[Settings]:
    """The quick grid leaves out the hinge loss, whose reference values take long."""
    on_data = (
        settings
        for problem, preparations in PREPARATIONS.items()
        if not (options.quick and problem == "fairness_nonsmooth")
        for preparation in preparations
        for settings in _on_data(problem, preparation, options.quick)
    )
    return [*_qcqps(options.quick), *on_data, *_cliff(options.quick)]


def is_side_run(settings: Settings) -> bool:
    """Whether a run changes the method, or its first guess, from what the paper describes."""
    departs = "keep_cuts" in settings or "projection_tol" in settings
    return departs or settings.get("mu1") == SMALL_FIRST_GROWTH


def former_grid(options: Options) -> list[Settings]:
    return [
        run
        for run in grid(options)
        if not (is_side_run(run) or run.get("serial") or run.get("recipe") == PARALLEL)
    ]
