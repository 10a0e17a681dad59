import numpy as np
import pytest

from experiments.qcqp.instances import active_instance, large_instance, small_instance


def test_small_matrices_have_the_stated_spectrum_and_their_own_bases():
    Q, c, d = small_instance(m=3, largest=10, seed=0)
    spectrum = np.linspace(1, 10, 100)
    np.testing.assert_allclose(np.linalg.eigvalsh(Q), np.outer([1, 0.01, 0.01, 0.01], spectrum))
    np.testing.assert_array_equal(Q, Q.transpose(0, 2, 1))
    assert not np.allclose(Q[1] @ Q[2], Q[2] @ Q[1])
    np.testing.assert_allclose(c.std(axis=1), [1, 0.01, 0.01, 0.01], rtol=0.25)
    np.testing.assert_allclose(d, [0, -0.25, -0.25, -0.25], atol=0.04)


@pytest.mark.parametrize("active", [0, 7, 30])
@pytest.mark.parametrize(
    ("recipe", "length", "share"), [("main", 1, 1e-7), ("alternative", 10, 0.25)]
)
def test_the_planted_optimum_meets_the_kkt_conditions(active, recipe, length, share):
    (eigenvalues, c, d), (value, x, multipliers) = active_instance(
        30, active, seed=1, recipe=recipe
    )
    values = np.array([x @ np.diag(q) @ x / 2 for q in eigenvalues]) + c @ x + d
    gradients = eigenvalues * x + c
    assert values[0] == pytest.approx(value)
    np.testing.assert_allclose(gradients[0] + multipliers @ gradients[1:], 0, atol=1e-13)
    np.testing.assert_allclose(np.linalg.norm(gradients[1:], axis=1), length, rtol=share)
    np.testing.assert_allclose(values[1 : active + 1], 0, atol=1e-13)
    assert np.all(values[active + 1 :] <= -0.1 * length)
    assert np.all(multipliers[:active] >= 0.5)
    assert not multipliers[active:].any()


def test_the_alternative_constants_cancel_a_share_of_the_constraints_at_the_free_minimiser():
    Q, c, d = small_instance(200, 10, 0, n=20, recipe="alternative")
    eigenvalues, *affine = large_instance(20, 200, 0, recipe="alternative")
    diagonal = np.array([np.diag(row) for row in eigenvalues])
    for matrices, linear, constants in ((Q / 0.01, c / 0.01, d / 0.01), (diagonal, *affine)):
        x = np.linalg.solve(matrices[0], -linear[0])
        terms = [x @ q @ x / 2 + row @ x for q, row in zip(matrices[1:], linear[1:], strict=True)]
        assert constants[1:].mean() == pytest.approx(-0.8 * np.mean(terms), abs=0.2)
        assert constants[1:].std() == pytest.approx(1, abs=0.2)
    with pytest.raises(ValueError, match="recipe must be one of main, alternative"):
        large_instance(20, 5, 0, recipe="other")


def test_more_active_constraints_than_constraints_are_refused():
    with pytest.raises(ValueError, match="active must be between 0 and m = 3"):
        active_instance(3, 4, seed=0)


def test_large_instances_are_strongly_convex_and_strictly_feasible_at_the_origin():
    eigenvalues, _, d = large_instance(n=400, m=5, seed=0)
    assert 1 <= eigenvalues.min() < 1.1
    assert 9.9 < eigenvalues.max() <= 10
    np.testing.assert_allclose(d[1:], -100, atol=4)


@pytest.mark.parametrize(
    ("build", "expected"),
    [
        (lambda seed: small_instance(50, 10, seed), 19.92912610423),
        (lambda seed: active_instance(1000, 2, seed)[0], -6.356519173807),
        (lambda seed: large_instance(1000, 50, seed), 150.0865404344),
    ],
)
def test_a_seed_gives_the_instance_that_stored_runs_were_made_on(build, expected):
    def fingerprint(instance):
        return sum(array.ravel() @ np.cos(np.arange(array.size)) for array in instance)

    assert fingerprint(build(0)) == pytest.approx(expected, rel=1e-10)
    assert fingerprint(build(1)) != pytest.approx(expected, rel=1e-3)


def test_the_parallel_recipe_has_nearly_parallel_active_gradients_and_the_planted_optimum():
    (eigenvalues, c, _), optimum = active_instance(50, 20, 0, recipe="parallel")
    gradients = eigenvalues * optimum.x + c
    assert (gradients[1:21] @ gradients[1:21].T).min() > 0.98
    assert np.abs(gradients[21:] @ gradients[1]).max() < 0.5
    np.testing.assert_allclose(gradients[0], -optimum.multipliers @ gradients[1:], atol=1e-12)
