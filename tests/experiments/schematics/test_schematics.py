import numpy as np

from experiments import schematics
from experiments.harness.checkpoint import read_checkpoint
from experiments.harness.cli import main
from experiments.schematics.search_costs import Term, attempts, search_order
from papex_nb.methods.paper.param_adjust import Guess
from papex_nb.result import HISTORY


def test_the_search_order_is_that_of_the_papers_proof():
    proof = [(2 * 4 ** (i - j), 10 / 4**j) for i in range(5) for j in range(i + 1)]
    assert search_order(Guess(2.0, 10.0), 5) == proof


def test_attempts_are_split_into_the_four_terms():
    history = np.zeros(7, HISTORY)
    history["stage"] = [0, 0, 1, 1, 2, 2, 3]
    history["penalty"] = [2, 2, 2, 8, 8, 2, 2]
    history["growth"] = [4, 4, 4, 4, 4, 1, 1]
    history["inner_steps"] = [3, 5, 9, 10, 14, 20, 21]
    assert [attempt[1:4] for attempt in attempts(history, Guess(2.0, 4.0))] == [
        (Term.FIRST, 0, 5),
        (Term.REJECTED, 5, 9),
        (Term.BETWEEN, 9, 10),
        (Term.REJECTED, 10, 14),
        (Term.LAST, 14, 20),
        (Term.LAST, 20, 21),
    ]


def test_figure_2_accounts_for_every_call_of_a_real_run(tmp_path):
    assert main(schematics.EXPERIMENT, ["--out", str(tmp_path)]) == 0
    assert {"table_1.tex", "figure_1.pdf", "figure_2.png"} <= {p.name for p in tmp_path.iterdir()}
    records = read_checkpoint(tmp_path / "schematics.h5")
    (paper,) = (record for record in records if record.settings["method"] == "paper")
    bars = schematics.figures(records)["figure_2"].axes[0].patches
    assert sum(bar.get_height() for bar in bars) == paper.history["inner_steps"][-1]
    assert len(bars) == len(Term) * (paper.row["parameter_changes"] + 1)
