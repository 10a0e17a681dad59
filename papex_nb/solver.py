"""`Solver`: the default method, with a state that outlives a run."""

import copy
import dataclasses
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from numpy.typing import ArrayLike

from papex_nb._arguments import (
    check_problem,
    checked_accuracy,
    checked_controls,
    checked_flag,
    checked_start,
)
from papex_nb._arrays import Floats
from papex_nb.methods.core.controls import Controls
from papex_nb.methods.core.run import DEFAULT_TOL, Run
from papex_nb.methods.fast import driver
from papex_nb.methods.fast.bequest import legacy_of
from papex_nb.methods.fast.legacy import Legacy, Trust
from papex_nb.methods.fast.resuming import resume, stands
from papex_nb.methods.fast.state import State
from papex_nb.problems.oracle import Oracle
from papex_nb.problems.told import told
from papex_nb.result import Progress, Result, Status
from papex_nb.solver_file import Saved, read_solver, write_solver


class Solver:
    """The default method as an object, which can be stopped, saved and continued.

    Parameters
    ----------
    problem : Problem, QCQP or another problem class of this package
        The objective, the constraints g_i(x) <= 0 and the domain.
    x0 : array_like of shape (n,), optional
        The start, by default the origin.
    tol : float, default 1e-6
        The absolute tolerance, as in `solve`.
    rtol : float, default 0
        The relative tolerance, as in `solve`.
    warm_start : Solver, optional
        A solver of a similar problem, which is left unchanged. Its best point is the default
        start. Its metric, penalty and scales carry over. Its cuts guide steps, but prove nothing.
    same_functions : bool, default False
        Say that only the domain has changed since `warm_start`, so that its cuts from points of
        the new domain count in proofs. The first oracle call checks that, at its best point, and
        raises ValueError if a value differs. If only a subgradient does, the cuts prove nothing.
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
        warm_start: "Solver | None" = None,
        same_functions: bool = False,
        track_gap: bool = False,
    ) -> None:
        start, accuracy = checked_start(problem, x0), checked_accuracy(tol, rtol)
        track_gap = checked_flag("track_gap", track_gap)
        legacy = _legacy(problem, warm_start, checked_flag("same_functions", same_functions))
        if legacy is not None and x0 is None:
            start = legacy.best.x
        state = State(Run(problem, *accuracy), start, track_gap=track_gap, legacy=legacy)
        self._adopt(problem, Saved(state))

    def _adopt(self, problem: Oracle, saved: Saved) -> None:
        self._problem, self._saved = problem, saved
        self._is_running, self._lock = False, threading.RLock()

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
            The most seconds from now on. So that each run makes progress, the limit waits for the
            first oracle call or step, or for one round of an interior-point method.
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
            if not self._had_ended:
                controls = dataclasses.replace(controls, earlier_calls=state.run.oracle.calls)
                self._saved.awaits_tell, self._saved.inherited = False, None
                self._saved.pause = driver.drive(state, controls, is_last=is_last)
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
            saved = self._saved
            return copy.deepcopy(saved.inherited) or driver.result_so_far(saved.state, saved.pause)

    def ask(self, *, tol: float | None = None, rtol: float | None = None) -> Floats | None:
        """Return the next point to evaluate. It stays the same until `tell` has its answer.

        Parameters
        ----------
        tol, rtol : float, optional
            New tolerances, as in `run`.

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
        with self._running(tol, rtol) as state:
            x = None if self._had_ended else driver.next_point(state)
            self._saved.awaits_tell = x is not None
            return x

    def tell(self, objective: Any, constraints: Any = None) -> None:
        """Give the answer at the point that `ask` returned.

        Parameters
        ----------
        objective : tuple, Answer or FeasibilityCut
            `(value, subgradient)`, or whatever else an objective may return. For a `Sum`, the pair
            `(values, subgradients)` or a list of each term's answer. A value of NaN or infinity
            says that f is undefined there.
        constraints : tuple, optional
            `(values, jacobian)`, in the forms that `Problem` takes, or the rows of a `Separation`.
            If it is left out, the problem's own constraints are evaluated, if it has any.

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
            if not self._saved.awaits_tell or state.asked is None:
                raise RuntimeError("no point waits for an answer: call ask() before each tell()")
            try:
                driver.take_answer(state, told(self._problem, objective, constraints))
                self._saved.inherited = None
            finally:
                self._saved.awaits_tell = state.asked is not None

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole state as a NumPy .npz file, which holds no pickle and no function.

        Parameters
        ----------
        path : str or path
            The file, named exactly so. One that exists is replaced only once the new one is whole.

        Examples
        --------
        >>> import os, tempfile
        >>> import papex_nb as px
        >>> solver = px.Solver(px.Problem(lambda x: (x @ x, 2 * x), dimension=2), [3, 4])
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     result = solver.run(callback=lambda _: solver.save(f"{folder}/run.npz"))
        ...     os.listdir(folder)
        ['run.npz']
        """
        with self._reading():
            write_solver(path, self._saved, self.result())

    @classmethod
    def load(cls, path: str | os.PathLike[str], problem: Oracle) -> "Solver":
        """Read a solver that `save` wrote. None of your functions is called.

        Parameters
        ----------
        path : str or path
            The file.
        problem : Problem, QCQP or another problem class of this package
            The problem that it was solving.

        Returns
        -------
        Solver
            It goes on with exactly the calls that the saved one would have made. If another
            version of the package saved it, it goes on from the best point, with its cuts.

        Raises
        ------
        ValueError
            If the file is damaged, is not a solver, needs a newer version of the package, or was
            saved for another dimension, domain or modulus, or for other data of a built-in class.
            A change in your functions goes unseen.

        Examples
        --------
        >>> import tempfile
        >>> import papex_nb as px
        >>> problem = px.Problem(lambda x: (x @ x, 2 * x), dimension=2)
        >>> solver = px.Solver(problem, [3, 4])
        >>> first = solver.run(max_oracle_calls=2)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     solver.save(f"{folder}/run.npz")
        ...     px.Solver.load(f"{folder}/run.npz", problem).run().success
        True
        """
        check_problem(problem)
        solver = cls.__new__(cls)
        solver._adopt(problem, read_solver(path, problem))
        return solver

    def __repr__(self) -> str:
        run = self._saved.state.run
        return f"Solver({run.oracle.calls} oracle calls, tol={run.tol:g}, rtol={run.rtol:g})"

    def __reduce__(self) -> str:
        raise TypeError("a Solver cannot be pickled or copied. Use save() and Solver.load().")

    @property
    def _had_ended(self) -> bool:
        """Whether another version of the package ended the run, at the present tolerances."""
        result = self._saved.inherited
        return result is not None and result.status not in (Status.limit, Status.interrupted)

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
            saved, run = self._saved, self._saved.state.run
            accuracy = checked_accuracy(
                run.tol if tol is None else tol, run.rtol if rtol is None else rtol
            )
            try:
                self._is_running, saved.pause = True, None
                if saved.inherited and not stands(
                    saved.inherited.status, (run.tol, run.rtol), *accuracy
                ):
                    saved.inherited = None
                if saved.inherited:
                    run.set_accuracy(*accuracy)
                resume(saved.state, *accuracy)
                yield saved.state
            finally:
                self._is_running = False


def _legacy(problem: Oracle, warm_start: object, same_functions: bool) -> Legacy | None:
    if warm_start is None:
        if same_functions:
            raise ValueError("same_functions=True needs a warm_start, whose functions those are")
        return None
    if not isinstance(warm_start, Solver):
        raise TypeError(
            f"warm_start must be a Solver, got {type(warm_start).__name__}. To start from a point, "
            "give it as x0."
        )
    if (old := warm_start._problem.dimension) != problem.dimension:
        raise ValueError(
            f"warm_start is for {old} variables, and the problem has {problem.dimension}"
        )
    with warm_start._reading():
        return legacy_of(warm_start._saved.state, Trust.CLAIMED if same_functions else Trust.NONE)
