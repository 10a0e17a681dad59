"""Every rule holds on the paper's own figures, and fails on figures that contradict it."""

from copy import deepcopy
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from experiments.audit.choices import CHOICES
from experiments.audit.claims import CLAIMS
from experiments.audit.claims.convergence import DIGITS, digit_cost_growth, rate_is
from experiments.audit.claims.variation import pooled, with_kept_cuts, with_projections
from experiments.audit.claims.verdicts import Verdict, wording
from experiments.audit.discrepancies import discrepancies
from experiments.audit.seeds import seed_table
from experiments.classification.preparations import PREPARATIONS
from experiments.harness.record import Record
from experiments.published import TABLE_NUMBERS, printed_table
from experiments.qcqp.instances import PARALLEL, RECIPES
from experiments.sensitivity.plan import PROJECTIONS
from papex_nb.result import HISTORY

HOLDS, HOLDS_SO_FAR, IN_PART, DEPENDS, FAILS_SO_FAR, FAILS, UNKNOWN = Verdict
BY_NAME = {claim.name: claim for claim in CLAIMS if "rates" not in claim.experiments}
SETTINGS = ("n", "m", "largest", "active", "mu1", "bundle_size", "tol")
ADDED = {"bundle_size": "active + 1"}


def bounds(final_lower=None):
    """Bounds as the paper describes them: two guesses that fail, and then a steady approach."""
    history = np.zeros(40, HISTORY)
    history["upper"] = 0.7 ** np.arange(40)
    history["lower"] = -history["upper"]
    history["lower"][[2, 5]] = 0.1, -3
    history["penalty"], history["growth"] = [2] * 3 + [8] * 37, [4] * 5 + [1] * 35
    if final_lower is not None:
        history["lower"][-1] = final_lower
    return history


def calls_at(growth):
    """The calls to each of DIGITS, if a digit costs `growth` times the one before."""
    return 20 + 30 * (DIGITS if growth == 1 else (growth**DIGITS - 1) / (growth - 1))


def descent(growth):
    history = np.zeros(len(DIGITS), HISTORY)
    history["inner_steps"], history["fun"] = calls_at(growth), 0.9 * 10**-DIGITS
    return history


def record(settings, row, history=None):
    usual = {"status": "solved", "residual": 9e-7, "reference_value": 0.0, "multiplier_norm": 100}
    defaults = {"method": "paper", "seed": 0, "tol": 1e-6, "bundle_size": 50}
    defaults |= {"max_oracle_calls": 1000}
    return Record(defaults | settings, usual | row, np.zeros(1), history=history)


def from_table(number, seeds=(0,), **changes):
    for recipe, seed in product((*RECIPES, PARALLEL), seeds):
        for row in printed_table(number):
            history = bounds(5e-5 if row["active"] == 100 else None)
            settings = {name: row[name] for name in SETTINGS if name in row} | {
                "recipe": recipe,
                "seed": seed,
            }
            yield record(settings | changes, row | changes, history)


def from_table_5(*problems):
    for name in problems:
        rows = [row for row in printed_table(5) if row["problem"] == name.removeprefix("fairness_")]
        for preparation in PREPARATIONS[name]:
            instance = {"problem": name, "preparation": preparation}
            for row in rows:
                for stop in ("true_error", "own_rule"):
                    history = descent(2 if "nonsmooth" in name else 1)
                    calls = {"inner_steps": history["inner_steps"][-1]}
                    yield record(instance | {"mu1": row["mu1"], "stop": stop}, row | calls, history)
            k = rows[0]["rls_k"]
            counts = {"rls_k": k, "calls_per_worker": 9000, "oracle_calls": 9000 * (k + 1)}
            settings = instance | {"method": "rls", "serial": False, "stop": "true_error"}
            yield record(settings, counts | {"reached": True, "rounds": 15})


@pytest.fixture
def runs():
    """The printed tables under every choice, with curves as the text describes its figures."""
    added = [replace(r, settings=r.settings | ADDED) for r in from_table(4, bundle_size=6)]
    others = {
        pool: [run for run in from_table(number) if run.settings["recipe"] == "main"]
        for name, number in (("qcqp_active", 3), ("qcqp_large", 4))
        for pool in (with_kept_cuts(name), *(with_projections(name, each) for each in PROJECTIONS))
    }
    for run in others[with_kept_cuts("qcqp_active")]:
        run.row["residual"] = 0.0
    return others | {
        "qcqp_small": list(from_table(2)),
        "qcqp_active": list(from_table(3)),
        "qcqp_large": [*from_table(4), *from_table(4, active=9), *added],
        "cliff": list(from_table(3)),
        "neyman_pearson": list(from_table_5("binary", "multiclass")),
        "fairness": list(from_table_5("fairness_smooth", "fairness_nonsmooth")),
    }


