"""The numbers that shape the default method. docs/search.md explains them, and benchmarks/ablation.py varies them.

Lengths are in the unit cube, costs in reference runs, and d is the number of variables.
"""

# The model's priors: a centre, and a width in its logarithm. Sizes are shares of the smooth kernel's deviation.
LENGTH = 0.14, 1.0  # times the root of d
ROUGHNESS = 0.4, 1.5
TREND = 0.3, 1.5
DISCREPANCY_TREND = 1.0, 1.5
NOISE = 1e-4, 3.0
GAIN = 2.0, 1.0
SHIFT = 0.35, 1.0
DISCREPANCY = 0.15  # the deviation expected of it, in spreads of the level below
BORROWED = 0.7  # the share of its metric that a discrepancy expects to have from the level below
OBLIQUE = 2.0  # the width of the metric's cross terms...
DATA_FOR_OBLIQUE = 10  # ...once there are this many observations for each variable
WARINESS = 0.3  # a deviation is taken this many of its own standard errors too large

# Model selection.
LONG_SEARCH = 15, 150  # reference runs, or runs in all, after which the metric may have cross terms
STEEP_ODDS = 2.0  # log odds that it takes to compress a response
UNRELATED_ODDS = 1.5  # and to model the reference without the cheap levels
FALSE_SCORE = 4.0  # standard deviations by which a false result misses its prediction

# The model's size, which bounds the time of a decision.
MOST_RUNS = 200  # of a cheap level
MOST_SLOPES = 200  # derivatives of one response at one level...
LEAST_JACOBIANS = 12  # ...or those of this many runs
MOST_SHIFTS = 100  # variables times responses, up to which a shift of the cheap level is modelled
MOST_OBLIQUE = 30  # variables, up to which the metric may have cross terms
REFIT_GROWTH = 0.2  # new runs, as a share of those in the model, after which its parameters are refined
FIT_STEPS = 12

# The initial design costs the first of these, plus the second for each variable.
INITIAL_COST = 0.4, 0.1
MOST_INITIAL = 100

# The choice of a design.
CANDIDATES = 100, 10  # how many are drawn, and how many more for each variable
GREED = 2.5  # a predicted gain counts this many times an expected one
DOUBT = 0.45, 0.8  # the share of the discrepancy's deviation that counts at first, and what a run leaves of the rest
MARGIN = 0.7  # standard deviations to stay inside a limit, where a run should not break it
INWARD = 4.0  # how far the log of a run's value is marked down at a face of the box
PENALTY = 10.0  # spreads of the objective, for one spread of violation

# The choice of a source.
LEAST_COST = 0.03  # cheaper runs are valued as if they cost this much, for the time that choosing them takes
CHEAP_SPELL = 1.5  # the most to spend on cheap runs between two reference runs
JACOBIAN_WORTH = 0.5  # runs that a Jacobian stands in for, for each variable

# The trust region.
DESCENT_COST = 0.4, 0.04  # with Jacobians, the cheap runs of one round cost the first plus the second for each variable
PROBES = 0.3, 4  # the cost and the most of its cheap runs that look for other basins
STEPS = 0.3, 0.5  # its first radius with Jacobians, and what is left of a step that failed
LEAST_REACH = 0.1  # its least radius without them
RADIUS = 0.01  # the box round the best design gets a model of its own once the reference runs crowd within this

CONVERGED = 1e-4  # the expected improvement, in spreads of the objective, that is no longer worth a run
