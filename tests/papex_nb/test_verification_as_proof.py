"""`verify` passes no useless claim, and rejects no true one for how the oracle breaks its ties."""

import math
from dataclasses import replace

import highspy
import numpy as np
import pytest
import scipy.optimize

import papex_nb as px
from papex_nb.verification import Accuracy, Offer, check
from papex_nb.verifier import _search
from tests.planted import planted


def by_hand(problem, x, points, weights, *, gap, distance, functions=None):
    points = np.array(points, dtype=float)
    functions = np.full(len(points), -1) if functions is None else np.array(functions)
    calls, at_x = [problem.evaluate(point) for point in points], problem.evaluate(x)
    values = [np.append(c.constraints, c.value)[i] for c, i in zip(calls, functions, strict=True)]
    claim = "optimality", np.array(x, dtype=float), at_x.value, 0.0, gap, distance, 0.0
    cuts = points, np.arange(len(points)), functions, np.array(values), np.array(weights, float)
    return px.Certificate(*claim, *cuts, np.empty(0))


@pytest.mark.parametrize("known", [{}, {"modulus": 2}, {"domain": px.Box(-10, 10)}])
def test_a_claim_of_a_tiny_distance_is_true_and_solves_nothing(known):
    problem = px.Problem(lambda x: (x @ x, 2 * x), dimension=1, **known)
    proof = by_hand(problem, [9], [[9]], [1], gap=2e-8, distance=1e-9)
    assert px.verify(problem, proof)
    verdict = px.verify(problem, proof, tol=1e-6)
    assert not verdict
    assert "only within 1.00e-09" in verdict.reason
    assert "better than x" in verdict.reason


def test_a_point_at_the_top_of_a_narrow_valley_is_no_solution():
    V = np.column_stack([1.7e9 + np.linspace(0, 86400, 30), np.ones(30)])
    y = np.linspace(0, 1, 30)
    problem = px.Problem(lambda x: ((V @ x - y) @ (V @ x - y), 2 * (V @ x - y) @ V), dimension=2)
    x = [V[:, 0] @ y / (V[:, 0] @ V[:, 0]), 0]
    proof = by_hand(problem, x, [x], [1], gap=1e-6, distance=1e-3)
    assert proof.fun == pytest.approx(2.67, abs=0.01)
    assert px.verify(problem, proof)
    assert not px.verify(problem, proof, tol=1e-6)


@pytest.mark.parametrize("gap", [-1.2e-4, 0, 1e-6])
def test_a_weight_above_1_gains_nothing_from_a_large_constant(gap):
    problem = px.Problem(lambda x: (x @ x + 1e9, 2 * x), dimension=1, domain=px.Box(-1, 1))
    proof = by_hand(problem, [0.028], [[0]], [1 + 9e-13], gap=gap, distance=math.inf)
    assert not px.verify(problem, proof)
    assert not px.verify(problem, proof, tol=1e-6)
    honest = px.verify(problem, replace(proof, gap=8e-4))
    assert honest.outright_gap == pytest.approx(0.028**2, abs=1e-6)


@pytest.mark.parametrize("domain", [None, px.Box(-1, 1)])
def test_constraints_that_cancel_cannot_pass_a_slope_off_as_rounding(domain):
    problem = px.Problem(
        lambda x: (x.sum(), [1, 1]),
        lambda x: ([x[0] - x[1], x[1] - x[0]], [[1, -1], [-1, 1]]),
        dimension=2,
        domain=domain,
    )
    cuts = [[0, 0]] * 3, [1, 1e17, 1e17]
    proof = by_hand(problem, [0, 0], *cuts, functions=[-1, 0, 1], gap=1e-7, distance=1e-12)
    assert px.verify(problem, proof)
    assert not px.verify(problem, proof, tol=1e-6)


def test_a_slope_of_zero_cannot_lend_a_huge_weight_to_a_steep_witness():
    problem = px.Problem(
        lambda x: ((x[0] - 100) ** 2, 2 * (x - 100)),
        lambda x: (np.maximum(-x, 0), [[-1.0 * (x[0] < 0)]]),
        dimension=1,
    )
    cuts = [[0], [0], [-1e-30]], [1, 1e17, 0]
    proof = by_hand(problem, [0], *cuts, functions=[-1, 0, 0], gap=5e-7, distance=1e-9)
    assert px.verify(problem, proof)
    assert not px.verify(problem, proof, tol=1e-6)


def test_a_slope_that_adds_up_over_the_size_of_x_is_not_rounding():
    """At x = 1e10 the slope is 1e-14 of a witness's, and worth 1e-4 on the way to the origin."""

    def objective(x):
        wall = max(x[0] - 1e10, 0.0)
        return 1e-14 * abs(x[0]) + wall, [1e-14 * np.sign(x[0]) + (wall > 0)]

    problem = px.Problem(objective, dimension=1)
    proof = by_hand(problem, [1e10], [[1e10], [1e10 + 1]], [1, 0], gap=1e-6, distance=1e7)
    assert px.verify(problem, proof)
    assert not px.verify(problem, proof, tol=1e-6)


def test_an_overstated_violation_fails_without_a_checksum_too():
    problem = px.Problem(
        lambda x: (0, [0]), lambda x: ([1 - x[0], x[0] - 0.99], [[-1], [1]]), dimension=1
    )
    proof = replace(px.solve(problem).certificate, checksum=None)
    assert px.verify(problem, proof)
    assert not px.verify(problem, replace(proof, gap=-0.009))


