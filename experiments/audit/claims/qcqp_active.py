"""The conjecture behind Table 3, and the three observations on it and on Figure 4."""

from statistics import median

from experiments.audit.claims.qcqp_small import growth_with_m
from experiments.audit.claims.verdicts import (
    NO_RUNS,
    REFERENCE_ERROR,
    Claim,
    Outcome,
    Rule,
    Runs,
    all_accurate,
    all_stop,
    every,
    paper_runs,
    ratios,
    some,
    spread,
    stopped,
    whether,
)
from experiments.harness.record import Record

NAME = "qcqp_active"
_OBJECTIVE_MODULUS = 1.0  # So the true growth modulus is at least this.


def _within_bundle(runs: Runs) -> list[Record]:
    chosen = paper_runs(runs, NAME)
    return [run for run in chosen if run.settings["active"] < run.settings["bundle_size"]]


def _crowded(runs: Runs) -> list[Record]:
    return paper_runs(runs, NAME, m=10_000, active=100)


def _growth_with_active(runs: Runs) -> list[float]:
    sparse = paper_runs(runs, NAME, m=10_000, active=20)
    return ratios("inner_steps", _crowded(runs), sparse, "seed")


def _active_matters_more(runs: Runs) -> Outcome:
    with_active, with_m = _growth_with_active(runs), growth_with_m(runs)
    if not (with_active and with_m):
        return NO_RUNS
    active, total = median(with_active), median(with_m)
    return whether(active > total, f"The median factors are {active:.3g} and {total:.3g}.")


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
    excesses = [excess for _, excess in _final_excesses(_crowded(runs))]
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
        "Tables 2 and 3",
        ("qcqp_small", NAME),
        "The cost follows the number of active constraints more than the total number.",
        (
            Rule(
                "Going from 20 to 100 active constraints multiplies the inner steps by more than "
                "going from 50 to 200 constraints in all does.",
                _active_matters_more,
            ),
        ),
    ),
    Claim(
        "active-stop",
        "Table 3",
        (NAME,),
        "With 2, 10 or 20 active constraints, the certificate can be trusted as a stop rule.",
        (
            Rule(
                "Every such run that the rule stops has a residual of at most 1e-6.",
                lambda runs: all_accurate([run for run in _within_bundle(runs) if stopped(run)]),
            ),
        ),
    ),
    Claim(
        "active-bundle",
        "Table 3",
        (NAME,),
        "The method does well while the active set fits in the bundle. With 100 active "
        "constraints it still gets its certificate, at a much higher cost.",
        (
            Rule(
                "Every run with fewer than 50 active meets the stop rule within our budget.",
                lambda runs: all_stop(_within_bundle(runs)),
            ),
            Rule(
                "Every run with 100 active constraints meets the stop rule within our budget.",
                lambda runs: all_stop(_crowded(runs)),
            ),
            Rule("For every seed, 100 take at least twice the inner steps of 20.", _costs_more),
        ),
    ),
    Claim(
        "active-guesses",
        "Figure 4",
        (NAME,),
        "A certificate does not vouch for the final guesses: with 100 active constraints, the "
        "lower bound can end above f*, which shows that a guess is invalid.",
        (
            Rule("In some such run, the lower bound is above f* at the stop.", _ends_above),
            Rule(
                "In every run of Table 3, the lower bound ends at or below f*, or the penalty is "
                "below twice max(multiplier norm, 1), or the growth guess is above the "
                "objective's modulus of 1.",
                _guess_is_invalid,
            ),
        ),
    ),
)