def chosen(runs, where):
    return [r for group in runs.values() for r in group if where.items() <= r.settings.items()]


def rows(where=(), **columns):
    def change(runs):
        for run in chosen(runs, dict(where)):
            run.row.update(columns)

    return change


def curves(where=(), **fields):
    def change(runs):
        for run in chosen(runs, {"method": "paper", **dict(where)}):
            for name, values in fields.items():
                if len(run.history) == len(values):
                    run.history[name] = values

    return change


STEADY = 0.7 ** np.arange(40)
INACCURATE, UNFINISHED = rows(residual=0.1), rows(status="limit", oracle_calls=1500)
RLS_FEWER = rows({"method": "rls"}, oracle_calls=100)
RLS_FEWER_PER_WORKER = rows({"method": "rls"}, calls_per_worker=100)

# For each claim, a change that contradicts each of its rules.
CONTRADICTIONS = {
    "small-stop": [INACCURATE],
    "small-condition": [rows(condition=1001), rows(condition=2001)],
    "small-bundle": [UNFINISHED, rows({"m": 200}, inner_steps=3000), rows(active=50)],
    "small-early": [rows(early_stop_ratio=0.99), rows(steps_per_one_step=26)],
    "small-bounds": [
        curves(lower=-STEADY),
        curves(lower=-STEADY * ([1, 5] + [1] * 38)),
        curves(upper=STEADY * ([1] * 39 + [2])),
    ],
    "small-rates": [curves(lower=-(0.9 ** np.arange(40)))],
    "active-count": [rows({"active": 100}, inner_steps=900)],
    "active-stop": [INACCURATE],
    "active-bundle": [
        UNFINISHED,
        rows({"active": 100}, status="limit", oracle_calls=30_000),
        rows({"active": 100}, inner_steps=1700),
    ],
    "active-guesses": [
        curves(lower=-STEADY),
        lambda runs: (curves(lower=STEADY)(runs), rows(penalty=512, growth=1)(runs)),
    ],
    "large-bundle": [UNFINISHED] * 2,
    "large-time": [rows({"n": 20_000}, seconds=1), rows(seconds=400)],
    "np-rls": [RLS_FEWER, RLS_FEWER_PER_WORKER],
    "np-workers": [rows({"method": "rls", "problem": "binary"}, oracle_calls=500)],
    "np-accuracy": [INACCURATE] * 2,
    "np-certificate": [rows(certified_gap=2e-4), rows(certified_gap=1e-9)],
    "fair-rls": [RLS_FEWER] * 2 + [RLS_FEWER_PER_WORKER] * 2,
    "fair-accuracy": [INACCURATE] * 2,
    "fair-certificate": [rows(certified_gap=2e-4), rows(certified_gap=9e-8)],
    "fair-linear": [
        lambda runs: (curves(inner_steps=calls_at(2))(runs), rows(inner_steps=9999)(runs))
    ],
    "fair-sublinear": [curves(inner_steps=calls_at(0.8))],
    "stress-stop-data": [rows({"stop": "own_rule"}, residual=2e-6)] * 4,
    "stress-stop-large": [INACCURATE],
    "stress-enough-cuts": [UNFINISHED] * 2,
    "stress-few-cuts": [UNFINISHED],
    "stress-kept-cuts": [UNFINISHED, INACCURATE],
    "fair-contrast": [curves({"problem": "fairness_nonsmooth"}, inner_steps=calls_at(0.8))],
    "printed-table-2": [rows(inner_steps=1)] * 4 + [rows(steps_per_one_step=1)],
    "printed-table-3": [UNFINISHED],
    "printed-table-4": [rows(inner_steps=1)],
    "printed-table-5": [rows(rls_k=30)] * 4,
}


