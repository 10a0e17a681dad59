"""The paper's three data sets: found or downloaded, read, and checked to be the real ones."""

from experiments.datasets.catalogue import ARCENE, COMPAS, DRY_BEAN
from experiments.datasets.dataset import DataUnavailable, Values
from experiments.datasets.sources import load

__all__ = ["ARCENE", "COMPAS", "DRY_BEAN", "DataUnavailable", "Values", "load"]
