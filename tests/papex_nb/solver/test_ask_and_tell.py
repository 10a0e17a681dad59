"""An oracle that lives elsewhere gets the same questions as one that is called."""

import numpy as np
import pytest

import papex_nb as px
from tests.papex_nb.solver.runs import case_of, in_full


@pytest.mark.parametrize("seed", [0, 3, 4, 5, 6, 9])
def test_it_is_the_run_that_solve_makes_even_if_saved_between_ask_and_tell(seed, tmp_path):
    problem, x0 = case_of(seed)
    whole, asked = px.solve(problem, x0), []
    bare = px.Problem(
        None, dimension=problem.dimension, domain=problem.domain, modulus=problem.modulus
    )
    solver = px.Solver(bare, x0)
    while (x := solver.ask()) is not None:
        asked.append(x.tobytes())
        if len(asked) % 17 == 1:
            solver.save(tmp_path / "run")
            solver = px.Solver.load(tmp_path / "run", bare)
        solver.tell(problem._objective(x), problem._constraints and problem._constraints(x))
    assert asked == problem.calls
    assert in_full(solver.result()) == in_full(whole)


@pytest.mark.parametrize(
    ("answer", "error", "message"),
    [
        ((1.0,), TypeError, "objective must be the pair"),
        (((1.0, [1, 2, 3]), ([0], [[1, 0]])), ValueError, "must have length 2"),
        ((([1, 2], [1, 2]), ([0], [[1, 0]])), ValueError, "objective's value"),
        (((1.0, [1, 2]), ([0], [[1, 0, 0]])), ValueError, "Jacobian must have shape"),
        (((1.0, [1, 2]), ([0, 0], np.eye(2))), ValueError, "returned 2 values, after 1"),
        (((1.0, [1, 2]),), ValueError, "returned 0 values, after 1"),
    ],
)
def test_a_wrong_answer_leaves_the_point_waiting(answer, error, message):
    solver = px.Solver(px.Problem(None, dimension=2), [3, 4])
    while (x := solver.ask()) is not None:
        if solver.result().oracle_calls == 2:
            with pytest.raises(error, match=message):
                solver.tell(*answer)
            assert (solver.ask() == x).all()
        solver.tell((x @ x, 2 * x), ([1 - x[0]], [[-1, 0]]))
    assert solver.result().fun == pytest.approx(1, abs=1e-5)


def test_each_tell_needs_its_own_ask():
    solver = px.Solver(px.Problem(None, dimension=1), [3])
    for _ in range(2):
        with pytest.raises(RuntimeError, match="call ask"):
            solver.tell((9.0, [6.0]))
        x = solver.ask()
        solver.tell((x @ x, 2 * x))
    assert solver.result().oracle_calls == 2


def test_writing_into_the_point_changes_nothing():
    solver = px.Solver(px.Problem(None, dimension=1), [3])
    solver.ask()[:] = 7
    assert solver.ask() == [3]


def test_a_problem_without_functions_cannot_be_run():
    with pytest.raises(TypeError, match=r"Solver\.ask and Solver\.tell"):
        px.Solver(px.Problem(None, dimension=1)).run()


def test_a_failed_job_needs_no_gradient_and_ask_can_tighten():
    solver = px.Solver(px.Problem(None, dimension=2), [3, 4])
    for tol in (1e-2, 1e-9):
        while (x := solver.ask(tol=tol)) is not None:
            if solver.result().oracle_calls == 2:
                solver.tell((np.nan, None))
            else:
                solver.tell((np.cosh(x).sum(), np.sinh(x)), ([1 - x[0]], [[-1, 0]]))
        assert solver.result().gap <= tol
    assert solver.result().fun == pytest.approx(np.cosh(1) + 1, abs=1e-8)
