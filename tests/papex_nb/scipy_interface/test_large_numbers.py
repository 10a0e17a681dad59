"""`minimize` on objectives that are huge, badly conditioned or close to overflow."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import papex_nb as px

A, B = 1e5 * np.array([[1, 4], [2, 3], [3, 5]]), 1e5 * np.array([3, 2, 6])


def on_simplex(has_jac, **keywords):
    return px.minimize(
        lambda w: (A @ w - B) @ (A @ w - B),
        [0.5, 0.5],
        jac=(lambda w: 2 * (A @ w - B) @ A) if has_jac else None,
        bounds=[(0, None)] * 2,
        constraints=LinearConstraint([1, 1], 1, 1),
        **keywords,
    )


@pytest.mark.parametrize("has_jac", [True, False])
def test_eight_digits_are_a_success_if_no_tol_is_given(has_jac):
    result = on_simplex(has_jac)
    assert (result.success, result.status) == (True, 0), result.message
    assert result.fun == pytest.approx(19e10 / 7, rel=1e-8)
    assert "1e-08 |fun|" in result.message
    assert not has_jac or px.verify(result.problem, result.certificate, tol=1e-6, rtol=1e-8)


@pytest.mark.parametrize("keywords", [{"tol": 1e-6}, {"options": {"ftol": 1e-6}}])
def test_a_tol_that_was_given_is_kept(keywords):
    result = on_simplex(True, **keywords)
    assert (result.success, result.status) == (False, 8)
    assert "rtol" in result.message


@pytest.mark.parametrize("has_jac", [True, False])
def test_rtol_is_an_option(has_jac):
    result = on_simplex(has_jac, options={"rtol": 1e-9})
    assert result.success, result.message
    assert result.fun == pytest.approx(19e10 / 7, rel=1e-9)


@pytest.mark.parametrize("power", [1, 2])
def test_no_false_success_from_differences_when_curvatures_span_24_decades(power):
    successes = 0
    for seed in range(20):
        rng = np.random.default_rng(seed)
        n = int(rng.integers(2, 12))
        Q, a = np.linalg.qr(rng.standard_normal((n, n))).Q, rng.standard_normal(n)
        M = 10 ** rng.uniform(-6, 6, (n, 1)) * Q
        result = px.minimize(
            lambda x, M=M, a=a: np.linalg.norm(M @ (x - a)) ** power,
            np.zeros(n),
            max_oracle_calls=600,
        )
        assert not result.success or result.fun <= 1e-6, seed
        successes += result.success
    assert power == 1 or successes >= 5


@pytest.mark.parametrize(
    "returns", [(-0.1, 0.02, 0.05), (0.1, 0.02, 0.05), (-0.3, -0.2, 0.4), (0.01, 0.2)]
)
def test_an_overflow_on_the_way_to_the_optimum_is_named(returns):
    """The entropic value at risk. It tends to the worst loss as z tends to 0."""
    r = np.array(returns)
    result = px.minimize(
        lambda z: z[0] * np.log(np.mean(np.exp(-r / z[0])) / 0.01), [1], bounds=[(1e-12, None)]
    )
    if result.success:
        assert result.fun == pytest.approx(-r.min(), abs=1e-6)
    else:
        assert result.status == 8
        assert "overflow" in result.message
        assert "not smooth" not in result.message
        assert "not convex" not in result.message


def test_the_time_limit_ends_a_gradient_from_differences(monkeypatch):
    """Each value takes a second of a clock of our own, and a gradient at least 200."""
    ticks = [0]

    def slow(x):
        ticks[0] += 1
        return np.cosh(x - 1).sum()

    monkeypatch.setattr("time.monotonic", lambda: float(ticks[0]))
    result = px.minimize(slow, np.zeros(100), time_limit=1000)
    assert (result.status, result.seconds) == (9, 1000)
