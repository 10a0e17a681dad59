"""The conjecture behind Table 3, and the three observations on it and on Figure 4."""

from statistics import median

from experiments.audit.claims.qcqp_small import growth_with_m
from experiments.audit.claims.variation import SENSITIVITY, over_instances, over_recipes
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
    paper_runs,
    some,
    spread,
    whether,
)
from experiments.harness.record import Record
from experiments.harness.summaries import stopped
from experiments.qcqp_active import BUNDLE_SIZE

NAME = "qcqp_active"
_OBJECTIVE_MODULUS = 1.0  # So the true growth modulus is at least this.


def _as_printed(runs: Runs, **wanted: object) -> list[Record]:
    return paper_runs(runs, NAME, bundle_size=BUNDLE_SIZE, **wanted)


def _within_bundle(runs: Runs) -> list[Record]:
    return [run for run in _as_printed(runs) if run.settings["active"] < BUNDLE_SIZE]


def _reliable_stop(runs: Runs) -> Outcome:
    return all_accurate(list(filter(stopped, _within_bundle(runs))))


def _crowded(runs: Runs) -> list[Record]:
    return _as_printed(runs, m=10_000, active=100)


def _growth_with_active(runs: Runs) -> list[float]:
    sparse = _as_printed(runs, m=10_000, active=20)
    return call_ratios(_crowded(runs), sparse, "seed")


def _active_matters_more(runs: Runs) -> Outcome:
    with_active, with_m = _growth_with_active(runs), growth_with_m(runs)
    if not (with_active and with_m):
        return NO_RUNS
    active, total = median(with_active), median(with_m)
    return whether(active > total, f"The median factors are {active:.3g} and {total:.3g}.")


def _all_certified(runs: list[Record]) -> Outcome:
    is_rejected = [stopped(run) and not run.row.get("verified", True) for run in runs]
    if not (rejected := sum(is_rejected)):
        return all_stop(runs)
    certified = [stopped(run) and not bad for run, bad in zip(runs, is_rejected, strict=True)]
    return every(certified, "runs", f"Stops whose certificate is rejected: {rejected}.")


def _costs_more(runs: Runs) -> Outcome:
    found = _growth_with_active(runs)
    return every([ratio >= 2 for ratio in found], "pairs of runs", spread("Ratio", found))


def _final_excesses(runs: list[Record]) -> list[tuple[Record, float]]:
    """How far above f* the lower bound is when the stop rule fires."""
    return [
        (run, float(run.history["lower"][-1]) - run.row["reference_value"])
        for run in runs
        if stopped(run) and run.history is not None
    ]


def _ends_above(runs: Runs) -> Outcome:
    excesses = [excess for _, excess in _final_excesses(paper_runs(runs, NAME))]
    detail = spread("Last lower bound less f*", excesses, ".1e")
    return some([excess > REFERENCE_ERROR for excess in excesses], "runs", detail)


def _guess_is_invalid(runs: Runs) -> Outcome:
    if not (ends := _final_excesses(paper_runs(runs, NAME))):
        return NO_RUNS
    cases = [
        excess <= REFERENCE_ERROR
        or run.row["penalty"] < 2 * max(run.row["multiplier_norm"], 1)
        or run.row["growth"] > _OBJECTIVE_MODULUS
        for run, excess in ends
    ]
    above = sum(excess > REFERENCE_ERROR for _, excess in ends)
    return every(cases, "runs", f"The lower bound ends above f* in {above} of them.")


CLAIMS = (
    Claim(
        "active-count",
        "Section 6.1, setting of Table 3",
        ("qcqp_small", NAME, SENSITIVITY),
        "The cost follows the number of active constraints more than the total number.",
        (
            Rule(
                "Going from 20 to 100 active constraints multiplies the calls by more than "
                "going from 50 to 200 constraints in all does.",
                over_instances(_active_matters_more, "qcqp_small", NAME),
            ),
        ),
    ),
    Claim(
        "active-stop",
        "Section 6.1, observation 1 on Table 3",
        (NAME, SENSITIVITY),
        "With 2, 10 or 20 active constraints, the stop rule ends a run within 1e-6.",
        (
            Rule(
                "Every such run that the rule stops has a residual of at most 1e-6.",
                over_instances(_reliable_stop, NAME),
            ),
        ),
    ),
    Claim(
        "active-bundle",
        "Section 6.1, observation 2 on Table 3",
        (NAME, SENSITIVITY),
        "The method does well while the active set fits in the bundle. With 100 active "
        "constraints it still gets its certificate, at a much higher cost.",
        (
            Rule(
                "Every run with fewer than 50 active meets the stop rule within our budget.",
                over_instances(lambda runs: all_stop(_within_bundle(runs)), NAME),
            ),
            Rule(
                "Every run with 100 active and 50 cuts meets the stop rule within our budget, "
                "which is over twice the 9,080 calls that the paper prints, with a certificate "
                "that verify accepts.",
                over_instances(lambda runs: _all_certified(_crowded(runs)), NAME),
            ),
            Rule("100 take at least twice the calls of 20.", over_instances(_costs_more, NAME)),
        ),
    ),
    Claim(
        "active-guesses",
        "Section 6.1, observation 3 on Table 3",
        (NAME, SENSITIVITY),
        "A certificate does not vouch for the final guesses: the lower bound can end above f*, "
        "which shows that a guess is invalid.",
        (
            Rule(
                "In some run of Table 3, the lower bound is above f* at the stop.",
                over_recipes(_ends_above, NAME),
            ),
            Rule(
                "In every run of Table 3, the lower bound ends at or below f*, or the penalty is "
                "below twice max(multiplier norm, 1), or the growth guess is above the "
                "objective's modulus of 1.",
                over_instances(_guess_is_invalid, NAME),
            ),
        ),
    ),
)
