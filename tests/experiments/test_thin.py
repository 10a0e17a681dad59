import numpy as np
import pytest

from experiments.harness.checkpoint import read_checkpoint
from experiments.harness.hdf5 import add_runs
from experiments.thin import main
from tests.experiments.toy import make_record


@pytest.fixture
def source(tmp_path):
    records = [make_record(index, seed) for seed in range(12) for index in range(2)]
    add_runs(tmp_path / "toy.h5", "toy", records)
    return tmp_path


def thin(source, megabytes):
    return main([str(source), "--out", str(source / "thin"), "--megabytes", str(megabytes)])


def test_a_thinned_copy_fits_and_says_what_it_lacks(source):
    before = (source / "toy.h5").read_bytes()
    assert thin(source, 0.2) == 0
    assert (source / "toy.h5").read_bytes() == before
    assert 180_000 < (source / "thin/toy.h5").stat().st_size <= 200_000 < len(before)
    copies = read_checkpoint(source / "thin/toy.h5")
    assert len(copies) == 24
    for copy in copies:
        original = make_record(**copy.settings)
        assert copy.row == original.row
        np.testing.assert_equal((copy.x, copy.arrays), (original.x, original.arrays))
        absent = {part for part in ("certificate", "history") if getattr(copy, part) is None}
        assert set(copy.thinned) == absent
    assert not any(copy.thinned for copy in copies if copy.settings["seed"] == 0)
    assert any("certificate" in copy.thinned for copy in copies)


def test_no_certificate_crowds_out_a_history_that_verdicts_read(tmp_path):
    add_runs(tmp_path / "toy.h5", "toy", [make_record(0, seed) for seed in range(160)])
    assert thin(tmp_path, 0.36) == 0
    copies = read_checkpoint(tmp_path / "thin/toy.h5")
    assert 1 < sum(copy.history is not None for copy in copies) < len(copies)
    assert all(copy.certificate is None for copy in copies)


def test_what_fits_is_kept_whole(source):
    assert thin(source, 15) == 0
    assert not any(copy.thinned for copy in read_checkpoint(source / "thin/toy.h5"))


def test_an_impossible_limit_writes_nothing(source, capsys):
    assert thin(source, 0.01) == 1
    assert "Raise --megabytes" in capsys.readouterr().err
    assert not (source / "thin").exists()


def test_no_checkpoint_is_overwritten(source, capsys):
    before = (source / "toy.h5").read_bytes()
    assert main([str(source), "--out", str(source), "--megabytes", "0.2"]) == 1
    assert "left untouched" in capsys.readouterr().err
    assert (source / "toy.h5").read_bytes() == before
