"""A problem given by Python functions."""

from collections.abc import Callable
from typing import Any

import numpy as np

from papex_nb._arrays import Floats, Ints, as_floats
from papex_nb.domains import Domain
from papex_nb.problems.oracle import Evaluation, Oracle

Function = Callable[[Floats], tuple[Any, Any]]


class Problem(Oracle):
    """Minimise `objective` over `domain`, subject to every value of `constraints` being <= 0.

    `objective(x)` returns the value and a subgradient. `constraints(x)` returns the m values and
    their Jacobian: an (m, n) array, dense or sparse, or a function from i to row i, which is called
    only for the rows that are needed. `modulus` is a known strong-convexity constant of the
    objective; with it, the bound on the gap is proved outright.
    """

    _gradients_may_be_wrong = True

    def __init__(
        self,
        objective: Function,
        constraints: Function | None = None,
        *,
        dimension: int,
        domain: Domain | None = None,
        modulus: float | None = None,
    ) -> None:
        if not callable(objective):
            raise TypeError(f"objective must be callable, got {objective!r:.60}")
        if constraints is not None and not callable(constraints):
            raise TypeError(
                "constraints must be None or one callable that returns (values, Jacobian), "
                f"got {constraints!r:.60}"
            )
        super().__init__(dimension, domain, modulus)
        self._objective, self._constraints = objective, constraints

    def _evaluate(self, x: Floats) -> Evaluation:
        # Each function gets its own x and its output is copied: it may write into or reuse either.
        value, gradient = _pair("objective", "(value, subgradient)", self._objective(x.copy()))
        value = as_floats("the objective's value", value)
        if value.size != 1:
            raise ValueError(f"the objective's value must be one number, got shape {value.shape}")
        gradient = self._gradient("the objective's gradient", gradient)
        values, jacobian = (), np.empty((0, self.dimension))
        if self._constraints is not None:
            values, jacobian = _pair("constraints", "(values, Jacobian)", self._constraints(x))
        constraints = np.atleast_1d(as_floats("the constraints' values", values))
        if constraints.ndim != 1:
            raise ValueError(
                f"the constraints' values must have shape (m,), got {constraints.shape}"
            )
        rows = self._row_reader(jacobian, len(constraints))
        return Evaluation(value.item(), gradient, constraints, rows)

    def _gradient(self, name: str, given: Any) -> Floats:
        gradient = as_floats(name, given)
        if gradient.size != self.dimension or np.squeeze(gradient).ndim > 1:
            raise ValueError(
                f"{name} must have length {self.dimension}, got shape {gradient.shape}"
            )
        return gradient.reshape(self.dimension)

    def _row_reader(self, jacobian: Any, count: int) -> Callable[[Ints], Floats]:
        shape = (count, self.dimension)
        if callable(jacobian):
            return lambda indices: np.array(
                [self._gradient(f"row {i} of the Jacobian", jacobian(int(i))) for i in indices]
            ).reshape(len(indices), self.dimension)
        name = "the constraints' Jacobian"
        if hasattr(jacobian, "tocsr"):
            matrix = jacobian.tocsr()
        else:
            matrix = as_floats(name, jacobian, copy=False)
            if matrix.ndim < 2 and min(shape) <= 1 and matrix.size == count * self.dimension:
                matrix = matrix.reshape(shape)
        if matrix.shape != shape:
            raise ValueError(f"{name} must have shape {shape}, got {matrix.shape}")
        return lambda indices: as_floats(name, matrix[indices], copy=False)


def _pair(name: str, expected: str, returned: Any) -> tuple[Any, Any]:
    if not isinstance(returned, tuple | list) or len(returned) != 2:
        raise TypeError(f"{name} must return {expected}, got {returned!r:.60}")
    return returned[0], returned[1]
