"""However a solve is stopped, it returns a point and a true statement about it."""

import itertools
import pickle
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import papex_nb as px

each_method = pytest.mark.parametrize("method", ["fast", "paper"])

N = 20
OPTIMUM = np.linspace(-1, 1, N)
CURVATURES = np.geomspace(1, 300, N)
START = np.full(N, 3.0)


def planted(on_call=lambda: None, *, kinked=False, domain=None):
    """A problem whose least value is 0, at OPTIMUM, where its constraint has the multiplier 1."""

    def objective(x):
        on_call()
        offset = x - OPTIMUM
        value = CURVATURES @ offset**2 / 2 - OPTIMUM @ offset + kinked * abs(offset[::2]).sum()
        slope = CURVATURES * offset - OPTIMUM
        slope[::2] += kinked * np.sign(offset[::2])
        return value, slope

    def ball(x):
        return (x @ x - OPTIMUM @ OPTIMUM) / 2, x

    return px.Problem(objective, ball, dimension=N, domain=domain)


def assert_true_to_its_word(result, problem):
    at_x = problem.evaluate(result.x)
    assert (result.fun, result.violation) == (at_x.value, max(at_x.constraints[0], 0))
    verdict = px.verify(problem, result.certificate)
    assert verdict, verdict.reason
    assert_array_equal(result.certificate.x, result.x)
    if np.linalg.norm(result.x - OPTIMUM) <= result.distance:
        assert result.fun <= result.gap + 1e-12


@each_method
@pytest.mark.parametrize("kinked", [False, True])
@pytest.mark.parametrize("domain", [None, px.Box(-4, 4)], ids=["free", "box"])
@pytest.mark.parametrize("limit", [5, 12, 16])
def test_max_oracle_calls(method, kinked, domain, limit):
    calls = []
    problem = planted(lambda: calls.append(1), kinked=kinked, domain=domain)
    result = px.solve(problem, START, method=method, max_oracle_calls=limit)
    assert (result.status, result.success) == ("limit", False)
    assert "max_oracle_calls" in result.message
    assert len(calls) == result.oracle_calls == limit
    assert_true_to_its_word(result, problem)


@each_method
def test_one_call_returns_the_start_and_claims_no_more_than_it_proves(method):
    result = px.solve(planted(), START, method=method, max_oracle_calls=1)
    assert_array_equal(result.x, START)
    assert result.gap == np.inf or px.verify(planted(), result.certificate)


@each_method
def test_more_calls_give_a_better_point(method):
    results = [
        px.solve(planted(kinked=True), START, method=method, max_oracle_calls=limit)
        for limit in (1, 80, 160)
    ]
    first, second, third = (result.fun + 2 * result.violation for result in results)
    assert first > second > third


@each_method
def test_time_limit(method, monkeypatch):
    calls = []  # The clock shows a second for each oracle call.
    monkeypatch.setattr(time, "monotonic", lambda: float(len(calls)))
    result = px.solve(planted(lambda: calls.append(1)), START, method=method, time_limit=24.5)
    assert (result.status, result.oracle_calls) == ("limit", 25)
    assert "time_limit" in result.message
    assert_true_to_its_word(result, planted())


def raise_stop_iteration():
    raise StopIteration


@each_method
@pytest.mark.parametrize("stop", [lambda: True, lambda: np.True_, raise_stop_iteration])
def test_a_callback_stops_the_run_at_the_point_that_it_saw(method, stop):
    seen = []

    def callback(progress):
        seen.append(progress)
        return stop() if len(seen) == 10 else None

    result = px.solve(planted(), START, method=method, callback=callback)
    assert (result.status, len(result.history)) == ("interrupted", 10)
    assert_array_equal(result.x, seen[-1].x)
    assert (result.fun, result.violation, result.oracle_calls) == seen[-1][1:]
    assert_true_to_its_word(result, planted())


@each_method
def test_a_callback_cannot_spoil_the_run_and_its_errors_are_not_swallowed(method):
    def solve(callback):
        return px.solve(planted(), START, method=method, max_oracle_calls=40, callback=callback)

    assert_array_equal(solve(lambda progress: progress.x.fill(np.nan)).x, solve(None).x)
    with pytest.raises(ZeroDivisionError):
        solve(lambda progress: 1 / 0)


