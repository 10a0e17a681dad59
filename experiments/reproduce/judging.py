"""Tell a difference that rounding explains from a fault.

Rounding moves few runs, and those by little. A fault moves many, or one by much. Both limits come
from the perturbed runs: each is held against the band of the others, as a user's run would be.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from enum import StrEnum
from typing import NamedTuple

from experiments.audit.checks import short_name
from experiments.harness.record import Record
from experiments.harness.summaries import accurate, stopped
from experiments.released.bands import Ending, Released, ending_of, released

REFERENCE_ACCURACY = 1e-8  # As the audit proves it. No residual is known any better.
_RESIDUAL_DIGITS = 1.01  # The bands store three.


class Grade(StrEnum):
    """From the best to the worst."""

    SAME = "same"
    NOT_COMPARED = "not compared"
    ROUNDING = "rounding"
    FAULT = "DIFFERS"


class Graded(NamedTuple):
    run: Record
    released: Released | None
    grade: Grade
    reason: str = ""


class Miss(NamedTuple):
    """By what factor a run's calls, and its residual, lie outside a band."""

    calls: float
    residual: float

    @property
    def strays(self) -> bool:
        return max(self) > 1


class Leeway(NamedTuple):
    """What rounding may do to an experiment: twice the most that it did."""

    share_of_strays: float
    farthest: Miss


def _factor_outside(value: float, seen: Sequence[float], slack: float = 1.0) -> float:
    """A band is the range that was seen, and as much again on each side."""
    least, most = min(seen), max(seen)
    widening = slack * most / least
    return max(value / (most * widening), least / widening / value, 1.0)


def miss_of(ending: Ending, seen: Sequence[Ending]) -> Miss:
    own, *others = (each.residual + REFERENCE_ACCURACY for each in (ending, *seen))
    return Miss(
        _factor_outside(ending.calls, [each.calls for each in seen]),
        _factor_outside(own, others, _RESIDUAL_DIGITS),
    )


def leeway_of(runs: Sequence[Released]) -> Leeway:
    strays: Counter[int] = Counter()
    widest = Miss(1.0, 1.0)
    for endings in (run.endings for run in runs if len(run.endings) > 1):
        for place, ending in enumerate(endings):
            strays[place] += miss_of(ending, endings[:place] + endings[place + 1 :]).strays
            widest = Miss(*map(max, widest, miss_of(ending, endings[:1])))
    share = 2 * max(strays.values(), default=0) / len(runs)
    return Leeway(share, Miss(widest.calls**2, widest.residual**2))


def _wrong_outright(run: Record, theirs: Released | None) -> str | None:
    """What no rounding changes."""
    row = run.row
    if run.settings["method"] == "fast" and not (stopped(run) and accurate(run)):
        return f"the default method ends as {row['status']}, at a residual of {row['residual']:.1e}"
    if theirs is None:
        return None
    if not abs(row["reference_value"] - theirs.reference_value) <= REFERENCE_ACCURACY:
        return f"f* is {row['reference_value']:.12g}, and was {theirs.reference_value:.12g}"
    if row.get("active") != theirs.active:
        return f"{row.get('active')} constraints are active, and {theirs.active} were"
    return None


def _graded(run: Record, theirs: Released | None, leeway: Leeway) -> tuple[Graded, bool]:
    """Return also whether the run lies outside its band, by no more than rounding may put one."""
    if reason := _wrong_outright(run, theirs):
        return Graded(run, theirs, Grade.FAULT, reason), False
    if theirs is None:
        return Graded(run, None, Grade.NOT_COMPARED, "no released run has their settings"), False
    if run.row.get("rls_k") != theirs.rls_k:
        reason = "RLS starts from another Slater point, which comes from the reference solver"
        return Graded(run, theirs, Grade.NOT_COMPARED, reason), False
    ours, first = ending_of(run), theirs.endings[0]
    if ours.status == first.status == "limit":
        return Graded(run, theirs, Grade.SAME), False  # Where a crawl is cut off is chance.
    miss = miss_of(ours, theirs.endings)
    reason = (
        f"{ours.status} in {ours.calls} calls at {ours.residual:.1e}, "
        f"and was {first.status} in {first.calls} at {first.residual:.1e}"
    )
    if not all(found <= allowed for found, allowed in zip(miss, leeway.farthest, strict=True)):
        return Graded(run, theirs, Grade.FAULT, reason), False
    has_moved = miss_of(ours, [first]).strays or ours.status != first.status
    strays = miss.strays or all(ours.status != each.status for each in theirs.endings)
    return Graded(run, theirs, Grade.ROUNDING if has_moved else Grade.SAME, reason), strays


def grade(experiment: str, runs: Sequence[Record]) -> list[Graded]:
    known = released(experiment)
    leeway = leeway_of(list(known.values()))
    found = [_graded(run, known.get(run.key), leeway) for run in runs]
    compared = sum(each.grade is not Grade.NOT_COMPARED for each, _ in found)
    if sum(strays for _, strays in found) <= 1 + math.floor(leeway.share_of_strays * compared):
        return [each for each, _ in found]
    return [each._replace(grade=Grade.FAULT) if strays else each for each, strays in found]


def faults(experiment: str, graded: Sequence[Graded]) -> Iterator[str]:
    for each in graded:
        if each.grade is Grade.FAULT:
            yield f"{experiment}, run {short_name(each.run)}: {each.reason}."
