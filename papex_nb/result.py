"""What a solve returns, and what it reports on the way."""

import math
import textwrap
from dataclasses import dataclass, field
from enum import StrEnum
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from papex_nb._arrays import Floats
from papex_nb.certificate import Certificate

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Status(StrEnum):
    """Why a solve ended. Each member equals its name as a string.

    Attributes
    ----------
    solved
        With the default method, the gap and the violation are proved to be at most `tol`, or the
        gap at most `rtol * abs(fun)`, on the whole domain or as far as rounding allows. With
        `method="paper"`, the paper's termination test is met, which rests on a guess of the
        growth constant: read `Result.gap` for what is proved.
    infeasible
        The certificate proves that the domain is empty or that the constraints conflict.
    unbounded
        The objective still decreases at a feasible x with `|x| > 1e30 * max(1, max_i |x0[i]|)`,
        or with 1e16 for 1e30 if rounding stops the run. There is no certificate of this.
    not_convex
        A cut (a linearisation) lies above its function, or a constraint's matrix has a negative
        eigenvalue, or the objective curves less than its `modulus` says. With your own
        functions, the usual cause is a wrong gradient.
    stalled
        Rounding, noise, an `Answer.error`, overflow or a failed projection prevents progress.
    limit
        The oracle calls, the time or the memory ran out.
    interrupted
        The callback or Ctrl-C stopped the run.

    Examples
    --------
    No point of the interval [2, 3] satisfies `x - 1 <= 0`:

    >>> import papex_nb as px
    >>> problem = px.Problem(
    ...     lambda x: (x @ x, 2 * x), lambda x: (x - 1, [[1]]), dimension=1, domain=px.Box(2, 3)
    ... )
    >>> status = px.solve(problem).status
    >>> status is px.Status.infeasible, status == "infeasible"
    (True, True)
    """

    solved = "solved"
    infeasible = "infeasible"
    unbounded = "unbounded"
    not_convex = "not_convex"
    stalled = "stalled"
    limit = "limit"
    interrupted = "interrupted"


# A row for each step: a call of One-Step+, or a quasi-Newton step of the default method.
# `Result` describes the columns.
HISTORY = np.dtype(
    [
        ("oracle_calls", np.int64),
        ("inner_steps", np.int64),
        ("stage", np.int64),
        ("fun", np.float64),
        ("violation", np.float64),
        ("upper", np.float64),
        ("lower", np.float64),
        ("penalty", np.float64),
        ("growth", np.float64),
        ("certified_gap", np.float64),
    ]
)


class Progress(NamedTuple):
    """What a callback receives after each step: the incumbent, which is the best point so far.

    Attributes
    ----------
    x : ndarray of shape (n,)
        A copy of the incumbent.
    fun, violation : float
        The objective and the largest constraint violation at `x`.
    oracle_calls : int
        The evaluations of the problem so far.
    gap : float
        The step's `certified_gap`, as in `Result.history`. It is an attribute, and not a fifth
        entry of the tuple.
    """

    x: Floats
    fun: float
    violation: float
    oracle_calls: int


class _ProgressWithGap(Progress):
    """The gap is no field, since callbacks unpack the four that there are."""

    gap = math.inf