AWAITS_CTRL_C = """
import itertools, pickle, signal, sys, time
import papex_nb as px
from tests.papex_nb.methods.core.test_anytime import START, planted

signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job ignores SIGINT.
calls = itertools.count(1)

def on_call():
    call = next(calls)
    if call == 30:
        print("running", flush=True)
    if call == 90:  # Do not finish before the signal comes.
        time.sleep(60)

result = px.solve(planted(on_call, kinked=True), START, method=sys.argv[1], tol=1e-9)
pickle.dump(result, sys.stdout.buffer)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send SIGINT to one process")
@each_method
def test_a_real_ctrl_c(method):
    command = [sys.executable, "-c", AWAITS_CTRL_C, method]
    with subprocess.Popen(command, stdout=subprocess.PIPE, cwd=Path(__file__).parents[4]) as child:
        assert child.stdout.readline() == b"running\n"
        child.send_signal(signal.SIGINT)
        result = pickle.load(child.stdout)
    assert child.returncode == 0
    assert result.status == "interrupted"
    assert "Ctrl-C" in result.message
    assert_true_to_its_word(result, planted(kinked=True))


@each_method
def test_ctrl_c_between_any_two_lines_of_the_solver(method):
    def interrupted_after(count):
        lines, calls = itertools.count(), []

        def trace(frame, event, argument):
            if not frame.f_globals.get("__name__", "").startswith("papex_nb."):
                return None
            if event == "line" and len(calls) >= 10 and next(lines) == count:
                raise KeyboardInterrupt
            return trace

        problem, previous = planted(lambda: calls.append(1), kinked=True), sys.gettrace()
        sys.settrace(trace)
        try:
            return px.solve(problem, START, method=method)
        finally:
            sys.settrace(previous)

    for count in np.random.default_rng(0).integers(5000, size=60):
        result = interrupted_after(count)
        assert result.status == "interrupted"
        assert_true_to_its_word(result, planted(kinked=True))


@each_method
@pytest.mark.parametrize("kinked", [False, True])
def test_a_start_near_the_optimum_pays_off(method, kinked):
    near = OPTIMUM + 1e-6 * np.random.default_rng(0).standard_normal(N)
    cold, warm = (px.solve(planted(kinked=kinked), x0, method=method) for x0 in (START, near))
    assert cold.success
    assert warm.success
    assert warm.oracle_calls < 0.8 * cold.oracle_calls


@each_method
def test_the_log_is_compact_and_changes_nothing(method, capsys):
    quiet = px.solve(planted(), START, method=method)
    assert capsys.readouterr() == ("", "")
    result = px.solve(planted(), START, method=method, verbose=True)
    printed = capsys.readouterr().out
    assert_array_equal(result.x, quiet.x)
    assert printed.endswith(f"{result}\n")
    header, *lines = printed.removesuffix(f"{result}\n").splitlines()
    assert header.split()[:4] == ["step", "calls", "objective", "violation"]
    assert 5 < len(lines) < 50
    for line in lines:
        step, calls, objective = line.split()[:3]
        row = result.history[int(step) - 1]
        assert (int(calls), float(objective)) == (row["oracle_calls"], pytest.approx(row["fun"]))
        assert len(line) <= 80


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"modulus": 2}, "proved outright"),
        ({}, "if an optimum lies within"),
        ({"domain": px.Polyhedron(np.ones(1000), -1, -1, box=px.Box(0, 1))}, "nothing proved"),
    ],
)
def test_a_result_prints_as_a_short_summary_of_what_is_proved(keywords, words):
    scales = np.linspace(1, 2, 1000)
    problem = px.Problem(lambda x: (scales @ x**2, 2 * scales * x), dimension=1000, **keywords)
    result = px.solve(problem, np.ones(1000))
    summary = str(result)
    assert len(summary.splitlines()) <= 10
    assert max(map(len, summary.splitlines())) <= 120
    for part in (words, f"status: {result.status}", result.message, f"{result.fun:.10g}"):
        assert part in " ".join(summary.split())  # A long message is wrapped.
