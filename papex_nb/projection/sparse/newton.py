"""One Newton system of a program: the sparse factorisation, bordered by all that is dense."""

import warnings

import numpy as np
from scipy.linalg import LinAlgWarning, lu_factor, lu_solve

from papex_nb._arrays import Floats
from papex_nb.projection.normal_equations import Unstable
from papex_nb.projection.sparse.program import Inequalities

# Dependent rows would leave a pivot of 0, so each is shifted by this share of its terms, times the
# caution. Refinement takes the shift away again, except where the rows are all but dependent.
_SHIFT, _SHIFT_OF_KEPT = 1e-14, 1e-10
_MOST_REFINEMENTS = 8
_UNSTABLE = 1e-2  # The share of the right side that a first solve may leave.


class Newton:
    """`[[H + diag(stiffness), A'], [A, -diag(softness)]]`, for all the program's rows A.

    An infinite stiffness holds its variable, and an infinite softness drops its row.
    """

    def __init__(
        self, sides: Inequalities, stiffness: Floats, softness: Floats, caution: float
    ) -> None:
        self._program = program = sides.program
        self._equations, hessian, count = (
            program.equations,
            program.hessian,
            len(program.equations.rows),
        )
        h = hessian.diagonal + stiffness
        sizes = program.squares(1 / h)
        # A row whose variables are all held keeps its weight.
        self._is_free, self._is_used = np.isfinite(stiffness), np.isfinite(softness) & (sizes > 0)
        self._stiffness = np.where(self._is_free, stiffness, 0.0)
        self._softness = np.where(self._is_used, softness + sides.give, 0.0)
        self._shifts = caution * program.squares(
            np.where(self._equations.is_short, _SHIFT, _SHIFT_OF_KEPT) / h
        )
        self._variable_scales, self._row_scales = (
            h**-0.5,
            self._is_used / np.sqrt(sizes + self._softness + 1e-300),
        )
        shifted = np.where(self._is_used, self._softness + self._shifts, np.inf)
        self._equations.factorise(h, shifted[:count])
        self._dense = count + self._is_used[count:].nonzero()[0]
        self._border = np.vstack([hessian.wings, program.dense[self._dense - count]])
        if len(self._border):
            self._factorise_border(hessian.middle, shifted[self._dense])

    def _factorise_border(self, middle: Floats, of_dense: Floats) -> None:
        equations, border = self._equations, self._border
        self._reduced = np.array([equations.reduced(row, 0.0) for row in border])
        self._solved = np.array([equations.solve(row) for row in self._reduced])
        schur = -(border * equations.inverses) @ border.T - self._reduced @ self._solved.T
        schur[: len(middle), : len(middle)] += middle
        schur[len(middle) :, len(middle) :] -= np.diag(of_dense)
        if not np.isfinite(schur).all():
            raise Unstable
        self._scales = 1 / np.sqrt(np.abs(schur).max(axis=1) + 1e-300)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", LinAlgWarning)  # The residual shows a singular one.
            self._schur = lu_factor(
                self._scales[:, None] * schur * self._scales, check_finite=False
            )

    def solve(
        self, of_variables: Floats, of_rows: Floats, accuracy: float
    ) -> tuple[Floats, Floats]:
        """Return the step and the weights."""
        side = self._is_free * of_variables, self._is_used * of_rows
        step, weights = self._solve_shifted(*side)
        left, first = self._left(side, step, weights), self._size(*side)
        if not self._size(left[0], left[1] + self._shifts * weights) <= _UNSTABLE * first:
            raise Unstable
        error = self._size(*left)
        for _ in range(_MOST_REFINEMENTS):
            if error <= accuracy * first:
                break
            more_step, more_weights = self._solve_shifted(*left)
            left = self._left(side, step + more_step, weights + more_weights)
            if not self._size(*left) < 0.7 * error:
                break
            step, weights, error = step + more_step, weights + more_weights, self._size(*left)
        return step, weights

    def _left(
        self, side: tuple[Floats, Floats], step: Floats, weights: Floats
    ) -> tuple[Floats, Floats]:
        program = self._program
        pull = program.hessian.times(step) + self._stiffness * step + program.sum_of_rows(weights)
        moved = program.rows_times(step) - self._softness * weights
        return self._is_free * (side[0] - pull), self._is_used * (side[1] - moved)

    def _size(self, of_variables: Floats, of_rows: Floats) -> float:
        scaled = self._variable_scales * of_variables, self._row_scales * of_rows
        return float(np.sqrt(sum(part @ part for part in scaled)))

    def _solve_shifted(self, of_variables: Floats, of_rows: Floats) -> tuple[Floats, Floats]:
        equations, border, count = self._equations, self._border, len(self._equations.rows)
        solution = equations.solve(equations.reduced(of_variables, of_rows[:count]))
        weights = np.zeros(len(of_rows))
        if len(border):
            side = -border @ (equations.inverses * of_variables) - self._reduced @ solution
            wings = len(border) - len(self._dense)
            side[wings:] += of_rows[self._dense]
            of_border = self._scales * lu_solve(
                self._schur, self._scales * side, check_finite=False
            )
            solution, of_variables = (
                solution - of_border @ self._solved,
                of_variables - of_border @ border,
            )
            weights[self._dense] = of_border[wings:]
        step, weights[:count] = equations.expanded(solution, of_variables)
        return self._is_free * step, self._is_used * weights
