from dataclasses import replace

import pytest
from threadpoolctl import threadpool_limits

from experiments.all import run_all
from experiments.datasets import DataUnavailable
from experiments.harness.checkpoint import read_checkpoint, writing
from experiments.harness.cli import main, parse_options
from experiments.harness.experiment import Options
from tests.experiments import toy
from tests.experiments.commands import csv_rows, started


@pytest.fixture
def command(tmp_path):
    """Run the toy in `tmp_path`. Return the exit code, and the runs that this call started."""

    def call(*flags, experiment=toy.EXPERIMENT):
        before = len(toy.calls(tmp_path))
        code = main(experiment, ["--out", str(tmp_path), "--data-dir", str(tmp_path), *flags])
        return code, [index for index, _ in toy.calls(tmp_path)[before:]]

    return call


def stored(folder):
    return sorted(record.settings["index"] for record in read_checkpoint(folder / "toy.h5"))


def test_a_finished_run_is_not_repeated(command, tmp_path):
    assert command("--quick") == (0, [0, 1])
    assert command() == (0, [2, 3, 4, 5])
    files = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert command() == (0, [])
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == files


def test_changed_settings_are_run_and_the_old_runs_stay(command, tmp_path):
    command("--quick")
    assert command("--quick", "--seed", "7", "--seeds", "2") == (0, [0, 1, 0, 1])
    assert [row["seed"] for row in csv_rows(tmp_path / "toy.csv")] == ["7", "7", "8", "8"]
    assert command("--quick") == (0, [])


def test_quick_and_force_lose_nothing_even_if_the_new_run_fails(command, tmp_path):
    command()
    (tmp_path / "raise-1").touch()
    assert command("--quick", "--force") == (1, [0, 1])
    assert stored(tmp_path) == [0, 1, 2, 3, 4, 5]


def test_a_failed_run_is_shown_and_made_next_time(command, tmp_path, capsys):
    (tmp_path / "raise-2").touch()
    assert command() == (1, [0, 1, 2, 3, 4, 5])
    shown = capsys.readouterr().err
    assert "[index=2 seed=0] failed" in shown
    assert "RuntimeError: a planted fault" in shown
    assert stored(tmp_path) == [0, 1, 3, 4, 5]
    (tmp_path / "raise-2").unlink()
    assert command() == (0, [2])


def test_ctrl_c_keeps_the_finished_runs(command, tmp_path):
    (tmp_path / "interrupt-3").touch()
    assert command() == (130, [0, 1, 2, 3])
    assert stored(tmp_path) == [0, 1, 2]


def test_redraw_solves_nothing_and_says_what_is_missing(command, tmp_path, capsys):
    assert command("--redraw") == (1, [])
    assert "does not exist" in capsys.readouterr().err
    command("--quick")
    table = (tmp_path / "table_0.md").read_text()
    (tmp_path / "table_0.md").unlink()
    assert command("--quick", "--redraw") == (0, [])
    assert (tmp_path / "table_0.md").read_text() == table
    assert command("--redraw") == (1, [])
    assert "lacks 4 of these runs" in capsys.readouterr().err


def test_a_foreign_file_gets_a_message_and_no_run(command, tmp_path, capsys):
    (tmp_path / "toy.h5").write_text("my notes")
    assert command("--force") == (1, [])
    shown = capsys.readouterr().err
    assert "left untouched" in shown
    assert "Traceback" not in shown
    assert (tmp_path / "toy.h5").read_text() == "my notes"


def test_runs_have_one_blas_thread(command, tmp_path):
    with threadpool_limits(2, user_api="blas"):
        command("--quick")
    assert {row["blas_threads"] for row in csv_rows(tmp_path / "toy.csv")} == {"1"}


def test_a_second_process_waits_and_reuses_the_runs_of_the_first(tmp_path):
    flags = ["--out", tmp_path, "--data-dir", tmp_path, "--quick"]
    first = writing(tmp_path / "toy.h5")
    checkpoint = first.__enter__()
    with started("tests.experiments.toy", *flags) as second:
        assert "waiting" in second.stderr.readline()
        checkpoint.add(toy.make_record(0))
        first.__exit__(None, None, None)
        assert second.wait() == 0
    assert [index for index, _ in toy.calls(tmp_path)] == [1]
    assert stored(tmp_path) == [0, 1]


def test_all_reports_what_failed_and_finishes_the_rest(tmp_path, capsys):
    def without_data(settings, data_dir):
        raise DataUnavailable("put beans.csv in the data folder")

    (tmp_path / "foreign.h5").write_text("my notes")
    experiments = [
        replace(toy.EXPERIMENT, name="hungry", run=without_data),
        replace(toy.EXPERIMENT, name="foreign"),
        toy.EXPERIMENT,
    ]
    assert not run_all(experiments, Options(out=tmp_path))
    shown = capsys.readouterr().err
    assert shown.count("put beans.csv in the data folder") == 1
    assert "Traceback" not in shown
    assert "Incomplete, for the reasons above: hungry, foreign." in shown
    assert stored(tmp_path) == [0, 1, 2, 3, 4, 5]


@pytest.mark.parametrize(
    "flags",
    [
        ["--jobs", "0"],
        ["--seeds", "many"],
        ["--seed", "-1"],
        ["--seed", str(2**32)],
        ["--out", __file__],
        ["--force", "--redraw"],
        ["--jobs", "2", "--scheduler", "tcp://127.0.0.1:1"],
    ],
)
def test_a_bad_flag_is_named(flags, capsys):
    with pytest.raises(SystemExit, match="2"):
        parse_options("toy", "", flags)
    assert flags[0] in capsys.readouterr().err.splitlines()[-1]


def test_the_data_folder_comes_from_the_flag_or_the_environment(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PAPEX_DATA_DIR", "a")
    assert parse_options("toy", "", []).data_dir == tmp_path / "a"
    assert parse_options("toy", "", ["--data-dir", "b"]).data_dir == tmp_path / "b"
