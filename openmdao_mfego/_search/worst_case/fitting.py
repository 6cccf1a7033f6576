"""Fit co-Kriging to the runs of a search for worst cases.

The default search's fit is meant for few runs, and compresses large values, which here are the ones sought. A worst
case must also be placed more exactly than an optimum, which takes the long length scales of a smooth response.
"""

from functools import partial
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from openmdao_mfego._arrays import Floats, Ints
from openmdao_mfego._gp.cokriging.estimation import estimate
from openmdao_mfego._gp.cokriging.level import Level, Observations
from openmdao_mfego._gp.cokriging.model import CoKrigingPosterior, Stack, observations
from openmdao_mfego._gp.fit import Settings
from openmdao_mfego._gp.training import thin
from openmdao_mfego._study.samples import Samples

_SETTINGS = Settings(noise="all", oblique=False)
# The most runs of a cheap level, and of the reference, that the model keeps.
_MOST_CHEAP, _MOST_REFERENCE = 150, 400
# Parameters are refined when the runs have grown by the first factor, and sought afresh at the second.
_REFINE, _AFRESH = 1.12, 1.4
_STEPS = 12
# Up to this many responses get length scales of their own, as each has its own inputs that matter.
_OWN_LENGTHS = 3


def fit(samples: Samples, state: dict[str, Any]) -> CoKrigingPosterior:
    """`state` holds the parameters of the latest fit."""
    samples, stacks = samples.rows(samples.observed), []
    groups = _groups(samples.y)
    for columns in groups:
        own = samples.rows(np.isfinite(samples.y[:, columns[0]]))
        seen = {level: _observations(own, level, columns) for level in np.unique(own.level).tolist()}
        stacks.append(Stack.fit(seen, samples.top, _SETTINGS, partial(_theta, state, columns[0], own)))
    return CoKrigingPosterior(stacks, groups, samples.top + 1)


def _groups(y: Floats) -> list[Ints]:
    """Responses that share length scales are known at the same runs. The first always stands alone."""
    groups: dict[tuple[bytes, int], list[int]] = {}
    first: dict[bytes, int] = {}  # The two limits of a range have the same values.
    kinds = [first.setdefault(values.tobytes(), len(first)) for values in y.T]
    for column, known in enumerate(np.isfinite(y).T):
        kind = kinds[column] if len(first) <= _OWN_LENGTHS else min(kinds[column], 1)
        groups.setdefault((known.tobytes(), kind), []).append(column)
    return [np.array(columns) for columns in groups.values()]


def _observations(samples: Samples, level: int, columns: Ints) -> Observations:
    """Past the limit, half of the runs kept are those nearest to the latest, and the others cover the box."""
    here = samples.rows(samples.level == level)
    distance = cdist(here.x, samples.x[-3:]).min(1)
    rows = thin(here.x, here.level, _MOST_REFERENCE if level == samples.top else _MOST_CHEAP, distance)
    return observations(here.x[rows], here.y[rows][:, columns], missing=samples.missing_at(level))


def _theta(state: dict[str, Any], column: int, samples: Samples, number: int, level: Level, below: Any) -> Floats:
    runs, key = int((samples.level == number).sum()), f"{column} {number}"
    theta, refined_at, sought_at = state.get(key, (None, 0, 0))
    if runs > _REFINE * refined_at:
        afresh = runs > _AFRESH * sought_at
        starts = [theta] * (theta is not None) + [None, _smooth(samples.dimension)] * afresh
        theta = estimate(level, below, _SETTINGS, number == samples.top, starts, _STEPS)
        state[key] = theta, runs, runs if afresh else sought_at
    return np.asarray(theta)


def _smooth(dimension: int) -> Floats:
    """`theta` for a response that is nearly a low polynomial: long lengths, and little roughness or noise."""
    return np.log([*[0.8 * np.sqrt(dimension)] * dimension, 0.005, 0.3, 0.3, 1e-5, 1e-4, 2.0, 0.35])
