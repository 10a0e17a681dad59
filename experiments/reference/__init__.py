"""Optimal values from other solvers. Nothing here calls a method of `papex_nb`."""

from experiments.reference.record import Reference, UnreliableReference

__all__ = ["Reference", "UnreliableReference"]
