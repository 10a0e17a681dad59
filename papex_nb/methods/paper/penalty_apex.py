"""Algorithm 2, Penalty APEX."""

from dataclasses import dataclass, field

from papex_nb._arrays import Floats
from papex_nb.methods.core.direct_run import DirectRun
from papex_nb.methods.core.start import StartSearch
from papex_nb.methods.paper.lipschitz import StepTrace
from papex_nb.methods.paper.one_step_plus import Search, one_step, penalised
from papex_nb.projection.cuts import Point


@dataclass
class Apex:
    """What all of the paper's algorithms share: a run, the bundle size, and optional traces."""

    run: DirectRun
    bundle_size: int
    traced: bool = False
    cuts_a_point: int = 2  # The objective's, and that of the largest constraint.
    keep_cuts: bool = False
    traces: list[tuple[float, list[StepTrace]]] = field(default_factory=list)  # With the penalty.

    def start(self, x: Floats) -> Point:
        # One point more than the bundle: a step's last probe.
        self.run.open_level_set(self.cuts_a_point * (self.bundle_size + 1), x)
        self.run.complete(StartSearch(x))
        return self.run.best

    def search(self, penalty: float, center: Point, level: float, trust_radius: float) -> Search:
        """The initialisation of Algorithms 2, 4 and 5: both sequences start at the centre."""
        self.run.level_set.set_penalty(penalty)
        merit, size = penalised(penalty), self.bundle_size
        search = Search(self.run, merit, center, level, size, trust_radius, self.keep_cuts)
        if self.traced:
            search.trace = []
            self.traces.append((penalty, search.trace))
        return search


def penalty_apex(apex: Apex, penalty: float, center: Point, level: float, steps: int) -> Point:
    """Algorithm 2. It ends early if the level set is empty, since no later step could move."""
    search = apex.search(penalty, center, level, float("inf"))
    for _ in range(steps):
        if one_step(search):
            break
    return search.best
