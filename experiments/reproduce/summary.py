"""The comparison as a short table: a line for each row of the paper, or each kind of run."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from experiments.harness.experiment import STUDIES
from experiments.harness.record import Record, Row
from experiments.published import TABLE_NUMBERS, printed_for, printed_row
from experiments.released.bands import ending_of
from experiments.reproduce.judging import Grade, Graded

HEADINGS = ("calls", "paper", "released", "yours", "grade")
_TITLES = {"neyman_pearson": "Table 5, NP", "fairness": "Table 5, fair", "schematics": "Figure 2"}
_MOST_IN_A_CELL = 4  # More are added up.


def _kind(experiment: str, run: Record) -> str:
    settings = run.settings
    if experiment in STUDIES:
        return ""
    if settings["method"] != "paper":
        return {"fast": "default method", "rls": "RLS"}[settings["method"]]
    if experiment == "qcqp_small":
        return f"m {settings['m']}, k {settings['largest']}"
    is_added = experiment in TABLE_NUMBERS and not printed_for(experiment, settings)
    return "added" if is_added or settings.get("stop") == "own_rule" else ""


def _cell(counts: Sequence[int | None], budgets: Sequence[int] = ()) -> str:
    known = [count for count in counts if count is not None]
    if len(known) > _MOST_IN_A_CELL:
        return f"{sum(known)} in {len(known)}"
    words = ("none" if count in budgets else str(count) for count in known)
    return " ".join(words) or "-"


def _line(title: str, experiment: str, group: Sequence[Graded]) -> list[str]:
    budgets = [each.run.settings["max_oracle_calls"] for each in group]
    return [
        title,
        _cell([printed_for(experiment, each.run.settings).get("inner_steps") for each in group]),
        _cell([each.released and each.released.endings[0].calls for each in group], budgets),
        _cell([ending_of(each.run).calls for each in group], budgets),
        max((each.grade for each in group), key=list(Grade).index),
    ]


def _workers_line(title: str, group: Sequence[Graded]) -> list[str]:
    """K is the one count that Table 5 prints."""
    ones = {each.run.settings["problem"].removeprefix("fairness_"): each for each in group}
    theirs = _cell([each.released and each.released.rls_k for each in ones.values()])
    ours = _cell([each.run.row["rls_k"] for each in ones.values()])
    printed = _cell([printed_row(5, problem=problem)["rls_k"] for problem in ones])
    return [title, printed, theirs, ours, Grade.SAME if ours == theirs else Grade.NOT_COMPARED]


def lines_of(experiment: str, graded: Sequence[Graded]) -> Iterator[list[str]]:
    """Only runs that the released one has too are shown."""
    groups = defaultdict(list)
    for each in graded:
        if each.released is not None:
            groups[_kind(experiment, each.run)].append(each)
    number = TABLE_NUMBERS.get(experiment)
    table = f"Table {number}" if number else _TITLES.get(experiment, experiment)
    for kind in sorted(groups, key=lambda kind: kind == "default method"):
        yield _line(f"{table} {kind}".strip(), experiment, groups[kind])
        if kind == "RLS":
            yield _workers_line(f"{table} K", groups[kind])


def legend(lines: Sequence[Sequence[str]]) -> list[str]:
    text = " ".join(" ".join(line) for line in lines)
    terms = {
        "Table 2 m": "Table 2: m constraints, condition k, first growth guess 1, 10, 100, 1000.",
        " in ": "N in R: the total of R runs.",
        "none": "none: no stop within the budget.",
    }
    used = " ".join(words for term, words in terms.items() if term in text)
    return [
        "The last line compares yours with our released run: the paper's instances are not ours.",
        used,
    ]


def aligned(lines: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return ["  ".join(map(str.ljust, line, widths)).rstrip() for line in lines]


def csv_row(experiment: str, graded: Graded) -> Row:
    run, theirs = graded.run, graded.released
    seen = [ending.calls for ending in theirs.endings] if theirs else []
    return {
        "experiment": experiment,
        "grade": str(graded.grade),
        "paper_calls": printed_for(experiment, run.settings).get("inner_steps"),
        "released_calls": seen[0] if seen else None,
        "least_calls": min(seen, default=None),
        "most_calls": max(seen, default=None),
        "calls": ending_of(run).calls,
        "released_residual": theirs and theirs.endings[0].residual,
        "residual": run.row["residual"],
        "status": run.row["status"],
    } | run.settings
