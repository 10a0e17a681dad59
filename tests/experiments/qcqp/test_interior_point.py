"""The appendix's QP, as Clarabel solves it, against our exact projection."""

import numpy as np
import pytest

from experiments import qcqp_active
from experiments.audit.evidence import check_run
from experiments.harness.experiment import Options
from experiments.qcqp.interior_point import nearest_by_clarabel
from papex_nb.projection.active_set import ActiveSet
from papex_nb.projection.halfspaces import Halfspaces, Role
from tests.experiments.audit.forging import with_row


@pytest.mark.parametrize("in_step", [False, True])
@pytest.mark.parametrize("seed", range(5))
def test_it_finds_the_same_step_and_weights(seed, in_step):
    rng = np.random.default_rng(seed)
    roles = np.array([Role.PLAIN, Role.UNUSED, *[Role.OBJECTIVE, Role.PENALIZED] * 3])
    gradients, center = rng.normal(size=(8, 12)), rng.normal(size=12)
    norms = np.linalg.norm(gradients, axis=1)
    halfspaces = Halfspaces(gradients, -rng.uniform(size=8), norms, roles, 3.0)
    exact = ActiveSet(12, 8).nearest(halfspaces, np.zeros(12), np.inf)
    found = nearest_by_clarabel(1e-10, in_step, center, halfspaces, np.inf)
    np.testing.assert_allclose(found.step, exact.step, atol=1e-5)
    np.testing.assert_allclose(found.weights, exact.weights, atol=1e-5)
    too_near = 0.99 * np.linalg.norm(exact.step)
    assert nearest_by_clarabel(1e-10, in_step, center, halfspaces, too_near).step is None


def test_an_empty_level_set_gives_no_step():
    roles, gradients = np.array([Role.OBJECTIVE] * 2), np.array([[1.0], [-1.0]])
    halfspaces = Halfspaces(gradients, -np.ones(2), np.ones(2), roles, 2.0)
    assert nearest_by_clarabel(1e-8, False, np.zeros(1), halfspaces, np.inf).step is None


def test_verify_rejects_the_certificate_of_an_early_stop_and_the_audit_holds_the_row_to_that():
    settings = qcqp_active.grid(Options())[0] | {"projection_tol": 1e-8}
    run, problem = qcqp_active.run(settings), qcqp_active.problem(settings)
    assert (run.row["status"], run.row["verified"]) == ("solved", False)
    assert run.row["residual"] > 1e-4
    assert not check_run(run, problem).failed
    assert check_run(with_row(run, verified=True), problem).failed
