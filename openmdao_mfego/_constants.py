"""Every number that shapes the default method. docs/search.md explains them, and benchmarks/ablation.py varies them.

Lengths are in the unit cube, costs in reference runs, and d is the number of variables.
"""

# The model's priors, each a centre and a width. All but the first two are shares of the smooth kernel's deviation.
LENGTH = 0.17, 1.0  # times the root of d
DISCREPANCY = 0.15  # of the spread of the level below
ROUGHNESS = 0.22, 1.5
TREND = 0.3, 1.5
DISCREPANCY_TREND = 1.0, 1.5
NOISE = 1e-4, 3.0
GAIN = 2.0, 1.0
SHIFT = 0.3, 1.0
OBLIQUE = 1.0  # width of the metric's cross terms, once there are DATA_FOR_OBLIQUE observations for each variable
DATA_FOR_OBLIQUE = 10
BORROWED = 0.7  # the share of its metric that a discrepancy expects to have from the level below
WARINESS = 0.8  # the deviation is taken this many of its own standard errors too large

# The model's size, which bounds the time of a decision.
MOST_RUNS = 200  # of one level
MOST_SLOPES = 300  # derivatives of one response at one level...
LEAST_JACOBIANS = 12  # ...or those of this many runs
MOST_SHIFTS = 100  # variables times responses, up to which a shift of the cheap level is modelled
MOST_OBLIQUE = 30  # variables, up to which the metric has cross terms
REFIT_GROWTH = 0.2  # new runs, as a share of those in the model, after which its parameters are refined
FIT_STEPS = 12

# The initial design costs the first of these, plus the second for each variable.
INITIAL_COST = 0.5, 0.3
MOST_INITIAL = 100

# The choice of a design.
MARGIN = 0.0, 0.3  # standard deviations to stay inside a limit, and how many more after each miss
GREED = 4.0  # a predicted gain counts this many times an expected one
INWARD = 1.5  # how far the log acquisition is marked down at a face of the box
PENALTY = 10.0  # spreads of the objective for one spread of violation
CANDIDATES = 100, 10  # how many are drawn, and how many more for each variable

# The choice of a source.
LEAST_COST = 0.03  # cheaper runs are planned together, until they cost this much
CHEAP_SPELL = 1.5  # the most to spend on cheap runs between two reference runs
JACOBIAN_WORTH = 0.5  # runs that a Jacobian stands in for, for each variable

# The trust region opens once this many reference runs for each variable, and two more, lie within RADIUS of the best.
CROWD = 1.0
RADIUS = 0.03

# The search has converged once the expected improvement stays below this share of the objective's spread.
CONVERGED = 1e-4
WARP = 1
GROUP = 0
SECURE = 3
DOUBT = 0.4
PREF = 1.0
PACK = 0.05
AROUND = 1.5
FALSE = 3.0
SHRINK = 0.5
FIRST_STEP = 1.0
START_JACOBIAN = 1
TRV = 0
LOCAL = 0
DESCENT = 0.0
L_DOE = 0
L_WIN = 0
L_CAND = 0
L_GREEDY = 0
FADE = 0
