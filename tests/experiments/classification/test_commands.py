"""The two classification experiments, end to end on generated data."""

from dataclasses import replace

import numpy as np
import pytest

import papex_nb as px
from experiments import datasets
from experiments.classification import instances as classification_instances
from experiments.classification import runs as classification_runs
from experiments.classification.runs import TRUE_ERROR, best_rls
from experiments.fairness import EXPERIMENT as FAIRNESS
from experiments.harness.checkpoint import read_checkpoint
from experiments.harness.cli import main
from experiments.harness.experiment import Options
from experiments.harness.record import Record, run_key, to_arrays
from experiments.neyman_pearson import EXPERIMENT as NEYMAN_PEARSON
from tests.experiments.commands import csv_rows
from tests.experiments.generated_data import generate, save


@pytest.fixture(scope="module")
def options(tmp_path_factory):
    """Both experiments, made with a small budget on stand-ins for the data sets."""
    options = Options(
        tmp_path_factory.mktemp("out"), True, data_dir=tmp_path_factory.mktemp("data")
    )
    with pytest.MonkeyPatch.context() as patch:
        for name, rows in (("ARCENE", 12), ("DRY_BEAN", 30), ("COMPAS", 100)):
            dataset, texts, _ = generate(getattr(datasets, name), rows)
            save(dataset, texts, options.data_dir)
            patch.setattr(datasets, name, dataset)
        patch.setattr(classification_instances, "_COMPAS_OBJECTIVE_ROWS", 70)
        patch.setattr(classification_runs, "QUICK_BUDGET", 300)
        for experiment in (NEYMAN_PEARSON, FAIRNESS):
            flags = ["--quick", "--out", str(options.out), "--data-dir", str(options.data_dir)]
            assert main(experiment, flags) == 0
        yield options
    classification_runs._instance.cache_clear()


def stored(options):
    """Every stored run with its certificate, and its problem rebuilt."""
    for experiment in (NEYMAN_PEARSON, FAIRNESS):
        for record in read_checkpoint(experiment.checkpoint(options)):
            yield record, experiment.problem(record.settings, options.data_dir)


def test_every_file_is_written(options):
    figures = {f"figure_{n}.{suffix}" for n in (5, 6, 7, 8) for suffix in ("png", "pdf")}
    assert figures | {"table_5.md", "table_5.tex"} <= {path.name for path in options.out.iterdir()}
    assert len(csv_rows(options.out / "fairness.csv")) == 16


def test_rows_agree_with_fresh_evaluations(options):
    for record, problem in stored(options):
        row, at_end = record.row, problem.evaluate(record.x)
        optimum = problem.evaluate(record.arrays["reference_x"]).value
        residual = max(at_end.value - optimum, *at_end.constraints, 0)
        assert row["residual"] == pytest.approx(residual, abs=1e-8)
        if record.settings["stop"] == TRUE_ERROR:
            assert row["status"] == ("interrupted" if row["reached"] else "limit")
        if record.settings["method"] == "rls":
            assert row["oracle_calls"] <= 300
            assert problem.evaluate(record.arrays["slater_x"]).constraints.max() < 0
        elif row["status"] == "solved":
            assert px.verify(problem, record.certificate)


def test_checkpoints_hold_no_sample(options):
    for record, _ in stored(options):
        instance = classification_runs._instance(record.settings["problem"], options.data_dir)
        numbers = [array.ravel() for array in to_arrays(record).values() if array.dtype == float]
        assert not np.isin(instance.features, np.concatenate(numbers)).all(axis=1).any()


def test_table_5_spans_both_experiments_with_the_printed_figures(options):
    (table,) = FAIRNESS.tables(FAIRNESS.stored(options), options)
    assert [table] == NEYMAN_PEARSON.tables(NEYMAN_PEARSON.stored(options), options)
    assert [row["problem"] for row in table.rows] == [
        name for name in classification_instances.NAMES for _ in range(7)
    ]
    assert [row.get("printed_growth") for row in table.rows[:4]] == [0.25, 0.15625, None, None]
    baselines = table.rows[5::7]
    assert [row["printed_rls_k"] for row in baselines] == [341, 61, 407, 309]
    for row in baselines:
        assert row["calls_per_worker"] == row["oracle_calls"] / (row["rls_k"] + 1)


