"""A warm start saves calls, and what it carries over never makes a result untrue."""

from collections import Counter

import numpy as np
import pytest

import papex_nb as px
from tests.papex_nb.solver.runs import Recorded, case_of, in_full
from tests.papex_nb.solver.sequences import (
    cvar_cap_frontier,
    share_of_calls,
    variance_frontier,
    warm_and_cold,
)
from tests.planted import planted


@pytest.mark.parametrize(
    ("frontier", "same", "share"),
    [
        (cvar_cap_frontier, False, 0.8),
        (variance_frontier, False, 0.45),
        (variance_frontier, True, 0.45),
    ],
)
def test_a_frontier_takes_fewer_calls_for_the_same_answers(frontier, same, share):
    runs = [run for seed in range(3) for run in warm_and_cold(frontier(seed), same)]
    for problem, warm, cold in runs:
        assert (warm.status, warm.fun) == ("solved", pytest.approx(cold.fun, abs=2e-8))
        assert px.verify(problem, warm.certificate)
    assert share_of_calls(runs) <= share


def outcome(case, solver):
    result = solver.run(max_oracle_calls=20_000)
    if result.success and case.error(result.x) > 1e-6:
        return "falsely solved"
    if result.certificate and not px.verify(case.problem, result.certificate):
        return "certificate rejected"
    return str(result.status)


def ran(problem, x0=None, calls=2000):
    solver = px.Solver(problem, x0)
    solver.run(max_oracle_calls=calls)
    return solver


def distorted(problem, rng):
    """Functions that are shifted, steeper and stretched, so that their cuts are false here."""
    factor, stretch = rng.choice([0.5, 1, 1.1, 3]), rng.choice([0.9, 1, 1.001])
    shift = rng.choice([-1, 0, 1e-3])

    def changed(function):
        def answer(x):
            values, slopes = function(stretch * x)
            return factor * values + shift, factor * stretch * slopes

        return function and answer

    functions = changed(problem._objective), changed(problem._constraints)
    return px.Problem(*functions, dimension=problem.dimension, domain=problem.domain)


def test_old_cuts_that_are_false_now_mislead_no_status():
    outcomes = Counter()
    for seed in range(80):
        case, rng = planted(seed), np.random.default_rng(seed)
        old = ran(distorted(case.problem, rng), case.x0, rng.choice([5, 2000]))
        outcomes[outcome(case, px.Solver(case.problem, warm_start=old))] += 1
    assert set(outcomes) <= {"solved", "stalled"}
    assert outcomes["solved"] >= 78


def test_the_solver_of_an_unrelated_problem_misleads_no_status():
    outcomes = Counter()
    for seed in range(40):
        case, other = planted(seed, sizes=(5,)), planted(seed + 1000, sizes=(5,))
        old = ran(other.problem, other.x0)
        outcomes[outcome(case, px.Solver(case.problem, case.x0, warm_start=old))] += 1
    assert set(outcomes) <= {"solved", "stalled"}
    assert outcomes["solved"] >= 38


def with_domain(problem, domain):
    return px.Problem(
        problem._objective, problem._constraints, dimension=problem.dimension, domain=domain
    )


def test_the_same_functions_in_another_domain():
    outcomes = Counter()
    for seed in range(60):
        case = planted(seed)
        x = px.solve(case.problem, case.x0).x
        other = px.Box(x + 0.1 * abs(x), x + abs(x)) if seed % 2 else None
        old = ran(with_domain(case.problem, other), case.x0, 300)
        outcomes[outcome(case, px.Solver(case.problem, warm_start=old, same_functions=True))] += 1
    assert set(outcomes) <= {"solved", "stalled"}
    assert outcomes["solved"] >= 58


def l1(x):
    A = np.random.default_rng(0).standard_normal((30, 8))
    return np.abs(A @ x - 1).sum(), np.sign(A @ x - 1) @ A


def test_cuts_from_inside_the_new_domain_stay_in_the_proof():
    old = ran(px.Problem(l1, dimension=8, domain=px.Box(-9, 9)))
    problem = px.Problem(l1, dimension=8, domain=px.Box(-8, 8))
    result = px.Solver(problem, warm_start=old, same_functions=True).run()
    assert (result.status, result.oracle_calls <= 5) == ("solved", True)
    assert px.verify(problem, result.certificate)


def test_without_that_word_every_cut_of_the_proof_is_a_new_call():
    problem = Recorded(px.Problem(l1, dimension=8))
    result = px.Solver(problem, warm_start=ran(px.Problem(l1, dimension=8))).run()
    assert result.success
    assert {point.tobytes() for point in result.certificate.points} <= set(problem.calls)


