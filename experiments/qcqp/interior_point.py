"""A projection as the paper's appendix states it, solved by Clarabel to a tolerance.

    minimise |x - centre|^2 / 2  subject to  objective cuts <= u,  constraint cuts <= v,  0 <= v,
                                             u + penalty v <= level,  and the aggregate cut.

With x as the variable, as printed, the solver's relative tolerances are shares of the centre's
size, however short the step. With the step x - centre they are not. Only u is always shifted.
"""

import numpy as np
import scipy.sparse

from experiments.baselines.clarabel import solution
from papex_nb._toolkit import Floats, Halfspaces, Nearest, Role


def nearest_by_clarabel(
    tolerance: float, in_step: bool, center: Floats, halfspaces: Halfspaces, trust_radius: float
) -> Nearest:
    """Take Clarabel's answer as it comes, even one that it calls only almost solved."""
    import clarabel

    center = np.zeros(len(center)) if in_step else center
    used = np.flatnonzero(halfspaces.roles != Role.UNUSED)
    roles, n = halfspaces.roles[used], len(center)
    rows = np.zeros((len(used) + 2, n + 2))
    rows[:-2, :n] = halfspaces.gradients[used]
    rows[:-2, n] = np.where(roles == Role.OBJECTIVE, -1.0, 0.0)
    rows[:-2, n + 1] = np.where(roles == Role.PENALIZED, -1.0, 0.0)
    rows[-2:, n:] = [[0.0, -1.0], [1.0, halfspaces.penalty]]
    limits = np.append(halfspaces.slacks[used], [0.0, 0.0]) + rows[:, :n] @ center
    squares = scipy.sparse.diags(np.append(np.ones(n), [0.0, 0.0]), format="csc")
    cones = [clarabel.NonnegativeConeT(len(limits))]
    data = squares, np.append(-center, [0.0, 0.0]), scipy.sparse.csc_matrix(rows), limits, cones
    found = solution(data, tolerance, max_threads=1)

    weights, step = np.zeros(len(halfspaces.roles)), np.array(found.x[:n]) - center
    weights[used] = found.z[:-2]
    is_empty = str(found.status).endswith("PrimalInfeasible")
    return Nearest(None if is_empty or np.linalg.norm(step) > trust_radius else step, weights)