@pytest.mark.parametrize("name", BY_NAME)
def test_each_rule_goes_each_way(runs, name):
    claim = BY_NAME[name]
    if name.startswith("printed"):  # A range needs seeds.
        for experiment, number in TABLE_NUMBERS.items():
            runs[experiment] += from_table(number, seeds=range(1, 5))
    assert claim.judge(runs)[0] is HOLDS
    assert {outcome.verdict for outcome in claim.judge({})[1]} == {UNKNOWN}
    for rule, contradict in zip(claim.rules, CONTRADICTIONS[name], strict=True):
        changed = deepcopy(runs)
        contradict(changed)
        assert rule.measure(changed).verdict is FAILS, rule.text
        assert claim.judge(changed)[0] in (FAILS, FAILS_SO_FAR, IN_PART)


def judged(name, runs):
    outcome = BY_NAME[name].judge(runs)[1][0]
    return wording(outcome.verdict, outcome.depends_on), outcome.evidence


def test_a_miss_with_one_seed_of_each_recipe_depends_on_the_seed(runs):
    runs["qcqp_small"] += from_table(2, seed=1)
    rows({"seed": 1, "m": 50, "largest": 5, "mu1": 10}, residual=3e-6)(runs)
    words, evidence = judged("small-stop", runs)
    assert words == "depends on the seed"
    assert (
        "True of 63 of 64 runs. The worst residual is 3 times its tolerance. The misses have "
        "mu1 = 10. It holds with 1 of 2 seeds."
    ) in evidence
    affected = [name for name, claim in BY_NAME.items() if claim.judge(runs)[0] is DEPENDS]
    assert affected == ["small-stop"]


def test_a_failure_under_one_choice_names_that_choice(runs):
    rows({"recipe": "main"}, status="limit", oracle_calls=1500)(runs)
    rows({"preparation": "standardised"}, residual=0.1)(runs)
    assert judged("large-bundle", runs)[0] == "depends on the recipe"
    assert judged("fair-accuracy", runs)[0] == "depends on the data's scaling"


def test_nothing_fails_outright_while_a_choice_has_not_been_run(runs):
    INACCURATE(runs)
    assert judged("small-stop", runs)[0] == "does not hold"
    runs["qcqp_small"] = chosen({"": runs["qcqp_small"]}, {"recipe": "main"})
    assert judged("small-stop", runs)[0] == "fails where decided"


def test_unfinished_runs_with_many_active_constraints_count_against_five_cuts(runs):
    for run in runs["qcqp_large"]:
        if run.row["active"] == 9:
            run.row.update(status="limit")
    verdict, (of_all, of_few) = BY_NAME["large-bundle"].judge(runs)
    assert (verdict, of_all.verdict, of_few.verdict) == (DEPENDS, DEPENDS, HOLDS)
    assert of_all.depends_on == ("the projection's accuracy",)


def test_a_departure_from_the_printed_method_is_in_no_pool_of_the_papers():
    changes = [{}, {"keep_cuts": True}, *PROJECTIONS]
    pools = pooled({"sensitivity": [record({"part": "qcqp_active"} | c, {}) for c in changes]})
    assert [len(pool) for pool in pools.values()] == [1] * len(changes)


def test_the_papers_calls_are_its_inner_steps(runs):
    rows({"method": "paper"}, oracle_calls=231, inner_steps=330)(runs)
    rows({"method": "rls"}, calls_per_worker=234, rounds=236)(runs)
    assert BY_NAME["np-rls"].judge(runs)[1][1].verdict is FAILS


def test_serial_rls_settles_what_one_worker_needs_and_not_the_total(runs):
    rows({"method": "rls"}, residual=0.1, calls_per_worker=20, oracle_calls=20)(runs)
    for run in chosen(runs, {"method": "rls", "problem": "binary"}):
        row = run.row | {"rounds": 900, "oracle_calls": 9000}
        runs["neyman_pearson"].append(
            replace(run, settings=run.settings | {"serial": True}, row=row)
        )
    assert [each.verdict for each in BY_NAME["np-rls"].judge(runs)[1]] == [UNKNOWN, HOLDS]


def test_a_run_that_sensitivity_repeats_counts_once():
    own = record({"m": 50}, {})
    repeat = record({"m": 50, "part": "qcqp_small", "recipe": "main"}, {})
    other = replace(repeat, settings=repeat.settings | {"recipe": "alternative"})
    longer = replace(repeat, settings=repeat.settings | {"max_oracle_calls": 2000})
    pools = [pooled({"qcqp_small": [own], "sensitivity": [r, other]}) for r in (repeat, longer)]
    assert pools == [{"qcqp_small": [own, other]}, {"qcqp_small": [longer, other]}]


