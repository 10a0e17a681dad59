"""Every tuning constant of the default method, with its reason.

None of them bears on whether a proof is valid, or on how far it must reach: a proof is checked from
its cuts alone.
"""

# The turns of the two kinds of step.

# The level stages' first turn is this many oracle calls, and a few more for each variable up to a
# cap: enough to surround a kink with cuts before quasi-Newton steps are tried again.
FIRST_TURN, TURN_PER_VARIABLE, TURN_VARIABLES = 200, 4, 100
# The first level lies this many predicted decreases down, since the last steps were too short.
FIRST_DEPTH = 3.0

# The store of cuts.

# It stays under this many floats, 1 GiB, unless that leaves it too few cuts.
STORE_FLOATS = 2**27
# A store of this size stays in the processor's cache, so its cuts cost little to keep.
CHEAP_FLOATS = 44_000
# Quasi-Newton steps do not store the cuts of a point that has more than this many.
COPIED_FLOATS = 2**19
# When more cuts than those are active, the store grows to this many for each, within this size.
CUTS_PER_ACTIVE_CUT, GROWN_FLOATS = 2.0, 2**23
# A few times n cuts surround an optimum, and so end a nonsmooth run quickly.
CUTS_PER_VARIABLE, SPARE_CUTS, LEAST_CUTS = 4, 40, 60
# Each point is cut by the active constraints and as many of the largest: at least this many.
LEAST_EXTRA_CUTS = 8
# A slack constraint that is more than this many quasi-Newton steps away is not cut.
HORIZON = 10.0

# The penalty.

# A constraint's scale is changed only when it is wrong by this factor, so that the merit settles.
RESCALE = 4.0
# The penalty is exact above the sum of the multipliers. They are estimates, so keep this margin,
PENALTY_MARGIN = 1.5
# and when a level stage finds it lost, aim for this one, so that the next change is far off.
PENALTY_TARGET = 3.0
# Early multipliers can be wild, so one stage raises the penalty by at most this factor.
PENALTY_LARGEST_RISE = 10.0
# A violation that is above tol, and too small for the merit to see, raises it by at least this one.
PENALTY_LEAST_RISE = 4.0
# A penalty this many times its target only magnifies rounding, and is cut to the second multiple.
PENALTY_EXCESSIVE, PENALTY_AMPLE = 100.0, 10.0
# Constraints that conflict by less than tol are relaxed by twice the conflict, so that the level
# set has an interior, and by at most this share of tol.
RELAXATION, LARGEST_RELAXATION = 2.0, 0.95

# The metric of the quasi-Newton steps.

# A start other than the origin is a guess, so the first step is only this share of its size.
FIRST_STEP = 0.1
# Rebuilding its factor costs memory^2 * dimension a step. This keeps that near the other work.
METRIC_WORK = 60_000
LEAST_MEMORY, MOST_MEMORY = 6, 40
# A problem's own first metric is given up once the steps fit it worse than they fit the identity,
# by this much in the sum of log cosines: the constraints may curve quite unlike the objective.
EVIDENCE_AGAINST_WHITENING = 1.0
# A problem that takes so many steps is ill-conditioned, and needs a metric that recalls them all,
LONG_RUN, LONG_RUN_PER_VARIABLE = 60, 0.25
# if its n^2 entries are no more than this dimension's.
MAX_DENSE_DIMENSION = 2000
# Variables that have shown no curvature get this many times the scale of the latest step. Then a
# direction all but solves the linear program in them, and the basis is still well conditioned.
LINEAR_SCALE = 1e6
# Steps that meet no curvature grow by this factor, so that a far optimum costs few of them.
FLAT_GROWTH = 10.0
# Far from the feasible set the multipliers balance the metric, not the objective. Learning from
# them in full would stiffen the metric and so raise them further, without end. They are scaled down
# until the residual is at most this many gradients of the objective.
LARGEST_RESIDUAL = 2.0

