"""The default method never says solved falsely, whatever the shape and the units of the problem."""

from collections import Counter

import numpy as np
import pytest

import papex_nb as px
from papex_nb.methods.fast.settings import Settings
from papex_nb.projection.domain_rows import DomainRows
from tests import planted_raw
from tests.planted import LARGE, outcome, planted, solved_with

NO_STORED_CUTS = Settings(copied_floats=0)


def require_trustworthy(seeds, **arguments):
    counts = Counter(outcome(seed, **arguments)[0] for seed in seeds)
    assert set(counts) <= {"solved", "stalled", "limit"}, counts
    assert counts["solved"] >= 0.99 * len(seeds), counts


@pytest.mark.parametrize("first", [0, 100])
def test_planted_optima(first):
    require_trustworthy(range(first, first + 100))


@pytest.mark.parametrize("first", [0, 150])
def test_planted_optima_on_raw_data(first):
    counts = Counter(planted_raw.outcome(seed)[0] for seed in range(first, first + 150))
    assert set(counts) <= {"right", "stalled", "limit"}, counts
    assert counts["right"] >= 148, counts


@pytest.mark.parametrize("seed", [227, 3582, 5679])
def test_rounding_far_from_the_feasible_set_is_not_a_conflict(seed):
    """These runs start, or stray, 1e15 units away and more."""
    assert planted_raw.outcome(seed)[0] in ("right", "stalled", "limit")


@pytest.mark.parametrize("kind", ["quartic", "exponential", "large sum"])
def test_plain_separable_problems_are_not_harmed_by_new_units_or_a_long_proof(kind):
    """The first two have slopes of every size. The third reaches its gradient's rounding."""
    a = np.random.default_rng(0).standard_normal(1000)
    terms = {
        "quartic": lambda x: ((x - a) ** 4, 4 * (x - a) ** 3),
        "exponential": lambda x: (np.expm1(x - 4 * a) - (x - 4 * a), np.expm1(x - 4 * a)),
        "large sum": lambda x: (1e5 * np.cosh(x / 3 - a), 1e5 * np.sinh(x / 3 - a) / 3),
    }[kind]
    problem = px.Problem(lambda x: (terms(x)[0].sum(), terms(x)[1]), dimension=len(a))
    result = px.solve(problem, max_oracle_calls=120)
    assert result.success
    assert result.fun == pytest.approx(1e8 if kind == "large sum" else 0, abs=1e-6)
    assert px.verify(problem, result.certificate, tol=1e-6)


def test_a_curvature_that_comes_and_goes_is_not_taken_for_units():
    target = np.linspace(1, 100, 500)

    def objective(x):
        lengths, steps = np.hypot(1, x - target), np.diff(x - target)
        slopes = (x - target) / lengths - 2 * np.diff(np.r_[0, steps, 0])
        return lengths.sum() + steps @ steps, slopes

    result = px.solve(px.Problem(objective, dimension=500), max_oracle_calls=900)
    assert result.success
    assert result.fun == pytest.approx(500, abs=1e-6)


def test_planted_optima_under_many_degenerate_rows_and_bounds():
    require_trustworthy(range(30), sizes=LARGE[:1])


def test_a_degenerate_vertex_whose_rows_magnify_rounding():
    assert outcome(56, sizes=LARGE)[0] == "solved"


def test_planted_optima_with_a_loose_tolerance():
    require_trustworthy(range(200, 260), tol=1e-2)


def test_planted_optima_when_quasi_newton_steps_store_no_cuts():
    require_trustworthy(range(700, 800), settings=NO_STORED_CUTS)


@pytest.mark.parametrize("factor", [-1.0, 0.3])
def test_a_wrong_gradient_is_found_without_stored_cuts(factor):
    problem = px.Problem(lambda x: (x @ x, 2 * x + factor * np.roll(x, 1) + 1), dimension=5)
    assert solved_with(NO_STORED_CUTS, problem, np.arange(5.0)).status == "not_convex"


def test_noise_stalls_a_run_that_has_stored_no_cuts():
    rng = np.random.default_rng(0)
    A = rng.standard_normal((60, 20))

    def noisy(x):
        misfit = A @ (x - 1)
        return 1000 + misfit @ misfit + 1e-4 * rng.random(), 2 * misfit @ A

    result = solved_with(NO_STORED_CUTS, px.Problem(noisy, dimension=20))
    assert (result.status, result.fun) == ("stalled", pytest.approx(1000, abs=1e-2))


def test_planted_optima_with_level_stages_alone():
    settings = Settings(takes_metric_steps=False)
    require_trustworthy(range(300, 400), settings=settings, sizes=(1, 2, 5, 10))


def test_planted_optima_with_the_projection_for_large_boxes(monkeypatch):
    monkeypatch.setattr(DomainRows, "suit_complete_basis", lambda *_: False)
    require_trustworthy([s for s in range(400, 600) if planted(s).problem._region.has_box])


@pytest.mark.parametrize("method", ["fast", "paper"])
def test_every_certificate_of_a_stopped_run_is_true(method):
    checked = 0
    for seed in range(600, 680):
        case = planted(seed, sizes=(2, 5, 10))
        result = px.solve(case.problem, case.x0, method=method, max_oracle_calls=12)
        if result.certificate is not None:
            assert px.verify(case.problem, result.certificate), seed
        if result.distance == np.inf:
            checked += 1
            assert result.fun - case.optimal_value <= result.gap + 1e-12 * abs(result.fun), seed
    assert checked > 10


@pytest.mark.parametrize(("n", "condition", "most_calls"), [(100, 1e6, 1200), (2000, 1e2, 400)])
def test_ill_conditioned_quadratics_take_few_calls(n, condition, most_calls):
    curvatures = np.geomspace(1, condition, n)
    problem = px.Problem(lambda x: (curvatures @ x**2 / 2, curvatures * x), dimension=n)
    result = px.solve(problem, np.ones(n), max_oracle_calls=most_calls)
    assert result.success
    assert result.fun <= 1e-6
