"""The fallback: the same least-distance problem, given to HiGHS and then checked.

HiGHS is reliable on it only in one form: explicit rows of unit length, in the span of the cuts,
with the right-hand side scaled to 1. Its QP solver can cycle, perturbs the Hessian, and can call an
infeasible point optimal, so it gets limits and its answer is only a candidate.
"""

import highspy
import numpy as np
import scipy.optimize
import scipy.sparse

from papex_nb._arrays import EPS, Floats
from papex_nb._svd import singular_axes
from papex_nb.clock import seconds_left
from papex_nb.projection.halfspaces import Halfspaces, Nearest, ProjectionFailed, Role

_TOLERANCE, _MOST_ROUNDING = 1e-6, 1e-4
_CANCELLED = 1e-12
_REPAIRS = 10
# Neither HiGHS nor LAPACK heeds Ctrl-C, so no call may last long. This bounds the factorisations,
# in rows times variables times the lesser of the two, and the next bounds a run of HiGHS.
_LARGEST_WORK = 3e8
_LONGEST_SECONDS = 2.0


def nearest_by_highs(
    halfspaces: Halfspaces, target: Floats, trust_radius: float, free: Floats
) -> Nearest:
    mixing = _rows_as_sums(halfspaces)
    used = np.flatnonzero(halfspaces.roles != Role.UNUSED)
    if len(used) * len(target) * min(len(used), len(target)) > _LARGEST_WORK:
        raise ProjectionFailed
    gradients = _all_gradients(halfspaces, len(target))[used]
    limits = mixing[:, used] @ (halfspaces.slacks[used] - gradients @ target)
    limits += abs(mixing[:, : len(halfspaces.leeways)]) @ halfspaces.leeways
    if not np.isfinite(limits).all():
        raise ProjectionFailed
    if (limits >= 0).all():
        return Nearest(target.copy(), np.zeros(len(halfspaces.roles)))
    if len(free):
        gradients = gradients * free
    # Not QR: the tiny entries of a triangular factor make HiGHS cycle.
    norms = np.linalg.norm(gradients, axis=1, keepdims=True)
    span = singular_axes(gradients / np.where(norms > 0, norms, 1.0), is_full=False)[1].T
    rows = mixing[:, used] @ (gradients @ span)
    lengths = np.linalg.norm(rows, axis=1)
    lengths[lengths == 0] = 1.0
    rows, limits = rows / lengths[:, None], limits / lengths
    unit = -limits.min()
    if not (np.isfinite(rows).all() and np.isfinite(limits / unit).all()):
        raise ProjectionFailed

    for solve in (_solve_quadratic, _find_contradiction):
        multipliers = solve(rows, limits / unit)
        if multipliers is None:
            continue
        weights = mixing.T @ (unit * multipliers / lengths)
        normal, margin = multipliers @ rows, -multipliers @ limits
        steepness = np.linalg.norm(normal)
        cancelled = steepness <= _CANCELLED * multipliers.sum()
        if margin > 0 and (cancelled or margin > steepness * trust_radius):
            return Nearest(None, weights)
        if _is_projection(rows, limits / unit, multipliers):
            move = span @ (unit * normal)
            return Nearest(target - (move * free if len(free) else move), weights)
    raise ProjectionFailed


def _all_gradients(halfspaces: Halfspaces, dimension: int) -> Floats:
    compressed = halfspaces.entries, halfspaces.columns, halfspaces.starts
    sparse = scipy.sparse.csr_array(compressed, shape=(len(halfspaces.starts) - 1, dimension))
    dense = halfspaces.gradients[: len(halfspaces.roles) - sparse.shape[0]]
    return np.vstack([sparse.toarray(), dense.reshape(-1, dimension)])


def _rows_as_sums(halfspaces: Halfspaces) -> scipy.sparse.csr_array:
    """Return the matrix that turns the stored rows into every row and pair of the polyhedron."""
    roles = halfspaces.roles
    identity = scipy.sparse.eye_array(len(roles), format="csr")
    objective = np.flatnonzero(roles == Role.OBJECTIVE)
    penalized = np.flatnonzero(roles == Role.PENALIZED)
    pairs = (
        identity[np.repeat(objective, len(penalized))]
        + halfspaces.penalty * identity[np.tile(penalized, len(objective))]
    )
    singles = identity[np.flatnonzero((roles != Role.UNUSED) & (roles != Role.PENALIZED))]
    opposites = -identity[np.flatnonzero(roles == Role.EQUALITY)]
    return scipy.sparse.vstack([singles, opposites, pairs], format="csr")


