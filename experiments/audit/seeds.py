"""What the paper's one instance for each row cannot show: medians and ranges over seeds."""

from collections.abc import Sequence

from experiments.harness.record import Record, Row
from experiments.harness.summaries import grouped, median_and_range, missed
from experiments.harness.tables import Column, Table
from experiments.published import printed_for
from experiments.qcqp.runs import method_name

# For each experiment: its table, and the settings that name a row there, with their headings.
_TABLES = {
    "qcqp_small": (2, {"m": "m", "largest": "kappa+"}),
    "qcqp_active": (3, {"m": "m", "active": "active"}),
    "qcqp_large": (4, {"n": "n", "m": "m"}),
}
_MISSED = "A run missed if its method's own stop rule ended it with a residual above its tolerance."


def seed_table(experiment: str, records: Sequence[Record]) -> Table | None:
    """A row for each row of the paper's table, over all seeds. None if there is only one."""
    seeds = {run.settings.get("seed") for run in records}
    if experiment not in _TABLES or len(seeds) < 2:
        return None
    number, headings = _TABLES[experiment]
    groups = grouped(records, *headings, "mu1", "bundle_size", "keep_cuts")
    rows = [_seed_row(group, experiment) for group in groups.values()]
    columns = [
        *(Column(name, heading) for name, heading in headings.items()),
        *(Column(name, name) for name in ("method", "mu1")),
        Column("bundle_size", "B"),
        Column("seeds", "seeds"),
        Column("printed_steps", "printed calls"),
        Column("inner_steps", "inner steps"),
        Column("oracle_calls", "points evaluated"),
        Column("residual", "residual"),
        Column("missed", "missed"),
    ]
    title = f"Table {number} over {len(seeds)} seeds"
    return Table(f"seeds_{number}", title, columns, rows, f"Median (least to most). {_MISSED}")


def _seed_row(runs: list[Record], experiment: str) -> Row:
    settings = runs[0].settings
    row = settings | {
        "seeds": len(runs),
        "inner_steps": median_and_range(runs, "inner_steps", ".0f"),
        "oracle_calls": median_and_range(runs, "oracle_calls", ".0f"),
        "residual": median_and_range(runs, "residual", ".1e"),
        "missed": missed(runs),
    }
    printed = printed_for(experiment, settings).get("inner_steps")
    return row | {"method": method_name(settings), "printed_steps": printed}
