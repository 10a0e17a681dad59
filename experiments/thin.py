"""Copy a folder's checkpoints within a size limit, by dropping certificates and histories.

Every run keeps its settings, row, solution and reference, and names the parts that it lost.
"""

import argparse
import shutil
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from experiments.harness.checkpoint import CheckpointError, read_checkpoint
from experiments.harness.cli import exit_code
from experiments.harness.files import replacing
from experiments.harness.hdf5 import add_runs, stored_bytes
from experiments.harness.record import Record

MEGABYTE = 10**6
_DROPPABLE = ("certificate", "history")
_BULKY_SHARE = 0.05  # A certificate above this share of the limit would crowd out dozens of others.

Runs = dict[str, list[Record]]  # By experiment.


class Part(NamedTuple):
    experiment: str
    key: str
    name: str


def _without(record: Record, names: list[str]) -> Record:
    dropped: dict[str, Any] = {name: None for name in names if getattr(record, name) is not None}
    return replace(record, **dropped, thinned=(*record.thinned, *dropped))


def _parts_by_priority(runs: Runs, limit: int) -> dict[Part, int]:
    """Each part that can go, with its bytes. Those behind the tables and figures come first."""
    ranked = []
    for experiment, records in runs.items():
        shown = min((record.settings.get("seed", 0) for record in records), default=0)
        for record in records:
            later = record.settings.get("seed", 0) - shown
            for name in _DROPPABLE:
                if getattr(record, name) is None:
                    continue
                size = stored_bytes(record, name)
                if name == "history":
                    rank = 4 if later else 0
                else:
                    rank = 3 if size > _BULKY_SHARE * limit else 2 if later else 1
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
        room = used - excess  # The sizes of the parts are only close.


def thin(source: Path, out: Path, limit: int) -> bool:
    """Copy the checkpoints of `source` to `out`, in at most `limit` bytes together."""
    paths = sorted(source.glob("*.h5"))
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
            with replacing(out / path.name) as copy:
                shutil.copyfile(Path(scratch, path.name), copy)
            records = thinned[path.stem]
            lost = {name: sum(name in run.thinned for run in records) for name in _DROPPABLE}
            print(
                f"{out / path.name}: {(out / path.name).stat().st_size / MEGABYTE:.2f} MB, "
                f"{len(records)} runs, {lost['certificate']} without their certificate and "
                f"{lost['history']} without their history"
            )
    return True


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser("python -m experiments.thin", description=__doc__)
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
