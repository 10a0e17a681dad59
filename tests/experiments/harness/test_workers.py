import os
import signal
import socket
import sys

import psutil
import pytest

from experiments.harness import workers
from experiments.harness.checkpoint import read_checkpoint
from experiments.harness.cli import main
from tests.experiments import toy
from tests.experiments.commands import ROOT, csv_rows, started, wait_until


def run(out, *flags):
    out.mkdir(exist_ok=True)
    return main(toy.EXPERIMENT, ["--out", str(out), "--data-dir", str(out), *flags])


@pytest.fixture
def serial_rows(tmp_path):
    run(tmp_path / "serial")
    return csv_rows(tmp_path / "serial/toy.csv")


def test_a_dead_local_worker_fails_its_runs_and_the_next_call_makes_them(
    tmp_path, serial_rows, capsys
):
    (tmp_path / "die-3").touch()
    assert run(tmp_path, "--jobs", "2") == 1
    assert "No worker returned a result" in capsys.readouterr().err
    assert os.getpid() not in {process for _, process in toy.calls(tmp_path)}
    assert 3 not in {record.settings["index"] for record in read_checkpoint(tmp_path / "toy.h5")}
    assert run(tmp_path) == 0
    assert csv_rows(tmp_path / "toy.csv") == serial_rows


def has_ended(process):
    try:
        return psutil.Process(process).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize(("sent", "code"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_busy_workers_end_with_their_parent(tmp_path, sent, code):
    for index in (1, 2):
        (tmp_path / f"hang-{index}").touch()
    flags = ["--out", tmp_path, "--data-dir", tmp_path, "--jobs", 2]
    with started("tests.experiments.toy", *flags) as parent:
        wait_until(lambda: len(toy.calls(tmp_path)) == 3 and read_checkpoint(tmp_path / "toy.h5"))
        parent.send_signal(sent)
        assert parent.wait(60) == code
    wait_until(lambda: all(has_ended(process) for _, process in toy.calls(tmp_path)))
    assert len(read_checkpoint(tmp_path / "toy.h5")) == 1


@pytest.fixture
def cluster(monkeypatch):
    """Two worker processes and a scheduler, with every port on the loopback address."""
    distributed = pytest.importorskip("distributed", reason="needs the extra dask")
    monkeypatch.chdir(ROOT)
    loopback = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=True,
        host="127.0.0.1",
        scheduler_port=0,
        dashboard_address=None,
        scheduler_kwargs=loopback,
    ) as local:
        yield local


def test_a_cluster_that_loses_a_worker_gives_the_rows_of_a_serial_run(
    tmp_path, serial_rows, cluster
):
    family = [psutil.Process(), *psutil.Process().children(recursive=True)]
    assert {port.laddr.ip for p in family for port in p.net_connections("tcp")} == {"127.0.0.1"}

    # As a command of its own, because a worker cannot import the functions of `__main__`.
    (tmp_path / "die-3").touch()
    flags = ["--out", tmp_path, "--data-dir", tmp_path, "--scheduler", cluster.scheduler_address]
    with started("tests.experiments.toy", *flags) as client:
        assert client.wait(120) == 0, client.stderr.read()
    attempts = [process for index, process in toy.calls(tmp_path) if index == 3]
    assert len(set(attempts)) == 2
    assert client.pid not in attempts
    assert csv_rows(tmp_path / "toy.csv") == serial_rows


def test_a_scheduler_that_does_not_answer_is_named(tmp_path, monkeypatch, capsys):
    pytest.importorskip("distributed", reason="needs the extra dask")
    monkeypatch.setattr(workers, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        assert run(tmp_path, "--scheduler", address) == 1
    assert f"No Dask scheduler answers at {address}" in capsys.readouterr().err


def test_a_missing_dask_says_what_to_install(tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert run(tmp_path, "--scheduler", "tcp://127.0.0.1:1") == 1
    assert "papex_nb[dask]" in capsys.readouterr().err
