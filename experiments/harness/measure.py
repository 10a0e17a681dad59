"""Time a solve, check its certificate, and fill the columns that every experiment reports."""

import time
from collections.abc import Callable
from typing import Any, TypeVar

from numba.core import event

import papex_nb as px
from experiments.harness.record import Row
from papex_nb._toolkit import Oracle

Value = TypeVar("Value")


def timed(work: Callable[[], Value]) -> tuple[Value, float]:
    """Return what `work` returns and its seconds, less those spent compiling or loading kernels.

    Numba holds one lock for both. A warm-up would miss the kernels that only a long run reaches.
    """
    compiling: list[float] = []
    with event.install_timer("numba:compiler_lock", compiling.append):
        start = time.perf_counter()
        value = work()
        elapsed = time.perf_counter() - start
    return value, elapsed - sum(compiling)


def accuracy_columns(status: object, fun: float, violation: float, reference_value: float) -> Row:
    return {
        "status": str(status),
        "fun": fun,
        "violation": violation,
        "reference_value": reference_value,
        "residual": max(fun - reference_value, violation, 0.0),
    }


def measured_solve(
    problem: Oracle,
    reference_value: float,
    solve: Callable[..., px.Result] = px.solve,
    **options: Any,
) -> tuple[px.Result, Row]:
    """Solve from the origin with the options of `solve`, and return the result and its columns."""
    result, seconds = timed(lambda: solve(problem, **options))
    if result.details.get("keyboard_interrupt"):
        raise KeyboardInterrupt  # The solver turned it into a result, which must not be stored.
    certificate, details = result.certificate, result.details
    one_steps = int(details.get("one_steps", 0))
    row = accuracy_columns(result.status, result.fun, result.violation, reference_value) | {
        "verified": certificate is not None and bool(px.verify(problem, certificate)),
        "certified_gap": details.get("certified_gap", result.gap),
        "penalty": details.get("penalty"),
        "growth": details.get("growth"),
        "parameter_changes": _count(details.get("parameter_changes")),
        "oracle_calls": result.oracle_calls,
        "inner_steps": result.inner_steps,
        "constraint_gradients": result.constraint_gradients,
        "one_steps": one_steps,
        "early_stop_ratio": details["early_stops"] / one_steps if one_steps else None,
        "steps_per_one_step": result.inner_steps / one_steps if one_steps else None,
        "fallbacks": result.fallbacks,
        "seconds": seconds,
    }
    return result, row


def _count(value: float | None) -> int | None:
    return None if value is None else int(value)
