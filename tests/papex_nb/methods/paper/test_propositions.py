"""The paper's propositions, on real runs of instances with a planted optimum."""

import math
from itertools import pairwise

import numpy as np
import pytest

import papex_nb as px
from experiments.qcqp.instances import active_instance
from papex_nb.methods.core.controls import Controls
from papex_nb.methods.core.direct_run import DirectRun
from papex_nb.methods.core.proof import transfer
from papex_nb.methods.paper.agr_plus import reduce_gap
from papex_nb.methods.paper.awg_plus import generate_certificate
from papex_nb.methods.paper.idealized_restart import idealized_restart
from papex_nb.methods.paper.lipschitz import average_constant, local_constant, model_constant
from papex_nb.methods.paper.one_step_plus import penalised
from papex_nb.methods.paper.param_adjust import Guess, next_guess
from papex_nb.methods.paper.penalty_apex import Apex, penalty_apex

SEEDS = pytest.mark.parametrize("seed", range(4))
GROWTH = 1.0  # The objective's Hessian is the identity.


class Case:
    def __init__(self, seed, bundle_size=3):
        instance, self.optimum = active_instance(m=30, active=6, seed=seed, n=20)
        self.problem = px.SharedBasisQCQP(*instance)
        self.penalty = 2 * self.optimum.multipliers.sum()
        self.apex = Apex(DirectRun(self.problem, Controls(), 1e-6), bundle_size, traced=True)
        self.start = self.apex.start(np.zeros(20))

    def gap(self, point):
        return penalised(self.penalty)(point) - self.optimum.value

    def trace_at_optimal_level(self):
        penalty_apex(self.apex, self.penalty, self.start, self.optimum.value, steps=40)
        return self.apex.traces[0][1]


@SEEDS
def test_distances_from_the_centre_never_fall(seed):
    case = Case(seed)
    trace = case.trace_at_optimal_level()
    distances = [np.linalg.norm(x) for step in trace for x in step.projections]
    assert len(trace) == 40
    assert all(later >= earlier * (1 - 1e-12) for earlier, later in pairwise(distances))
    assert distances[-1] <= np.linalg.norm(case.optimum.x)


@SEEDS
def test_the_gap_falls_like_one_over_t_squared(seed):
    case = Case(seed)
    trace = case.trace_at_optimal_level()
    assert any(step.slow for step in trace)
    for t, step in enumerate(trace, start=1):
        curvature = 2 * average_constant(trace[:t]) * np.sum(case.optimum.x**2)
        assert step.gap_after <= (6 * case.gap(case.start) + curvature) / ((t + 2) * (t + 3))


@SEEDS
def test_local_constants_are_bounded_by_the_models_curvature(seed):
    case = Case(seed)
    trace = case.trace_at_optimal_level()
    assert any(local_constant(step) > 0 for step in trace)
    for step in trace:
        assert local_constant(step) <= 2 * model_constant(step, case.penalty) * (1 + 1e-6)


@SEEDS
def test_the_idealized_restart_converges_linearly(seed):
    case = Case(seed, bundle_size=20)
    last = idealized_restart(case.apex, case.penalty, case.start, case.optimum.value, 0.5, 20)
    assert 0 <= case.gap(last) <= 0.5**20 * case.gap(case.start)
    with pytest.raises(ValueError, match="below f"):
        idealized_restart(case.apex, case.penalty, last, case.optimum.value - 10, 0.5, 1)


@SEEDS
def test_a_valid_gap_is_certified_and_one_far_too_small_is_refuted(seed):
    case = Case(seed, bundle_size=20)
    gap = case.gap(case.start)
    assert generate_certificate(case.apex, case.penalty, case.start, gap, 100.0, 1.0).gap == 2 * gap
    assert generate_certificate(case.apex, case.penalty, case.start, gap / 3, 100.0, 1.0) is None


@SEEDS
@pytest.mark.parametrize("excess", [1.0, 10.0])
def test_gap_reduction_shrinks_a_valid_gap(seed, excess):
    case = Case(seed, bundle_size=20)
    gap = excess * case.gap(case.start)
    best, proof = reduce_gap(case.apex, case.penalty, case.start, gap, GROWTH, 0.75)
    assert (proof is not None) == (excess > 1)
    lower = case.gap(case.start) - (0.75 * gap if proof else gap)
    assert lower <= 0 <= case.gap(best) <= lower + 0.75 * gap + 1e-12


@SEEDS
@pytest.mark.parametrize("factor", [0.5, 4, 1000])
def test_a_certificate_transfers_to_a_larger_penalty(seed, factor):
    problem = Case(seed).problem
    certificate = px.solve(problem, method="paper", tol=1e-3).certificate
    moved = transfer(certificate, factor * certificate.penalty)
    assert moved.penalty == max(factor, 1) * certificate.penalty
    assert moved.gap == pytest.approx((2 * max(factor, 1) - 1) * certificate.gap)
    assert px.verify(problem, moved)


@SEEDS
@pytest.mark.parametrize("mu1", [0.1, 1, 30, 1000])
def test_the_number_of_parameter_changes_is_bounded(seed, mu1):
    case = Case(seed)
    result = px.solve(case.problem, method="paper", mu1=mu1)
    diagonals = sum(max(math.ceil(math.log(r, 4)), 0) for r in (mu1 / GROWTH, case.penalty / 2))
    assert result.success
    assert 1 <= result.details["parameter_changes"] <= diagonals * (diagonals + 3) / 2
    assert result.history["growth"].min() >= mu1 / 4**diagonals
    assert result.history["penalty"].max() <= 2 * 4**diagonals


@SEEDS
def test_valid_guesses_are_kept_and_give_valid_bounds(seed):
    case = Case(seed)
    result = px.solve(case.problem, method="paper", mu1=GROWTH, gamma1=case.penalty)
    assert result.details["parameter_changes"] == 0
    assert (result.history["lower"] <= case.optimum.value + 1e-12).all()
    assert max(result.fun - case.optimum.value, result.violation) < 1e-6
    assert result.multipliers == pytest.approx(case.optimum.multipliers, abs=0.02)


def test_a_certificate_that_outgrows_memory_ends_the_run(monkeypatch):
    monkeypatch.setattr("papex_nb.methods.core.run.fits_in_memory", lambda floats: floats < 5000)
    problem = Case(0).problem
    result = px.solve(problem, method="paper", bundle_size=2)
    assert result.status == "limit"
    assert "memory" in result.message
    assert px.verify(problem, result.certificate)


def test_the_search_order_walks_the_diagonals():
    order = [first := Guess(2, 16)]
    for _ in range(6):
        order.append(next_guess(order[-1], first))
    assert order == [(2, 16), (8, 16), (2, 4), (32, 16), (8, 4), (2, 1), (128, 16)]


def test_each_point_is_evaluated_once_and_the_diagnostic_changes_nothing():
    inner, seen = Case(0).problem, []

    def objective(x):
        seen.append(x.tobytes())
        return inner.evaluate(x)[:2]

    def constraints(x):
        call = inner.evaluate(x)
        return call.constraints, lambda i: call.constraint_gradients(np.array([i]))[0]

    problem = px.Problem(objective, constraints, dimension=20)
    result = px.solve(problem, method="paper", bundle_size=2, tol=1.0, lipschitz=True)
    assert len(set(seen)) == len(seen) == result.oracle_calls
    assert 0 < result.details["lipschitz_average"] < math.inf
    assert np.array_equal(result.x, px.solve(inner, method="paper", bundle_size=2, tol=1.0).x)
