"""The paper's tables and figures, drawn from the audited runs and from nothing else."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from matplotlib.figure import Figure

from experiments.audit.document import Block, Grid, Image, Paragraph
from experiments.audit.folder import Audited
from experiments.audit.seeds import seed_table
from experiments.harness.experiment import Options
from experiments.harness.plots import save_figure
from experiments.harness.tables import Table

# The tables and figures of each experiment, by file name, with a caption for each figure.
TABLES = {
    "table_2": ("qcqp_small",),
    "table_3": ("qcqp_active",),
    "table_4": ("qcqp_large",),
    "table_5": ("neyman_pearson", "fairness"),
    "table_1": ("schematics",),
}
FIGURES = {
    "figure_1": ("schematics", "The order of the parameter search."),
    "figure_2": ("schematics", "Where one run spends its oracle calls."),
    "figure_3": ("qcqp_small", "The two bounds on a small QCQP."),
    "figure_4": ("qcqp_active", "The two bounds as the active set grows."),
    "figure_4_default": ("qcqp_active", "The default method on the instances of Figure 4."),
    "figure_5": ("neyman_pearson", "Binary Neyman-Pearson classification, against RLS."),
    "figure_6": ("neyman_pearson", "Multi-class Neyman-Pearson classification, against RLS."),
    "figure_7": ("fairness", "The smooth fairness problem, against RLS."),
    "figure_8": ("fairness", "The nonsmooth fairness problem, against RLS."),
}
STUDY_FIGURES = {
    "sensitivity_cliff": "Oracle calls against the bundle size and the active count.",
    "rates_bounds": "Oracle calls beside the paper's bounds.",
    "rates_pieces": "Oracle calls against the number of pieces and of cuts, and the two models.",
    "rates_comparisons": "The price of unknown parameters, and L_avg against its worst case.",
}


def caveats(audit: Audited) -> list[str]:
    """How an experiment's confirmed runs fall short of the paper's."""
    if not audit.shown:
        return [f"There is no usable run of {audit.name}."]
    found = []
    if audit.quick:
        found.append(f"{audit.name} has the runs of --quick: not the paper's sizes or budgets.")
    failed = len(audit.shown) - len(audit.drawable)
    unconfirmed = len(audit.drawable) - len(audit.confirmed)
    for count, state in (
        (audit.grid_size - len(audit.shown), "not stored"),
        (failed, "failed the evidence check and left out"),
        (unconfirmed, "not evaluated again, and so behind no verdict"),
    ):
        if count:
            found.append(f"Runs of {audit.name} {state}: {count} of {audit.grid_size}.")
    return found


def _title(name: str) -> str:
    return name.replace("_", " ").capitalize()


def _beside_the_paper(table: Table) -> Table:
    """Leave out the default method, and the columns that the paper lacks."""
    if not any(column.printed for column in table.columns):
        return table
    rows = [row for row in table.rows if row["method"] != "fast"]
    shown = {*table.brief, "active", "rounds", "calls_per_worker"} - {"verified", "oracle_calls"}
    columns = [column for column in table.columns if column.printed or column.key in shown]
    return replace(table, rows=rows, columns=columns)


def tables(audits: dict[str, Audited]) -> Iterator[Block]:
    for name, experiments in TABLES.items():
        parts = [audits[experiment] for experiment in experiments]
        if not (records := [record for part in parts for record in part.drawable]):
            yield Paragraph(f"{_title(name)} has no runs to show.", "warning")
            continue
        # Table 5 looks in its folder for its other half, and must find no run there unaudited.
        with TemporaryDirectory() as empty:
            whole = parts[0].experiment.tables(records, Options(out=Path(empty)))
        yield from (Grid(_beside_the_paper(table)) for table in whole)
        if notes := [note for part in parts for note in caveats(part)]:
            yield Paragraph(" ".join(notes), "warning")
        if over_seeds := seed_table(experiments[0], parts[0].confirmed):
            yield Grid(over_seeds)


def figures(audits: dict[str, Audited]) -> Iterator[Block]:
    drawn: dict[str, Figure] = {}
    for audit in audits.values():
        if audit.drawable:
            drawn |= audit.experiment.figures(audit.drawable)
    for name, (experiment, caption) in FIGURES.items():
        if name in drawn:
            number = f"{_title(name)}. " if name[-1].isdigit() else ""
            yield _image(drawn[name], name, f"{number}{caption}", audits[experiment])
        else:
            yield Paragraph(f"{_title(name)} has no run with a history to show.", "warning")


def _image(figure: Figure, name: str, caption: str, audit: Audited) -> Image:
    with TemporaryDirectory() as scratch:
        png, _ = save_figure(figure, Path(scratch), name)
        return Image(name, " ".join([caption, *caveats(audit)]), png.read_bytes())


def study(audit: Audited) -> Iterator[Block]:
    """The figures of one of our own experiments."""
    if notes := caveats(audit):
        yield Paragraph(" ".join(notes), "warning")
    if records := audit.drawable:
        for name, figure in audit.experiment.figures(records).items():
            yield _image(figure, name, STUDY_FIGURES[name], audit)
