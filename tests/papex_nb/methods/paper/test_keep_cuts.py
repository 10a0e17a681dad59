"""`keep_cuts=True`, the one option of the paper's method that departs from its algorithms."""

import numpy as np
import pytest

import papex_nb as px
from experiments.qcqp.instances import active_instance
from papex_nb.projection.level_set import LevelSet


def crowded(seed):
    """Eight active constraints, for a bundle of five."""
    instance, optimum = active_instance(40, 8, seed, n=20)
    return px.SharedBasisQCQP(*instance), optimum.value


def solve(problem, **options):
    return px.solve(problem, method="paper", bundle_size=5, max_oracle_calls=2000, **options)


@pytest.mark.parametrize("seed", range(3))
def test_it_ends_a_run_that_the_printed_method_does_not(seed):
    problem, optimum = crowded(seed)
    assert solve(problem).status == "limit"
    kept = solve(problem, keep_cuts=True)
    assert kept.success
    assert max(kept.fun - optimum, kept.violation) <= 1e-6
    assert px.verify(problem, kept.certificate)
    assert "departs from the paper's Algorithm 1" in kept.message
    assert kept.details["keep_cuts"] == 1


def test_the_store_is_no_larger_than_the_printed_methods(monkeypatch):
    sizes, project = [], LevelSet.project
    monkeypatch.setattr(
        LevelSet, "project", lambda s, *a: (sizes.append(len(s.cut_slots)), project(s, *a))[1]
    )
    solve(crowded(0)[0], keep_cuts=True)
    assert max(sizes) == 2 * (5 + 1)


@pytest.mark.parametrize("bundle_size", [1, 2, 50])
@pytest.mark.parametrize("domain", [None, px.Box(-1, 0.5), px.Ball(1.0)])
def test_its_certificates_hold_across_changes_of_the_penalty(domain, bundle_size):
    target = np.array([20.0, -10.0, 5.0])
    problem = px.Problem(
        lambda x: (((x - target) ** 2).sum(), 2 * (x - target)),
        lambda x: ([x[0] - 0.25], [[1.0, 0.0, 0.0]]),
        dimension=3,
        domain=domain,
    )
    result = px.solve(problem, method="paper", keep_cuts=True, bundle_size=bundle_size)
    assert result.details["penalty"] > 2
    assert px.verify(problem, result.certificate)
    assert result.fun == pytest.approx(px.solve(problem).fun, abs=1e-3)


def test_it_is_off_by_default_and_takes_only_a_truth_value():
    problem, _ = crowded(0)
    assert "keep_cuts" not in solve(problem, tol=1.0).details
    with pytest.raises(TypeError, match="keep_cuts must be True or False, got 'no'"):
        solve(problem, keep_cuts="no")
    with pytest.raises(TypeError, match="has no option 'keep_cuts'"):
        px.solve(problem, keep_cuts=True)