def descending(growth):
    history = descent(growth)
    return record({}, {"inner_steps": history["inner_steps"][-1]}, history)


@pytest.mark.parametrize("growth", [1, 1.5, 10**0.5, 8])
def test_the_fit_finds_a_planted_rate(growth):
    assert digit_cost_growth(descending(growth)) == pytest.approx(growth, rel=0.03)


@pytest.mark.parametrize("growths", [[1], [1, 4], [1.7, 1.8, 1.9]])
def test_one_run_or_runs_that_disagree_decide_no_rate(growths):
    assert rate_is(True, list(map(descending, growths))).verdict is UNKNOWN


def test_one_interval_decides_both_claims_about_the_rate():
    found = list(map(descending, [1.3, 1.35, 1.4]))
    assert (rate_is(True, found).verdict, rate_is(False, found).verdict) == (HOLDS, FAILS)


def test_the_fast_method_neither_helps_nor_harms_a_verdict(runs):
    runs["qcqp_small"].append(record({"method": "fast"}, {"residual": 1.0}))
    assert BY_NAME["small-stop"].judge(runs)[0] is HOLDS


def test_a_spent_budget_decides_only_what_it_can(runs):
    rows({"method": "rls"}, residual=0.1, reached=False, calls_per_worker=20)(runs)
    in_all, per_worker = BY_NAME["np-rls"].judge(runs)[1]
    assert (in_all.verdict, per_worker.verdict) == (HOLDS, UNKNOWN)
    assert "against over 20." in per_worker.evidence
    assert BY_NAME["np-workers"].judge(runs)[0] is UNKNOWN


def test_a_worker_is_charged_for_the_points_that_it_shares(runs):
    rows({"method": "rls"}, calls_per_worker=20, rounds=400)(runs)
    assert BY_NAME["np-rls"].judge(runs)[0] is HOLDS


def test_a_run_that_our_budget_ended_is_named_and_gives_no_time(runs):
    rows({"n": 20_000}, status="limit", oracle_calls=1500)(runs)
    assert (
        "Ended by our budget: 4, after 466 to 700 calls"
        in BY_NAME["large-bundle"].judge(runs)[1][0].evidence
    )
    assert BY_NAME["large-time"].judge(runs)[0] is UNKNOWN


def test_medians_ranges_and_misses_over_seeds():
    ends = [(100, 1e-8, "solved"), (900, 4e-6, "solved"), (200, 1e-2, "limit")]
    seeds = [
        record(
            {"m": 50, "largest": 5, "mu1": 10, "seed": seed},
            {"inner_steps": steps, "oracle_calls": 7, "residual": residual, "status": status},
        )
        for seed, (steps, residual, status) in enumerate(ends)
    ]
    assert seed_table("qcqp_small", seeds[:1]) is None
    (cells,) = seed_table("qcqp_small", seeds).cells()
    assert cells[5:] == [
        "3", "347", "200 (100 to 900)", "7 (7 to 7)", "4.0e-06 (1.0e-08 to 1.0e-02)", "1 of 2",
    ]  # fmt: skip


def test_discrepancies_follow_from_the_printed_figures():
    text = " ".join(discrepancies())
    for fact in ("0 of its 32", "gives 32 of them", "it is 1.32"):
        assert fact in text

    def mended(number):
        return [row | {"condition": row.get("largest")} for row in printed_table(number)]

    assert len(discrepancies(mended)) == len(discrepancies()) - 1


def test_the_printed_calls_of_table_4_are_too_few_to_count_points():
    short = [
        row["inner_steps"] / row["one_steps"]
        < (1 - row["early_stop_ratio"]) * (row["bundle_size"] + 1) + row["early_stop_ratio"]
        for row in printed_table(4)
    ]
    assert f"in {sum(short)} of the {len(short)} rows" in str(CHOICES)


def test_a_run_that_changes_no_guess_need_not_swing(runs):
    for mu1 in (1, 10, 100):
        curves({"mu1": mu1}, lower=-STEADY, penalty=[2] * 40, growth=[1] * 40)(runs)
    verdict, (swings, *_) = BY_NAME["small-bounds"].judge(runs)
    assert verdict is HOLDS
    assert "True of 1 of 1 runs" in swings.evidence


def test_the_verdicts_on_the_certificates_size_point_to_the_stress_test():
    for name in ("np-certificate", "fair-certificate"):
        assert BY_NAME[BY_NAME[name].see[1]].name == "stress-stop-data"
