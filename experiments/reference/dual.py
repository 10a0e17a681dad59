"""The Lagrangian dual of a QCQP whose objective is strongly convex, and two ways to maximise it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from experiments.reference.program import Program
from papex_nb._toolkit import EPS, Floats

# Maps a weight for each function to the minimiser of their weighted sum, and to a function that
# multiplies rows by the inverse of that sum's Hessian.
InnerSolver = Callable[[Floats], tuple[Floats, Callable[[Floats], Floats]]]

_MAX_NEWTON_STEPS = 200
_MAX_HALVINGS = 40
_NEW_CONSTRAINTS_PER_STEP = 200
# Keeps the Newton system definite when the working constraints outnumber the variables.
_DAMPING = 1e-11


class DualPoint(NamedTuple):
    """The dual function at some multipliers. Its gradient is `constraints`."""

    multipliers: Floats
    value: float
    x: Floats
    constraints: Floats
    divide_by_hessian: Callable[[Floats], Floats]

    @property
    def residual(self) -> float:
        violation = float(self.constraints.max(initial=0.0))
        return max(violation, float(self.multipliers @ np.abs(self.constraints)))


class Dual:
    """The least value of the Lagrangian over x, as a function of the multipliers."""

    def __init__(self, program: Program, inner: InnerSolver, constraints: int) -> None:
        self._program, self._inner = program, inner
        self._origin = np.zeros(constraints)

    def at(self, multipliers: Floats) -> DualPoint:
        weights = np.append(1.0, multipliers)
        x, divide_by_hessian = self._inner(weights)
        values = self._program.values(x)
        return DualPoint(multipliers, float(weights @ values), x, values[1:], divide_by_hessian)

    def newton(self) -> DualPoint:
        """Maximise by projected Newton steps, until rounding stops all progress."""
        point = self.at(self._origin)
        for _ in range(_MAX_NEWTON_STEPS):
            if point.residual == 0 or (better := self._line_search(point)) is None:
                break
            point = better
        return point

    def lbfgs(self) -> DualPoint:
        """Maximise by SciPy's L-BFGS-B, which shares nothing with `newton` but the function."""
        if not len(self._origin):
            return self.at(self._origin)

        def negated(multipliers: Floats) -> tuple[float, Floats]:
            point = self.at(multipliers)
            return -point.value, -point.constraints

        found = scipy.optimize.minimize(
            negated,
            self._origin,
            jac=True,
            method="L-BFGS-B",
            bounds=scipy.optimize.Bounds(0.0, np.inf),
            options={"ftol": 0.0, "gtol": 0.0, "maxcor": 50, "maxiter": 2000},
        )
        return self.at(found.x)

    def _line_search(self, point: DualPoint) -> DualPoint | None:
        step = self._model_maximiser(point) - point.multipliers
        rounding = 100 * EPS * max(1.0, abs(point.value))
        if step @ point.constraints <= rounding:
            # The value can no longer tell the points apart, but the gradient can.
            trial = self.at(point.multipliers + step)
            return trial if trial.residual < point.residual else None
        for _ in range(_MAX_HALVINGS):
            trial = self.at(point.multipliers + step)
            if trial.value >= point.value + 1e-4 * (step @ point.constraints):
                return trial
            step /= 2
        return None

    def _model_maximiser(self, point: DualPoint) -> Floats:
        """Maximise the quadratic model over the positive multipliers and the worst violations."""
        worst = np.argsort(-point.constraints)[:_NEW_CONSTRAINTS_PER_STEP]
        working = np.union1d(np.flatnonzero(point.multipliers), worst[point.constraints[worst] > 0])
        rows = self._program.jacobian(point.x)[1 + working]
        curvature = point.divide_by_hessian(rows) @ rows.T
        curvature += np.diag(_DAMPING * np.maximum(np.diag(curvature), EPS))
        factor = scipy.linalg.cholesky(curvature)
        wanted = factor @ point.multipliers[working] + scipy.linalg.solve_triangular(
            factor, point.constraints[working], trans="T"
        )
        maximiser = self._origin.copy()
        maximiser[working] = scipy.optimize.nnls(factor, wanted, maxiter=30 * len(working))[0]
        return maximiser
