"""`solve`: check the arguments, run a method, and turn however it ended into a result."""

import dataclasses
import math
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from papex_nb._arrays import (
    Floats,
    as_floats,
    finite_array,
    number_between,
    positive_integer,
    relative_tolerance,
)
from papex_nb._frames import by_name
from papex_nb._memory import memory_limit
from papex_nb.log import Log
from papex_nb.methods.core.domain_entry import into_domain
from papex_nb.methods.core.estimates import run_and_review
from papex_nb.methods.core.excuses import run_and_excuse
from papex_nb.methods.core.outcome import result_of
from papex_nb.methods.core.run import Controls, Run
from papex_nb.methods.core.stops import Stop
from papex_nb.methods.fast.method import FastMethod
from papex_nb.methods.paper.restarted_penalty_apex import PaperMethod
from papex_nb.problems.oracle import Oracle
from papex_nb.projection.halfspaces import OutOfTime, ProjectionFailed
from papex_nb.result import Progress, Result, Status

_METHODS: dict[str, Any] = {"fast": FastMethod, "paper": PaperMethod}


def solve(
    problem: Oracle,
    x0: ArrayLike | None = None,
    *,
    method: str = "fast",
    tol: float = 1e-6,
    rtol: float = 0.0,
    max_oracle_calls: int = Controls.max_oracle_calls,
    time_limit: float | None = None,
    callback: Callable[[Progress], object] | None = None,
    verbose: bool = False,
    **options: Any,
) -> Result:
    """Minimise a convex problem until the gap f(x) - f* and the violation are within `tol`.

    Parameters
    ----------
    problem : Problem, QCQP or another problem class of this package
        The objective, the constraints g_i(x) <= 0 and the domain.
    x0 : array_like of shape (n,), optional
        The start, by default the origin. It is projected onto the domain first, and moved
        inward or aside if a function or gradient is not finite there.
    method : {"fast", "paper"}, default "fast"
        "fast" stops only on a gap that it has proved. "paper" is Lin and Zhang's Algorithm 6 as
        printed, whose stop rule rests on a guess of the quadratic growth.
    tol : float, default 1e-6
        The absolute tolerance on the gap and on the largest constraint.
    rtol : float, default 0
        A relative tolerance on the gap, which may then be `max(tol, rtol * abs(fun))`. It suits
        an objective so large that rounding hides `tol`. The constraints are still held to `tol`.
    max_oracle_calls : int, default 100_000
        The most evaluations of the problem.
    time_limit : float, optional
        The most seconds of wall-clock time.
    callback : callable, optional
        Called after each step with the best point so far, which has the fields x, fun, violation
        and oracle_calls. It stops the run by returning True or raising StopIteration.
    verbose : bool, default False
        Print a short log and the result.
    **options
        "fast" takes `track_gap`: if True, every row of the history has a proved gap.
        "paper" takes `mu1` and `gamma1` (the first guesses of the growth and
        the penalty), `bundle_size`, `theta`, `beta` and `lipschitz`. `mu1="two-point"` starts
        from the paper's upper bound on the growth. That needs `objective_floor`, a number that is
        at most the optimal value, and a strictly feasible `slater_point` unless `x0` is one.
        `keep_cuts=True` departs from the paper's Algorithm 1, which starts each step without cuts:
        they stay in the same store of 2 (B + 1), and those unused for longest make room.

    Returns
    -------
    Result
        The best point, its status and what is proved about it. A limit, the callback and Ctrl-C
        all return one too.

    Raises
    ------
    TypeError, ValueError
        If an argument is wrong, or no point is found at which the functions are finite.

    Examples
    --------
    The point of the halfspace x[0] + x[1] >= 2 that is nearest to the origin:

    >>> import numpy as np
    >>> import papex_nb as px
    >>> problem = px.Problem(
    ...     lambda x: (x @ x, 2 * x),
    ...     lambda x: ([2 - x.sum()], -np.ones((1, 2))),
    ...     dimension=2,
    ... )
    >>> result = px.solve(problem)
    >>> result.success, result.x.round(2).tolist()
    (True, [1.0, 1.0])
    """
    if not isinstance(problem, Oracle):
        raise TypeError(f"problem must be a papex_nb problem, such as Problem, got {problem!r:.60}")
    start = np.zeros(problem.dimension)
    if x0 is not None:
        start = finite_array(
            "x0",
            np.atleast_1d(as_floats("x0", by_name("x0", x0, problem._names))),
            (problem.dimension,),
        )
    algorithm = _configured(method, options)
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be callable or None, got {callback!r:.60}")
    unlimited = time_limit is None or time_limit == math.inf
    controls = Controls(
        tol=number_between("tol", tol),
        rtol=relative_tolerance(rtol),
        max_oracle_calls=positive_integer("max_oracle_calls", max_oracle_calls),
        deadline=math.inf
        if unlimited
        else time.monotonic() + number_between("time_limit", time_limit),
        callback=callback,
        log=Log() if verbose else None,
    )

    result = run_to_its_end(Run(problem, controls), algorithm, start)
    if verbose:
        print(result)
    return result


def run_to_its_end(run: Run, algorithm: FastMethod | PaperMethod, start: Floats) -> Result:
    with np.errstate(all="ignore"):  # Trial points may overflow; the methods look for that.
        try:
            inside = into_domain(run, start, balances=isinstance(algorithm, FastMethod))
            reviewed = partial(run_and_review, run, partial(algorithm.solve, run, inside))
            status, message = Status.solved, run_and_excuse(run, reviewed)
        except Stop as stop:
            status, message = stop.status, stop.message
        except OutOfTime:
            status = Status.limit
            message = "The time limit is reached. Raise time_limit, or start again from this x."
        except MemoryError as error:
            status, message = Status.limit, f"The memory ran out, as {memory_limit()}. {error}"
        except ProjectionFailed:
            status = Status.stalled
            message = (
                "Neither the active-set method nor HiGHS could solve a projection. The cuts are "
                "too badly conditioned: try a larger tol, or rescale the problem."
            )
        except (KeyboardInterrupt, SystemError) as error:
            if not _is_keyboard_interrupt(error):
                raise
            status, message = Status.interrupted, "Stopped by Ctrl-C."
            run.history.note(keyboard_interrupt=1)
        return result_of(run, start, status, message)


def _configured(method: str, options: dict[str, Any]) -> Any:
    if not isinstance(method, str) or method not in _METHODS:
        raise ValueError(f'method must be "fast" or "paper", got {method!r}')
    known = [field.name for field in dataclasses.fields(_METHODS[method])]
    if unknown := [name for name in options if name not in known]:
        raise TypeError(
            f"method {method!r} has no option {unknown[0]!r}; it takes {', '.join(known)}"
        )
    return _METHODS[method](**options)


def _is_keyboard_interrupt(error: BaseException | None) -> bool:
    """Numba wraps an interrupt in a SystemError if it arrives while a kernel returns."""
    while isinstance(error, SystemError):
        error = error.__cause__
    return isinstance(error, KeyboardInterrupt)