# The line search.

# A step must beat the worst of this many centres, so that curved constraints allow full steps,
WINDOW = 5
# and may rise by at most this many times what it was predicted to fall.
LARGEST_RISE = 10.0
# A rise of this share of tol is let pass. The last steps to a proof shrink the gradient when the
# value's own change is lost in the oracle's rounding.
NOISE = 1e-3
SUFFICIENT_DECREASE = 1e-4  # Armijo's usual constant.
# Each trial keeps between these shares of the last, whatever the fitted parabola says.
LEAST_BACKTRACK, MOST_BACKTRACK = 0.01, 0.5
# Where a function is infinitely steep or undefined on the boundary, as an entropy is, a step that
# would reach it is cut to this share. A logarithm's skew over such a step is below SKEW.
SHORT_OF_BOUNDARY = 0.8
# A step onto the boundary with this skew shows such a function.
BOUNDARY_SKEW = 0.4
MOST_TRIALS = 25  # By then the step is below 1e-7 of its first length.

# When quasi-Newton steps stop paying.

# A step is kinked if its skew is above this. So many of the last few end the quasi-Newton steps.
SKEW, KINKS, WATCHED_STEPS = 0.15, 3, 8
# They also end if they collapse while the residual stays, as at a kink that they never cross,
COLLAPSE, COLLAPSED_STEPS = 1e-3, 3
# (there is none if every trial point has had a smaller skew than this)
QUADRATIC_SKEW = 1e-3
# or if the residual has not halved in about twice the n steps that BFGS needs on a quadratic.
PATIENCE, PATIENCE_PER_VARIABLE, MOST_PATIENCE = 30, 2, 1000
# Once a step is this share of x, they wait only so many steps longer than they lately had to.
MINUTE_STEP, LAST_PATIENCE = 1e-11, 3
# The probes that then refine the proof rise by about this many tolerances. They end once the
# residual has not halved for so many.
PROBE_RISE, BLENDING_PATIENCE = 1e3, 60

# The level stages. A stage's depth is how far its level lies below the centre's merit.

# Inner steps in an outer one. The cuts are kept anyway, and each outer step draws the trial points
# towards the centre, where their cuts are tighter.
BUNDLE_SIZE = 2
# A projection may violate older cuts by this share of the depth, which spares many of its pivots.
TOLERATED = 0.3
DESCENT = 0.1  # The share of the depth by which a stage must descend. A small one moves on early.
SHRINK = 0.7  # Of the depth, after a certificate. A small change keeps more of the active set.
GROW = 2.0  # Of the depth, from the second descent in a row.
GROWTH_CUT = 4.0  # Of the growth guess, once it is refuted. The paper's factor.
LARGEST_PROBE_RISE = 1e6  # In depths. The cut of a worse trial point says little about the centre.
LARGEST_RETREAT = (
    1e3  # From such a point, beyond the usual tenth: a proof looks 1e13 times too far.
)
RADIUS_GROWTH = 16.0  # Of the trust radius, when a proof at the least depth is not yet conclusive.
# Only rounding leaves a proof inconclusive once the trust radius has grown so many times.
LARGEST_STRETCH_OF_RADIUS = 1e30
ATTAINABLE_DEPTH = 64.0  # The least depth, in units of the merit's rounding, if tol is below that.
MOST_IDLE_STAGES = 400  # In a row with no oracle call. Bisection over all floats needs fewer.

# The variables' units. None of these bears on a status, only on the calls that it takes.

