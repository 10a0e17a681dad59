"""The list of choices, and a few of its runs from the solver to the tables and the audit."""

from dataclasses import replace

import numpy as np
import pytest

import papex_nb as px
from experiments import qcqp_small
from experiments.audit.checks import Check
from experiments.audit.evidence import check_run
from experiments.harness.checkpoint import read_checkpoint
from experiments.harness.experiment import Options
from experiments.harness.hdf5 import add_runs
from experiments.harness.record import POINTS, run_key
from experiments.sensitivity import EXPERIMENT, plan, runs
from experiments.thin import thin
from tests.experiments.audit.forging import nudged, with_arrays, with_row

FULL, QUICK = (EXPERIMENT.grid(Options(quick=quick)) for quick in (False, True))


def values(name, **where):
    return {run[name] for run in FULL if where.items() <= run.items()}


@pytest.fixture(scope="module")
def records():
    usual = EXPERIMENT.former_grids[0](Options(quick=True))
    chosen = [run for run in usual if run["part"] in ("qcqp_large", "cliff")]
    return [EXPERIMENT.run(settings, None) for settings in chosen]


def test_the_list_has_two_recipes_ten_seeds_and_three_preparations():
    assert len(set(map(run_key, FULL))) == len(FULL)
    assert EXPERIMENT.grid(Options(seed=3, seeds=7)) == FULL
    for part in ("qcqp_small", "qcqp_active", "qcqp_large"):
        assert values("recipe", part=part) >= {"main", "alternative"}
        assert len(values("seed", part=part, recipe="main")) >= 10
    for problem in ("binary", "multiclass", "fairness_smooth", "fairness_nonsmooth"):
        assert len(values("preparation", problem=problem, method="paper")) == 3
        assert len(values("preparation", problem=problem, method="rls")) == 3


def test_the_one_instance_left_out_is_provably_infeasible():
    assert not values("mu1", **plan.INFEASIBLE)
    problem = EXPERIMENT.problem(plan.INFEASIBLE | {"n": 100}, None)
    certificate = px.solve(problem).certificate
    assert certificate.kind == "infeasibility"
    assert px.verify(problem, certificate)


def test_the_main_recipe_repeats_the_experiments_own_run_and_the_other_does_not():
    main, other = (next(s for s in QUICK if s["recipe"] == r) for r in ("main", "alternative"))
    own = qcqp_small.run(qcqp_small.grid(Options())[0])
    np.testing.assert_array_equal(EXPERIMENT.run(main, None).x, own.x)
    assert EXPERIMENT.run(other, None).row["reference_value"] != own.row["reference_value"]
    with pytest.raises(ValueError, match="no part 'all'"):
        EXPERIMENT.problem(main | {"part": "all"}, None)


def test_the_table_counts_each_run_once_and_the_cliff_marks_unfinished_runs(records):
    table, _ = EXPERIMENT.tables(records, Options())
    assert sum(int(row["stopped"].split(" of ")[1]) for row in table.rows) == 8
    cells, curves = EXPERIMENT.figures(records)["sensitivity_cliff"].axes
    unfinished = [
        r for r in records if r.settings["part"] == "cliff" and r.row["status"] == "limit"
    ]
    assert unfinished
    assert all(run.settings["bundle_size"] < run.row["active"] for run in unfinished)
    assert sum(line.get_marker() == "x" for line in curves.lines) == len(unfinished)
    assert sum(text.get_text().endswith("0 of 1") for text in cells.texts) == len(unfinished)


def test_a_large_certificate_is_verified_and_dropped(monkeypatch):
    monkeypatch.setattr(runs, "_LARGEST_CERTIFICATE", 10)
    record = EXPERIMENT.run(QUICK[-1], None)
    assert record.row["verified"]
    checked = check_run(record, EXPERIMENT.problem(record.settings, None))
    assert (checked.failed, set(checked.skipped)) == ({}, {Check.CERTIFICATE})


def test_thinning_drops_only_table_4s_points_and_their_reference_is_still_checked(
    records, tmp_path
):
    add_runs(tmp_path / "sensitivity.h5", "sensitivity", records)
    thin(tmp_path, tmp_path / "thin", 170_000)
    copies = read_checkpoint(tmp_path / "thin/sensitivity.h5")
    bare = [run for run in copies if POINTS in run.thinned]
    assert {run.settings["part"] for run in bare} == {"qcqp_large"}
    run, problem = bare[0], EXPERIMENT.problem(bare[0].settings, None)
    checked = check_run(run, problem)
    assert checked.supports_verdicts
    assert Check.SOLUTION in checked.skipped
    assert Check.REFERENCE in checked.passed
    multipliers = nudged(run.arrays["reference_multipliers"])
    for forged in (
        with_row(run, active=run.row["active"] + 1),
        with_row(run, residual=run.row["residual"] + 1e-9),
        with_arrays(run, reference_multipliers=multipliers),
        replace(run, settings=run.settings | {"part": "cliff"}),
    ):
        assert not check_run(forged, problem).supports_verdicts