def absolute(at_kink, bound=1):
    domain = px.Box(-bound, bound)
    return px.Problem(lambda x: (abs(x[0]), [np.sign(x[0]) or at_kink]), dimension=1, domain=domain)


@pytest.mark.parametrize("tol", [None, 1e-6])
@pytest.mark.parametrize("has_checksum", [True, False])
def test_another_subgradient_at_a_kink(tol, has_checksum):
    proof = px.solve(absolute(0)).certificate
    assert proof.points.tolist() == [[0]]
    verdict = px.verify(
        absolute(1), proof if has_checksum else replace(proof, checksum=None), tol=tol
    )
    assert verdict, verdict.reason
    assert verdict.outright_gap <= (tol or 1e-12)


def test_another_subgradient_with_no_bounds_reaches_as_far_as_rounding_allows():
    proof = px.solve(absolute(0, np.inf)).certificate
    verdict = px.verify(absolute(1, np.inf), proof)
    assert verdict
    assert verdict.distance < proof.distance == math.inf


def test_other_cuts_cannot_prove_a_false_claim():
    proof = by_hand(absolute(0), [1e-3], [[0]], [1], gap=1e-7, distance=math.inf)
    for tol in (None, 1e-6, 1e-2):
        assert not px.verify(absolute(1), proof, tol=tol)


def two_stage(costs, recourse, demand, technology):
    """min costs'x + Q(x), Q = min recourse'u with u >= demand - technology x, from a warm HiGHS."""
    highs, k = highspy.Highs(), len(demand)
    highs.setOptionValue("output_flag", False)
    highs.addVars(k, np.zeros(k), np.full(k, np.inf))
    highs.changeColsCost(k, np.arange(k, dtype=np.int32), recourse)
    places = np.arange(k, dtype=np.int32)
    highs.addRows(k, demand, np.full(k, np.inf), k, places, places, np.ones(k))

    def objective(x):
        for row, need in enumerate(demand - technology @ x):
            highs.changeRowBounds(row, need, np.inf)
        highs.run()
        duals = np.array(highs.getSolution().row_dual)
        return costs @ x + highs.getObjectiveValue(), costs - duals @ technology

    return px.Problem(objective, dimension=len(costs), domain=px.Box(0, None))


@pytest.mark.parametrize("seed", range(20))
def test_an_lp_that_keeps_its_basis(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(2, 6))
    data = 1.0 * rng.integers(1, 4, n), 1.0 * rng.integers(4, 9, n), 1.0 * rng.integers(3, 9, n)
    technology = np.eye(n) + (seed % 2) * rng.integers(0, 2, (n, n))
    if seed == 0:
        data, technology = (np.array([2.0, 1]), np.array([4.0, 2]), np.array([7.0, 6])), np.eye(2)
    rows = -np.hstack([technology, np.eye(len(technology))])
    optimum = scipy.optimize.linprog(np.append(*data[:2]), rows, -data[2]).fun
    problem = two_stage(*data, technology)
    result = px.solve(problem)
    assert result.success
    assert result.fun == pytest.approx(optimum, abs=1e-6)
    assert seed or optimum == 20
    for checked in (problem, two_stage(*data, technology)):
        for tol in (None, 1e-6):
            verdict = px.verify(checked, result.certificate, tol=tol)
            assert verdict, verdict.reason


def with_last_digits_changed(problem, rng):
    def shaken(function):
        def call(x):
            answer = function(x)
            return [part * (1 + 4e-16 * rng.integers(-2, 3, np.shape(part))) for part in answer]

        return function and call

    functions = shaken(problem._objective), shaken(problem._constraints)
    return px.Problem(*functions, dimension=problem.dimension, domain=problem.domain)


@pytest.mark.parametrize("seed", range(60))
def test_answers_that_differ_in_their_last_digits(seed):
    case = planted(seed, sizes=(2, 5, 10))
    problem = with_last_digits_changed(case.problem, np.random.default_rng(seed))
    result = px.solve(problem, case.x0)
    assert result.success
    for tol in (None, 1e-6):
        verdict = px.verify(problem, result.certificate, tol=tol)
        assert verdict, verdict.reason


def test_infeasibility_with_another_subgradient():
    def problem(at_kink):
        return px.Problem(
            lambda x: (0, [0]),
            lambda x: ([1 + abs(x[0])], [[np.sign(x[0]) or at_kink]]),
            dimension=1,
        )

    result = px.solve(problem(0))
    assert (result.status, result.certificate.points.tolist()) == ("infeasible", [[0]])
    assert 0.8 <= px.verify(problem(1), result.certificate).violation <= 1


def test_a_search_is_not_believed_about_a_subgradient():
    def flattering(request):
        best, _ = _search(request)
        return Offer(best._replace(fun=1.0), (proof, np.zeros((1, 1))))

    proof = by_hand(absolute(1), [1], [[1]], [1], gap=0.0, distance=math.inf)
    assert not check(absolute(1), proof, Accuracy(1e-6, 0), flattering)


def test_ctrl_c_during_a_search_is_not_a_verdict():
    def objective(x):
        if x[0] != 0:
            raise KeyboardInterrupt
        return 0.0, [1.0]

    proof = px.solve(absolute(0)).certificate
    with pytest.raises(KeyboardInterrupt):
        px.verify(px.Problem(objective, dimension=1, domain=px.Box(-1, 1)), proof)
