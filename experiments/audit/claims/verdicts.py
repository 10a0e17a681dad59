"""A claim, the rules that test it, and how their outcomes make a verdict."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from enum import StrEnum
from typing import NamedTuple

from experiments.harness.record import Record
from experiments.harness.summaries import accurate, calls, grouped, span, stopped

# By experiment, the runs whose evidence was confirmed.
Runs = Mapping[str, Sequence[Record]]

# Reference values are good to about this, so a bound nearer to f* lies on neither side of it.
REFERENCE_ERROR = 1e-9


class Verdict(StrEnum):
    HOLDS = "holds"
    HOLDS_WHERE_DECIDED = "holds where decided"
    IN_PART = "holds in part"
    DEPENDS = "depends on"  # A choice that the paper leaves open, which the outcome names.
    FAILS_WHERE_DECIDED = "fails where decided"
    FAILS = "does not hold"
    UNKNOWN = "cannot be checked"


_WHERE_DECIDED = {
    Verdict.HOLDS: Verdict.HOLDS_WHERE_DECIDED,
    Verdict.FAILS: Verdict.FAILS_WHERE_DECIDED,
}
_OUTRIGHT = {partial: whole for whole, partial in _WHERE_DECIDED.items()}


class Kind(StrEnum):
    """Whose statement a claim is. The report scores each kind apart."""

    OBSERVATION = "the paper's observations"
    PRINTED = "the paper's printed counts"
    THEOREM = "the paper's theorems"
    STRESS_TEST = "our own stress tests"


class Outcome(NamedTuple):
    verdict: Verdict
    evidence: str
    depends_on: tuple[str, ...] = ()  # Such as "the seed".


NO_RUNS = Outcome(Verdict.UNKNOWN, "No confirmed run gives what this rule needs.")


class Rule(NamedTuple):
    text: str
    measure: Callable[[Runs], Outcome]


class Claim(NamedTuple):
    """`statement` paraphrases the paper, and `source` says where it is, such as "Theorem 5.2"."""

    name: str
    source: str
    experiments: tuple[str, ...]
    statement: str
    rules: tuple[Rule, ...]
    kind: Kind = Kind.OBSERVATION
    see: tuple[str, str] | None = None  # What the verdict leaves out, and the claim that tests it.

    def judge(self, runs: Runs) -> tuple[Verdict, list[Outcome]]:
        outcomes = [rule.measure(runs) for rule in self.rules]
        return combine(outcome.verdict for outcome in outcomes), outcomes


def _sides(verdicts: Iterable[Verdict]) -> set[Verdict]:
    return {_OUTRIGHT.get(verdict, verdict) for verdict in verdicts} - {Verdict.UNKNOWN}


def _shared(found: set[Verdict]) -> Verdict | None:
    """The verdict of all that are decided, if they have but one. What is undecided qualifies it."""
    if len(sides := _sides(found)) != 1:
        return None if sides else Verdict.UNKNOWN
    (side,) = sides
    return side if found == sides else _WHERE_DECIDED.get(side, side)


def combine(verdicts: Iterable[Verdict]) -> Verdict:
    """A claim's verdict from its rules'. Here and over choices, "holds" and "fails" can swap."""
    found = set(verdicts)
    if shared := _shared(found):
        return shared
    fixed = _sides(found) - {Verdict.DEPENDS}
    return Verdict.DEPENDS if fixed in ({Verdict.HOLDS}, {Verdict.FAILS}) else Verdict.IN_PART


def choices_named(outcomes: Iterable[Outcome]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(name for outcome in outcomes for name in outcome.depends_on))


def wording(verdict: Verdict, depends_on: Sequence[str]) -> str:
    """A verdict as the report words it, such as "depends on the seed"."""
    return f"{verdict} {' and '.join(depends_on)}" if verdict is Verdict.DEPENDS else str(verdict)


def over_choices(outcomes: Mapping[str, Outcome], choices: Mapping[str, Iterable[str]]) -> Outcome:
    """One rule's outcome, from that under each option. One with `NO_RUNS` plays no part.

    `choices` has, for a choice such as "the seed", the options that differ in it alone.
    """
    tried = {option: outcome for option, outcome in outcomes.items() if outcome != NO_RUNS}
    if not tried:
        return NO_RUNS
    deciding = [
        choice
        for choice, options in choices.items()
        if len(_sides(tried[o].verdict for o in options if o in tried) - {Verdict.DEPENDS}) > 1
    ]
    verdict = _shared({outcome.verdict for outcome in tried.values()}) or Verdict.DEPENDS
    named = (*deciding, *choices_named(tried.values()))
    if verdict is Verdict.DEPENDS and not named:  # The option that they share is undecided.
        named = tuple(choices)
    return Outcome(verdict, _evidence(tried), named)


def _evidence(outcomes: Mapping[str, Outcome]) -> str:
    """A line for each option, or only for the first if the rule simply holds under them all."""
    lines = [
        f"{option[:1].upper()}{option[1:]} ({wording(each.verdict, each.depends_on)}): "
        f"{each.evidence}"
        for option, each in outcomes.items()
    ]
    if len(lines) > 1 and all(each.verdict is Verdict.HOLDS for each in outcomes.values()):
        return f"{lines[0]} So too: {'; '.join(list(outcomes)[1:])}."
    return "\n".join(lines)


def every(cases: Sequence[bool], what: str, detail: str = "") -> Outcome:
    """Judge "in every case": it holds in part if it is true of more than half."""
    if not cases:
        return NO_RUNS
    verdict = Verdict.IN_PART if 2 * sum(cases) > len(cases) else Verdict.FAILS
    return Outcome(Verdict.HOLDS if all(cases) else verdict, _count(cases, what, detail))


def most(cases: Sequence[bool], what: str, detail: str = "") -> Outcome:
    if not cases:
        return NO_RUNS
    return whether(2 * sum(cases) > len(cases), _count(cases, what, detail))


def some(cases: Sequence[bool], what: str, detail: str = "") -> Outcome:
    """Judge "it can happen". It fails with no such case, as `every` holds with no exception."""
    return whether(any(cases), _count(cases, what, detail)) if cases else NO_RUNS


def whether(true: bool, evidence: str) -> Outcome:
    return Outcome(Verdict.HOLDS if true else Verdict.FAILS, evidence)


def _count(cases: Sequence[bool], what: str, detail: str) -> str:
    return f"True of {sum(cases)} of {len(cases)} {what}. {detail}".strip()


def spread(name: str, values: Sequence[float], spec: str = ".3g") -> str:
    """A sentence with the range of some values, such as "Ratio: 1.2 to 3.4."."""
    return f"{name}: {span(values, spec)}." if values else ""


def paper_runs(runs: Runs, experiment: str, **wanted: object) -> list[Record]:
    """The runs of the paper's method that have these settings."""
    wanted["method"] = "paper"
    return [run for run in runs.get(experiment, ()) if wanted.items() <= run.settings.items()]


def call_ratios(above: Iterable[Record], below: Iterable[Record], *alike: str) -> list[float]:
    """Divide the calls of one set of runs by those of another, pairing runs with settings alike.

    The divisor must come from a finished run, so a ratio is exact or else too small.
    """
    partners = grouped(filter(stopped, below), *alike)
    return [
        calls(run) / calls(partner)
        for key, group in grouped(above, *alike).items()
        for run in group
        for partner in partners.get(key, ())
    ]


def all_stop(runs: Sequence[Record]) -> Outcome:
    detail = spread("Calls to the stop", [calls(run) for run in runs if stopped(run)], ",")
    if cut_short := [run for run in runs if run.row["status"] == "limit"]:
        detail += f" Ended by our budget: {len(cut_short)}, after "
        detail += f"{span(list(map(calls, cut_short)), ',')} calls."
    return every([stopped(run) for run in runs], "runs", detail.strip())


def all_accurate(runs: Sequence[Record]) -> Outcome:
    shares = [run.row["residual"] / run.settings["tol"] for run in runs]
    worst = (
        f"The worst residual is {float(f'{max(shares, default=0):.2g}'):,g} times its tolerance."
    )
    return every([accurate(run) for run in runs], "runs", worst)
