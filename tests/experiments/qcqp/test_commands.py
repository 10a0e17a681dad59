"""The QCQP experiments, end to end, on their quick grids."""

import math
import statistics
from dataclasses import replace

import numpy as np
import pytest

import papex_nb as px
from experiments import qcqp_active, qcqp_large, qcqp_small
from experiments.harness.checkpoint import read_checkpoint
from experiments.harness.cli import main
from experiments.harness.experiment import Options
from experiments.harness.plots import new_figure
from experiments.harness.runner import run_experiment
from experiments.published import printed_row, printed_table
from experiments.qcqp.instances import large_instance
from experiments.qcqp.plots import plot_bounds
from papex_nb.result import HISTORY
from tests.experiments.commands import csv_rows, started, wait_until
from tests.experiments.toy import make_record

MODULES = {2: qcqp_small, 3: qcqp_active, 4: qcqp_large}
KEYS = {2: ("m", "largest", "mu1"), 3: ("n", "m", "active"), 4: ("n", "m", "tol", "bundle_size")}


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("qcqp")
    for module in MODULES.values():
        assert main(module.EXPERIMENT, ["--quick", "--out", str(folder)]) == 0
    return folder


def without_figures(experiment):
    return replace(experiment, figures=lambda records: {})


@pytest.mark.parametrize("number", MODULES)
def test_the_full_grid_has_the_printed_rows_and_a_fast_run_of_each_instance(number):
    experiment = MODULES[number].EXPERIMENT
    printed_grid = (*experiment.former_grids, experiment.grid)[0]
    grid = printed_grid(Options())
    assert [run for run in experiment.grid(Options()) if run in grid] == grid
    paper = [[run[key] for key in KEYS[number]] for run in grid if run["method"] == "paper"]
    assert paper == [[row[key] for key in KEYS[number]] for row in printed_table(number)]
    assert len(grid) - len(paper) == (8 if number == 2 else 4)
    assert len(printed_grid(Options(seeds=3))) == 3 * len(grid)


def test_a_row_is_added_only_where_the_papers_bundle_is_too_small():
    added = [run for run in qcqp_active.grid(Options()) if run.get("bundle_size", 50) != 50]
    assert [(run["active"], run["bundle_size"]) for run in added] == [(100, 101)]
    for recipe, sizes in (("main", [5]), ("alternative", [5, 7])):
        paper = qcqp_large.grid(Options(quick=True))[:2]
        runs = [qcqp_large.run(each | {"recipe": recipe, "max_oracle_calls": 30}) for each in paper]
        assert runs[1].row["bundle_size"] == runs[1].row["active"] + 1
        (table,) = qcqp_large.tables(runs, Options())
        assert [row["bundle_size"] for row in table.rows] == sizes


def test_the_printed_tables_agree_with_themselves():
    """Each identity would break if a digit had been copied wrongly."""
    for row in printed_table(2):
        estimate = qcqp_small.condition_estimate(row["largest"], row["penalty"], row["growth"])
        assert estimate == pytest.approx(row["condition"], abs=0.006)  # 0.8448 is printed as 0.85.
    assert round(statistics.geometric_mean(row["inner_steps"] for row in printed_table(2))) == 693
    for row in printed_table(4):
        assert round(row["inner_steps"] / row["one_steps"], 2) == row["steps_per_one_step"]
    for row in printed_table(5):
        assert math.log(row["mu1"] / row["growth"], 4) % 1 == pytest.approx(0)
    assert printed_row(3, m=10000, active=100)["residual"] == 5.1e-5
    assert printed_row(3, m=7) == {}


@pytest.mark.parametrize("number", MODULES)
def test_stored_runs_hold_on_a_problem_rebuilt_from_their_settings(out, number):
    experiment = MODULES[number].EXPERIMENT
    records = read_checkpoint(out / f"{experiment.name}.h5")
    assert len(records) == len(experiment.grid(Options(quick=True)))
    for record in records:
        problem, row = experiment.problem(record.settings, None), record.row
        assert row["verified"] is True
        assert px.verify(problem, record.certificate)
        other = experiment.problem(record.settings | {"seed": 1}, None)
        assert not px.verify(other, record.certificate)

        optimum = problem.evaluate(record.arrays["reference_x"])
        multipliers = record.arrays["reference_multipliers"]
        normals = optimum.constraint_gradients(np.arange(len(multipliers)))
        assert np.abs(optimum.gradient + multipliers @ normals).max() < 1e-6
        # The reference value is the Lagrangian's, which corrects f for a small violation.
        lagrangian = optimum.value + multipliers @ optimum.constraints
        assert lagrangian == pytest.approx(row["reference_value"], abs=1e-9)

        found = problem.evaluate(record.x)
        residual = max(found.value - lagrangian, found.constraints.max(), 0)
        assert row["residual"] == pytest.approx(residual, abs=1e-9)
        assert record.history["oracle_calls"][-1] <= row["oracle_calls"]
        if record.settings["method"] == "fast":
            assert residual <= record.settings["tol"]


