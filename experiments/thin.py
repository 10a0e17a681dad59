"""Copy a folder's checkpoints within a size limit, by dropping certificates and histories.

Every run keeps its settings and row, and names the parts that it lost. It also keeps its solution
and reference point, unless it is one of sensitivity's repeats of Table 4.
"""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np

from experiments.harness import terminal
from experiments.harness.checkpoint import CheckpointError, read_checkpoint
from experiments.harness.cli import exit_code
from experiments.harness.command_line import Parser
from experiments.harness.experiment import STUDIES
from experiments.harness.files import write_bytes
from experiments.harness.hdf5 import add_runs, stored_bytes
from experiments.harness.record import POINTS, Record

MEGABYTE = 10**6
_DROPPABLE = ("certificate", "history", POINTS)
_BULKY_SHARE = 0.05  # A certificate above this share of the limit would crowd out dozens of others.

Runs = dict[str, list[Record]]  # By experiment.


class Part(NamedTuple):
    experiment: str
    key: str
    name: str


def may_lose_points(record: Record) -> bool:
    """At 20,000 variables, the points of these runs alone would take over 20 MB."""
    return record.settings.get("part") == "qcqp_large"


def _parts_of(record: Record) -> list[str]:
    present = [name for name in ("certificate", "history") if getattr(record, name) is not None]
    return [*present, POINTS] if may_lose_points(record) and record.x.size else present


def _without(record: Record, names: list[str]) -> Record:
    """A certificate is about the run's point, and goes with it."""
    lost = [name for name in _parts_of(record) if name in names]
    if POINTS in lost and record.certificate is not None and "certificate" not in lost:
        lost.append("certificate")
    changes: dict[str, Any] = {name: None for name in lost if name != POINTS}
    if POINTS in lost:
        arrays = {name: array for name, array in record.arrays.items() if name != "reference_x"}
        changes |= {"x": np.empty(0), "arrays": arrays}
    return replace(record, **changes, thinned=(*record.thinned, *lost))


def _parts_by_priority(runs: Runs, limit: int) -> dict[Part, int]:
    """Each part that can go, with its bytes. Those behind figures and verdicts come first.

    The order is: the histories of each experiment's first seed, other histories that a verdict can
    read, the first seed's small certificates, the histories of runs that their budget ended, other
    small certificates, and last the bulky certificates and the points. Within a rank, earlier
    seeds and smaller parts come first.
    """
    ranked = []
    for experiment, records in runs.items():
        shown = min((record.settings.get("seed", 0) for record in records), default=0)
        for record in records:
            later = record.settings.get("seed", 0) - shown
            tabulated = not later and experiment not in STUDIES
            for name in _parts_of(record):
                size = 2 * record.x.nbytes if name == POINTS else stored_bytes(record, name)
                if name == "history":
                    # No verdict reads the long history of a run that its budget ended.
                    rank = 0 if tabulated else 3 if record.row.get("status") == "limit" else 1
                elif name == POINTS or size > _BULKY_SHARE * limit:
                    rank = 5
                else:
                    rank = 2 if tabulated else 4
                ranked.append((rank, later, size, Part(experiment, record.key, name)))
    return {part: size for _, _, size, part in sorted(ranked)}


def _thinned(runs: Runs, kept: set[Part]) -> Runs:
    return {
        experiment: [
            _without(run, [n for n in _DROPPABLE if Part(experiment, run.key, n) not in kept])
            for run in records
        ]
        for experiment, records in runs.items()
    }


def _write(runs: Runs, folder: Path) -> int:
    """Write fresh files, and return their total size."""
    for experiment, records in runs.items():
        (folder / f"{experiment}.h5").unlink(missing_ok=True)
        add_runs(folder / f"{experiment}.h5", experiment, records)
    return sum(path.stat().st_size for path in folder.glob("*.h5"))


def _fit(runs: Runs, limit: int, scratch: Path) -> Runs:
    """Leave in `scratch` the fullest copy that fits, and return its runs."""
    least = _write(_thinned(runs, set()), scratch)
    if least > limit:
        raise CheckpointError(
            f"These runs need {least / MEGABYTE:.2f} MB without any certificate or history, and "
            f"the limit is {limit / MEGABYTE:.2f} MB. Raise --megabytes, or use fewer seeds."
        )
    parts, room = _parts_by_priority(runs, limit), limit - least
    while True:
        kept, used = set(), 0
        for part, size in parts.items():
            if used + size <= room:
                kept.add(part)
                used += size
        thinned = _thinned(runs, kept)
        excess = _write(thinned, scratch) - limit
        if excess <= 0:
            return thinned
        room = used * (limit - least) // (limit - least + excess)  # Their sizes are only close.


def thin(source: Path, out: Path, limit: int) -> bool:
    """Copy the checkpoints of `source` to `out`, in at most `limit` bytes together."""
    paths = sorted(path for path in source.glob("[!.]*.h5") if path.is_file())
    if not paths:
        raise CheckpointError(f"{source} holds no checkpoint.")
    for path in paths:
        if taken := next(out.glob(f"{path.name}*"), None):
            raise CheckpointError(f"{taken} exists and was left untouched. Choose another --out.")
    runs = {path.stem: read_checkpoint(path) for path in paths}
    with TemporaryDirectory() as scratch:
        thinned = _fit(runs, limit, Path(scratch))
        out.mkdir(parents=True, exist_ok=True)
        for path in paths:
            write_bytes(out / path.name, Path(scratch, path.name).read_bytes())
            records = thinned[path.stem]
            lost = {name: sum(name in run.thinned for run in records) for name in _DROPPABLE}
            terminal.say(
                f"{out / path.name}: {(out / path.name).stat().st_size / MEGABYTE:.2f} MB, "
                f"{len(records)} runs, {lost['certificate']} without their certificate and "
                f"{lost['history']} without their history"
                + (f"; {lost[POINTS]} without their points" if lost[POINTS] else "")
            )
    return True


def main(argv: Sequence[str] | None = None) -> int:
    parser = Parser("thin", __doc__, allow_abbrev=True)
    add = parser.add_argument
    add("source", type=Path, metavar="SOURCE", help="folder of checkpoints, which is only read")
    add("--out", type=Path, metavar="DIR", required=True, help="folder for the copies")
    add("--megabytes", type=float, default=15, help="limit on their total size (default: 15)")
    flags = parser.parse_args(argv)
    if not 0 < flags.megabytes < float("inf"):
        parser.error(f"argument --megabytes: expected a positive number, got {flags.megabytes}")
    return exit_code(lambda: thin(flags.source, flags.out, int(flags.megabytes * MEGABYTE)))


if __name__ == "__main__":
    raise SystemExit(main())
