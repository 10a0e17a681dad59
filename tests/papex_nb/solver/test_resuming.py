"""However a run is stopped, it goes on with exactly the calls of one that was not."""

import itertools
import os
import pickle
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import papex_nb as px
from tests.papex_nb.solver import runs
from tests.papex_nb.solver.runs import BUDGET, case_of, in_full
from tests.planted import planted

SEEDS = range(int(os.environ.get("PAPEX_SEEDS", "45")))


def unbroken(seed):
    problem, x0 = case_of(seed)
    result = px.Solver(problem, x0).run(max_oracle_calls=BUDGET)
    return problem.calls, result


def test_saved_at_any_call_it_goes_on_in_another_process(tmp_path):
    paths, expected = [], []
    for seed in SEEDS:
        calls, result = unbroken(seed)
        for stop in {
            *np.random.default_rng(seed).integers(min(len(calls), BUDGET - 1) + 1, size=3)
        }:
            solver = px.Solver(*case_of(seed))
            if stop:
                solver.run(max_oracle_calls=stop)
            paths.append(tmp_path / f"run_{seed}_{stop}")
            solver.save(paths[-1])
            expected.append((calls[stop:], in_full(result)))
    command = [sys.executable, "-m", runs.__name__, *paths]
    root = Path(__file__).parents[3]
    continued = pickle.loads(
        subprocess.run(command, check=True, capture_output=True, cwd=root).stdout
    )
    assert [p.name for p, a, b in zip(paths, continued, expected, strict=True) if a != b] == []


