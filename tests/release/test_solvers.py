"""Solvers that a release saved still open, whole, and go on."""

import pytest

import papex_nb as px
from tests.release.cases import STORED, constraints, disc, objective


def test_a_solved_run_has_its_result_and_can_be_tightened():
    solver = px.Solver.load(STORED / "solver_1_solved.npz", disc())
    result = solver.result()
    assert (result.status, result.oracle_calls, len(result.history)) == ("solved", 7, 4)
    assert px.verify(disc(), result.certificate, tol=1e-2)
    assert solver.ask() is None
    assert solver.run().oracle_calls == 7
    assert solver.run(tol=1e-9).fun == pytest.approx(2, abs=1e-8)


def test_a_run_that_waits_for_an_answer_takes_it():
    solver = px.Solver.load(STORED / "solver_1_asked.npz", disc())
    x = solver.ask()
    assert x == pytest.approx([1.00173461, 1.00173461])
    solver.tell(objective(x), constraints(x))
    assert solver.result().oracle_calls == 4
    result = solver.run()
    assert (result.status, result.fun) == ("solved", pytest.approx(2, abs=1e-5))
    assert px.verify(disc(), result.certificate, tol=1e-6)
