"""Measure what rounding does to the released runs, and write the bands that `reproduce` ships."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from unittest import mock

import numpy as np
from numpy.typing import ArrayLike

from experiments.classification.runs import OWN_RULE
from experiments.harness import terminal
from experiments.harness.checkpoint import writing
from experiments.harness.cli import exit_code, experiment_names, shared_options, shared_parser
from experiments.harness.experiment import STUDIES, Options, load_experiment
from experiments.harness.record import Record, Settings, run_key
from experiments.harness.runner import make_runs, pending_runs, report_failures
from experiments.harness.tables import save_csv
from experiments.rates.sweeps import TWO_POINT
from experiments.released.bands import FOLDER, as_row, ending_of
from papex_nb._toolkit import EPS, Evaluation, Floats, Oracle

_ULPS = 8  # About what a sum of a hundred terms loses.
_MOST_REPEATS, _SECONDS_FOR_EACH, _TOO_LONG = 24, 30, 60
_REPEATS_IN_A_STUDY = 3  # They have thousands of runs.


def perturbed_run(name: str, settings: Settings, data_dir: Path | None) -> Record:
    """Evaluate at each point with its last digits changed, and so with every rounding changed."""
    own, evaluate = dict(settings), Oracle.evaluate
    seed = own.pop("perturbation")

    @cache
    def factors(dimension: int) -> Floats:
        return 1 + EPS * np.random.RandomState(seed).randint(-_ULPS, _ULPS + 1, dimension)

    def evaluate_beside(problem: Oracle, x: ArrayLike) -> Evaluation:
        return evaluate(problem, factors(problem.dimension) * np.asarray(x, float))

    with mock.patch.object(Oracle, "evaluate", evaluate_beside):
        return Record(settings, load_experiment(name).run(own, data_dir).row, np.empty(0))


def _repeats(name: str, run: Record) -> int:
    if run.row["status"] == "limit" or run.row["seconds"] > _TOO_LONG:
        return 0
    # The report gives a range for how often, and how far, these stop too early.
    may_stop_early = run.settings.get("stop") == OWN_RULE or run.settings.get("mu1") == TWO_POINT
    share = 1.0 if may_stop_early or name not in STUDIES else _REPEATS_IN_A_STUDY / _MOST_REPEATS
    return max(int(share * min(_SECONDS_FOR_EACH / (run.row["seconds"] + 1e-3), _MOST_REPEATS)), 1)


def measure(name: str, source: Path, options: Options) -> bool:
    experiment = load_experiment(name)
    runs = experiment.stored(Options(out=source))
    if len(runs) < len(experiment.grid(Options())):
        terminal.warn(f"error: {source} lacks runs of {name}.")
        return False
    repeats = {
        run.key: [run.settings | {"perturbation": k} for k in range(_repeats(name, run))]
        for run in runs
    }
    perturbed = replace(
        experiment,
        name=f"{name}_perturbed",
        grid=lambda options: [settings for each in repeats.values() for settings in each],
        run=partial(perturbed_run, name),
    )
    with writing(perturbed.checkpoint(options)) as checkpoint:
        pending = pending_runs(perturbed, options, checkpoint)
        if failures := make_runs(perturbed, pending, options, checkpoint):
            report_failures(name, failures)
            return False
        rows = [
            as_row(run, [ending_of(checkpoint.records[run_key(each)]) for each in repeats[run.key]])
            for run in runs
        ]
    terminal.say(f"Wrote {save_csv(rows, FOLDER / f'{name}.csv')}")
    return True


def main(argv: Sequence[str] | None = None) -> int:
    parser = shared_parser("reproduce.perturb", __doc__)
    parser.add_argument("source", type=Path, metavar="SOURCE", help="folder of the released runs")
    parser.add_argument("names", nargs="+", metavar="NAME", help="experiments, or all")
    flags = parser.parse_args(argv)
    options, names = shared_options(parser, flags), experiment_names(parser, flags.names)
    return exit_code(lambda: all(measure(name, flags.source, options) for name in names))


if __name__ == "__main__":
    from experiments.reproduce import perturb  # A worker cannot import `__main__`.

    raise SystemExit(perturb.main())