# The columns' sizes are judged from at most this many entries of gradients.
BALANCED_FLOATS = 2**19
# From this dimension on, wrong units cost so much that a guess of them is first put to a test,
DOUBTING_DIMENSION = 8
# in which a step with a smaller skew is quadratic, and one that overshoots with slopes of at most
# this many times the first has met a kink or a loss that saturates.
LEAST_SKEW, BOUNDED_SLOPES = 1e-5, 30.0
# Otherwise the given units get steps until the residual has not halved for so many. They are kept
# if by then most slopes are down to this share, and their quartiles are within this ratio.
TRIAL_PATIENCE, EVENED, EVEN_SLOPES = 6, 0.5, 100.0
# Steps need no better scales while this share of them halve the residual.
BRISK = 0.7
# Slower ones get probes at this oracle call, and again whenever the calls have grown so many times.
FIRST_PROBES, PROBES_GROWTH = 8, 4
# A round has two probes, and one more for so many calls made, up to the most.
CALLS_PER_PROBE, MOST_PROBES = 12, 8
PROBE_ROUNDS = 5  # Each halves the logarithm of an error.
PROBE_LENGTH = 0.25  # As a share of the way that x has come, which averages over kinks.
PINNED = 1e-6  # A variable that a probe moves by this share of the others is held by the domain.
OUTLIER = 8.0  # A scale that is off by this factor is not so by chance.
# Ratios between the quartiles of the scales' errors: worth another round; worth mending; and what
# chance adds to that for one probe of a Hessian that is not diagonal.
WIDE_SCALES, UNEVEN_SCALES, CHANCE_SCALES = 2.0, 1.25, 1.6
# Unless the steps are quadratic, the first slopes must show this share of new units' logarithms.
SHOWN_AT_START = 0.4
# Two probes show a diagonal Hessian if the quartiles of their curvatures' ratios are within this.
DIAGONAL_AGREEMENT = 1.7
# Two steps do if this share of the variables' curvatures agree within this factor.
AGREEING_SHARE, SAME_CURVATURE = 0.9, 1.05
# Level stages judge the units from their cuts at this call, and after it has doubled, so often.
FIRST_LOOK, MOST_LOOKS = 24, 3
# A variable needs this many slopes to be judged, unless its unit is off by this factor.
LEAST_SLOPES, GROSS_RATIO = 4, 1e3
# The ratios between the quartiles and between the ends of the errors that change the units. The
# given ones may suit a problem better than its slopes show, so they are left less readily.
UNEVEN_UNITS, UNEVEN_GIVEN_UNITS = (1.5, 16.0), (2.2, 256.0)
# Other units are tried after so many stalls. Each lengthens a neglected one by at most this factor.
MOST_REMEDIES, LARGEST_STRETCH = 8, 1e8

# The search for a proof. `reach.py` has the rule that it must meet.

WITNESS_FLOATS = 2**18  # For each of the points that are kept to show the variables' steepness.
# Slopes within this share of the steepest variable are as small as a projection makes them, and
# the weights are then polished, at most so often.
CANCELLED, POLISHES = 1e-10, 5
# The cheap test of a direction uses the last proof's steepness for so many steps.
LOOKS_AT_ONE_STEEPNESS = 16
BLENDED_FLOATS = 2**25  # The gradients that refining a proof may keep alive.
# A run that ends early states its gap for this many times as far as x is from the origin and from
# the start.
LENGTHS = 100.0
# A feasible x with |x| >= UNBOUNDED_NORM * max(|x0|, 1) shows an unbounded problem, if its slope
# still accounts for this share of the fall so far: true of -log x, and not of a function that
# levels off. If rounding stops the run first, the second norm will do.
UNBOUNDED_NORM, UNBOUNDED_NORM_AFTER_STALL, STILL_FALLING = 1e30, 1e16, 0.01
# A cut from differences may err by this share of its own value, by the time that it reaches zero.
# A conflict that is smaller than that shows nothing.
DOUBT_OF_DIFFERENCES = 1e-4

# The spot check for a wrong gradient.

# Its step, as a share of the problem's length: short enough for the slope to outweigh curvature.
SPOT_STEP = 1e-3
SPOT_EXCESS = 10.0  # In tolerances. A smaller excess may be the oracle's noise.
