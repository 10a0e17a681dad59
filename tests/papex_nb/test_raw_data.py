"""Columns in any units and with any origin get the right answer and a true status."""

import math
from fractions import Fraction

import numpy as np
import pytest
import scipy.optimize

import papex_nb as px

# An origin, and a span that such data might have.
COLUMNS = {
    "a day of Unix times": (1.7e9, 86400),
    "a minute of Unix times": (1.7e9, 60),
    "an hour in milliseconds": (1.7e12, 3.6e6),
    "Julian days": (2460000.5, 30),
    "YYYYMMDD": (20240101, 27),
    "a northing": (5.4e6, 200),
}
DOMAINS = {"space": None, "box": px.Box(-1e5, 1e5), "ball": px.Ball(1e5)}
each_column = pytest.mark.parametrize("column", COLUMNS)
Y = np.linspace(0, 1, 30)


def design(origin=1.7e9, span=86400):
    return np.column_stack([origin + span * Y, np.ones(30)])


def squares(V, ridge=0.0):
    return lambda x: (
        (V @ x - Y) @ (V @ x - Y) + ridge / 2 * x @ x,
        2 * (V @ x - Y) @ V + ridge * x,
    )


def nothing(x):
    return 0.0, 0 * x


def solved(problem, x0=None, **keywords):
    result = px.solve(problem, x0, **keywords)
    assert result.status == "solved", result.message
    verdict = px.verify(problem, result.certificate, tol=1e-6, rtol=keywords.get("rtol", 0))
    assert verdict, verdict.reason
    return result


@each_column
@pytest.mark.parametrize("start", [None, [1, 1], [-3e-5, 1e7]])
def test_a_straight_line(column, start):
    assert solved(px.Problem(squares(design(*COLUMNS[column])), dimension=2), start).fun <= 1e-6


def least_of_quadratic(Q, c, d):
    """In exact fractions, since rounding the entries of V'V has moved it from 0 by about tol."""
    (p, q), (_, r) = [map(Fraction, row) for row in Q]
    u, v = map(Fraction, c)
    return float(Fraction(d) - (r * u * u - 2 * q * u * v + p * v * v) / (p * r - q * q) / 2)


@pytest.mark.parametrize("domain", DOMAINS)
@pytest.mark.parametrize("as_qcqp", [False, True])
def test_a_straight_line_in_a_domain(domain, as_qcqp):
    V = design()
    problem, optimum = px.Problem(squares(V), dimension=2, domain=DOMAINS[domain]), 0.0
    if as_qcqp:
        Q, c, d = 2 * V.T @ V, -2 * Y @ V, Y @ Y
        problem, optimum = (
            px.QCQP([Q], [c], [d], domain=DOMAINS[domain]),
            least_of_quadratic(Q, c, d),
        )
    result = solved(problem)
    assert result.fun == pytest.approx(optimum, abs=1e-6)
    assert squares(V)(result.x)[0] <= 1e-6
    if domain != "space":
        assert result.distance == math.inf or "Rounding forbids" in result.message
        assert "bounded domain" not in result.message


@each_column
def test_the_noise_of_normal_equations_is_not_called_a_lack_of_convexity(column):
    V = design(*COLUMNS[column])
    Q, c = V.T @ V, Y @ V
    problem = px.Problem(lambda x: (x @ Q @ x - 2 * c @ x + Y @ Y, 2 * (Q @ x - c)), dimension=2)
    result = px.solve(problem)
    if Fraction(Q[0, 0]) * Fraction(Q[1, 1]) > Fraction(Q[0, 1]) ** 2:  # Rounding kept it convex.
        assert result.status in ("solved", "stalled"), result.message
    assert not result.success or squares(V)(result.x)[0] <= 1e-5


@pytest.mark.parametrize("span", 10 ** np.random.default_rng(0).uniform(1, 7, 12))
def test_a_ridge_with_its_modulus(span):
    V = design(span=span)
    stacked = np.vstack([V, np.sqrt(1e-6 / 2) * np.eye(2)]) / [1.7e9, 1]
    ridge = np.linalg.lstsq(stacked, np.append(Y, [0, 0]))[0] / [1.7e9, 1]
    result = solved(px.Problem(squares(V, 1e-6), dimension=2, modulus=1e-6))
    assert result.fun == pytest.approx(squares(V, 1e-6)(ridge)[0], abs=1e-6)
    assert result.distance == math.inf or "Rounding forbids" in result.message
    assert "modulus" not in result.message


