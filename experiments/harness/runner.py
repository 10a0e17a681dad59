"""Bring an experiment's folder up to date: make the missing runs, store them, and draw."""

import sys
from collections import defaultdict
from contextlib import closing

from experiments.harness import terminal
from experiments.harness.checkpoint import CheckpointError, CheckpointWriter, writing
from experiments.harness.drawing import draw
from experiments.harness.experiment import Experiment, Options
from experiments.harness.files import WriteError
from experiments.harness.record import Settings, describe, run_key
from experiments.harness.workers import Failure, outcomes


def run_experiment(experiment: Experiment, options: Options) -> bool:
    """Write all of an experiment's files. Return whether every run of its grid is done."""
    if options.redraw:
        return _redraw(experiment, options)
    with writing(experiment.checkpoint(options)) as checkpoint:
        pending = pending_runs(experiment, options, checkpoint)
        done = len(experiment.grid(options)) - len(pending)
        print(f"{experiment.name}: {done} runs stored, {len(pending)} to make", file=sys.stderr)
        failures = make_runs(experiment, pending, options, checkpoint)
        try:
            draw(experiment, experiment.select(checkpoint.records, options), options)
        except WriteError:
            failures = []  # A full disk fails runs too, and one line says it.
            raise
        finally:
            report_failures(experiment.name, failures)
    return not failures


def pending_runs(
    experiment: Experiment, options: Options, checkpoint: CheckpointWriter
) -> list[Settings]:
    kept = {key for key, run in checkpoint.records.items() if not experiment.worth_retrying(run)}
    return [each for each in experiment.grid(options) if options.force or run_key(each) not in kept]


def make_runs(
    experiment: Experiment, pending: list[Settings], options: Options, checkpoint: CheckpointWriter
) -> list[Failure]:
    failures: list[Failure] = []
    if not pending:
        return failures
    with (
        closing(outcomes(experiment.run, pending, options)) as results,
        terminal.progress_bar(experiment.name, len(pending), "run") as progress,
    ):
        for outcome in results:
            if isinstance(outcome, Failure):
                failures.append(outcome)
                progress.set_postfix(failed=len(failures))
            else:
                checkpoint.add(outcome)
            progress.update()
    return failures


def report_failures(name: str, failures: list[Failure]) -> None:
    by_cause: dict[str, list[Settings]] = defaultdict(list)
    for failure in failures:
        by_cause[failure.message].append(failure.settings)
    for message, runs in by_cause.items():
        others = f" and {len(runs) - 1} more" if len(runs) > 1 else ""
        which = f"run [{terminal.printable(describe(runs[0]))}]{others}"
        terminal.warn(f"\n{name}: {which} failed, and will be tried again next time:\n{message}")


def _redraw(experiment: Experiment, options: Options) -> bool:
    path, records = experiment.checkpoint(options), experiment.stored(options)
    advice = "Give the flags that made it, such as --quick, or leave out --redraw to solve."
    if not records:
        state = "holds none of these runs" if path.exists() else "does not exist"
        raise CheckpointError(f"{path} {state}, so there is nothing to redraw. {advice}")
    draw(experiment, records, options)
    missing = len(experiment.grid_of({run.key for run in records}, options)) - len(records)
    if missing:
        terminal.warn(f"{path} lacks {missing} of these runs. {advice}")
    return not missing
