"""Problems of every kind by a seed, and a record of the calls that are made of them."""

import pickle
import sys
from dataclasses import fields
from unittest import mock

import numpy as np

import papex_nb as px
from tests import planted_raw
from tests.planted import planted

BUDGET = 600


class Recorded(px.Problem):
    def __init__(self, problem):
        super().__init__(
            problem._objective, problem._constraints, dimension=problem.dimension,
            domain=problem.domain, modulus=problem.modulus,
        )  # fmt: skip
        self.calls = []

    def _evaluate(self, x):
        call = super()._evaluate(x)
        self.calls.append(x.tobytes())
        return call


def case_of(seed):
    """Every third has raw data, whose units the method changes, and a few are large."""
    if seed % 3 == 2:
        # An oracle that draws its subgradients would draw others in a second process.
        with mock.patch.object(planted_raw, "random_sign", return_value=np.sign):
            case = planted_raw.raw(seed)
    else:
        case = planted(seed, sizes=(100,)) if seed % 30 == 1 else planted(seed)
    return Recorded(case.problem), case.x0


def in_full(result):
    """All that a result says but its seconds, in a form that compares exactly."""

    def plain(record):
        values = {field.name: getattr(record, field.name) for field in fields(record)}
        return {name: exact(value) for name, value in values.items() if name != "seconds"}

    def exact(value):
        if isinstance(value, px.Certificate):
            return plain(value)
        return value.tobytes() if isinstance(value, np.ndarray) else str(value)

    # The message of a limit names that of the latest stretch.
    return plain(result) | ({"message": ""} if result.status == "limit" else {})


if __name__ == "__main__":  # Go on from each of these files, named by their seeds.
    continued = []
    for path in sys.argv[1:]:
        problem, _ = case_of(int(path.split("_")[-2]))
        solver = px.Solver.load(path, problem)
        result = solver.run(max_oracle_calls=BUDGET - solver.result().oracle_calls)
        continued.append((problem.calls, in_full(result)))
    sys.stdout.buffer.write(pickle.dumps(continued))
