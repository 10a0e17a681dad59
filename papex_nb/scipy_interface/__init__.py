"""`minimize`: the solver behind SciPy's calling conventions."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult


def minimize(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: Any = (),
    jac: Callable[..., Any] | bool | None = None,
    bounds: Any = None,
    constraints: Any = (),
    tol: float | None = None,
    callback: Callable[..., object] | None = None,
    options: dict[str, Any] | None = None,
    **more_options: Any,
) -> "OptimizeResult":
    """Minimise a convex function, with the arguments and the result of `scipy.optimize.minimize`.

    It also works as `scipy.optimize.minimize(..., method=papex_nb.minimize)`. `jac` is required,
    as is the Jacobian of each constraint. No function is called outside `bounds`. An equality or a
    two-sided constraint must be affine.

    The options, in `options` or as keywords, are SLSQP's (maxiter, ftol, disp, iprint), those of
    `solve` (method, time_limit, max_oracle_calls, verbose, ...) and the objective's modulus.

    `multipliers` has SLSQP's order and signs, and `verify(result.problem, result.certificate)`
    proves the result again.
    """
    # Importing scipy.optimize takes about as long as importing all the rest of the package.
    from papex_nb.scipy_interface.driver import run

    if not isinstance(options, dict | None):
        raise TypeError(f"options must be a dict or None, got {options!r:.60}")
    settings = {"tol": tol, **more_options, **(options or {})}
    return run(fun, x0, args, jac, bounds, constraints, callback, settings)
