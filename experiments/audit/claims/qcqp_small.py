"""The five observations on Table 2, and the two on Figure 3."""

from statistics import fmean

import numpy as np

from experiments.audit.claims.variation import SENSITIVITY, Measure, over_instances, over_recipes
from experiments.audit.claims.verdicts import (
    NO_RUNS,
    REFERENCE_ERROR,
    Claim,
    Outcome,
    Rule,
    Runs,
    all_accurate,
    all_stop,
    call_ratios,
    every,
    most,
    paper_runs,
    some,
    spread,
    whether,
)
from experiments.harness.summaries import accurate, grouped, span, stopped
from experiments.qcqp_small import FIGURE_SIZE
from papex_nb._toolkit import Floats

NAME = "qcqp_small"


def _reliable_stop(runs: Runs) -> Outcome:
    ended = list(filter(stopped, paper_runs(runs, NAME)))
    outcome = all_accurate(ended)
    if guesses := span([run.settings["mu1"] for run in ended if not accurate(run)]):
        return outcome._replace(evidence=f"{outcome.evidence} The misses have mu1 = {guesses}.")
    return outcome


def _overestimates(runs: Runs) -> list[float]:
    return [run.row["condition"] / run.settings["largest"] for run in paper_runs(runs, NAME)]


def _mostly_below(runs: Runs) -> Outcome:
    return most([ratio < 1 for ratio in _overestimates(runs)], "runs")


def _modest(runs: Runs) -> Outcome:
    found = _overestimates(runs)
    return every([ratio <= 2 for ratio in found], "runs", spread("Ratio", found))


def growth_with_m(runs: Runs) -> list[float]:
    """How many times more calls m = 200 takes than m = 50, with all else alike."""
    many, few = paper_runs(runs, NAME, m=200), paper_runs(runs, NAME, m=50)
    return call_ratios(many, few, "largest", "mu1", "seed")


def _cost_of_m(runs: Runs) -> Outcome:
    found = growth_with_m(runs)
    return most([ratio <= 2 for ratio in found], "pairs of runs", spread("Ratio", found))


def _few_active(runs: Runs) -> Outcome:
    firsts = [g[0] for g in grouped(paper_runs(runs, NAME), "m", "largest", "seed").values()]
    cases = [run.row["active"] < run.settings["bundle_size"] for run in firsts]
    return every(cases, "instances", spread("Active", [run.row["active"] for run in firsts]))


def _always_early(runs: Runs) -> Outcome:
    shares = [run.row["early_stop_ratio"] for run in paper_runs(runs, NAME)]
    return most([share >= 0.995 for share in shares], "runs", spread("Ratio", shares, ".0%"))


def _short_steps(runs: Runs) -> Outcome:
    if not (chosen := paper_runs(runs, NAME)):
        return NO_RUNS
    steps = [run.row["steps_per_one_step"] for run in chosen]
    evidence = f"The mean is {fmean(steps):.3g} over {len(steps)} runs. {spread('Range', steps)}"
    return whether(fmean(steps) <= chosen[0].settings["bundle_size"] / 2, evidence)


def _curves(runs: Runs) -> list[tuple[Floats, int]]:
    """For each run of Figure 3: both bounds less f*, and the step from which its pair is final."""
    curves = []
    for run in paper_runs(runs, NAME, m=FIGURE_SIZE[0], largest=FIGURE_SIZE[1]):
        if (history := run.history) is not None and len(history) > 1:
            errors = np.array([history["upper"], history["lower"]]) - run.row["reference_value"]
            changes = (np.diff(history["penalty"]) != 0) | (np.diff(history["growth"]) != 0)
            curves.append((errors, int(np.flatnonzero(changes).max(initial=-1)) + 1))
    return curves


def _recedes(errors: Floats) -> bool:
    return bool((np.diff(np.abs(errors)) > REFERENCE_ERROR).any())


def _oscillates(runs: Runs) -> Outcome:
    cases = [_recedes(errors[:, : final + 1]) for errors, final in _curves(runs) if final]
    return most(cases, "runs")


def _wrong_side(runs: Runs) -> Outcome:
    cases = [
        bool((np.maximum(-errors[0], errors[1])[:final] > REFERENCE_ERROR).any())
        for errors, final in _curves(runs)
    ]
    return some(cases, "runs")


def _settles(runs: Runs) -> Outcome:
    return every([not _recedes(errors[:, final:]) for errors, final in _curves(runs)], "runs")


def _similar_rates(runs: Runs) -> Outcome:
    cases, found = [], []
    for errors, _ in _curves(runs):
        digits = np.log10(np.abs(errors).clip(min=REFERENCE_ERROR))
        upper, lower = np.polyfit(np.arange(digits.shape[1]), digits.T, 1)[0]
        found.append(float(upper / lower) if lower else np.inf)
        cases.append(bool(lower < 0) and 0.5 <= found[-1] <= 2)
    return every(cases, "runs", spread("Upper slope over lower", found))


def _rule(text: str, measure: Measure) -> Rule:
    return Rule(text, over_instances(measure, NAME))


def _claim(name: str, place: str, statement: str, *rules: Rule) -> Claim:
    return Claim(name, f"Section 6.1, {place}", (NAME, SENSITIVITY), statement, rules)


CLAIMS = (
    _claim(  # A miss would count against both observations, so they are judged as one.
        "small-stop",
        "observations 1 and 2 on Table 2",
        "On the small QCQPs, the stop rule ends a run within 1e-6, whatever the first guess of "
        "the growth modulus.",
        _rule("Every run that the rule stops has a residual of at most 1e-6.", _reliable_stop),
    ),
    _claim(
        "small-condition",
        "observation 3 on Table 2",
        "The estimated condition number is usually below the true one. Where it is above, the "
        "excess is modest in the reported instances.",
        _rule("The estimate is below the true value in most runs.", _mostly_below),
        _rule("In every run it is at most twice the true value (the paper says 1.62).", _modest),
    ),
    _claim(
        "small-bundle",
        "observation 4 on Table 2",
        "A bundle of 50 cuts is enough for 200 constraints, of which few are active.",
        _rule(
            "Every run meets the stop rule within our budget.",
            lambda runs: all_stop(paper_runs(runs, NAME)),
        ),
        _rule("In most pairs, m = 200 takes at most twice the calls of m = 50.", _cost_of_m),
        _rule("Every instance has fewer active constraints than the bundle has cuts.", _few_active),
    ),
    _claim(
        "small-early",
        "observation 5 on Table 2",
        "Nearly every One-Step+ call stops early, long before its 50 cuts are used.",
        _rule("In most runs, the share of early stops rounds to 100%.", _always_early),
        _rule("The mean of the runs' inner steps per call is at most 25.", _short_steps),
    ),
    _claim(
        "small-bounds",
        "observation 1 on Figure 3",
        "While the guesses change, the two bounds swing and may not enclose f*. After that, both "
        "approach it steadily.",
        _rule(
            "In most runs that change a guess, a bound moves away from f* by the last change.",
            _oscillates,
        ),
        Rule(
            "In some run, a bound is on the wrong side of f* before that change.",
            over_recipes(_wrong_side, NAME),
        ),
        _rule("In every run, neither bound moves away from f* after that change.", _settles),
    ),
    _claim(
        "small-rates",
        "observation 2 on Figure 3",
        "The two bounds close in on f* about equally fast.",
        _rule(
            "In every run, lines fitted to the two log errors against One-Step+ calls both fall, "
            "with slopes within a factor of 2.",
            _similar_rates,
        ),
    ),
)