def test_table_5_says_what_it_lacks(options, tmp_path):
    records, elsewhere = FAIRNESS.stored(options), replace(options, out=tmp_path)
    assert "(not run yet): binary, multiclass" in FAIRNESS.tables(records, elsewhere)[0].note
    (tmp_path / "neyman_pearson.h5").write_text("damaged")
    assert "neyman_pearson.h5 cannot be read" in FAIRNESS.tables(records, elsewhere)[0].note


def test_any_one_run_can_be_drawn(options):
    for record in FAIRNESS.stored(options)[:8]:
        hidden = record.settings["method"] == "paper" and record.settings["stop"] != TRUE_ERROR
        assert list(FAIRNESS.figures([record])) == ([] if hidden else ["figure_7"])
        assert FAIRNESS.figures([replace(record, history=None)]) == {}


def test_every_curve_is_inside_its_axes_and_a_miss_is_marked(options):
    records = FAIRNESS.stored(options)
    figure = FAIRNESS.figures(records)["figure_8"]
    assert [len(half.legends) for half in figure.subfigs] == [1, 1]
    near, *whole = figure.axes
    assert (near.get_xscale(), near.get_yscale()) == ("linear", "log")
    for axes in whole:
        points = np.vstack([line.get_xydata() for line in axes.lines if len(line.get_xdata()) > 2])
        for values, (low, high) in zip(points.T, (axes.get_xlim(), axes.get_ylim()), strict=True):
            assert low <= np.nanmin(values) <= np.nanmax(values) <= high
    ends = [line for line in whole[0].lines if len(line.get_xdata()) == 1]
    assert {line.get_marker() for line in ends} == {"o", "x"}
    assert all((line.get_marker() == "x") == (line.get_ydata()[0] > 1e-6) for line in ends)


def test_a_folder_of_the_earlier_preparation_is_shown_as_such(options):
    former, current = FAIRNESS.former_grids[0](options), FAIRNESS.grid(options)
    assert {run["preparation"] for run in current} == {"standardised"}
    assert FAIRNESS.grid_of({run_key(former[0])}, options) == former
    assert FAIRNESS.grid_of({run_key(former[0]), run_key(current[0])}, options) == current
    assert FAIRNESS.grid_of(set(), options) == current
    note = FAIRNESS.tables([FAIRNESS.run(former[0], options.data_dir)], options)[0].note
    assert "fairness_smooth, with only counts standardised" in note
    assert "We adopted" not in note


def test_a_missing_data_set_is_named_and_the_other_still_runs(options, tmp_path, capsys):
    dataset, texts, _ = generate(datasets.ARCENE)
    save(dataset, texts, tmp_path)
    assert (
        main(NEYMAN_PEARSON, ["--quick", "--out", str(tmp_path), "--data-dir", str(tmp_path)]) == 1
    )
    errors = capsys.readouterr().err
    assert errors.count(f"at {tmp_path / 'dry_bean/Dry_Bean_Dataset.arff'}") == 1
    assert "Traceback" not in errors
    assert [path.name for path in tmp_path.glob("*.png")] == ["figure_5.png"]


def test_rls_is_given_its_better_run():
    def run(residual, calls, serial=False):
        row = {"residual": residual, "reached": residual <= 1e-6, "oracle_calls": calls}
        return Record({"method": "rls", "serial": serial}, row, np.zeros(1))

    far, near, slow, quick = run(1e-2, 50), run(1e-4, 50), run(1e-8, 40), run(9e-7, 30)
    assert best_rls([far, near, run(0, 1, serial=True)]) is near
    assert best_rls([near, slow, quick]) is quick
