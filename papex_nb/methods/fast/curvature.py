"""The metric that one run hands to the next, and the step by which it follows a moved domain."""

import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from papex_nb._arrays import Floats, norm
from papex_nb.methods.core.run import Run
from papex_nb.methods.fast.dense_model import DenseModel, FullMetric
from papex_nb.methods.fast.metric import Metric
from papex_nb.methods.fast.settings import Settings
from papex_nb.methods.fast.sparse_metric import SparseMetric
from papex_nb.projection.cuts import Point

_FLAT = 1e-6  # The cosine between a move and a change of the gradient that shows no curvature.


@dataclass
class Curvature:
    metric: Metric
    full: FullMetric | None
    steps: int  # That it was learnt from.
    sparse: SparseMetric | None

    def predict(self, run: Run, settings: Settings, old: Point) -> Floats | None:
        """Return the least point of the old quadratic model in the new domain."""
        if self.full is None:
            return None
        model = DenseModel(run, settings, self.metric, self.steps)
        model.inherit(self.full)
        direction = model.direction(run, old, 0.0, self.steps)
        return None if direction is None else run.inside(old.x + direction.step)

    def recall(self, move: Floats, change: Floats) -> None:
        """Make a BFGS update. On a path of solutions, the last move is the likeliest next one."""
        if self.full is not None and (bend := move @ change) > _FLAT * norm(move) * norm(change):
            factor = self.full.factor
            with suppress(np.linalg.LinAlgError):
                own: Floats = np.linalg.solve(factor.T, move).astype(float)
                factor += np.outer(math.sqrt(bend) / norm(own) * own - factor @ change, move / bend)
