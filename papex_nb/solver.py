"""`Solver`: the default method, with a state that outlives a run."""

import dataclasses
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from numpy.typing import ArrayLike

from papex_nb._arguments import checked_accuracy, checked_controls, checked_flag, checked_start
from papex_nb._arrays import Floats
from papex_nb.methods.core.controls import Controls
from papex_nb.methods.core.run import DEFAULT_TOL, Run
from papex_nb.methods.core.stops import Ending
from papex_nb.methods.fast import driver
from papex_nb.methods.fast.resuming import resumed
from papex_nb.methods.fast.state import State
from papex_nb.problems.callables import told
from papex_nb.problems.oracle import Oracle
from papex_nb.result import Progress, Result


class Solver:
    """The default method as an object, which can be stopped, saved and continued.

    Parameters
    ----------
    problem : Problem, QCQP or another problem class of this package
        The objective, the constraints g_i(x) <= 0 and the domain.
    x0 : array_like of shape (n,), optional
        The start, by default the origin.
    tol, rtol : float, default 1e-6 and 0
        The tolerances, as in `solve`.
    track_gap : bool, default False
        Give the callback, and every row of the history, a proved gap.

    Raises
    ------
    TypeError, ValueError
        If an argument is wrong.

    Examples
    --------
    >>> import numpy as np
    >>> import papex_nb as px
    >>> problem = px.Problem(lambda x: (np.abs(x - 1).sum(), np.sign(x - 1)), dimension=3)
    >>> solver = px.Solver(problem, tol=1e-3)
    >>> print(solver.run(max_oracle_calls=2).status)
    limit
    >>> print(solver.run(tol=1e-8).status)
    solved
    """

    def __init__(
        self,
        problem: Oracle,
        x0: ArrayLike | None = None,
        *,
        tol: float = DEFAULT_TOL,
        rtol: float = 0.0,
        track_gap: bool = False,
    ) -> None:
        start, accuracy = checked_start(problem, x0), checked_accuracy(tol, rtol)
        track_gap = checked_flag("track_gap", track_gap)
        self._adopt(problem, State(Run(problem, *accuracy), start, track_gap=track_gap))

    def _adopt(self, problem: Oracle, state: State) -> None:
        self._problem, self._state = problem, state
        self._pause: Ending | None = None  # What ended the latest call of `run`.
        self._awaits_tell = self._is_running = False
        self._lock = threading.RLock()

    def run(
        self,
        *,
        tol: float | None = None,
        rtol: float | None = None,
        max_oracle_calls: int = Controls.max_oracle_calls,
        time_limit: float | None = None,
        callback: Callable[[Progress], object] | None = None,
        verbose: bool = False,
    ) -> Result:
        """Call the oracle until the run ends or a limit is reached. Call it again to go on.

        An exception in the oracle or the callback passes through, and costs only that call.

        Parameters
        ----------
        tol, rtol : float, optional
            New tolerances, which then stay.
        max_oracle_calls : int, default 100_000
            The most evaluations from now on.
        time_limit : float, optional
            The most seconds from now on.
        callback : callable, optional
            As in `solve`. It may call `save` and `result`.
        verbose : bool, default False
            Print a short log and the result.

        Returns
        -------
        Result
            Its counts, seconds and history are those since the solver was made.

        Examples
        --------
        >>> import papex_nb as px
        >>> solver = px.Solver(px.Problem(lambda x: (x @ x, 2 * x), dimension=2), [3, 4])
        >>> while (result := solver.run(max_oracle_calls=2)).status == "limit":
        ...     pass
        >>> result.success
        True
        """
        controls = checked_controls(self._problem, max_oracle_calls, time_limit, callback, verbose)
        result = self._run(controls, tol, rtol)
        if verbose:
            print(result)
        return result

    def _run(
        self, controls: Controls, tol: float | None = None, rtol: float | None = None, *,
        is_last: bool = False,
    ) -> Result:  # fmt: skip
        with self._running(tol, rtol) as state:
            controls = dataclasses.replace(controls, earlier_calls=state.run.oracle.calls)
            self._awaits_tell = False
            self._pause = driver.drive(state, controls, is_last=is_last)
            return self.result()

    def result(self) -> Result:
        """Return the result so far, without an oracle call.

        Returns
        -------
        Result
            Until the run has ended, its status is `limit` or `interrupted`.

        Examples
        --------
        >>> import papex_nb as px
        >>> solver = px.Solver(px.Problem(lambda x: (x @ x, 2 * x), dimension=2), [3, 4])
        >>> solver.run().fun == solver.result().fun
        True
        """
        with self._reading():
            return driver.result_so_far(self._state, self._pause)

    def ask(self) -> Floats | None:
        """Return the next point to evaluate. It stays the same until `tell` has its answer.

        Returns
        -------
        ndarray of shape (n,), or None
            None once the run has ended. `result` then says how.

        Examples
        --------
        >>> import papex_nb as px
        >>> solver = px.Solver(px.Problem(None, dimension=2), [3, 4])
        >>> while (x := solver.ask()) is not None:
        ...     solver.tell((x @ x, 2 * x))
        >>> solver.result().success
        True
        """
        with self._running() as state:
            x = driver.next_point(state)
            self._awaits_tell = x is not None
            return x

    def tell(self, objective: tuple[Any, Any], constraints: tuple[Any, Any] | None = None) -> None:
        """Give the answer at the point that `ask` returned.

        Parameters
        ----------
        objective : tuple
            `(value, subgradient)`. A value of NaN or infinity says that f is undefined there.
        constraints : tuple, optional
            `(values, jacobian)`, in the forms that `Problem` takes. If it is left out, the
            problem's own constraints are evaluated, if it has any.

        Raises
        ------
        RuntimeError
            If no point waits for an answer.
        TypeError, ValueError
            If the answer has the wrong form. The point then still waits.

        Examples
        --------
        >>> import papex_nb as px
        >>> solver = px.Solver(px.Problem(None, dimension=2))
        >>> x = solver.ask()
        >>> solver.tell((x @ x, 2 * x), ([1 - x[0]], [[-1, 0]]))
        >>> solver.result().violation
        1.0
        """
        with self._running() as state:
            if not self._awaits_tell or state.asked is None:
                raise RuntimeError("no point waits for an answer: call ask() before each tell()")
            try:
                driver.take_answer(state, told(self._problem, objective, constraints))
            finally:
                self._awaits_tell = state.asked is not None

    @contextmanager
    def _reading(self) -> Iterator[None]:
        if not self._lock.acquire(blocking=False):
            raise RuntimeError(
                "this solver is at work in another thread. To save it or read its result "
                "meanwhile, do so in its callback."
            )
        try:
            yield
        finally:
            self._lock.release()

    @contextmanager
    def _running(self, tol: float | None = None, rtol: float | None = None) -> Iterator[State]:
        with self._reading():
            if self._is_running:
                raise RuntimeError(
                    "this solver is already running: its oracle and its callback may call only "
                    "save() and result()"
                )
            run = self._state.run
            accuracy = checked_accuracy(
                run.tol if tol is None else tol, run.rtol if rtol is None else rtol
            )
            try:
                self._is_running, self._pause = True, None
                self._state = resumed(self._state, *accuracy)
                yield self._state
            finally:
                self._is_running = False
