"""How the outcomes of rules, and those of one rule under several choices, make a verdict."""

import itertools

import pytest

from experiments.audit.claims.verdicts import (
    NO_RUNS,
    Outcome,
    Verdict,
    combine,
    every,
    over_choices,
    some,
    wording,
)

HOLDS, HOLDS_SO_FAR, IN_PART, DEPENDS, FAILS_SO_FAR, FAILS, UNKNOWN = Verdict
MIRROR = {HOLDS: FAILS, FAILS: HOLDS, HOLDS_SO_FAR: FAILS_SO_FAR, FAILS_SO_FAR: HOLDS_SO_FAR}


def over(verdicts):
    options = {f"option {k}": Outcome(verdict, f"Fact {k}.") for k, verdict in enumerate(verdicts)}
    return over_choices(options | {"untried": NO_RUNS}, {"the scaling": options})


@pytest.mark.parametrize(
    ("parts", "whole"),
    [
        ([HOLDS, HOLDS], HOLDS),
        ([HOLDS, UNKNOWN], HOLDS_SO_FAR),
        ([HOLDS, HOLDS_SO_FAR], HOLDS_SO_FAR),
        ([HOLDS, FAILS], IN_PART),
        ([IN_PART, UNKNOWN], IN_PART),
        ([HOLDS, DEPENDS], DEPENDS),
        ([HOLDS, FAILS, DEPENDS], IN_PART),
        ([UNKNOWN, UNKNOWN], UNKNOWN),
    ],
)
def test_how_outcomes_combine(parts, whole):
    assert combine(parts) is whole


@pytest.mark.parametrize("join", [combine, lambda verdicts: over(verdicts).verdict])
def test_swapping_holds_and_fails_swaps_the_verdict(join):
    for parts in itertools.product(Verdict, repeat=3):
        whole = join(parts)
        assert join([MIRROR.get(part, part) for part in parts]) is MIRROR.get(whole, whole)


def test_no_example_counts_as_much_as_no_exception():
    assert (every([True] * 3, "").verdict, some([False] * 3, "").verdict) == (HOLDS, FAILS)


def test_half_of_the_cases_is_not_enough():
    assert every([True, False], "runs").verdict is FAILS
    assert every([True, True, False], "runs").verdict is IN_PART


@pytest.mark.parametrize(
    ("parts", "words"),
    [
        ([HOLDS, HOLDS], "holds"),
        ([FAILS, FAILS], "does not hold"),
        ([FAILS, FAILS, HOLDS], "depends on the scaling"),
        ([HOLDS, IN_PART], "depends on the scaling"),
        ([FAILS, UNKNOWN], "fails where decided"),
        ([HOLDS, UNKNOWN], "holds where decided"),
    ],
)
def test_a_rule_holds_or_fails_outright_only_under_every_choice(parts, words):
    found = over(parts)
    assert wording(found.verdict, found.depends_on) == words
    in_full = f"Option 1 ({parts[1]}): Fact 1."
    assert ("So too: option 1." if words == "holds" else in_full) in found.evidence
    assert "ntried" not in found.evidence


def test_only_a_choice_that_matters_is_named():
    outcomes = {"a": Outcome(DEPENDS, "", ("the seed",)), "b": Outcome(HOLDS, "")}
    assert over_choices(outcomes, {"the recipe": "ab"}).depends_on == ("the seed",)
    outcomes |= {"c": Outcome(FAILS, "")}
    found = over_choices(outcomes, {"the recipe": "ab", "the projection": "bc"})
    assert found.depends_on == ("the projection", "the seed")
