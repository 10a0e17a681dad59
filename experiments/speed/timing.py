"""The rules of a race: every solver gets its best settings, and only a verified answer is timed."""

import math
from collections.abc import Callable
from typing import NamedTuple

from threadpoolctl import threadpool_limits

from experiments.harness.measure import timed
from papex_nb._arrays import Floats

TOL = 1e-6
BLAS_THREADS = (1, 2)

# A solver's own tolerance says little about the true error, so each is tried from loose to tight.
PEER_TOLERANCES = (1e-4, 1e-5, 1e-6, 1e-7, 1e-8, 1e-10, 1e-12)
# Repeats at one thread count stop at either limit.
_REPEAT_SECONDS, _MOST_REPEATS = 0.3, 30
# A run longer than this is made only once.
_SLOW_SECONDS = 1.5


class GaveUp(Exception):
    """A solver ended without claiming an answer. The message says how."""


class Entrant(NamedTuple):
    """`solve` maps the solver's own tolerance and a time limit to a point."""

    name: str
    solve: Callable[[float, float], Floats]
    tolerances: tuple[float, ...] = PEER_TOLERANCES


class Timing(NamedTuple):
    """`seconds` is None unless the solver reached `TOL`, and `failure` then says why."""

    name: str
    seconds: float | None = None
    failure: str | None = None
    error: float | None = None
    tolerance: float | None = None
    threads: int | None = None


def best_seconds(work: Callable[[], object]) -> float:
    """Return the least time of several runs."""
    times: list[float] = []
    while len(times) < 2 or (sum(times) < _REPEAT_SECONDS and len(times) < _MOST_REPEATS):
        times.append(timed(work)[1])
    return min(times)


def race(entrant: Entrant, true_error: Callable[[Floats], float], cap: float) -> Timing:
    """Time a solver at the loosest tolerance that truly reaches `TOL`, allowing `cap` s a run."""
    least = math.inf
    for tolerance in entrant.tolerances:
        try:
            with threadpool_limits(BLAS_THREADS[0]):
                seconds, error = _run(entrant, tolerance, true_error, cap)
        except TimeoutError:
            return Timing(entrant.name, failure=f"over {cap:g} s", tolerance=tolerance)
        except GaveUp as reason:
            return Timing(entrant.name, failure=str(reason), tolerance=tolerance)
        if error <= TOL:
            first = Timing(entrant.name, seconds, None, error, tolerance, BLAS_THREADS[0])
            return first if seconds > _SLOW_SECONDS else _repeat(entrant, first, true_error, cap)
        least = min(least, error)
    return Timing(entrant.name, failure=f"missed the tolerance (error {least:.0e})", error=least)


def _run(
    entrant: Entrant, tolerance: float, true_error: Callable[[Floats], float], cap: float
) -> tuple[float, float]:
    x, seconds = timed(lambda: entrant.solve(tolerance, cap))
    error = true_error(x)
    if not error <= TOL and seconds >= cap:
        raise TimeoutError
    return seconds, math.inf if math.isnan(error) else error


def _repeat(
    entrant: Entrant, best: Timing, true_error: Callable[[Floats], float], cap: float
) -> Timing:
    """Repeat at each thread count. Threads change the rounding, so every run is verified."""
    assert best.tolerance is not None
    tolerance = best.tolerance
    for threads in BLAS_THREADS:
        spent, repeats = 0.0, 0
        with threadpool_limits(threads):
            while spent < _REPEAT_SECONDS and repeats < _MOST_REPEATS:
                try:
                    seconds, error = _run(entrant, tolerance, true_error, cap)
                except (TimeoutError, GaveUp):
                    break
                if error <= TOL and seconds < (best.seconds or math.inf):
                    best = best._replace(seconds=seconds, error=error, threads=threads)
                spent, repeats = spent + seconds, repeats + 1
    return best
