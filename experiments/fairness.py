"""Figures 7 and 8, and half of Table 5: classification under fairness constraints against RLS."""

from functools import partial

from experiments.classification import runs as classification_runs
from experiments.classification.preparations import COUNTS_STANDARDISED, STANDARDISED
from experiments.classification.table import table_5
from experiments.harness.cli import main
from experiments.harness.experiment import Experiment, Figures
from experiments.harness.record import Record

FIGURES = {
    "fairness_smooth": ("figure_7", "Fair classification on COMPAS, smooth surrogate"),
    "fairness_nonsmooth": ("figure_8", "Fair classification on COMPAS, nonsmooth surrogate"),
}


def figures(records: list[Record]) -> Figures:
    from experiments.classification import plots  # Importing matplotlib is slow.

    return plots.convergence_figures(FIGURES, records)


EXPERIMENT = Experiment(
    name="fairness",
    summary="Table 5 and Figures 7 and 8: classification with fairness constraints on COMPAS.",
    grid=partial(classification_runs.grid, dict.fromkeys(FIGURES, STANDARDISED)),
    run=classification_runs.run,
    problem=classification_runs.problem,
    tables=partial(table_5, "neyman_pearson"),
    figures=figures,
    former_grids=(partial(classification_runs.grid, dict.fromkeys(FIGURES, COUNTS_STANDARDISED)),),
)

if __name__ == "__main__":
    raise SystemExit(main(EXPERIMENT))