def test_a_domain_that_excludes_the_feasible_points_is_infeasible():
    def in_box(low):
        return px.Problem(l1, lambda x: (x @ x - 1, 2 * x), dimension=8, domain=px.Box(low, 9))

    result = px.Solver(in_box(1), warm_start=ran(in_box(-9)), same_functions=True).run()
    assert result.status == "infeasible"
    assert px.verify(in_box(1), result.certificate)


@pytest.mark.parametrize(
    ("objective", "constraints", "message"),
    [
        (lambda x: (l1(x)[0] - 1e-5, l1(x)[1]), lambda x: (x @ x - 50, 2 * x), "the objective is"),
        (l1, lambda x: (x @ x - 49, 2 * x), "constraint 0 is"),
        (l1, None, "there are 0 constraints, and were 1"),
        (lambda x: (np.nan, x), lambda x: (x @ x - 50, 2 * x), "no longer finite"),
    ],
)
def test_same_functions_is_refused_if_untrue(objective, constraints, message):
    old = ran(px.Problem(l1, lambda x: (x @ x - 50, 2 * x), dimension=8))
    problem = Recorded(px.Problem(objective, constraints, dimension=8))
    solver = px.Solver(problem, warm_start=old, same_functions=True)
    for calls in (1, 2):
        with pytest.raises(ValueError, match=f"same_functions=True is untrue.*{message}"):
            solver.run()
        assert len(problem.calls) == calls


def test_a_change_that_the_values_hide_is_caught_by_the_slopes():
    def lasso(weight):
        return px.Problem(
            lambda x: (
                weight * abs(x).sum() - x.sum() + x @ x,
                weight * np.where(x < 0, -1, 1) - 1 + 2 * x,
            ),
            dimension=2,
        )

    old = ran(lasso(2.0))
    assert not old.result().x.any()
    result = px.Solver(lasso(0.5), warm_start=old, same_functions=True).run()
    assert (result.status, result.fun) == ("solved", pytest.approx(-0.125, abs=1e-6))


@pytest.mark.parametrize("seed", [3, 4, 5, 6])
def test_the_old_solver_is_left_unchanged_and_a_warm_one_can_be_saved(seed, tmp_path):
    problem, x0 = case_of(seed)
    whole, old = px.Solver(problem, x0).run(), ran(problem, x0, 9)
    for calls in (0, 1, 4):
        warm = px.Solver(problem, warm_start=old, same_functions=seed % 2 == 0)
        if calls:
            warm.run(max_oracle_calls=calls)
        warm.save(tmp_path / "warm")
        assert in_full(warm.run()) == in_full(px.Solver.load(tmp_path / "warm", problem).run())
    assert in_full(old.run()) == in_full(whole)


def test_what_is_no_warm_start_is_refused():
    problem = px.Problem(l1, dimension=8)
    with pytest.raises(TypeError, match="must be a Solver, got Result"):
        px.Solver(problem, warm_start=px.solve(problem))
    with pytest.raises(ValueError, match="is for 2 variables, and the problem has 8"):
        px.Solver(problem, warm_start=px.Solver(px.Problem(None, dimension=2)))
    with pytest.raises(ValueError, match="needs a warm_start"):
        px.Solver(problem, same_functions=True)


def largest_piece(seed, n, size=1.0):
    rng = np.random.default_rng(seed)
    slopes, heights = size * rng.standard_normal((6 * n, n)), size * rng.standard_normal(6 * n)
    return lambda x: ((values := slopes @ x + heights).max(), slopes[values.argmax()])


def test_it_does_not_stall_where_a_cold_start_solves():
    for seed in range(60):
        problem = px.Problem(largest_piece(seed, 2), dimension=2, domain=px.Box(-9, 9))
        other = px.Problem(largest_piece(seed + 99, 2, 10.0 ** (seed % 7 - 3)), dimension=2)
        for old in (problem, other):
            result = px.Solver(problem, warm_start=ran(old, calls=100)).run()
            assert result.fun == pytest.approx(px.solve(problem).fun, abs=1e-6)
            assert result.success, seed


def test_it_leaves_the_level_stages_once_the_kinks_are_gone():
    scales, pieces = np.geomspace(1, 5, 40), largest_piece(0, 40)

    def weighted(weight):
        def objective(x):
            value, slope = pieces(x)
            return scales @ (x - 1) ** 2 + weight * value, 2 * scales * (x - 1) + weight * slope

        return px.Problem(objective, dimension=40)

    old = ran(weighted(100.0))
    assert px.Solver(weighted(1e-3), warm_start=old).run().oracle_calls < 50
