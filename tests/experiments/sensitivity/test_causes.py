"""The tables and sentences on the unfinished rows and the early stops, from made-up runs."""

import numpy as np

from experiments.audit.causes import causes
from experiments.harness.record import Record
from experiments.released.bands import Ending, Released
from experiments.sensitivity import early_stops, last_rows
from papex_nb.result import HISTORY


def run(settings, lower=-1e-7, **row):
    history = np.zeros(1, HISTORY)
    history["lower"] = lower
    usual = {"method": "paper", "tol": 1e-6, "max_oracle_calls": 20_000, "mu1": 1000}
    ending = {"status": "solved", "residual": 1e-7, "reference_value": 0.0, "inner_steps": 900}
    guesses = {"penalty": 2, "growth": 1, "active": 100}
    return Record(usual | settings, ending | guesses | row, np.zeros(1), history=history)


def of_table_3(settings=(), **row):
    return run(
        {"part": "qcqp_active", "recipe": "main", "bundle_size": 50, **dict(settings)}, **row
    )


def on_data(seed, mu1=1, **row):
    return run({"part": "fairness", "stop": "own_rule", "seed": seed, "mu1": mu1}, **row)


def test_each_choice_gets_its_own_row_and_only_an_early_stop_has_the_signature():
    inexact, signature = {"projection_tol": 1e-8}, {"growth": 1000, "residual": 5e-3, "lower": 4e-3}
    runs = [
        of_table_3(status="limit"),
        of_table_3(active=2),
        of_table_3(inexact, **signature),
        of_table_3(inexact, growth=1000),
        of_table_3(inexact, active=2, **signature),
        of_table_3({"keep_cuts": True}),
    ]
    of_3, of_4 = last_rows.tables(runs)
    assert not of_4.rows
    assert [(row["choice"], row["stopped"], row["early"], row["others"]) for row in of_3.rows] == [
        ("the paper", "1 of 1", "1 of 1", "0 of 3"),
        ("exact projections", "0 of 1", None, "0 of 1"),
        ("Clarabel to 1e-8", "2 of 2", "1 of 2", "1 of 1"),
        ("kept cuts", "1 of 1", "0 of 1", None),
    ]
    assert list(map(last_rows.has_signature, runs)) == [False, False, True, False, False, False]
    assert "possible cause" in causes({"sensitivity": runs})[0]
    assert "possible cause" not in causes({"sensitivity": runs[:2]})[0]


def test_early_stops_are_quoted_with_their_range_under_other_rounding(monkeypatch):
    runs = [on_data(0, residual=8.1e-5, penalty=512), on_data(1), on_data(2, mu1=0.01)]
    repeats = {0: [(6.5e-5, "solved"), (1.0, "stalled")], 1: [(3e-6, "solved")]}
    known = {
        runs[place].key: Released(0, None, None, [None, *(Ending(1, *end) for end in ends)])
        for place, ends in repeats.items()
    }
    monkeypatch.setattr(early_stops, "released", lambda experiment: known)
    finding = early_stops.table(runs).finding
    assert "0 to 2 of 1 to 2 stops are too early, at worst by 0.1 to 81 times" in finding
    assert "penalty of at least 512, and each good stop one of at most 2" in finding
    assert "From mu1 = 0.01, 0 of 1 stops are too early." in finding


def test_no_signature_is_claimed_where_the_penalties_overlap():
    runs = [on_data(0, residual=1e-5), on_data(1)]
    assert "penalty" not in early_stops.table(runs).finding
