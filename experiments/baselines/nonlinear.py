"""A problem with its domain and its start, in the form that general nonlinear solvers read."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.sparse

import papex_nb as px
from experiments.reference.program import Program, inside_ball
from papex_nb._toolkit import Floats, matrix_of

# For a solver's own test of convergence. Each is tried in turn, until the point is truly accurate.
TOLERANCES = (1e-4, 1e-5, 1e-6, 1e-7, 1e-8, 1e-10, 1e-12)
# The default limit of `papex_nb.solve` on oracle calls. Peers get as many iterations.
MAX_ITERATIONS = 100_000


@dataclass(frozen=True, eq=False)
class NonlinearForm:
    """Minimise `program()` subject to `lower <= x <= upper` and `low <= rows @ x <= high`.

    `program` is called on the clock, once a run. `scale` is the size of the optimal value, or 1.
    """

    program: Callable[[], Program]
    x0: Floats
    lower: Floats
    upper: Floats
    rows: scipy.sparse.csr_array
    low: Floats
    high: Floats
    scale: float = 1.0

    def equalities(self) -> tuple[Floats, Floats]:
        """Dense A and b of the rows `A x = b`."""
        equal = self.low == self.high
        return self.rows[equal].toarray(), self.high[equal]

    def inequalities(self) -> tuple[Floats, Floats]:
        """Dense A and b of the other rows, as `A x <= b`."""
        above, below = (np.isfinite(end) & (self.low < self.high) for end in (self.high, self.low))
        matrix = np.vstack([self.rows[above].toarray(), -self.rows[below].toarray()])
        return matrix, np.append(self.high[above], -self.low[below])


def nonlinear_form(
    program: Callable[[], Program],
    x0: Floats,
    domain: px.Box | px.Ball | px.Polyhedron | None = None,
    scale: float = 1.0,
) -> NonlinearForm:
    """Bounds and linear rows reach the solver as such. A ball becomes one more constraint."""
    n = len(x0)
    rows, low, high = np.empty((0, n)), np.empty(0), np.empty(0)
    if isinstance(domain, px.Polyhedron):
        rows, low, high, domain = matrix_of(domain), domain.lower, domain.upper, domain.box
    box = domain if isinstance(domain, px.Box) else px.Box(None, None)
    lower, upper = np.full(n, box.lower), np.full(n, box.upper)

    def bounded() -> Program:
        if isinstance(domain, px.Ball):
            center = 0.0 if domain.center is None else domain.center
            return inside_ball(program(), domain.radius, center)
        return program()

    start = np.clip(x0, lower, upper)
    return NonlinearForm(
        bounded, start, lower, upper, scipy.sparse.csr_array(rows), low, high, scale
    )
