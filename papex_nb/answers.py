"""A record of what an oracle has answered, so that a checker need not trust who relays it."""

import copy
import hashlib
import zlib

import numpy as np

from papex_nb._arrays import Floats, Ints
from papex_nb.certificate import OBJECTIVE, Certificate
from papex_nb.problems.oracle import Evaluation, Oracle


def checksum(of_cuts: Floats, at_x: Floats | None) -> int:
    """Tell whether two sets of subgradients are the same to the last digit. It proves nothing."""
    total = 0
    for gradients in (of_cuts,) if at_x is None else (of_cuts, at_x):
        total = zlib.crc32(np.ascontiguousarray(gradients, "<f8").ravel().data, total)
    return total


class Answers:
    """`problem` is the given one, but keeps a digest of each cut that it answers with."""

    def __init__(self, problem: Oracle) -> None:
        self._evaluate = problem.evaluate
        self._digests: set[bytes] = set()
        self.problem = copy.copy(problem)
        vars(self.problem)["evaluate"] = self._recorded

    def include(self, proof: Certificate, gradients: Floats) -> bool:
        """Say whether the oracle has given every one of these cuts."""
        points = proof.points[proof.point_of_cut]
        cuts = zip(points, proof.functions, proof.values, gradients, strict=True)
        return all(_digest(*cut) in self._digests for cut in cuts)

    def _recorded(self, x: Floats) -> Evaluation:
        call = self._evaluate(x := np.array(x))
        self._digests.add(_digest(x, OBJECTIVE, call.value, call.gradient))

        def constraint_gradients(indices: Ints) -> Floats:
            rows = call.constraint_gradients(indices)
            for function, row in zip(indices, rows, strict=True):
                self._digests.add(_digest(x, function, call.constraints[function], row))
            return rows

        return call._replace(constraint_gradients=constraint_gradients)


def _digest(x: Floats, function: int, value: float, gradient: Floats) -> bytes:
    return hashlib.blake2b(np.concatenate([x, [function, value], gradient]).data).digest()
