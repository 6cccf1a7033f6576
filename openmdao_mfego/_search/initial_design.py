"""The runs made before there is anything to model, and how many of them each method wants."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy.spatial.distance import pdist
from scipy.stats import qmc

from openmdao_mfego import _constants as constants
from openmdao_mfego._arrays import Floats, Ints
from openmdao_mfego._search.prices import always_takes_jacobian, prices
from openmdao_mfego._study.samples import Samples, Suggestion


def initial_counts(samples: Samples, least: int = 1) -> Ints:
    """Runs for each level: a space-filling design at the cheapest, sized by its cost, and few above."""
    d, costs = samples.dimension, prices(samples)
    counts = np.clip(0.4 / costs, least, max(least, 2 * d + 2)).astype(int)
    cheapest = costs.argmin()
    counts[-1] = least
    axes = int((~samples.missing_at(int(cheapest))).sum())
    fewest, most = axes + 3, min(20 * axes + 5, constants.MOST_INITIAL)
    if always_takes_jacobian(samples)[cheapest]:
        fewest, most = 1, max(most // (axes + 1), 1)  # A run with its Jacobian tells as much as d + 1 without.
    wanted = np.clip(np.dot(constants.INITIAL_COST, [1, axes]) / costs[cheapest], fewest, most)
    wanted = 1 if fewest == 1 and cheapest == samples.top else wanted
    counts[cheapest] = max(least, min(fewest, 2), min(wanted, samples.budget / (3.0 * costs[cheapest])))
    return counts


def initial_run(samples: Samples, counts: Ints, rng: np.random.Generator) -> Suggestion | None:
    """The next run of the initial design, or None once it is complete.

    The user's design comes first, at every level. That shows at once whether each source works, and it
    means that the answer is never worse than the start. Runs already at hand count towards the design.
    """
    levels = np.flatnonzero(samples.allowed).tolist()
    for level in levels:
        if samples.start is not None and samples.is_new(samples.start[None, :], level)[0]:
            return Suggestion(samples.start, level)
    for level in levels:
        here = samples.level == level
        # Failed runs are made up for, but a level that mostly fails must not eat the budget.
        if (here & ~samples.failed).sum() < counts[level] and here.sum() < 1.5 * counts[level]:
            pool = samples.x[samples.observed & (samples.level < level)]
            pool = pool if len(pool) else _hypercube(samples.dimension, int(counts[level]) - 1, samples.seed)
            point = farthest(samples, level, samples.snap(pool))
            suggestion = fill_space(samples, level, rng) if point is None else Suggestion(point, level)
            if suggestion is not None:
                return suggestion
    return None


def fill_space(samples: Samples, level: int, rng: np.random.Generator) -> Suggestion | None:
    """A run in an empty part of the space, or None if every design has been run at this level."""
    for count, margin in ((20, 0.1), (2000, 0.0)):
        point = farthest(samples, level, samples.snap(rng.uniform(margin, 1.0 - margin, (count, samples.dimension))))
        if point is not None:
            return Suggestion(point, level)
    return None


def farthest(samples: Samples, level: int, pool: Floats) -> Floats | None:
    pool = pool[samples.is_new(pool, level)]
    if not len(pool):
        return None
    return pool[samples.distances(pool, samples.x[samples.level == level], level).min(1, initial=np.inf).argmax()]


@lru_cache(maxsize=8)
def _hypercube(dimension: int, count: int, seed: int) -> Floats:
    """Of several Latin hypercubes, the one whose closest points are farthest apart."""
    sampler = qmc.LatinHypercube(dimension, rng=seed)
    designs = (sampler.random(max(count, 1)) for _ in range(20))
    # Runs on the faces of the cube teach less, so the design stays a little inside them.
    return 0.05 + 0.9 * max(designs, key=lambda design: pdist(design).min(initial=np.inf))


def supported_reference(samples: Samples, least: int) -> Ints:
    """For a surrogate in which the reference has a Kriging model of its own."""
    counts = initial_counts(samples, least)
    counts[-1] = max(counts[-1], min(samples.dimension + 2, samples.budget // 4))
    return counts


def dense_cheap_levels(samples: Samples, least: int) -> Ints:
    """For a method that never returns to the cheap sources: they get up to a quarter of the budget."""
    counts = supported_reference(samples, least)
    affordable = samples.budget / (4.0 * max(samples.top, 1) * samples.costs[:-1])
    counts[:-1] = np.maximum(counts[:-1], np.minimum(affordable, min(40 * samples.dimension, 200)))
    return counts


def stated_counts(counts: Sequence[int], samples: Samples, least: int) -> Ints:
    if len(counts) != samples.top + 1:
        raise ValueError(
            f"initial_runs has {len(counts)} counts, but the surrogate models {samples.top + 1} sources. "
            "Give one for each, the cheapest first."
        )
    return np.maximum(counts, least)
