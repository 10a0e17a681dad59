"""The command as a user runs it, on files of their own. No test judges a time."""

import csv
import os
import re
import shlex
import sys

import numpy as np
import pytest
import scipy.io

from experiments.baselines import highs
from experiments.benchmark.__main__ import main
from experiments.benchmark.plan import PROTOCOL, Plan
from experiments.harness import plots
from tests.experiments.commands import ROOT

# The point of x <= 1 that is nearest to (2, 2) is (1, 1), at a squared distance of 2.
PROBLEMS = """
import os
import numpy as np
import papex_nb as px

def known(seed):
    bowl = lambda x: ((x - 2) @ (x - 2), 2 * (x - 2))
    return px.Problem(bowl, lambda x: (x - 1, np.eye(2)), dimension=2), [0, 0], 2.0

unknown = lambda seed: (*known(seed)[:2], None)
overstated = lambda seed: (*known(seed)[:2], 5.0)
short_start = lambda seed: (known(seed)[0], [0], 2.0)
bare = lambda seed: known(seed)[0]
dying = lambda seed: os._exit(9)
"""
SOLVERS = """
import os, threading
from types import SimpleNamespace

def exact(problem, x0, tol):
    for _ in range(7):
        problem.evaluate(x0)
    return [1, 1]

def vandal(problem, x0, tol):
    problem.evaluate = lambda x: (2.0, x, x * 0, None)
    x0[:] = 1
    return x0 * 0

def hanging(problem, x0, tol):
    problem.evaluate(x0)
    threading.Event().wait()

def needy(problem, x0, tol):
    import no_such_library

lazy = lambda problem, x0, tol: x0
infeasible = lambda problem, x0, tol: [2, 2]
modest = lambda problem, x0, tol, time_limit: SimpleNamespace(x=[1, 1], success=time_limit < 0)
forgetful = lambda problem, x0, tol: None
pair = lambda problem, x0, tol: (x0, 2.0)
short = lambda problem, x0, tol: x0[:1]
dying = lambda problem, x0, tol: os._exit(9)
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    (tmp_path / "problems.py").write_text(PROBLEMS)
    (tmp_path / "solvers.py").write_text(SOLVERS)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    monkeypatch.delenv("PAPEX_DATA_DIR", raising=False)
    return tmp_path


@pytest.fixture
def _no_figures(monkeypatch):
    monkeypatch.setattr(plots, "save_figure", lambda *_: [])


def benchmark(solvers, problems="problems.py:known", *flags):
    """The rows of one command. A solver named with a colon first is one of solvers.py."""
    names = [f"solvers.py{name}" if name[0] == ":" else name for name in solvers.split()]
    chosen = [f"--solver={name}" for name in names] + [f"--problem={p}" for p in problems.split()]
    assert main([*chosen, *flags]) == 0
    return stored_rows()


def stored_rows():
    with open("results/benchmark.csv", newline="") as file:
        return list(csv.DictReader(file))


def columns(rows, *names):
    return [" ".join(row[name] for name in names) for row in rows]


def test_the_page_works_as_pasted(folder):
    page = (ROOT / "docs" / "benchmark.md").read_text()
    solver, problem = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    (folder / "my.py").write_text(solver)
    (folder / "fit.py").write_text(problem)
    command = re.search(r"python -m experiments.benchmark (--quick.*)", page)[1]
    narrowed = shlex.split(command.replace("--solver all", "--solver papex --time-limit 60"))
    assert main([*narrowed, "--problem", "fit.py:make", "--problem", "maxq"]) == 0
    assert columns(stored_rows(), "solver", "problem") == [
        f"{solver} {problem}"
        for problem in ("fit.py:make", "maxq/small")
        for solver in ("my.py:solve", "papex")
    ]
    assert columns(stored_rows()[1::2], "solved", "claimed") == ["True True"] * 2
    for name in re.findall(r"`(benchmark[a-z_]*\.[a-z5]+)`", page):
        assert (folder / "results" / name).stat().st_size, name


@pytest.mark.usefixtures("_no_figures")
class TestRows:
    def test_every_ending_is_a_row(self):
        expected = {
            ":exact": "solved True True True",
            ":modest": "solved True True False",
            ":lazy": "inaccurate False False True",
            ":infeasible": "inaccurate False False True",
            ":vandal": "inaccurate False False True",
            ":forgetful": "bad_answer False False False",
            ":pair": "bad_answer False False False",
            ":short": "bad_answer False False False",
            ":dying": "crashed False False False",
            ":needy": "unavailable False False False",
            "highs": "not_applicable False False False",
        }
        rows = benchmark(" ".join(expected))
        assert columns(rows, "status", "solved", "reached", "claimed") == list(expected.values())
        assert columns(rows[:5], "error") == ["0.0", "0.0", "6.0", "1.0", "6.0"]
        assert columns(rows[:2], "oracle_calls", "tol") == ["7 2e-06", "0 2e-06"]

    @pytest.mark.parametrize("marker", ["__init__.py", "notes.txt"])
    def test_a_users_own_package_named_experiments_can_be_imported(self, folder, marker):
        (folder / "experiments").mkdir()
        (folder / "experiments" / marker).touch()
        for name in ("mine", "benchmark"):
            (folder / "experiments" / f"{name}.py").write_text(SOLVERS)
        (folder / "uses.py").write_text("from experiments.mine import exact")
        rows = benchmark("experiments.mine:exact uses.py:exact experiments.missing:exact papex")
        assert columns(rows, "solved") == ["True", "True", "False", "True"]
        assert "the package experiments is papex_nb's own" in rows[2]["message"]

    def test_a_hung_solver_keeps_its_count_of_calls(self):
        rows = benchmark(":hanging", "problems.py:known", "--time-limit=0.5")
        assert columns(rows, "status", "solved", "oracle_calls") == ["time_limit False 1"]

    def test_with_no_optimum_a_lone_solver_is_not_its_own_judge(self, capsys):
        (lazy,) = benchmark(":lazy", "problems.py:unknown")
        assert (lazy["solved"], lazy["reference"]) == ("False", "best verified point")
        assert float(lazy["reference_value"]) == pytest.approx(2, abs=1e-7)
        assert "No optimum is known" in " ".join(capsys.readouterr().out.split())
        rows = benchmark(":lazy :infeasible :exact", "problems.py:unknown")
        assert columns(rows, "solved") == ["False", "False", "True"]

    def test_a_stated_optimum_that_is_too_high_is_reported(self, folder):
        benchmark(":exact", "problems.py:overstated")
        assert "is wrong" in (folder / "results" / "benchmark_summary.md").read_text()

    def test_a_problem_that_cannot_be_built_is_a_row(self):
        names = "problems.py:dying problems.py:bare problems.py:short_start problems.py:known"
        rows = benchmark(":exact", names)
        assert columns(rows, "status") == ["no_problem"] * 3 + ["solved"]
        for row, words in zip(rows, ["code 9", "expected (problem, x0", "x0 must"], strict=False):
            assert words in row["message"]

    def test_only_what_changed_or_failed_is_run_again(self, folder, capsys):
        (folder / "helper.py").write_text("POINT = [0, 0]")
        (folder / "mine.py").write_text("from helper import POINT\nsolve = lambda *_: POINT")

        def again():
            rows = benchmark("mine.py:solve :exact :dying")
            return rows[0]["status"], re.search(r"(\d) to make", capsys.readouterr().err)[1]

        assert again() == ("inaccurate", "3")
        assert again() == ("inaccurate", "1")
        (folder / "helper.py").write_text("POINT = [1.0, 1.0]")
        assert again() == ("solved", "2")
        (folder / "mine.py").write_text("def solve(:")
        assert again() == ("crashed", "2")

    def test_runs_of_the_first_protocol_are_redrawn_but_never_mixed_in(self, monkeypatch, capsys):
        def unnumbered(plan, options, grid=Plan.grid):
            runs = grid(plan, options)
            return [{key: value for key, value in run.items() if key != "protocol"} for run in runs]

        with monkeypatch.context() as patch:
            patch.setattr(Plan, "grid", unnumbered)
            benchmark(":exact")
        assert "protocol" not in benchmark(":exact", "problems.py:known", "--redraw")[0]
        capsys.readouterr()
        assert columns(benchmark(":exact"), "protocol") == [str(PROTOCOL)]
        assert "1 to make" in capsys.readouterr().err

    def test_workers_load_a_users_module(self, monkeypatch):
        monkeypatch.setenv("PYTHONPATH", str(ROOT), prepend=os.pathsep)
        rows = benchmark("solvers:exact solvers:lazy", "problems.py:known", "--jobs=2")
        assert columns(rows, "solver", "solved") == ["solvers:exact True", "solvers:lazy False"]

    def test_a_folder_of_model_files_needs_no_optima(self, folder, capsys):
        model = "Maximize\n 2 x + y + 5\nSubject To\n x + y <= 3\nBounds\n x <= 1\n{}End\n"
        (folder / "gain.lp").write_text(model.format(""))
        (folder / "whole.lp").write_text(model.format("General\n x\n"))
        rows = benchmark("papex highs", "", "--qp-dir=.")
        assert columns(rows, "status") == ["solved"] * 2 + ["no_problem"] * 2
        for row in rows[:2]:
            assert (row["reference"], row["reference_value"]) == ("HiGHS or Clarabel", "9.0")
            assert float(row["fun"]) == pytest.approx(9, abs=1e-5)
        out, err = capsys.readouterr()
        assert 'lp/whole was skipped: "whole.lp cannot be used: it has' in " ".join(out.split())
        assert "problems.py, solvers.py" in err

    def test_a_rejected_option_fails_the_command(self, monkeypatch, capsys):
        monkeypatch.setattr(highs, "_FOR_QUADRATIC", {"": {"no_such_option": 1}})
        assert main(["--solver=highs", "--problem=maxq/small"]) == 1
        assert "rejects the option no_such_option" in capsys.readouterr().err

    def test_a_folder_of_qps_is_judged_relative_to_its_optima(self, folder):
        """min x'x + 1000 over x[0] + x[1] >= 2."""
        arrays = {"P": 2 * np.eye(2), "q": [0, 0], "r": 1000, "A": [[1, 1]], "l": 2, "u": 1e20}
        scipy.io.savemat(folder / "bowl.mat", arrays)
        (folder / "optima.csv").write_text("name,optimum\nbowl,1002\n")
        rows = benchmark("papex slsqp highs :lazy", "", "--qp-dir=.")
        assert columns(rows, "solved") == ["True", "True", "True", "False"]
        assert float(rows[0]["tol"]) == pytest.approx(1002e-6)
        assert rows[2]["oracle_calls"] == ""
        (folder / "optima.csv").write_text("name,optimum\nbowl,1001\n")
        assert columns(benchmark("slsqp", "", "--qp-dir=."), "solved") == ["False"]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--solver slsq", "Did you mean slsqp?"),
        ("--problem laso", "Did you mean lasso?"),
        ("--solver solvers.py", "name the function too"),
        ("--solver absent.py:solve", "there is no file absent.py"),
        ("--solver solvers.py:absent", "has no function 'absent'"),
        ("--problem qcqp_dense --size large", "none of these problems is large"),
        ("--qp-dir absent", "is not a folder"),
        ("--time-limit nan", "expected a positive number"),
    ],
)
def test_a_mistyped_flag_is_refused_before_any_work(flags, words, capsys, folder):
    with pytest.raises(SystemExit, match="2"):
        main(flags.split())
    assert words in capsys.readouterr().err
    assert not (folder / "results").exists()
