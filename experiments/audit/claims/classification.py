"""The observations on Table 5 and Figures 5 to 8. Each measure gets its runs by problem."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from experiments.audit.claims.convergence import DIGITS, DIVIDE, rate_is, slower
from experiments.audit.claims.variation import SENSITIVITY, over_preparations
from experiments.audit.claims.verdicts import (
    NO_RUNS,
    Claim,
    Outcome,
    Rule,
    Runs,
    Verdict,
    all_accurate,
    every,
    paper_runs,
    spread,
    whether,
)
from experiments.classification.runs import FIRST_GROWTH_GUESSES, TRUE_ERROR, best_rls
from experiments.harness.record import Record
from experiments.harness.summaries import accurate, calls, grouped

Count = Callable[[Record], float | None]

_TITLES = {
    "binary": "Binary",
    "multiclass": "Multi-class",
    "fairness_smooth": "Smooth",
    "fairness_nonsmooth": "Nonsmooth",
}
_NEYMAN_PEARSON, _FAIRNESS = ("binary", "multiclass"), ("fairness_smooth", "fairness_nonsmooth")
_OF_NEYMAN_PEARSON, _OF_FAIRNESS = ("neyman_pearson", SENSITIVITY), ("fairness", SENSITIVITY)


def _ours(problem: str, runs: Runs) -> list[Record]:
    """The runs that start as the paper's do, and end as they do, on the true error."""
    chosen = paper_runs(runs, problem, stop=TRUE_ERROR)
    return [run for run in chosen if run.settings["mu1"] in FIRST_GROWTH_GUESSES]


def _baseline(problem: str, runs: Runs) -> Record | None:
    return best_rls(list(runs[problem]))


def _all_calls(baseline: Record) -> float | None:
    return None if baseline.settings["serial"] else calls(baseline)


def _calls_of_a_worker(baseline: Record) -> float | None:
    """Our workers share their points. One that did not would make a call in every round."""
    shared = 0 if baseline.settings["serial"] else baseline.row["calls_per_worker"]
    return max(shared, baseline.row["rounds"])


def _needed_by_rls(count: Count, runs: Sequence[Record]) -> tuple[float, float] | None:
    """The least and the most that RLS may need with the better of its level factors."""
    counted = [run for run in runs if run.settings["method"] == "rls" and count(run) is not None]
    ends = [
        (max(count(run) or 0 for run in group), any(map(accurate, group)))
        for group in grouped(counted, "level_factor").values()
    ]
    if not ends:
        return None
    return min(made for made, _ in ends), min(made if ok else math.inf for made, ok in ends)


def _fewer_calls(count: Count, problem: str, runs: Runs) -> Outcome:
    """A run that ends short of the tolerance shows only that it needs more calls than it made."""
    ours, theirs = _ours(problem, runs), _needed_by_rls(count, runs[problem])
    if not ours or theirs is None:
        return NO_RUNS
    least, most = theirs
    counts = " and ".join(f"{'' if accurate(run) else 'over '}{calls(run):,}" for run in ours)
    detail = f"Calls: {counts}, against {'' if least == most else 'over '}{least:,.0f}."
    cases = [accurate(run) and calls(run) < least for run in ours]
    if not all(less or calls(run) >= most for run, less in zip(ours, cases, strict=True)):
        return Outcome(Verdict.UNKNOWN, f"{detail} The budget is too small to decide.")
    return every(cases, "runs", detail)


def _lead_follows_k(runs: Runs) -> Outcome:
    leads = []
    for problem in _NEYMAN_PEARSON:
        ours, baseline = _ours(problem, runs), _baseline(problem, runs)
        if not ours or baseline is None:
            return NO_RUNS
        lead = calls(baseline) / np.mean(list(map(calls, ours)))
        leads.append((baseline.row["rls_k"], lead, accurate(baseline), all(map(accurate, ours))))
    (small_k, at_small, small_known, _), (large_k, at_large, large_known, _) = sorted(leads)
    evidence = " ".join(
        f"With K = {k}, RLS needs {'' if known else 'more than '}{lead:.3g} times the calls."
        for k, lead, known, _ in sorted(leads)
    )
    decided = small_known if at_large > at_small else large_known
    if small_k == large_k or not decided or not all(reached for *_, reached in leads):
        return Outcome(Verdict.UNKNOWN, f"{evidence} These runs cannot decide it.")
    return whether(bool(at_large > at_small), evidence)


def _reaches(problem: str, runs: Runs) -> Outcome:
    return all_accurate(_ours(problem, runs))


def _product_between(low: float, high: float, problem: str, runs: Runs) -> Outcome:
    products = [run.row["certified_gap"] for run in _ours(problem, runs) if accurate(run)]
    cases = [low <= product <= high for product in products]
    return every(cases, "runs that reach 1e-6", spread("Product", products, ".1e"))


def _rate(linear: bool, problem: str, runs: Runs) -> Outcome:
    return rate_is(linear, paper_runs(runs, problem, stop=TRUE_ERROR))


def _contrast(runs: Runs) -> Outcome:
    smooth, nonsmooth = (paper_runs(runs, problem, stop=TRUE_ERROR) for problem in _FAIRNESS)
    return slower(nonsmooth, than=smooth)


