"""Basic weights, by HiGHS's simplex method, where an interior point's will not do for a proof.

On a degenerate face, an interior point weighs every tight row, and rows that cancel weigh much.
Their rounding then hides the slopes that a proof must bring to nothing.
"""

import highspy
import numpy as np

from papex_nb._arrays import EPS, Floats
from papex_nb.projection.sparse.program import Answer, Program
from papex_nb.rows import Rows

_MOST_SECONDS = 2.0  # HiGHS cannot be interrupted.
_MATTERS = 1e-10  # As a share of the steepest slope.
# HiGHS meets its rows to about seven digits, so each further round solves for what is left.
_ROUNDS, _GAIN = 4, 1e-6
_LARGEST_FALL = 1e3  # Of a weight in such a round. A larger one would bring new rounding.


def with_basic_weights(program: Program, answer: Answer) -> Answer:
    """Return the answer as it is if HiGHS finds none."""
    step, weights, pushes = answer
    assert step is not None
    tilt = program.gradient + program.hessian.times(step)
    size, rows = (
        float(np.abs(tilt).max()) or 1.0,
        program.all_rows(),
    )
    norms = rows.norms().clip(1e-300)
    is_tight = (program.slacks - program.rows_times(step) <= program.leeways_of(step)) | (
        weights * norms > _MATTERS * size
    )
    above, below = (
        np.flatnonzero(is_tight | program.is_equality),
        np.flatnonzero(program.is_equality),
    )
    places, factors = np.append(above, below), np.append(1 / norms[above], -1 / norms[below])
    columns = rows.take(places, factors)
    may_fall = (step >= program.upper) | (pushes > _MATTERS * size)
    may_rise = (step <= program.lower) | (pushes < -_MATTERS * size)

    found, no_limit, scale = np.zeros(len(places)), np.full(len(places), np.inf), size
    highs = _model(columns, np.ones(len(places)), found, no_limit)
    for done in range(_ROUNDS):
        left = (tilt + found @ columns) / scale
        noise = 4 * EPS * (np.abs(tilt) + found @ abs(columns)) / scale
        lower, upper = (
            np.where(may_fall, -np.inf, -left - noise),
            np.where(may_rise, np.inf, noise - left),
        )
        least = np.maximum(-found / scale, -_LARGEST_FALL)
        highs.changeColsBounds(len(least), np.arange(len(least), dtype=np.int32), least, no_limit)
        if (more := _solution(highs, lower, upper)) is None:
            if not done:
                return answer
            break
        found, scale = np.maximum(found + scale * np.array(more.col_value), 0.0), _GAIN * scale
    weights = np.bincount(places, factors * found, len(weights)).astype(float)
    left = -tilt - found @ columns
    return Answer(step, weights, np.where(np.where(left > 0, may_fall, may_rise), left, 0.0))


def conflict_of(program: Program) -> Answer | None:
    """Return the weights that show the rows to be missed by the most, if they are."""
    rows, is_equality = program.all_rows(), program.is_equality
    places = np.append(np.arange(len(rows)), is_equality.nonzero()[0])
    signs = np.repeat([1.0, -1.0], [len(rows), len(places) - len(rows)])
    # The last variable is the largest miss.
    columns = rows.take(places, signs).transposed().above(Rows.of(np.full((1, len(places)), -1.0)))
    highs = _model(
        columns,
        np.append(0 * program.gradient, 1.0),
        np.append(program.lower, 0.0),
        np.append(program.upper, np.inf),
    )
    found = _solution(highs, np.full(len(places), -np.inf), signs * program.slacks[places])
    if found is None or not found.col_value[-1] > program.leeways.min():
        return None
    weights = np.bincount(places, -signs * np.minimum(found.row_dual, 0.0), len(rows)).astype(float)
    return Answer(None, weights, 0 * program.gradient)


def _model(columns: Rows, costs: Floats, least: Floats, most: Floats) -> highspy.Highs:
    lp, highs = highspy.HighsLp(), highspy.Highs()
    lp.num_col_, lp.num_row_ = len(columns), columns.width
    lp.col_cost_, lp.col_lower_, lp.col_upper_ = costs, least, most
    lp.row_lower_, lp.row_upper_ = np.zeros((2, columns.width))
    lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = columns.parts
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("solver", "simplex")
    highs.setOptionValue("time_limit", _MOST_SECONDS)
    highs.passModel(lp)
    return highs


def _solution(highs: highspy.Highs, lower: Floats, upper: Floats) -> highspy.HighsSolution | None:
    for row, limits in enumerate(zip(lower.tolist(), upper.tolist(), strict=True)):
        highs.changeRowBounds(row, *limits)  # HiGHS 1.8 cannot take them all at once.
    highs.run()
    return (
        highs.getSolution() if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal else None
    )
