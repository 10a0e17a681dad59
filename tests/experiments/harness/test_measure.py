import time

import numba
import numpy as np
import pytest
from numba.core.compiler_lock import global_compiler_lock

import papex_nb as px
from experiments.harness.measure import measured_solve, timed


def shifted_square(x):
    return float((x[0] - 2) ** 2), 2 * (x - 2)


def test_compilation_is_off_the_clock(monkeypatch):
    """On a clock that ticks only while Numba types a kernel, and once outside."""
    now = [0.0]
    monkeypatch.setattr(time, "perf_counter", lambda: now[0])
    monkeypatch.setattr("numba.core.event.timer", lambda: now[0])

    def slow_to_compile(x):
        raise NotImplementedError

    @numba.extending.overload(slow_to_compile)
    def _(x):
        assert global_compiler_lock.is_locked()
        now[0] += 100
        return lambda x: x + 1

    def work():
        now[0] += 1
        return numba.njit(lambda x: slow_to_compile(x))(1)

    assert timed(work) == (2, 1.0)
    assert now[0] > 100


def test_the_row_measures_against_the_reference_that_it_is_given():
    problem = px.Problem(shifted_square, lambda x: (x - 1, np.ones((1, 1))), dimension=1)
    _, row = measured_solve(problem, 1.0, method="paper")
    assert row["residual"] < 1e-5
    assert row["verified"] is True
    _, row = measured_solve(problem, 0.75, method="paper")
    assert row["residual"] == pytest.approx(0.25, abs=1e-5)


def test_a_rejected_certificate_is_recorded(monkeypatch):
    monkeypatch.setattr(px, "verify", lambda problem, certificate: px.Verdict(False, "no"))
    _, row = measured_solve(px.Problem(shifted_square, dimension=1), 0.0, method="paper")
    assert row["verified"] is False


def test_ctrl_c_inside_a_solve_gives_no_row():
    def interrupted(x):
        if x[0] != 0:
            raise KeyboardInterrupt
        return shifted_square(x)

    with pytest.raises(KeyboardInterrupt):
        measured_solve(px.Problem(interrupted, dimension=1), 0.0, method="paper")