def test_every_file_is_written_with_the_printed_figures_beside_ours(out):
    names = [f"table_{n}.{suffix}" for n in MODULES for suffix in ("md", "tex")]
    names += [f"figure_{n}.{suffix}" for n in (3, 4) for suffix in ("png", "pdf")]
    assert set(names) <= {path.name for path in out.iterdir()}
    first = csv_rows(out / "qcqp_small.csv")[0]
    assert {*printed_table(2)[0], "method", "oracle_calls", "reference_value"} <= set(first)
    assert f"| {first['inner_steps']} (323) |" in (out / "table_2.md").read_text()


def test_redrawing_solves_nothing_and_gives_the_same_files(out, monkeypatch):
    monkeypatch.delattr(px, "solve")
    files = {path: path.read_bytes() for path in out.glob("*_3.*")}
    files |= {path: path.read_bytes() for path in out.glob("table_2.*")}
    (out / "figure_3.pdf").unlink()
    assert main(qcqp_small.EXPERIMENT, ["--quick", "--redraw", "--out", str(out)]) == 0
    assert {path: path.read_bytes() for path in files} == files


def test_an_instance_gets_one_reference(tmp_path, monkeypatch):
    solved, reference = [], qcqp_small.dense_reference
    monkeypatch.setattr(qcqp_small, "dense_reference", lambda *a: solved.append(1) or reference(*a))
    for settings in qcqp_small.grid(Options(seed=5))[:5]:
        qcqp_small.run(settings)
    assert len(solved) == 1


def test_a_run_killed_three_times_gives_the_rows_of_an_unbroken_one(out, tmp_path):
    path, finished = tmp_path / "qcqp_small.h5", {}
    for _ in range(3):
        with started("experiments.qcqp_small", "--quick", "--seeds", 50, "--out", tmp_path) as job:
            wait_until(lambda: len(read_checkpoint(path)) > len(finished))
            job.kill()
            assert job.wait() == -9
        for record in read_checkpoint(path):
            assert finished.setdefault(record.key, record.row) == record.row  # Times too.
    assert run_experiment(without_figures(qcqp_small.EXPERIMENT), Options(tmp_path, quick=True))
    assert csv_rows(tmp_path / "qcqp_small.csv") == csv_rows(out / "qcqp_small.csv")


def test_local_processes_give_the_rows_of_a_serial_run(out, tmp_path):
    options = Options(tmp_path, quick=True, jobs=2)
    assert run_experiment(without_figures(qcqp_small.EXPERIMENT), options)
    assert csv_rows(tmp_path / "qcqp_small.csv") == csv_rows(out / "qcqp_small.csv")


def test_the_method_does_not_see_a_rotation_of_the_shared_basis():
    """This is why Tables 3 and 4 may state their instances in that basis."""
    eigenvalues, c, d = large_instance(n=20, m=5, seed=0)
    basis = np.linalg.qr(np.random.default_rng(0).normal(size=(20, 20))).Q
    plain = px.solve(px.SharedBasisQCQP(eigenvalues, c, d), method="paper")
    rotated = px.solve(px.SharedBasisQCQP(eigenvalues, c @ basis.T, d, basis=basis), method="paper")
    np.testing.assert_allclose(rotated.history["upper"][:10], plain.history["upper"][:10], 1e-8)
    np.testing.assert_allclose(rotated.x, basis @ plain.x, atol=2e-3)


def test_bounds_on_the_wrong_side_of_the_optimum_are_marked():
    history = np.zeros(4, HISTORY)
    history["upper"], history["lower"] = [9, 4, 6, 5], [-np.inf, 3, 5.5, 5]
    record = make_record(0, reference_value=5.0)
    with new_figure() as figure:
        axes = figure.subplots()
        plot_bounds(axes, replace(record, settings={"method": "paper"}, history=history), "")
    drawn = {line.get_label(): line.get_xydata().tolist() for line in axes.lines}
    assert drawn["lower bound above $f^*$"] == [[3, 0.5]]
    assert drawn["upper bound below $f^*$"] == [[2, 1]]
