"""The slopes, the price of not knowing the parameters, and the two models."""

from collections.abc import Collection, Sequence

from scipy import stats

from experiments.harness.experiment import Options
from experiments.harness.record import Record, Row
from experiments.harness.summaries import calls
from experiments.harness.tables import Column, Table
from experiments.rates.fits import CONFIDENCE, Series, collect, lipschitz_share, ratio

_INTERVALS = (
    f"In brackets: the {CONFIDENCE:.0%} interval over seeds. A run that ended short of its target "
    "gives only a lower bound on its calls, and leaves an interval open."
)
# Algorithm 6's sweeps of the condition number, by their first guesses.
GUESSES = {
    "condition: valid guesses": "valid guesses",
    "condition: smooth": "mu1 = 4, gamma1 = 2",
    "condition: two-point mu1": "two-point mu1",
}


def _span(values: Sequence[float], spec: str) -> str:
    return " to ".join(dict.fromkeys(format(end, spec) for end in (min(values), max(values))))


def _calls(runs: Collection[Record]) -> str:
    typical = stats.gmean(list(map(calls, runs)))
    short = sum(not run.row["finished"] for run in runs)
    return f"> {typical:,.0f} ({short} unfinished)" if short else f"{typical:,.0f}"


def _largest_lipschitz(runs: Collection[Record]) -> str:
    share = max(map(lipschitz_share, runs))
    return f"{share:.2f}" if share < 100 else f"{share:,.0f}"


def _ratio(above: Series | None, below: Series, value: float) -> str | None:
    found = above and ratio(above, below, value)
    return found.text(".1f") if found else None


def _fit_rows(found: list[Series]) -> list[Row]:
    order = list(dict.fromkeys(series.sweep.quantity for series in found))
    rows = []
    for series in sorted(found, key=lambda each: order.index(each.sweep.quantity)):
        row: Row = {
            "sweep": series.sweep.name,
            "range": _span(series.values, ","),
            "finished": f"{(~series.unfinished).sum()} of {len(series.runs)}",
            "slope": series.slope_text(),
            "exponent": series.sweep.exponent,
            "lipschitz": _largest_lipschitz(series.runs),
        }
        if series.sweep.exponent is not None:
            row |= {"bound": series.bound_slope(), "share": series.largest_share}
        if series.sweep.counts_digits:
            row["late"] = series.late_over_early().text()
        rows.append(row)
    return rows


_SWEEP = Column("sweep", "sweep"), Column("range", "range"), Column("finished", "runs\nfinished")
_SHARE = Column("share", "most calls\nover bound", ".2f")


def _slopes(found: list[Series]) -> Table:
    columns = [
        *_SWEEP,
        Column("slope", "slope of\nlog calls"),
        Column("exponent", "power in\nthe bound", "g"),
        Column("bound", "slope of\nthe bound", ".2f"),
        _SHARE,
        Column("lipschitz", "most L_avg\nover worst"),
    ]
    note = (
        f"{_INTERVALS} The bound takes each O(1) as 1, and its slope includes its logarithm. It is "
        "an upper bound, so a flatter slope supports it. A sweep without one is a comparison or a "
        "stress test. The worst case of L_avg is L_f + gamma1 L_G."
    )
    title = "Oracle calls against the paper's bounds"
    bounded = [series for series in found if series.sweep.exponent is not None]
    within = sum(series.largest_share <= 1 for series in bounded)
    finding = (
        f"In {within} of {len(bounded)} sweeps no run took more calls than the paper's bound with "
        "each O(1) as 1. The audit judges the slopes."
    )
    brief = ("sweep", "slope", "bound", "finished")
    return Table("rates_slopes", title, columns, _fit_rows(found), note, brief, finding)


def _digits(found: list[Series]) -> Table:
    columns = [
        *_SWEEP,
        Column("slope", "calls for\neach digit"),
        Column("bound", "the bound's\nfor each digit", ",.0f"),
        Column("late", "late digits\nover early"),
        _SHARE,
    ]
    note = (
        "A digit is a factor of ten in eps. Late over early divides the slope over the upper half "
        f"of the range by that over the lower half: 1 is a linear rate. {_INTERVALS}"
    )
    title, brief = "Oracle calls against log(1/eps)", ("sweep", "slope", "late")
    return Table("rates_digits", title, columns, _fit_rows(found), note, brief)


def _price(found: dict[str, Series], ideal: Series) -> Table:
    two_point = found.get("condition: two-point mu1, stop rule")
    rows = []
    for value in ideal.values:
        row: Row = {"condition": value, "calls": _calls(ideal.at(value).values())}
        row |= {name: _ratio(found.get(name), ideal, value) for name in GUESSES}
        if two_point and value in two_point.values:
            runs = two_point.at(value).values()
            row["first_growth"] = stats.gmean([run.row["first_growth"] for run in runs])
            errors = [run.row["residual"] for run in runs if run.row["finished"]]
            row["error"] = max(errors, default=None)
        rows.append(row)
    columns = [
        Column("condition", "condition", ","),
        Column("calls", "calls of\nAlgorithm 3"),
        *(Column(name, f"ratio from\n{guesses}") for name, guesses in GUESSES.items()),
        Column("first_growth", "two-point\nmu1 / mu*", ".1e"),
        Column("error", "its worst error\nat the stop rule", ".1e"),
    ]
    note = (
        "Each ratio is Algorithm 6's calls over those of Algorithm 3, which is told f* and the "
        f"penalty. The valid guesses are mu1 = mu* and that penalty. {_INTERVALS}"
    )
    return Table("rates_price", "The price of not knowing the parameters", columns, rows, note)


def _models(separate: Series, combined: Series) -> Table:
    rows = []
    for size in separate.values:
        row: Row = {"size": size, "ratio": _ratio(combined, separate, size)}
        for series in (separate, combined):
            model, runs = series.sweep.variant, series.at(size).values()
            row[model] = _calls(runs)
            row[f"{model} lipschitz"] = _largest_lipschitz(runs)
        rows.append(row)
    models = ("separate", "combined")
    columns = [
        Column("size", "B"),
        *(Column(model, f"calls,\n{model}") for model in models),
        Column("ratio", "combined over\nseparate"),
        *(Column(f"{m} lipschitz", f"most L_avg over\nworst, {m}") for m in models),
    ]
    pieces = "k_f = {objective_pieces} and k_G = {active_constraints}"
    note = f"Algorithm 3, with {pieces.format(**separate.runs[0].settings)}. {_INTERVALS}"
    return Table("rates_models", "The separate model against the combined one", columns, rows, note)


def tables(records: list[Record], options: Options) -> list[Table]:
    found = collect(records)
    made = []
    for counts_digits, table in ((False, _slopes), (True, _digits)):
        if chosen := [each for each in found.values() if each.sweep.counts_digits == counts_digits]:
            made.append(table(chosen))
    if ideal := found.get("condition: Algorithm 3"):
        made.append(_price(found, ideal))
    separate, combined = found.get("bundle size: separate"), found.get("bundle size: combined")
    if separate and combined:
        made.append(_models(separate, combined))
    return made
