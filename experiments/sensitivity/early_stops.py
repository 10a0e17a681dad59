"""The runs that the paper's stop rule ends above their tolerance, and what marks them."""

from collections.abc import Sequence

from experiments.classification.runs import FIRST_GROWTH_GUESSES, OWN_RULE
from experiments.harness.record import Record, Row
from experiments.harness.summaries import accurate, grouped, span, stopped
from experiments.harness.tables import Column, Table
from experiments.released.bands import ending_of, released
from experiments.sensitivity.plan import SMALL_FIRST_GROWTH


def _two_digits(values: Sequence[float]) -> str | None:
    return span([float(f"{value:.2g}") for value in values], ",g")


def how_often(experiment: str, runs: Sequence[Record]) -> str:
    """How many stops were early, and by how much, over these runs and their perturbed repeats."""
    known = released(experiment)
    repeats = [known[run.key].endings[1:] if run.key in known else [] for run in runs]
    counts, stops, worst = [], [], []
    for turn in range(1 + max(map(len, repeats), default=0)):
        endings = [
            each[turn - 1] if 0 < turn <= len(each) else ending_of(run)
            for run, each in zip(runs, repeats, strict=True)
        ]
        shares = [
            ending.residual / run.settings["tol"]
            for run, ending in zip(runs, endings, strict=True)
            if ending.status == "solved"
        ]
        counts.append(sum(share > 1 for share in shares))
        stops.append(len(shares))
        worst.append(max(shares, default=0.0))
    words = f"{span(counts)} of {span(stops, ',')} stops are too early"
    return f"{words}, at worst by {_two_digits(worst)} times" if any(counts) else words


def _row(first_guess: str, ending: str, runs: list[Record]) -> Row:
    return {
        "mu1": first_guess,
        "ending": ending,
        "runs": len(runs),
        "penalty": span([run.row["penalty"] for run in runs], ",.0f"),
        "growth": span([run.row["growth"] for run in runs], ".2g"),
    }


def table(records: list[Record]) -> Table:
    by_guess = grouped((r for r in records if r.settings.get("stop") == OWN_RULE), "mu1")
    usual = [run for mu1 in FIRST_GROWTH_GUESSES for run in by_guess[mu1,] if stopped(run)]
    small = list(filter(stopped, by_guess[SMALL_FIRST_GROWTH,]))
    rows = [
        _row(name, ending, chosen)
        for name, runs in (("1 and 10", usual), (f"{SMALL_FIRST_GROWTH}", small))
        for ending, good in (("within the tolerance", True), ("too early", False))
        if (chosen := [run for run in runs if accurate(run) == good])
    ]
    finding = (
        f"On the data sets, where the paper does not use it, {how_often('sensitivity', usual)}."
    )
    early, good = (
        [r.row["penalty"] for r in usual if accurate(r) == each] for each in (False, True)
    )
    if early and good and min(early) > max(good):
        finding += (
            f" Each has a final penalty of at least {min(early):g}, and each good stop one of at "
            f"most {max(good):g}: a large penalty hides a growth guess that is too large."
        )
    if small:
        finding += f" From mu1 = {SMALL_FIRST_GROWTH}, {how_often('sensitivity', small)}."
    columns = [
        Column("mu1", "first growth\nguess"),
        Column("ending", "stopped"),
        Column("runs", "runs"),
        Column("penalty", "final penalty"),
        Column("growth", "final growth"),
    ]
    title = "The stop rule on the data sets, by its final guesses"
    return Table("sensitivity_stops", title, columns, rows, "Over all scalings.", (), finding)
