"""Sizes of the initial design other than the default one, given the least that a level's model needs."""

from collections.abc import Sequence

import numpy as np

from openmdao_mfego.arrays import Ints
from openmdao_mfego.infill.initial import initial_counts
from openmdao_mfego.study.samples import Samples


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