def _is_projection(rows: Floats, limits: Floats, multipliers: Floats) -> bool:
    """Check feasibility and complementary slackness at the point that the multipliers give."""
    point = -multipliers @ rows
    slack, length = limits - rows @ point, float(np.linalg.norm(point))
    # In a thin polyhedron large multipliers cancel, and magnify the rounding of the slacks.
    rounding = min(4 * EPS * multipliers.sum() ** 2, _MOST_ROUNDING * length**2)
    return bool(
        slack.min() >= -_TOLERANCE * length
        and multipliers @ np.abs(slack) <= _TOLERANCE * length**2 + rounding
    )


def _solve_quadratic(rows: Floats, limits: Floats) -> Floats | None:
    """Return multipliers of min |z|^2 / 2 subject to rows @ z <= limits."""
    count, dimension = rows.shape
    endless = np.full(dimension, np.inf)
    highs = _model(np.zeros(dimension), -endless, rows, np.full(count, -np.inf), limits)
    places = np.arange(dimension + 1, dtype=np.int32)
    triangular = highspy.HessianFormat.kTriangular
    highs.passHessian(dimension, dimension, triangular, places, places[:-1], np.ones(dimension))
    solution = _run(highs)
    point = np.array(solution.col_value)
    length = float(np.linalg.norm(point))
    if not (solution.value_valid and 0 < length < np.inf):  # Then guess the violated rows.
        point, length = np.zeros(dimension), 1.0
    # Solve again, exactly, on the rows that it found tight, and add any that it overlooked.
    system, right = np.column_stack([rows, -limits / length]), np.append(np.zeros(dimension), 1.0)
    is_kept = limits - rows @ point <= _TOLERANCE * length
    is_kept[limits.argmin()] = True
    for _ in range(_REPAIRS):
        seconds_left()
        weights = _nonnegative_fit(system, np.flatnonzero(is_kept), right)
        if weights is None or (remainder := 1 - weights @ system[:, -1]) <= 0:
            return None
        multipliers = weights * (length / remainder)
        is_missed = ~is_kept & (limits + rows @ (multipliers @ rows) < 0)
        if not is_missed.any():
            break
        is_kept |= is_missed
    return multipliers


def _find_contradiction(rows: Floats, limits: Floats) -> Floats | None:
    """Return weights, with sum 1, under which the rows cancel and their limits are least."""
    system = np.column_stack([rows, np.ones(len(rows))])
    right = np.append(np.zeros(rows.shape[1]), 1.0)
    highs = _model(limits, np.zeros(len(rows)), system.T, right, right)
    solution = _run(highs)
    active = np.flatnonzero(np.array(solution.col_value) > 0)
    return _nonnegative_fit(system, active, right) if solution.value_valid else None


def _nonnegative_fit(rows: Floats, active: np.ndarray, wanted: Floats) -> Floats | None:
    if not len(active):
        return None
    weights = np.zeros(len(rows))
    # Not nnls, which can return a wrong answer when the rows are dependent.
    fit = scipy.optimize.lsq_linear(rows[active].T, wanted, (0, np.inf), method="bvls", tol=1e-15)
    weights[active] = np.maximum(fit.x, 0.0)
    return weights


def _run(highs: highspy.Highs) -> highspy.HighsSolution:
    highs.setOptionValue("time_limit", min(seconds_left(), _LONGEST_SECONDS))
    highs.run()
    seconds_left()
    return highs.getSolution()


def _model(cost: Floats, least: Floats, matrix: Floats, low: Floats, high: Floats) -> highspy.Highs:
    highs = highspy.Highs()
    iterations = 1000 + 10 * sum(matrix.shape)
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("qp_iteration_limit", iterations)
    highs.setOptionValue("simplex_iteration_limit", iterations)
    highs.setOptionValue("small_matrix_value", 1e-12)
    highs.addVars(len(cost), least, np.full(len(cost), np.inf))
    highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)
    sparse = scipy.sparse.csr_array(matrix)
    highs.addRows(len(low), low, high, sparse.nnz, sparse.indptr, sparse.indices, sparse.data)
    return highs
