"""What an experiment tells the harness, and what the command line tells an experiment."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from experiments.harness.checkpoint import read_checkpoint
from experiments.harness.record import Record, Settings, run_key
from experiments.harness.tables import Table
from papex_nb._toolkit import Oracle

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The modules that store runs. Each has an `EXPERIMENT`.
OF_THE_PAPER = (
    "schematics", "qcqp_small", "qcqp_active", "qcqp_large", "neyman_pearson", "fairness",
)  # fmt: skip
STUDIES = ("sensitivity", "rates")  # Our own. Each has several seeds, whatever --seeds says.
NAMES = (*OF_THE_PAPER, *STUDIES)

Run = Callable[[Settings, Path | None], Record]
Figures = dict[str, "Figure"]


@dataclass(frozen=True)
class Options:
    """The command-line flags."""

    out: Path = Path("results")
    quick: bool = False
    seed: int = 0
    seeds: int = 1
    jobs: int = 1
    scheduler: str | None = None
    force: bool = False
    redraw: bool = False
    data_dir: Path | None = None

    @property
    def seed_range(self) -> range:
        return range(self.seed, self.seed + self.seeds)


@dataclass(frozen=True)
class Experiment:
    """An experiment, as five functions.

    `grid` lists the settings of the runs, with those of one instance next to each other. It reads
    no data. `run` makes one run from its settings and the data folder, and is defined at the top
    of a module so that workers can import it. `problem` rebuilds a run's problem from the same two
    arguments. `tables` and `figures` get the grid's finished runs, in order, which may be only
    some of them, and without certificates; a figure's key is its file name, such as "figure_3".
    Only `run` solves anything.

    Three more are optional. `worth_retrying` picks stored runs to make again, `compared` revises
    the rows whose figures depend on other runs, before anything is drawn, and `former_grids` are
    those of earlier releases that differ, the oldest first.
    """

    name: str
    summary: str
    grid: Callable[[Options], list[Settings]]
    run: Run
    problem: Callable[[Settings, Path | None], Oracle]
    tables: Callable[[list[Record], Options], list[Table]]
    figures: Callable[[list[Record]], Figures]
    worth_retrying: Callable[[Record], bool] = lambda record: False
    compared: Callable[[list[Record]], list[Record]] = list
    former_grids: tuple[Callable[[Options], list[Settings]], ...] = ()

    def checkpoint(self, options: Options) -> Path:
        return options.out / f"{self.name}.h5"

    def grid_of(self, stored: Collection[str], options: Options) -> list[Settings]:
        """The grid for runs with these keys: a former one, if they are of that one alone."""
        grid = self.grid(options)
        known = set(map(run_key, grid)).intersection(stored)
        for former in (each(options) for each in self.former_grids):
            of_former = set(map(run_key, former)).intersection(stored)
            if of_former and known <= of_former:
                return former
        return grid

    def select(self, records: dict[str, Record], options: Options) -> list[Record]:
        """The runs of the grid that are among `records`, in the grid's order."""
        keys = map(run_key, self.grid_of(records, options))
        return [records[key] for key in keys if key in records]

    def stored(self, options: Options) -> list[Record]:
        """The runs of the grid that the checkpoint holds, without their certificates."""
        records = read_checkpoint(self.checkpoint(options), certificates=False)
        return self.select({record.key: record for record in records}, options)


def load_experiment(name: str) -> Experiment:
    return import_module(f"experiments.{name}").EXPERIMENT
