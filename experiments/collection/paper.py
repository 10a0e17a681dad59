"""The paper's own problems, with the oracles and the reference values of its experiments."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import scipy.linalg
import scipy.sparse

import papex_nb as px
from experiments.baselines.models import Quadratics
from experiments.classification import instances as classifiers
from experiments.collection import conic
from experiments.collection.instance import Instance
from experiments.qcqp.instances import active_instance, large_instance, small_instance
from experiments.reference.classification import reference
from experiments.reference.losses import MarginSums, binary_sums, fairness_sums, smooth_program
from experiments.reference.program import Program, dense_program, diagonal_program, oracle_program
from experiments.reference.qcqp import dense_reference, shared_basis_reference
from papex_nb._toolkit import Floats


def qcqp_dense(m: int, largest: int, *, seed: int) -> Instance:
    """Table 2."""
    arrays = Quadratics(*small_instance(m, largest, seed))
    return _qcqp(arrays, lambda: dense_reference(*arrays).value)


def qcqp_active(m: int, active: int, *, seed: int) -> Instance:
    """Table 3."""
    arrays, optimum = active_instance(m, active, seed)
    return _qcqp(Quadratics(*arrays), lambda: optimum.value)


def qcqp_diagonal(n: int, m: int, *, seed: int) -> Instance:
    """Table 4."""
    arrays = Quadratics(*large_instance(n, m, seed))
    return _qcqp(arrays, lambda: shared_basis_reference(*arrays).value)


def _qcqp(arrays: Quadratics, optimal_value: Callable[[], float]) -> Instance:
    dense = arrays.curvatures.ndim == 3
    build = partial(px.QCQP if dense else px.SharedBasisQCQP, *arrays)
    program = partial(dense_program if dense else diagonal_program, *arrays)
    return Instance(
        *(build(), np.zeros(arrays.c.shape[1]), True, optimal_value, partial(qcqp_form, *arrays)),
        build=build,
        program=program,
        with_hessians=program,
        model=lambda: arrays,
    )


def qcqp_form(curvatures: Floats, c: Floats, d: Floats) -> conic.ConicForm:
    """A strongly convex QCQP, given its matrices or only their diagonals."""
    return (_diagonal_form if curvatures.ndim == 2 else _dense_form)(curvatures, c, d)


def _diagonal_form(diagonals: Floats, c: Floats, d: Floats) -> conic.ConicForm:
    """Each constraint is linear in x and its squares, so n small cones replace m long ones."""
    x, squares = conic.variables(c.shape[1], c.shape[1])
    values = (diagonals[1:] / 2) @ squares + c[1:] @ x + d[1:]
    constraints = [conic.nonnegative(-values), conic.squares_at_most(squares, x)]
    hessian = scipy.sparse.diags_array(diagonals[0])
    return conic.minimise(c[0] @ x + d[0], constraints, x, quadratic=(x, hessian))


def _dense_form(Q: Floats, c: Floats, d: Floats) -> conic.ConicForm:
    """Completing the square makes each constraint `|R x + shift| <= radius`.

    Only the Cholesky factor R is then in the matrix. A rotated cone would add two dense rows.
    """
    m, n = c[1:].shape
    (x,) = conic.variables(n)
    roots = np.linalg.cholesky(Q[1:])
    pairs = zip(roots, c[1:], strict=True)
    shifts = np.array([scipy.linalg.solve_triangular(L, b, lower=True) for L, b in pairs])
    images = x.mapped(roots.transpose(0, 2, 1).reshape(m * n, n))
    radii = images[:m].constant(np.sqrt(np.square(shifts).sum(axis=1) - 2 * d[1:]))
    cones = conic.norms_at_most(radii, images + shifts.ravel())
    return conic.minimise(c[0] @ x + d[0], [cones], x, quadratic=(x, Q[0]))


def classifier(name: str, seed: int, data_dir: Path | None) -> Instance:
    """Table 5. Raises `DataUnavailable` if the data set cannot be had."""
    instance = classifiers.load(name, data_dir)
    problem, lifted = instance.problem(), partial(classifier_form, instance)
    x0, smooth = np.zeros(problem.dimension), name != "fairness_nonsmooth"

    def with_hessians() -> Program:
        return oracle_program(instance.problem(), smooth_program(instance)[0].hessian)

    return Instance(
        *(problem, x0, smooth, lambda: reference(instance).value, lifted),
        build=instance.problem,
        program=lambda: oracle_program(instance.problem()),
        with_hessians=with_hessians if smooth else None,
    )


def classifier_form(instance: classifiers.Instance) -> conic.ConicForm:
    if isinstance(instance, classifiers.MulticlassInstance):
        return _softmax_form(instance)
    if isinstance(instance, classifiers.BinaryInstance):
        return _logistic_form(binary_sums(instance), ridge=instance.rho)
    if instance.smooth:
        return _logistic_form(fairness_sums(instance), radius=instance.radius)
    return _hinge_form(fairness_sums(instance))


def _hinge_form(sums: MarginSums) -> conic.ConicForm:
    """Leave out the ball, which is slack on the paper's data, so that an LP solver can take it."""
    x, losses = conic.variables(*sums.rows.shape[::-1])
    values = sums.weights @ losses + sums.constants
    above = conic.nonnegative(-values[1:], losses, losses - sums.rows @ x - sums.offsets)
    # With dependent features many x give the same scores. The shortest best fits the ball.
    span = scipy.linalg.orth(sums.rows.T)
    return conic.minimise(values[0], [above], span @ span.T @ x)


def _logistic_form(
    sums: MarginSums, *, ridge: float = 0.0, radius: float | None = None
) -> conic.ConicForm:
    count, n = sums.rows.shape
    x, losses, terms = conic.variables(n, count, 2 * count)
    values, scores = sums.weights @ losses + sums.constants, sums.rows @ x + sums.offsets
    pairs = conic.stack([scores, scores.constant(0.0)])[
        np.arange(2 * count).reshape(2, -1).T.ravel()
    ]
    constraints = [
        conic.nonnegative(-values[1:]),
        *conic.log_sum_exps_at_most(losses, pairs, terms),
        *([] if radius is None else [conic.in_ball(x, radius)]),
    ]
    return conic.minimise(values[0], constraints, x, quadratic=(x, ridge))


def _softmax_form(instance: classifiers.MulticlassInstance) -> conic.ConicForm:
    features, own = instance.features, instance.labels[:, None] == np.unique(instance.labels)
    samples, classes = own.shape
    x, normalisers, terms = conic.variables(classes * features.shape[1], samples, own.size)
    by_class = x.mapped(scipy.sparse.block_diag([scipy.sparse.coo_array(features)] * classes))
    scores = by_class[np.arange(own.size).reshape(classes, samples).T.ravel()]
    losses = normalisers - scores[own.ravel()]
    constraints = [
        conic.nonnegative(instance.kappa - (own / own.sum(axis=0)).T @ losses),
        *conic.log_sum_exps_at_most(normalisers, scores, terms),
    ]
    cost = (1 / samples) * losses.sum()
    return conic.minimise(cost, constraints, x, quadratic=(x, instance.rho))
