"""Columns of very uneven frequency, as of words, whose steep slopes are no sign of their units."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import cg

import papex_nb as px
from papex_nb.methods.core.units import balancing_ratios

NO_ROWS = np.zeros(1, np.int64), np.zeros(0, np.int64), np.zeros(0)
RIDGE = 1e-4


def word_counts(samples, words, rng):
    frequencies = 1 / np.arange(1, words + 1)
    drawn = rng.choice(words, 30 * samples, p=frequencies / frequencies.sum())
    starts = np.arange(0, len(drawn) + 1, 30)
    counts = sparse.csr_array((np.ones(len(drawn)), drawn, starts), (samples, words))
    counts.sum_duplicates()
    return sparse.csr_array(sparse.diags(counts.power(2).sum(axis=1) ** -0.5) @ counts)


@pytest.mark.parametrize("exponent", [0.8, 1.0, 1.4])
def test_a_power_law_keeps_its_units(exponent):
    slopes = np.arange(1.0, 50_001) ** -exponent
    assert balancing_ratios(NO_ROWS, slopes[None]) is None


def test_a_wrong_unit_stands_out_from_a_power_law():
    slopes = 1 / np.arange(1.0, 50_001)
    slopes[30_000] *= 1e10
    ratios = balancing_ratios(NO_ROWS, slopes[None])
    assert list(np.flatnonzero(ratios != 1)) == [30_000]
    assert 0.01 < slopes[30_000] * ratios[30_000] <= slopes[0]


@pytest.mark.parametrize(
    "wrong",
    [np.logspace(0, 8, 200), [100] * 100 + [2000] * 10, [30] * 5 + [2000]],
    ids=["spread", "two tiers", "a few"],
)
def test_wrong_units_are_no_tail(wrong):
    units = np.append(np.ones(800), wrong)
    ratios = balancing_ratios(NO_ROWS, units[None])
    assert (units * ratios)[units > 300] == pytest.approx(1)


def regression(seed, raw_unit):
    """Return a ridge regression on words, the last one in its own unit, and the optimal value."""
    rng = np.random.default_rng(seed)
    counts = word_counts(4000, 3000, rng)
    targets = counts @ rng.normal(size=3000) + rng.normal(1, 1, 4000)
    units = np.append(np.ones(2999), raw_unit)

    def loss(x):
        weights = x * units
        errors = counts @ weights - targets
        value = errors @ errors / 8000 + RIDGE / 2 * weights @ weights
        return value, (errors @ counts / 4000 + RIDGE * weights) * units

    normal = counts.T @ counts / 4000 + RIDGE * sparse.identity(3000)
    return px.Problem(loss, dimension=3000), loss(cg(normal, targets @ counts / 4000)[0] / units)[0]


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(("raw_unit", "calls"), [(1, 500), (1e7, 500), (1e5, 1200)])
def test_a_regression_on_words_is_not_slowed_by_short_units(seed, raw_unit, calls):
    """At 1e5 the raw column hides in the tail, and the first probes shorten its neighbours."""
    problem, optimum = regression(seed, raw_unit)
    result = px.solve(problem, tol=1e-6, max_oracle_calls=calls)
    assert result.success
    assert result.fun == pytest.approx(optimum, abs=1e-6)
