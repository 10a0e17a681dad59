"""What cyipopt would swallow in its Hessian callback reaches the caller."""

import signal

import numpy as np
import pytest

from experiments.reference import drivers
from experiments.reference.program import diagonal_program

pytest.importorskip("cyipopt")


@pytest.mark.usefixtures("_ctrl_c_interrupts")
@pytest.mark.parametrize(
    ("fault", "error"),
    [
        (lambda: signal.raise_signal(signal.SIGINT), KeyboardInterrupt),
        (lambda: 1 / 0, ZeroDivisionError),
    ],
)
def test_a_fault_in_the_hessian_ends_the_solve(fault, error):
    program, calls = diagonal_program(np.ones((2, 3)), np.eye(2, 3), np.array([0, -0.1])), []
    hessian = program.hessian
    program.hessian = lambda x, weights: (calls.append(x), fault(), hessian(x, weights))[-1]
    with pytest.raises(error):
        drivers.ipopt(program, np.zeros(3), 1e-10)
    assert len(calls) == 1