def rules(
    problems: tuple[str, ...], text: str, measure: Callable[[str, Runs], Outcome]
) -> tuple[Rule, ...]:
    """A rule for each problem, judged over its preparations."""
    return tuple(
        Rule(f"{_TITLES[name]}: {text}", over_preparations(partial(measure, name), name))
        for name in problems
    )


def _against_rls(*problems: str) -> tuple[Rule, ...]:
    """The paper's text compares calls, and its figures divide those of RLS by its workers."""
    return (
        *rules(
            problems,
            "both runs reach 1e-6 in fewer oracle calls than RLS makes in all.",
            partial(_fewer_calls, _all_calls),
        ),
        *rules(
            problems,
            "both do so in fewer than one RLS worker makes, which is what the paper plots. That is "
            "taken as the larger of its rounds and its calls over K + 1.",
            partial(_fewer_calls, _calls_of_a_worker),
        ),
    )


_REACHES = "from mu1 = 1 and from 10, the residual reaches 1e-6 within the budget."
_RATE = (
    f"fit calls = a + b g^d to the {len(DIGITS)} residuals 10^-d from 1e-2 to 1e-6, in each run "
    "from mu1 = 1 to 10. A linear rate has g = 1, and the rate 1/k^2 has 3.16. The 95% interval "
    f"of g over the runs lies below {DIVIDE:.2f}, which is halfway between on a log scale."
)

_ONLY_THE_SIZE = (
    "The paper concludes from this that the certificate is an effective termination criterion. "
    "Only the product's size is judged here. For runs that it terminates, see",
    "stress-stop-data",
)

CLAIMS = (
    Claim(
        "np-rls",
        "Section 6.2, observation 1",
        _OF_NEYMAN_PEARSON,
        "On the binary Neyman-Pearson problem, the method needs fewer oracle calls than RLS.",
        _against_rls("binary"),
    ),
    Claim(
        "np-workers",
        "Section 6.2, observation 1",
        _OF_NEYMAN_PEARSON,
        "The method's lead over RLS is wider where RLS needs more workers.",
        (
            Rule(
                "Of the two problems, that with the larger K has the larger ratio of all RLS calls "
                "to the mean calls of the paper's method.",
                over_preparations(_lead_follows_k, *_NEYMAN_PEARSON),
            ),
        ),
    ),
    Claim(
        "np-accuracy",
        "Section 6.2, observation 2",
        _OF_NEYMAN_PEARSON,
        "The method solves both Neyman-Pearson problems to 1e-6.",
        rules(_NEYMAN_PEARSON, _REACHES, _reaches),
    ),
    Claim(
        "np-certificate",
        "Section 6.2, observation 2",
        _OF_NEYMAN_PEARSON,
        "When a Neyman-Pearson run reaches 1e-6, its certificate's product is near that order.",
        rules(
            _NEYMAN_PEARSON,
            "the product is within a factor of 100 of 1e-6 (the printed ones are within 40).",
            partial(_product_between, 1e-8, 1e-4),
        ),
        see=_ONLY_THE_SIZE,
    ),
    Claim(
        "fair-rls",
        "Section 6.3, on Figures 7 and 8",
        _OF_FAIRNESS,
        "On both fairness problems, the method needs fewer oracle calls than RLS.",
        _against_rls(*_FAIRNESS),
    ),
    Claim(
        "fair-accuracy",
        "Section 6.3, on Figures 7 and 8",
        _OF_FAIRNESS,
        "The method solves both fairness problems to 1e-6.",
        rules(_FAIRNESS, _REACHES, _reaches),
    ),
    Claim(
        "fair-certificate",
        "Section 6.3, on Table 5",
        _OF_FAIRNESS,
        "When a fairness run reaches 1e-6, its certificate's product is about 1e-5.",
        rules(
            _FAIRNESS,
            "the product is within a factor of 10 of 1e-5 or of the tolerance (the printed ones "
            "lie between the two).",
            partial(_product_between, 1e-7, 1e-4),
        ),
        see=_ONLY_THE_SIZE,
    ),
    Claim(
        "fair-linear",
        "Section 6.3, on Figure 7",
        _OF_FAIRNESS,
        "On the smooth fairness problem, convergence is linear.",
        rules(_FAIRNESS[:1], _RATE, partial(_rate, True)),
    ),
    Claim(
        "fair-sublinear",
        "Section 6.3, on Figure 8",
        _OF_FAIRNESS,
        "On the nonsmooth fairness problem, convergence is not linear.",
        rules(_FAIRNESS[1:], f"the same interval lies above {DIVIDE:.2f}.", partial(_rate, False)),
    ),
    Claim(
        "fair-contrast",
        "Section 6.3, on Figures 7 and 8",
        _OF_FAIRNESS,
        "The nonsmooth fairness problem has a slower rate than the smooth one.",
        (
            Rule(
                "The 95% interval of its g over the smooth problem's lies above 1.",
                over_preparations(_contrast, *_FAIRNESS),
            ),
        ),
    ),
)
