"""Neyman-Pearson classification: a linear classifier with a cap on the loss of some classes."""

import numpy as np
from numpy.typing import ArrayLike

from papex_nb._arrays import Floats, Ints, as_floats, number_between, require_memory
from papex_nb.domains import Domain
from papex_nb.problems import loss_kernels
from papex_nb.problems.oracle import Evaluation, Oracle
from papex_nb.problems.samples import distinct_labels, feature_columns, positive_mask


def _ridge_weight(rho: float) -> float:
    """Check rho, which may be 0 for no regularisation."""
    return 0.0 if np.isscalar(rho) and rho == 0 else number_between("rho, unless 0,", rho)


class NeymanPearson(Oracle):
    """Minimise the logistic loss on the positive class, with that on the negative class capped.

        minimise    mean over positives of log(1 + exp(-a'x))  +  rho |x|^2 / 2
        subject to  mean over negatives of log(1 + exp(a'x))  <=  kappa

    `features` has a sample `a` in each row; add a column of ones for an intercept. `labels` are -1
    and 1, 0 and 1, or booleans.
    """

    def __init__(
        self,
        features: ArrayLike,
        labels: ArrayLike,
        *,
        kappa: float = 0.5,
        rho: float = 0.01,
        domain: Domain | None = None,
    ) -> None:
        columns = feature_columns("features", features)
        positive = positive_mask(labels, columns.shape[1])
        if positive.all() or not positive.any():
            absent = "negative" if positive.all() else "positive"
            raise ValueError(f"labels must include both classes, got no {absent} sample")
        self.kappa, self.rho = number_between("kappa", kappa), _ridge_weight(rho)
        super().__init__(len(columns), domain, self.rho)
        self._positives = np.ascontiguousarray(columns[:, positive])
        self._negatives = np.ascontiguousarray(columns[:, ~positive])

    def _evaluate(self, x: Floats) -> Evaluation:
        value, gradient = loss_kernels.margin_loss(self._positives, x, True, self.rho)
        loss, _, saved = loss_kernels.mean_losses(self._negatives, x, True, 0.0)

        def constraint_gradients(indices: Ints) -> Floats:
            rows = np.zeros((1, self.dimension))
            loss_kernels.add_loss_gradient(self._negatives, saved, True, 0.0, 1.0, 0.0, rows[0])
            return rows.take(indices, axis=0)

        return Evaluation(value, gradient, np.array([loss - self.kappa]), constraint_gradients)


class MulticlassNeymanPearson(Oracle):
    """Minimise a softmax classifier's cross-entropy, with that of each class capped.

        minimise    mean over all samples of -log p(own class)  +  rho |x|^2 / 2
        subject to  mean over class k of -log p(k)  <=  kappa[k]   for every class k

    `labels` may be anything that sorts, and `classes` lists them in order. `kappa` is one number,
    or one for each class. Row k of `x.reshape(len(classes), -1)` holds the weights of class k.
    """

    def __init__(
        self,
        features: ArrayLike,
        labels: ArrayLike,
        *,
        kappa: ArrayLike = 0.8,
        rho: float = 0.01,
        domain: Domain | None = None,
    ) -> None:
        columns = feature_columns("features", features)
        width, samples = columns.shape
        self.classes, places = distinct_labels(labels, samples)
        count = len(self.classes)
        if count < 2:
            raise ValueError(f"labels must include two classes or more, got only {self.classes}")
        require_memory(f"scoring {samples} samples for {count} classes", samples * count)
        caps = as_floats("kappa", kappa)
        if caps.shape not in ((), (count,)):
            raise ValueError(
                f"kappa must be a number, or one for each of the {count} classes, "
                f"got shape {caps.shape}"
            )
        self.kappa = np.array([number_between("kappa", cap) for cap in np.full(count, caps)])
        self.rho = _ridge_weight(rho)
        super().__init__(count * width, domain, self.rho)
        self._columns = np.ascontiguousarray(columns[:, np.argsort(places, kind="stable")])
        self._starts = np.concatenate([[0], np.cumsum(np.bincount(places))])
        self._indices = np.arange(count)

    def _evaluate(self, x: Floats) -> Evaluation:
        columns, starts = self._columns, self._starts
        value, gradient, losses, slopes = loss_kernels.cross_entropy(columns, starts, x, self.rho)

        def constraint_gradients(indices: Ints) -> Floats:
            wanted = self._indices.take(indices)  # Checks the range, which a kernel does not.
            return loss_kernels.class_gradients(columns, starts, slopes, wanted)

        return Evaluation(value, gradient, losses - self.kappa, constraint_gradients)
