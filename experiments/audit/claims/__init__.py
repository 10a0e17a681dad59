"""The paper's numerical observations, its printed counts, our stress tests and its theorems.

A rule is taken from the paper's words. Where those give no number, the threshold is one that the
paper's own printed figures meet, if it prints any.
"""

from experiments.audit.claims import (
    classification,
    printed,
    qcqp_active,
    qcqp_large,
    qcqp_small,
    stress,
    theorems,
)

CLAIMS = (
    *qcqp_small.CLAIMS,
    *qcqp_active.CLAIMS,
    *qcqp_large.CLAIMS,
    *classification.CLAIMS,
    *printed.CLAIMS,
    *stress.CLAIMS,
    *theorems.CLAIMS,
)