@pytest.mark.parametrize("seed", range(100, 112))
def test_slices_of_a_few_calls_make_one_run(seed):
    problem, x0 = case_of(seed)
    solver, (calls, whole) = px.Solver(problem, x0), unbroken(seed)
    for _ in range(BUDGET // 3):
        result = solver.run(max_oracle_calls=3)
        if result.status != "limit":
            assert in_full(result) == in_full(whole)
            break
    assert problem.calls == calls


@pytest.mark.parametrize("error", [OSError, KeyboardInterrupt])
@pytest.mark.parametrize("seed", range(120, 128))
def test_an_exception_in_the_oracle_costs_only_that_call(seed, error):
    problem, x0 = case_of(seed)
    objective, tries, (calls, _) = problem._objective, itertools.count(), unbroken(seed)

    def flaky(x):
        if next(tries) % 4 == 0:
            raise error
        return objective(x)

    problem._objective = flaky
    solver, stops = px.Solver(problem, x0), 0
    while len(problem.calls) < len(calls):
        try:
            stops += (
                solver.run(max_oracle_calls=BUDGET - len(problem.calls)).status == "interrupted"
            )
        except OSError:
            stops += 1
    assert problem.calls == calls
    assert stops >= len(calls) // 3


@pytest.mark.parametrize("seed", range(130, 138))
def test_the_clock_may_stop_it_at_every_look(seed, monkeypatch):
    (problem, x0), (calls, _) = case_of(seed), unbroken(seed)
    solver, ticks = px.Solver(problem, x0), itertools.count()
    monkeypatch.setattr(time, "monotonic", lambda: float(next(ticks)))
    for seconds in itertools.islice(itertools.cycle([4, 5, 9]), 10 * BUDGET):
        if len(problem.calls) < len(calls):
            solver.run(time_limit=seconds, max_oracle_calls=BUDGET - len(problem.calls))
    assert problem.calls == calls


@pytest.mark.usefixtures("_ctrl_c_interrupts")
def test_ctrl_c_inside_the_method_waits_for_a_place_to_go_on_from(monkeypatch):
    from papex_nb.methods.core.incumbent import Incumbent

    (problem, x0), (calls, whole) = case_of(3), unbroken(3)
    move_to, moves = Incumbent.move_to, itertools.count(1)

    def pressed(incumbent, point):
        if next(moves) == 5:
            signal.raise_signal(signal.SIGINT)
        move_to(incumbent, point)

    monkeypatch.setattr(Incumbent, "move_to", pressed)
    solver = px.Solver(problem, x0)
    assert solver.run().status == "interrupted"
    assert in_full(solver.run()) == in_full(whole)
    assert problem.calls == calls


def test_an_error_inside_the_method_leaves_the_best_point_and_the_count(monkeypatch, tmp_path):
    from papex_nb.methods.fast.penalty import Penalty

    case = planted(3)
    solver = px.Solver(case.problem, case.x0)
    before = solver.run(max_oracle_calls=6)
    with monkeypatch.context() as patch:
        patch.setattr(Penalty, "rescale", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            solver.run()
    solver.save(tmp_path / "torn")
    for each in (solver, px.Solver.load(tmp_path / "torn", case.problem)):
        assert each.result().oracle_calls >= before.oracle_calls
        result = each.run()
        assert result.success
        assert case.error(result.x) <= 1e-6


def test_a_tighter_tolerance_costs_little_more_than_asking_for_it_at_once():
    staged = direct = 0
    for seed in range(200, 260):
        case = planted(seed)
        solver, whole = px.Solver(case.problem, case.x0, tol=1e-3), px.solve(case.problem, case.x0)
        solver.run()
        result = solver.run(tol=1e-6)
        if whole.success:
            assert result.success, seed
            assert max(case.error(result.x), result.gap) <= 1e-6
            assert px.verify(case.problem, result.certificate)
            staged, direct = staged + result.oracle_calls, direct + whole.oracle_calls
    assert staged <= 1.2 * direct


def test_an_ended_run_makes_no_call_and_its_tolerance_stays():
    problem, x0 = case_of(3)
    solver = px.Solver(problem, x0, tol=1e-2)
    first = solver.run(tol=1e-7)
    assert first.gap <= 1e-7
    assert in_full(solver.run()) == in_full(solver.run(tol=1e-3)) == in_full(first)
    assert len(problem.calls) == first.oracle_calls


def test_a_conflict_that_a_loose_tolerance_let_pass_is_infeasible_at_a_tight_one():
    problem = px.Problem(
        lambda x: (x @ x, 2 * x),
        lambda x: ([x[0] - 1, 1.0001 - x[0]], [[1, 0], [-1, 0]]),
        dimension=2,
    )
    solver = px.Solver(problem, tol=1e-3)
    statuses = [solver.run(tol=tol).status for tol in (1e-3, 1e-7, 1e-3)]
    assert statuses == ["solved", "infeasible", "solved"]


def test_a_stalled_run_is_solved_at_a_tolerance_that_rounding_allows():
    problem = px.Problem(lambda x: (1e12 + np.abs(x - 0.3).sum(), np.sign(x - 0.3)), dimension=3)
    solver = px.Solver(problem, tol=1e-9)
    assert solver.run().status == "stalled"
    result = solver.run(tol=1.0)
    assert result.success
    assert px.verify(problem, result.certificate)


def test_the_callback_may_not_run_the_solver():
    solver = px.Solver(*case_of(3))
    with pytest.raises(RuntimeError, match="already running"):
        solver.run(callback=lambda _: solver.run())
    assert solver.run().success


def test_the_callback_sees_a_true_gap():
    case, seen = planted(3), []
    px.Solver(case.problem, case.x0, track_gap=True).run(callback=seen.append)
    assert min(each.gap for each in seen) < 1e-4
    assert all(each.fun - case.optimal_value <= each.gap + 1e-12 for each in seen)


def test_row_multipliers_are_the_shadow_prices():
    from scipy.optimize import linprog

    rng = np.random.default_rng(0)
    A, cost = rng.random((4, 6)), rng.standard_normal(6)
    lower, upper = np.array([1.0, -np.inf, 1.6, 0.0]), np.array([1.0, 1.2, np.inf, 9.0])
    lower[:3], upper[:3] = (ends[:3] * A[:3].sum(axis=1) / 3 for ends in (lower, upper))
    domain = px.Polyhedron(A, lower, upper, box=px.Box(-2, 2))
    result = px.solve(px.Problem(lambda x: (cost @ x, cost), dimension=6, domain=domain), tol=1e-9)
    limits = np.append(upper, -lower).clip(max=1e6)
    prices = -linprog(cost, np.vstack([A, -A]), limits, bounds=(-2, 2)).ineqlin.marginals
    assert np.count_nonzero(prices) >= 2
    assert result.row_multipliers == pytest.approx(prices[:4] - prices[4:], abs=1e-7)


def test_a_run_that_starts_anew_keeps_its_proof():
    problem = px.Problem(lambda x: (1e6 + np.abs(x - 0.3).sum(), np.sign(x - 0.3)), dimension=5)
    solver = px.Solver(problem, tol=1e-13)
    stalled = solver.run()
    assert (stalled.status, stalled.gap < 1e-6) == ("stalled", True)
    assert solver.run(tol=1e-14, max_oracle_calls=1).gap <= 2 * stalled.gap
    result = solver.run(tol=1e-5)
    assert (result.status, result.oracle_calls <= stalled.oracle_calls + 3) == ("solved", True)
