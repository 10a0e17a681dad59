"""Which matrices defeat NumPy's SVD depends on the processor, so here all of them do."""

import numpy as np
import pytest

from papex_nb._svd import singular_axes, solution_of_least_norm
from tests.planted import outcome

RNG = np.random.default_rng(0)
LEFT, RIGHT = (np.linalg.qr(RNG.normal(size=(size, size)))[0] for size in (4, 6))
SIZES = np.array([2.0, 1.0, 1e-6, 0.0])
MATRIX = LEFT * SIZES @ RIGHT[:4]


@pytest.fixture(autouse=True)
def failures(monkeypatch):
    calls = []

    def fail(*arguments):
        calls.append(arguments)
        raise np.linalg.LinAlgError("SVD did not converge")

    monkeypatch.setattr(np.linalg, "lstsq", fail)
    monkeypatch.setattr(np.linalg, "svd", fail)
    return calls


@pytest.mark.parametrize(("rcond", "rank"), [(None, 3), (1e-4, 2)])
def test_the_second_try_finds_the_solution_of_least_norm(rcond, rank):
    solution = solution_of_least_norm(MATRIX, LEFT @ SIZES, rcond)
    assert solution == pytest.approx(RIGHT[:rank].sum(axis=0), abs=1e-8)


@pytest.mark.parametrize(("is_full", "count"), [(True, 6), (False, 4)])
def test_the_second_try_finds_the_axes(is_full, count):
    sizes, axes = singular_axes(MATRIX, is_full=is_full)
    assert sizes == pytest.approx(SIZES, abs=1e-14)
    assert axes.shape == (count, 6)
    assert np.abs(axes[:3] @ RIGHT[:3].T) == pytest.approx(np.eye(3), abs=1e-8)


def test_solves_survive_the_failures(failures):
    assert {outcome(seed)[0] for seed in range(40)} == {"solved"}
    assert failures