@each_column
@pytest.mark.parametrize("loss", ["logistic", "absolute"])
def test_other_losses_agree_with_a_fit_to_centred_data(column, loss):
    labels = np.where(np.random.default_rng(0).random(30) < Y, 1.0, -1.0)

    def fit(V):
        if loss == "absolute":
            return lambda x: (np.abs(V @ x - Y**2).mean(), np.sign(V @ x - Y**2) @ V / 30)
        M = labels[:, None] * V
        return lambda x: (np.logaddexp(0, -M @ x).mean(), (np.tanh(M @ x / 2) - 1) @ M / 60)

    centred = fit(design(0, 1))
    options = {"xatol": 1e-10, "fatol": 1e-12}
    best = scipy.optimize.minimize(
        lambda x: centred(x)[0], [1, 0], method="Nelder-Mead", options=options
    )
    result = solved(px.Problem(fit(design(*COLUMNS[column])), dimension=2))
    assert result.fun == pytest.approx(best.fun, abs=1e-6)


@each_column
@pytest.mark.parametrize("limit", [0.01, -0.01])
def test_a_limit_on_the_misfit_is_feasible_or_not(column, limit):
    misfit = squares(design(*COLUMNS[column]))
    problem = px.Problem(
        nothing, lambda x: ([misfit(x)[0] / 30 - limit], [misfit(x)[1] / 30]), dimension=2
    )
    if limit > 0:
        assert misfit(solved(problem).x)[0] / 30 <= limit + 1e-6
    else:
        result = px.solve(problem)
        assert result.status == "infeasible"
        assert 0 < px.verify(problem, result.certificate).violation <= -limit


@pytest.mark.parametrize("method", ["fast", "paper"])
@pytest.mark.parametrize("box", [None, px.Box(-1e8, 1e8)])
@pytest.mark.parametrize("apart", [60, 3600, 86400])
def test_rows_of_raw_data_are_not_called_empty(apart, box, method):
    A = np.array([[1.7e9, 1], [1.7e9 + apart, 1]])
    domain = px.Polyhedron(A, [-0.1, 0.9], [0.1, 1.1], box=box)
    result = px.solve(px.Problem(nothing, dimension=2, domain=domain), method=method)
    assert result.success, result.message
    assert A @ result.x == pytest.approx([0, 1], abs=0.1 + 1e-6)


@pytest.mark.parametrize("box", [None, px.Box(-1e8, 1e8)])
def test_rows_of_raw_data_that_do_conflict(box):
    """No line is within 0.1 of 0, 1 and 0 at equal steps: the best misses by 0.4."""
    A = np.column_stack([1.7e9 + 3600 * np.arange(3), np.ones(3)])
    domain = px.Polyhedron(A, [-0.1, 0.9, -0.1], [0.1, 1.1, 0.1], box=box)
    problem = px.Problem(nothing, dimension=2, domain=domain)
    result = px.solve(problem)
    assert result.status == "infeasible"
    assert px.verify(problem, result.certificate).violation == pytest.approx(0.4, abs=1e-3)
    assert result.distance == math.inf if box else f"{result.distance:.1e} from x" in result.message


def weighted_distance(n, units):
    """Return the problem, and its optimal value from the one equation in its multiplier."""
    rng = np.random.default_rng(2)
    a, w = rng.standard_normal(n), rng.uniform(1, 10, n)
    multiplier = scipy.optimize.brentq(lambda m: np.mean((w * a / (w + m)) ** 2) - 0.25, 0, 1e3)
    problem = px.Problem(
        lambda x: (np.mean(w * (x / units - a) ** 2), 2 * w * (x / units - a) / (n * units)),
        lambda x: ([np.mean((x / units) ** 2) - 0.25], [2 * x / (n * units**2)]),
        dimension=n,
    )
    return problem, np.mean(w * (multiplier * a / (w + multiplier)) ** 2)


