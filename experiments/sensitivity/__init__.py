"""The paper's experiments under other choices of what it leaves unstated, and the bundle's cliff.

docs/sensitivity.md has the method.
"""

from experiments.harness.experiment import Experiment, Figures
from experiments.harness.record import Record
from experiments.sensitivity import plan, runs, tables


def figures(records: list[Record]) -> Figures:
    from experiments.sensitivity import plots  # Importing matplotlib is slow.

    return plots.figures(records)


EXPERIMENT = Experiment(
    "sensitivity",
    "The paper's experiments over other recipes, seeds, preparations of the data and accuracies of "
    "the projection. The list is fixed, so --seed and --seeds have no effect.",
    plan.grid,
    runs.run,
    runs.problem,
    tables.tables,
    figures,
    former_grids=(plan.former_grid,),
)
