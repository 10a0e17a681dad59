"""Every table and figure of the paper. Stored runs are kept, so a second call resumes the first."""

import sys
from collections.abc import Iterable

from experiments.harness.cli import exit_code, parse_options
from experiments.harness.experiment import NAMES, Experiment, Options, load_experiment
from experiments.harness.runner import run_experiment
from experiments.harness.workers import ClusterError, explain


def run_all(experiments: Iterable[Experiment], options: Options) -> bool:
    """Run each experiment, whatever becomes of the others. Return whether all are complete."""
    incomplete = []
    for experiment in experiments:
        try:
            complete = run_experiment(experiment, options)
        except ClusterError:
            raise  # It would stop every other experiment too.
        except Exception as error:
            print(f"{experiment.name}: {explain(error)}", file=sys.stderr)
            complete = False
        if not complete:
            incomplete.append(experiment.name)
    if incomplete:
        print(f"\nIncomplete, for the reasons above: {', '.join(incomplete)}.", file=sys.stderr)
    return not incomplete


def main() -> int:
    options = parse_options("all", "Make every table and figure of the paper, or resume doing so.")
    return exit_code(lambda: run_all(map(load_experiment, NAMES), options))


if __name__ == "__main__":
    raise SystemExit(main())
