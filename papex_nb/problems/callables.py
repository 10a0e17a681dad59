"""A problem given by Python functions."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from papex_nb._arrays import Floats, Ints, one_number, returned_floats
from papex_nb.domains import Domain
from papex_nb.problems.oracle import Evaluation, Oracle

Function = Callable[[Floats], tuple[Any, Any]]


class Problem(Oracle):
    """A convex problem given by Python functions, which need not be smooth.

        minimise f(x) over x in the domain,  subject to  g_i(x) <= 0 for i = 0, ..., m - 1

    Parameters
    ----------
    objective : callable or None
        `objective(x)` returns `(value, subgradient)` of f. At a kink, any subgradient will do.
        None is for an oracle in another program, whose answers come through `Solver.tell`.
    constraints : callable, optional
        `constraints(x)` returns `(values, jacobian)` of the g_i. The Jacobian is an (m, n) array,
        dense or sparse, or a function from i to row i, which is called only for the rows needed.
    dimension : int
        The number of variables, n.
    domain : Box, Ball or Polyhedron, optional
        The set that x is confined to. By default, all of R^n.
        The functions are called only inside it.
    modulus : float, optional
        A number mu > 0 for which `f(x) - mu |x|^2 / 2` is convex. With it, the bound on the gap
        holds wherever the optimum lies. It is trusted: too large a value can give a false bound.

    Attributes
    ----------
    dimension, domain, modulus
        As given, except that a modulus of 0 becomes None.

    Raises
    ------
    TypeError
        If a function is not callable.
    ValueError
        If `dimension` or `modulus` is out of range, or the domain has another dimension.

    Examples
    --------
    Minimise `|x[0] - 2| + |x[1] - 2|` subject to `|x|^2 <= 2`:

    >>> import numpy as np
    >>> import papex_nb as px
    >>> def objective(x):
    ...     return np.abs(x - 2).sum(), np.sign(x - 2)
    >>> def constraints(x):
    ...     return [x @ x - 2], [2 * x]
    >>> result = px.solve(px.Problem(objective, constraints, dimension=2))
    >>> print(result.status, result.x.round(2))
    solved [1. 1.]
    """

    _gradients_may_be_wrong = True

    def __init__(
        self,
        objective: Function | None,
        constraints: Function | None = None,
        *,
        dimension: int,
        domain: Domain | None = None,
        modulus: float | None = None,
    ) -> None:
        if objective is not None and not callable(objective):
            raise TypeError(f"objective must be callable, got {objective!r:.60}")
        if constraints is not None and not callable(constraints):
            raise TypeError(
                "constraints must be None or one callable that returns (values, Jacobian), "
                f"got {constraints!r:.60}"
            )
        super().__init__(dimension, domain, modulus)
        self._objective, self._constraints = objective, constraints

    def _require_functions(self) -> Function:
        if self._objective is None:
            raise TypeError(
                "this problem's objective must be callable, and is None. Give the function, or "
                "give its answers with Solver.ask and Solver.tell."
            )
        return self._objective

    def _has_constraints(self) -> bool | None:
        if self._constraints is None and self._objective is None:
            return None  # `Solver.tell` may give some.
        return self._constraints is not None

    def _evaluate(self, x: Floats) -> Evaluation:
        objective = self._require_functions()
        # Each function gets its own x and its output is copied: it may write into or reuse either.
        value, gradient = _pair("objective", "(value, subgradient)", objective(x.copy()))
        value = one_number("the objective's value", value)
        gradient = self._gradient("the objective's gradient", gradient)
        if self._constraints is None:
            return Evaluation(value, gradient, np.empty(0), lambda _: np.empty((0, len(x))))
        values, jacobian = _pair("constraints", "(values, Jacobian)", self._constraints(x))
        constraints = np.atleast_1d(returned_floats("the constraints' values", values))
        if constraints.ndim != 1:
            raise ValueError(
                f"the constraints' values must have shape (m,), got {constraints.shape}"
            )
        rows = self._row_reader(jacobian, len(constraints))
        return Evaluation(value, gradient, constraints, rows)

    def _gradient(self, name: str, given: Any) -> Floats:
        gradient = returned_floats(name, given)
        if gradient.shape == (self.dimension,):
            return gradient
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
            matrix = returned_floats(name, jacobian, copy=False)
            if matrix.ndim < 2 and min(shape) <= 1 and matrix.size == count * self.dimension:
                matrix = matrix.reshape(shape)
        if matrix.shape != shape:
            raise ValueError(f"{name} must have shape {shape}, got {matrix.shape}")
        return lambda indices: returned_floats(name, matrix[indices], copy=False)


def told(problem: Oracle, objective: Any, constraints: Any) -> Callable[[Floats], Evaluation]:
    """Return an oracle with these answers. Constraints that are left out are the problem's own."""

    def own_constraints(x: Floats) -> tuple[Any, Any]:
        call = problem.evaluate(x)
        return call.constraints, lambda row: call.constraint_gradients(np.array([row]))

    if isinstance(objective, float) and not math.isfinite(objective):
        objective = objective, None
    for name, pair, given in (
        ("objective", "(value, subgradient)", objective),
        ("constraints", "(values, Jacobian)", (0, 0) if constraints is None else constraints),
    ):
        if not isinstance(given, tuple | list) or len(given) != 2:
            raise TypeError(
                f"{name} must be the pair {pair}, as in tell((f, df), (g, dg)), got {given!r:.60}"
            )
    if not math.isfinite(value := one_number("the objective's value", objective[0])):
        return lambda x: Evaluation(value, 0 * x, np.empty(0), lambda _: np.empty((0, len(x))))
    own = problem._constraints if isinstance(problem, Problem) else own_constraints
    function = own if constraints is None else lambda x: constraints
    return Problem(lambda x: objective, function, dimension=problem.dimension).evaluate


def _pair(name: str, expected: str, returned: Any) -> tuple[Any, Any]:
    if not isinstance(returned, tuple | list) or len(returned) != 2:
        raise TypeError(
            f"{name} must return {expected}, got {returned!r:.60}. For functions without "
            "gradients, call papex_nb.minimize and leave out jac."
        )
    return returned[0], returned[1]
