"""The master problem of the bundle steps, against Clarabel on its epigraph form."""

import numpy as np
import pytest
import scipy.sparse

from papex_nb.projection.epigraph.interior import InteriorPoint
from papex_nb.projection.epigraph.program import Aim, Finish, Limits, Maxima, Program
from papex_nb.projection.hessian import Hessian
from papex_nb.rows import Rows

clarabel = pytest.importorskip("clarabel")


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("n", "density"), [(5, 1.0), (60, 0.3), (300, 0.007)])
def test_the_least_value(n, density, seed):
    rng, terms, equalities = np.random.default_rng(seed), 2 * n, 2
    owners = np.append(np.arange(terms), rng.integers(terms, size=2 * terms))
    slopes = rng.standard_normal((len(owners), n)) * (rng.random((len(owners), n)) < density)
    heights, rows = rng.standard_normal(len(owners)), rng.standard_normal((4, n))
    misses = -rows @ rng.standard_normal(n) - [1, 0, 0, 0]
    diagonal, wings = rng.uniform(0.5, 2, n), rng.standard_normal((2, n))
    hessian = Hessian(diagonal, wings, -np.eye(2))

    maxima = Maxima.of(Rows.of(slopes), heights, np.arange(len(owners)), owners)
    limits = Limits(Rows.of(rows), misses, np.full(4, 1e-10), equalities)
    aim = Aim(np.abs(slopes).sum(axis=0) + 1, 1.0, 1e-6, Finish.VERTEX)
    method = InteriorPoint(Program(hessian, maxima, limits, np.zeros(n), np.inf, aim))
    step, _, _, meets_limits = method.solve(method.start())

    P = np.pad(np.diag(diagonal) + wings.T @ wings, (0, terms))
    A = np.block([[slopes, -np.eye(terms)[owners]], [rows, np.zeros((4, terms))]])
    cones = [clarabel.NonnegativeConeT(len(A) - equalities), clarabel.ZeroConeT(equalities)]
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    data = np.r_[np.zeros(n), np.ones(terms)], scipy.sparse.csc_matrix(A), -np.r_[heights, misses]
    upper = scipy.sparse.csc_matrix(np.triu(P))
    reference = clarabel.DefaultSolver(upper, *data, cones, settings).solve()
    assert meets_limits
    assert step == pytest.approx(reference.x[:n], abs=1e-3)
    at_zero = sum(heights[owners == k].max() for k in range(terms))
    value = at_zero + maxima.at(step) + step @ hessian.times(step) / 2
    assert value == pytest.approx(reference.obj_val, rel=1e-7, abs=1e-6)
