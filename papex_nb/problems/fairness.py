"""Classification under convex surrogates of a bound on two groups' positive rates."""

import math

import numpy as np
from numpy.typing import ArrayLike

from papex_nb._arrays import Floats, Ints, number_between
from papex_nb.domains import Ball
from papex_nb.problems.loss_kernels import add_loss_gradient, margin_loss, mean_losses
from papex_nb.problems.oracle import Evaluation, Oracle
from papex_nb.problems.samples import feature_columns, positive_mask

# Both surrogates of the positive rate equal this at a score of 0.
_UNDECIDED = 0.5


class Fairness(Oracle):
    """Fit a linear classifier that gives each group at least kappa times the other's positive rate.

        minimise    mean of loss(label * a'x)   over |x| <= radius
        subject to  kappa * mean over B of rate(a'x)  +  mean over A of rate(-a'x)  <=  1
                    kappa * mean over A of rate(a'x)  +  mean over B of rate(-a'x)  <=  1

    If `smooth`, the loss is logistic and rate(s) = log_4(1 + exp(s)). If not, the loss is the hinge
    and rate(s) = max(0, 1/2 + s). `features`, `group_a` and `group_b` have a sample `a` in each
    row; the groups need no labels. `labels` are -1 and 1, 0 and 1, or booleans.
    """

    def __init__(
        self,
        features: ArrayLike,
        labels: ArrayLike,
        group_a: ArrayLike,
        group_b: ArrayLike,
        *,
        kappa: float = 0.9,
        radius: float = 10.0,
        smooth: bool = True,
    ) -> None:
        columns = feature_columns("features", features)
        width, samples = columns.shape
        columns[:, ~positive_mask(labels, samples)] *= -1.0
        self._signed_columns = columns
        self._groups = (
            feature_columns("group_a, the features of a group's members,", group_a, width),
            feature_columns("group_b, the features of a group's members,", group_b, width),
        )
        self.kappa = number_between("kappa", kappa)
        if self.kappa > 1:
            raise ValueError(f"kappa must be at most 1, or no classifier is feasible, got {kappa}")
        if not isinstance(smooth, bool | np.bool_):
            raise TypeError(f"smooth must be True or False, got {smooth!r:.60}")
        self.smooth = bool(smooth)
        self._rate_scale = 1 / math.log(4) if smooth else 1.0
        super().__init__(width, Ball(number_between("radius", radius)), None)

    def _evaluate(self, x: Floats) -> Evaluation:
        groups, smooth, scale = self._groups, self.smooth, self._rate_scale
        share = self.kappa * scale
        value, gradient = margin_loss(self._signed_columns, x, smooth, 0.0)
        accepted_a, refused_a, saved_a = mean_losses(groups[0], x, smooth, _UNDECIDED)
        accepted_b, refused_b, saved_b = mean_losses(groups[1], x, smooth, _UNDECIDED)
        constraints = np.array(
            [share * accepted_b + scale * refused_a - 1, share * accepted_a + scale * refused_b - 1]
        )

        def constraint_gradients(indices: Ints) -> Floats:
            saved = (saved_a, saved_b)
            rows = np.zeros((len(indices), self.dimension))
            for place, own in enumerate(indices):
                row, other = rows[place], 1 - own
                add_loss_gradient(groups[own], saved[own], smooth, _UNDECIDED, 0.0, scale, row)
                add_loss_gradient(groups[other], saved[other], smooth, _UNDECIDED, share, 0.0, row)
            return rows

        return Evaluation(value, gradient, constraints, constraint_gradients)
