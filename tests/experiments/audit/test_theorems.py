"""Every rule holds on counts that follow the bounds, and fails on counts that break its own."""

import math

import pytest

from experiments.audit.claims.theorems import CLAIMS
from experiments.audit.claims.verdicts import Verdict
from tests.experiments.rates.synthetic import synthetic_runs

BY_NAME = {claim.name: claim for claim in CLAIMS}


def steeper(name, power=0.5):
    def factor(settings):
        value = settings.get(name)
        return value**power if isinstance(value, int | float) and value else 1

    return {"factor": factor}


UNACCELERATED = steeper("smoothness")
SUBLINEAR = steeper("tol", -0.5)
QUADRATIC = {"factor": lambda settings: -math.log10(settings["tol"])}
UNFINISHED = {"finished": False}

# For each claim, the runs that contradict each of its rules.
CONTRADICTIONS = {
    "theory-descent": [{"descent_share": 1.01}],
    "theory-lipschitz": [{"lipschitz_average": 1e6}],
    "theory-models": [
        UNFINISHED,
        {"bound": 1},
        {"factor": lambda settings: 3 if settings.get("model") == "separate" else 1},
    ],
    "theory-idealized": [UNACCELERATED, QUADRATIC],
    "theory-slack": [steeper("slack_constraints")],
    "theory-changes": [{"parameter_changes": 100}],
    "theory-certificate": [UNACCELERATED, SUBLINEAR],
    "theory-complexity": [
        UNACCELERATED,
        QUADRATIC,
        steeper("multiplier_norm"),
        steeper("mu1"),
        steeper("active_constraints"),
        steeper("objective_pieces"),
        steeper("bundle_size"),
    ],
    "theory-two-point": [{"first_growth": 0.9}],
    "theory-small-guess": [steeper("mu1", -0.5)],
    "stress-rounding": [UNFINISHED],
}


@pytest.fixture(scope="module")
def records():
    return synthetic_runs()


@pytest.mark.parametrize("name", BY_NAME)
def test_each_rule_goes_each_way(records, name):
    claim = BY_NAME[name]
    assert claim.judge({"rates": records})[0] is Verdict.HOLDS
    assert {outcome.verdict for outcome in claim.judge({})[1]} == {Verdict.UNKNOWN}
    for rule, contradiction in zip(claim.rules, CONTRADICTIONS[name], strict=True):
        outcome = rule.measure({"rates": synthetic_runs(**contradiction)})
        assert outcome.verdict is Verdict.FAILS, rule.text


def verdict(name, records):
    return BY_NAME[name].judge({"rates": records})[0]


def test_a_flatter_slope_supports_a_bound():
    assert verdict("theory-idealized", synthetic_runs(**steeper("smoothness", -0.4))) == "holds"


def test_too_few_seeds_decide_no_rate(records):
    four = [run for run in records if run.settings["seed"] < 4]
    assert verdict("theory-small-guess", four) is Verdict.UNKNOWN


def test_seeds_that_disagree_leave_a_rate_undecided():
    def factor(settings):
        return settings["smoothness"] ** (0.5 * (settings["seed"] % 2))

    assert verdict("theory-idealized", synthetic_runs(factor)) is Verdict.HOLDS_WHERE_DECIDED


def test_runs_that_our_budget_ended_neither_support_nor_refute_a_rate():
    assert verdict("theory-complexity", synthetic_runs(**UNFINISHED)) is Verdict.UNKNOWN