def with_gap(progress: Progress, gap: float) -> Progress:
    extended = _ProgressWithGap(*progress)
    extended.gap = gap
    return extended


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """What `solve` returns: the best point found, and what is proved about it.

    With f* the optimal value, `fun - f* <= gap` holds if an optimum lies within `distance` of `x`.

    Attributes
    ----------
    x : ndarray of shape (n,)
        The incumbent: the best point found. It may be infeasible unless the run is solved.
    fun : float
        The objective at `x`, or NaN if the problem was never evaluated.
    violation : float
        `max(0, g_0(x), ..., g_{m-1}(x))`, over the constraints `g_i(x) <= 0`. It includes
        the rows of a `Polyhedron` if x misses one by more than rounding.
    gap : float
        The proved upper bound on `fun - f*`. It is infinite if there is none.
    distance : float
        The bound holds against every feasible point within this distance of `x`. It is infinite
        if the bound holds outright, which takes bounds or a strong-convexity modulus.
    multipliers : ndarray of shape (m,)
        Estimates of the Lagrange multipliers: each constraint's total weight in the certificate.
        They are zero without a certificate of optimality.
    row_multipliers : ndarray of shape (k,)
        The shadow price of each row of a `Polyhedron`: positive at an upper limit and negative at
        a lower one, so that raising that limit by t changes f* by about `-t` times it. They are
        zero without a certificate of optimality, and there are none for another domain.
    primal : ndarray, list or None
        The mean of the answers' `primal` under the certificate's weights. For a `Sum` it has an
        entry for each term. None without a certificate of optimality, or if no answer had one.
    status : Status
        Why the run ended.
    success : bool
        Whether `status` is `solved`.
    message : str
        The reason in words, and what to try next.
    certificate : Certificate or None
        The proof of the bound or of infeasibility, which `verify` checks.
    history : structured ndarray
        A row for each step, with these columns:

        - `oracle_calls`, `inner_steps`: the counts so far.
        - `stage`: the outer iterations accepted before this step.
        - `fun`, `violation`: those of the incumbent.
        - `upper`: the penalised objective, `f + penalty * violation`, at the stage's centre.
        - `lower`: the method's working lower bound. It is a guess, and is not proved.
        - `penalty`, `growth`: the guesses of the exact penalty and the quadratic-growth constant.
        - `certified_gap`: the gap that is proved, or infinity. The default method fills in the
          last row, and every row with `track_gap=True`. The paper's gives its latest claim.
    oracle_calls : int
        The points at which the problem was evaluated.
    inner_steps : int
        The projections, which the paper counts as its first-order oracle calls.
    constraint_gradients : int
        The rows of the constraints' Jacobian that were computed.
    fallbacks : int
        The projections that the active-set solver handed over to HiGHS.
    details : dict
        Figures that depend on the method and the run:

        - `one_steps`, `early_stops`: calls of One-Step+, and those that a test ended early.
        - `metric_steps`: the default method's quasi-Newton steps.
        - `bundle_steps`, `terms_apart`: after bundle steps, their count, and how many terms had
          cuts of their own at the end.
        - `sparse_engine`: with a polyhedron, 1 if it called for the sparse engine, and else 0.
        - `penalty`, `growth`, `parameter_changes`, `certified_gap`: the paper's method's final
          guesses, how often they changed, and the `iota * nu` of its last certificate.
        - `mu1`, `lipschitz_average`: with `mu1="two-point"` and with `lipschitz=True`.
        - `keyboard_interrupt`: 1 after Ctrl-C.
    estimated_gradients : bool
        Whether a gradient came from finite differences, as `minimize` allows. If so, nothing is
        proved: there is no gap and no certificate.
    seconds : float
        The wall-clock time of the solve, with any compilation. NaN if version 0.1 pickled it.

    Examples
    --------
    Minimise `|x - (2, 2)|^2` subject to `|x|^2 <= 2`. The optimal value is 2.

    >>> import papex_nb as px
    >>> problem = px.Problem(
    ...     lambda x: ((x - 2) @ (x - 2), 2 * (x - 2)),
    ...     lambda x: ([x @ x - 2], [2 * x]),
    ...     dimension=2,
    ...     modulus=2,
    ... )
    >>> result = px.solve(problem)
    >>> print(result.status, result.x.round(2), round(result.fun, 4), result.multipliers.round(1))
    solved [1. 1.] 2.0 [1.]
    >>> print(result.gap <= 1e-6, result.distance)
    True inf
    """

    x: Floats
    fun: float
    violation: float
    gap: float
    distance: float
    multipliers: Floats
    status: Status
    message: str
    certificate: Certificate | None
    history: NDArray[np.void]
    oracle_calls: int
    inner_steps: int
    constraint_gradients: int
    fallbacks: int
    details: dict[str, float] = field(default_factory=dict)
    estimated_gradients: bool = False
    seconds: float = math.nan
    _row_multipliers: Floats | None = None  # As `Certificate.row_weights`.
    _is_conclusive: bool = False  # True if nothing, or only rounding, limits `distance`.
    row_multipliers: Floats = field(default_factory=lambda: np.empty(0))
    primal: Floats | list[Floats | None] | None = None

    def __setstate__(self, fields: dict[str, object]) -> None:
        """A result that an earlier release pickled has no `row_multipliers` or `primal`."""
        vars(self).update({"row_multipliers": np.empty(0), "primal": None} | fields)

    @property
    def success(self) -> bool:
        """Whether the run solved the problem.

        Returns
        -------
        bool
            True if `status` is `Status.solved`.

        Examples
        --------
        >>> import papex_nb as px
        >>> problem = px.Problem(lambda x: (x @ x, 2 * x), dimension=1)
        >>> px.solve(problem, [5]).success, px.solve(problem, [5], max_oracle_calls=1).success
        (True, False)
        """
        return self.status is Status.solved

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the objective, the violation and the proved gap against the oracle calls.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The objective's axes. The other two are on a logarithmic twin, where they are positive.

        Examples
        --------
        >>> import papex_nb as px
        >>> from matplotlib.figure import Figure
        >>> problem = px.Problem(lambda x: (x @ x, 2 * x), dimension=2, modulus=2)
        >>> result = px.solve(problem, [3, 4], track_gap=True)
        >>> result.plot(Figure().subplots()).get_xlabel()
        'oracle calls'
        """
        from papex_nb.plot import plot_history  # Importing matplotlib is slow.

        return plot_history(self.history, f"{self.status}", ax)

    def __repr__(self) -> str:
        if math.isinf(self.gap):
            gap = "nothing proved"
        elif math.isinf(self.distance):
            gap = f"at most {self.gap:.2e}, proved outright"
        else:
            gap = f"at most {self.gap:.2e}, if an optimum lies within {self.distance:.2e} of x"
        x = np.array2string(self.x, precision=6, threshold=6, max_line_width=200)
        message = textwrap.fill(f"     message: {self.message}", 100, subsequent_indent=" " * 14)
        return (
            f"      status: {self.status}\n"
            f"{message}\n"
            f"           x: {x}\n"
            f"         fun: {self.fun:.10g}\n"
            f"   violation: {self.violation:.2e}\n"
            f"    fun - f*: {gap}\n"
            f"oracle calls: {self.oracle_calls}"
        )
