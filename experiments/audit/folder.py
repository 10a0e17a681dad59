"""Audit a folder's checkpoints, and pick from each the runs that the report shows."""

import math
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from threadpoolctl import threadpool_limits

from experiments.audit.checks import Checked, NotChecked, Refuted
from experiments.audit.evidence import check_run
from experiments.datasets import DataUnavailable
from experiments.harness.checkpoint import CheckpointError, read_checkpoint
from experiments.harness.experiment import NAMES, STUDIES, Experiment, Options, load_experiment
from experiments.harness.record import Record, run_key
from experiments.harness.terminal import progress_bar
from papex_nb._toolkit import Oracle

# The settings that say how an instance was solved. Any other is taken to name the instance.
_METHOD_SETTINGS = (
    "method", "mu1", "gamma1", "bundle_size", "theta", "beta", "tol", "max_oracle_calls", "stop",
    "level_factor", "serial", "keep_cuts", "projection_tol", "projection_in",
)  # fmt: skip


@dataclass(frozen=True)
class Scope:
    """Which runs the tables and verdicts use. Every stored run is checked, whatever this says."""

    quick: bool = False
    seed: int = 0
    seeds: int | None = None


@dataclass
class Audited:
    """One checkpoint. `shown` has those of its runs that are in `grid`, in that order."""

    experiment: Experiment
    runs: list[Checked] = field(default_factory=list)
    damage: str | None = None
    shown: list[Checked] = field(default_factory=list)
    grid_size: int = 0
    quick: bool = False
    advice: set[str] = field(default_factory=set)  # For the terminal: it names local paths.

    @property
    def name(self) -> str:
        return self.experiment.name

    @property
    def missing(self) -> bool:
        return not self.runs and self.damage is None

    @property
    def failed(self) -> bool:
        return self.damage is not None or any(run.failed for run in self.runs)

    @property
    def drawable(self) -> list[Record]:
        return [run.record for run in self.shown if not run.failed]

    @property
    def confirmed(self) -> list[Record]:
        return [run.record for run in self.shown if run.supports_verdicts]


def audit_folder(folder: Path, data_dir: Path | None, scope: Scope, jobs: int = 1) -> list[Audited]:
    """Audit every experiment. With no `data_dir`, a data set that is not cached is downloaded."""
    audits = [Audited(load_experiment(name)) for name in NAMES]
    for audit in audits:
        try:
            records = read_checkpoint(folder / f"{audit.name}.h5", strict=False)
        except (CheckpointError, OSError) as error:
            audit.damage = str(error)
            continue
        if records:
            check_runs(audit, records, data_dir, jobs)
            _select(audit, scope)
    return audits


def check_runs(audit: Audited, records: list[Record], data_dir: Path | None, jobs: int) -> None:
    instances: dict[str, list[Record]] = defaultdict(list)
    for record in records:
        naming = [pair for pair in record.settings.items() if pair[0] not in _METHOD_SETTINGS]
        instances[repr(sorted(naming))].append(record)
    groups = [instances[name] for name in sorted(instances)]
    pool = ThreadPoolExecutor(jobs)  # The kernels and LAPACK release the interpreter's lock.
    try:
        with (
            threadpool_limits(1, user_api="blas"),
            progress_bar(f"checking {audit.name}", len(groups), "instance") as progress,
        ):
            for checked in pool.map(partial(_check_instance, audit, data_dir), groups):
                audit.runs += checked
                progress.update()
    finally:
        pool.shutdown(cancel_futures=True)


def _check_instance(audit: Audited, data_dir: Path | None, records: list[Record]) -> list[Checked]:
    problem: Oracle | Refuted | NotChecked
    try:
        problem = audit.experiment.problem(records[0].settings, data_dir)
    except DataUnavailable as error:
        problem = NotChecked("its data set is not available")
        audit.advice.add(str(error).partition("\n")[0])
    except (LookupError, MemoryError, TypeError, ValueError) as error:
        problem = Refuted(f"its settings give no instance ({type(error).__name__}: {error})")
    checked = [check_run(record, problem) for record in records]
    return [replace(run, record=replace(run.record, certificate=None)) for run in checked]


def _select(audit: Audited, scope: Scope) -> None:
    """Show the full grid, unless the stored runs are of the quick one alone."""
    by_key = {run.record.key: run for run in audit.runs}
    stored = (run.record.settings.get("seed") for run in audit.runs)
    seeds = sorted({seed for seed in stored if isinstance(seed, int) and seed >= scope.seed})

    def keys(quick: bool) -> list[str]:
        chosen = seeds[: scope.seeds] or [scope.seed]
        if audit.name in STUDIES:
            whole = audit.experiment.grid(Options(quick=quick, seed=chosen[0], seeds=len(chosen)))
            end = math.inf if scope.seeds is None else chosen[-1]
            return [run_key(s) for s in whole if scope.seed <= s.get("seed", scope.seed) <= end]
        grids = (audit.experiment.grid_of(by_key, Options(quick=quick, seed=s)) for s in chosen)
        return [run_key(settings) for grid in grids for settings in grid]

    full, quick = keys(False), keys(True)
    only_full = set(full) - set(quick)
    has_only_quick = only_full.isdisjoint(by_key) and not by_key.keys().isdisjoint(quick)
    audit.quick = bool(only_full) and (scope.quick or has_only_quick)
    grid = quick if audit.quick else full
    audit.shown, audit.grid_size = [by_key[key] for key in grid if key in by_key], len(grid)
