"""`solve`: check the arguments, run a method, and turn however it ended into a result."""

import dataclasses
import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from papex_nb._arrays import as_floats, finite_array, number_between, positive_integer
from papex_nb.log import Log
from papex_nb.methods.fast.method import FastMethod
from papex_nb.methods.outcome import result_of
from papex_nb.methods.restarted import PaperMethod
from papex_nb.methods.run import Controls, Run
from papex_nb.methods.start import into_domain
from papex_nb.methods.stops import Stop
from papex_nb.problems.oracle import Oracle
from papex_nb.projection.halfspaces import ProjectionFailed
from papex_nb.result import Progress, Result, Status

_METHODS: dict[str, Any] = {"fast": FastMethod, "paper": PaperMethod}


def solve(
    problem: Oracle,
    x0: ArrayLike | None = None,
    *,
    method: str = "fast",
    tol: float = 1e-6,
    max_oracle_calls: int = Controls.max_oracle_calls,
    time_limit: float | None = None,
    callback: Callable[[Progress], object] | None = None,
    verbose: bool = False,
    **options: Any,
) -> Result:
    """Minimise a convex problem until `max(f(x) - f*, G(x)) <= tol`.

    The start is `x0`, or the origin, projected onto the domain. `method` is "fast", which takes no
    options, or "paper", which takes mu1, gamma1, bundle_size, theta, beta and lipschitz.

    `callback` gets the best point after each step, with fields x, fun, violation and oracle_calls,
    and stops the run by returning True or raising StopIteration. That, the two limits and Ctrl-C
    all return the best point so far, with what is proved about it.
    """
    if not isinstance(problem, Oracle):
        raise TypeError(f"problem must be a papex_nb problem, such as Problem, got {problem!r:.60}")
    start = np.zeros(problem.dimension)
    if x0 is not None:
        start = finite_array("x0", np.atleast_1d(as_floats("x0", x0)), (problem.dimension,))
    algorithm = _configured(method, options)
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be callable or None, got {callback!r:.60}")
    unlimited = time_limit is None or time_limit == math.inf
    controls = Controls(
        tol=number_between("tol", tol),
        max_oracle_calls=positive_integer("max_oracle_calls", max_oracle_calls),
        deadline=math.inf
        if unlimited
        else time.monotonic() + number_between("time_limit", time_limit),
        callback=callback,
        log=Log() if verbose else None,
    )

    run = Run(problem, controls)
    with np.errstate(all="ignore"):  # Trial points may overflow; the methods look for that.
        try:
            status, message = Status.solved, algorithm.solve(run, into_domain(run, start))
        except Stop as stop:
            status, message = stop.status, stop.message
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
            run.details["keyboard_interrupt"] = 1
        result = result_of(run, start, status, message)
    if verbose:
        print(result)
    return result


def _configured(method: str, options: dict[str, Any]) -> Any:
    if not isinstance(method, str) or method not in _METHODS:
        raise ValueError(f'method must be "fast" or "paper", got {method!r}')
    known = [field.name for field in dataclasses.fields(_METHODS[method])]
    if unknown := [name for name in options if name not in known]:
        raise TypeError(
            f"method {method!r} has no option {unknown[0]!r}; it takes {', '.join(known) or 'none'}"
        )
    return _METHODS[method](**options)


def _is_keyboard_interrupt(error: BaseException | None) -> bool:
    """Numba wraps an interrupt in a SystemError if it arrives while a kernel returns."""
    while isinstance(error, SystemError):
        error = error.__cause__
    return isinstance(error, KeyboardInterrupt)