def test_other_units_take_at_most_twice_the_calls():
    rng, calls = np.random.default_rng(0), []
    each = [10 ** rng.uniform(-decades, decades, 100) for decades in (1, 2, 4, 8)]
    for units in [1, 1e-8, 1e-3, 300, 1e3, 1e4, 1e8, *each]:
        problem, optimum = weighted_distance(100, units)
        result = solved(problem)
        assert result.fun == pytest.approx(optimum, abs=2e-6)
        calls.append(result.oracle_calls)
    assert calls[0] <= 25
    assert max(calls) <= 2 * calls[0], calls


@pytest.mark.parametrize("n", [400_000, 1_000_000])
def test_many_variables_take_no_more_calls(n):
    problem, optimum = weighted_distance(n, 1.0)
    result = solved(problem, max_oracle_calls=30)
    assert result.fun == pytest.approx(optimum, abs=2e-6)


@pytest.mark.parametrize("as_rows", [False, True])
@pytest.mark.parametrize("seed", range(30))
def test_linear_programs_with_scaled_columns(seed, as_rows):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(2, 16))
    A, units = rng.standard_normal((3 * n, n)), 2.0 ** rng.integers(-16, 17, n)
    b, cost = rng.random(3 * n) + A @ rng.standard_normal(n), -rng.random(3 * n) @ A
    optimum = scipy.optimize.linprog(cost, A, b, bounds=(None, None)).fun
    A, cost = A * units, cost * units
    problem = px.Problem(
        lambda x: (cost @ x, cost),
        None if as_rows else lambda x: (A @ x - b, A),
        dimension=n,
        domain=px.Polyhedron(A, None, b) if as_rows else None,
    )
    assert solved(problem).fun == pytest.approx(optimum, abs=2e-6)


@pytest.mark.parametrize("as_rows", [False, True])
def test_a_big_m_that_ties_two_variables(as_rows):
    A, b = np.array([[-1, 1e8], [0, -1]]), np.array([0, -1])
    problem = px.Problem(
        lambda x: (x[0] / 1e8, [1e-8, 0]),
        None if as_rows else lambda x: (A @ x - b, A),
        dimension=2,
        domain=px.Polyhedron(A, None, b) if as_rows else None,
    )
    assert solved(problem).fun == pytest.approx(1, abs=2e-6)


@pytest.mark.parametrize("units", [1e-8, 1e8])
def test_the_largest_of_deviations_in_their_own_units(units):
    scales, target = units ** np.linspace(-1, 1, 12), np.arange(12.0)

    def objective(x):
        worst = np.abs(errors := x / scales - target).argmax()
        return errors[worst] ** 2, (np.arange(12) == worst) * 2 * errors / scales

    assert solved(px.Problem(objective, dimension=12)).fun <= 1e-6


@pytest.mark.parametrize("far", [1e12, 1e18, 1e24])
def test_a_distant_optimum_is_not_called_unbounded(far):
    problem = px.Problem(lambda x: ((x[0] / far - 1) ** 2, 2 * (x / far - 1) / far), dimension=1)
    assert solved(problem).fun <= 1e-6


@pytest.mark.parametrize("kinked", [False, True])
def test_rtol_solves_what_a_large_constant_hides_from_tol(kinked):
    def objective(x):
        return 1e12 + x @ x + kinked * abs(x[0] - 1), 2 * x + kinked * np.sign(x - 1) * [1, 0]

    problem = px.Problem(objective, lambda x: ([1 - x[1]], [[0, -1]]), dimension=2)
    stalled = px.solve(problem, [3, 3])
    assert stalled.status == "stalled"
    assert "rtol" in stalled.message
    result = solved(problem, [3, 3], rtol=1e-13)
    assert result.fun - 1e12 == pytest.approx(1 + 0.75 * kinked, abs=0.1)
    assert result.violation <= 1e-6 < result.gap <= 0.1
    assert not px.verify(problem, result.certificate, tol=1e-6)


@pytest.mark.parametrize("rtol", [-1e-9, 1, np.nan, "small"])
def test_a_bad_rtol_is_named(rtol):
    problem = px.Problem(nothing, dimension=1)
    for call in (px.solve, lambda *given, **more: px.verify(*given, None, **more)):
        with pytest.raises((TypeError, ValueError), match="rtol must be"):
            call(problem, rtol=rtol)
