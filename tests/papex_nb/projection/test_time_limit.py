"""The time limit and Ctrl-C hold inside a projection. The clock is a fake one."""

import itertools
import time

import highspy
import numpy as np
import pytest

import papex_nb as px
from papex_nb.clock import OutOfTime, running_until
from papex_nb.projection import active_set, pivoting
from papex_nb.projection.active_set import ALL_FREE
from papex_nb.projection.halfspaces import ProjectionFailed
from papex_nb.projection.highs import nearest_by_highs
from tests.papex_nb.projection.subproblems import plain, planted_projection


@pytest.fixture
def long_first_projection(monkeypatch):
    """It takes 150 pivots or more, and the kernel pauses after every 16."""
    monkeypatch.setattr(active_set, "_WORK_BETWEEN_PAUSES", 1)
    rng = np.random.default_rng(0)
    A = rng.standard_normal((150, 200))
    b = A @ rng.random(200)
    domain = px.Polyhedron(A, b, b, box=px.Box(0, None))
    return px.Problem(lambda x: (x @ x, 2 * x), dimension=200, domain=domain)


@pytest.mark.parametrize("method", ["fast", "paper"])
def test_the_time_limit_ends_a_projection(monkeypatch, long_first_projection, method):
    seconds = itertools.count()
    monkeypatch.setattr(time, "monotonic", lambda: next(seconds))
    result = px.solve(long_first_projection, method=method, time_limit=3)
    assert (result.status, result.oracle_calls) == ("limit", 0)
    assert "time limit" in result.message


def test_ctrl_c_ends_a_projection(monkeypatch, long_first_projection):
    pivot, counts = pivoting.pivot, []

    def interrupted(*arguments):
        if len(counts) == 2:
            raise KeyboardInterrupt
        verdict, count = pivot(*arguments)
        counts.append(count)
        return verdict, count

    monkeypatch.setattr(pivoting, "pivot", interrupted)
    result = px.solve(long_first_projection)
    assert (result.status, result.oracle_calls) == ("interrupted", 0)
    assert 0 < counts[0] < counts[1] <= 32


def test_highs_is_given_the_time_that_is_left(monkeypatch):
    clock, limits, run = [0.0], [], highspy.Highs.run

    def slow_run(highs):
        limits.append(highs.getOptions().time_limit)
        clock[0] += 1.0
        return run(highs)

    monkeypatch.setattr(time, "monotonic", lambda: clock[0])
    monkeypatch.setattr(highspy.Highs, "run", slow_run)
    halfspaces, planted = planted_projection(0, "generic")
    with pytest.raises(OutOfTime), running_until(0.25):
        nearest_by_highs(halfspaces, 0 * planted, np.inf, ALL_FREE)
    assert limits == [0.25]


def test_highs_is_not_started_on_what_could_not_be_interrupted():
    with pytest.raises(ProjectionFailed):
        nearest_by_highs(plain(np.eye(1000), -np.ones(1000)), np.zeros(1000), np.inf, ALL_FREE)
