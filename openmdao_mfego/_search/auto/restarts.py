"""Once a basin has no more to give, spend what is left on other basins.

A model that has learned one basin rules the others out too confidently, so these runs ignore the best value.
"""

import numpy as np
from scipy.spatial.distance import cdist

from openmdao_mfego import _constants as constants
from openmdao_mfego._arrays import Floats
from openmdao_mfego._search.auto.lookahead import has_room
from openmdao_mfego._search.auto.optimum import PredictedOptimum
from openmdao_mfego._search.auto.outlook import Outlook
from openmdao_mfego._search.initial_design import fill_space
from openmdao_mfego._search.situation import Situation
from openmdao_mfego._study.samples import Samples, Suggestion

# Sites this far apart may lie in different basins.
_APART = 0.25


def is_exhausted(situation: Situation) -> bool:
    """Whether the latest d + 3 reference runs have gained nothing, though several lie right beside the best."""
    samples = situation.samples
    values, gaps = _reference_runs(samples)
    if not np.isfinite(before := values[: -samples.dimension - 3].min(initial=np.inf)):
        return False
    has_gained = before - values.min() >= 10.0 * constants.CONVERGED * situation.spread[0]
    return bool(not has_gained and (gaps < 2.0 * constants.RADIUS).sum() > 4)


def is_turn_to_polish(situation: Situation) -> bool:
    """An exhausted basin keeps every third reference run, until its optimum is known to four digits."""
    samples = situation.samples
    if samples.reference_runs % 3 or not situation.once(is_exhausted):
        return False
    return bool((_reference_runs(samples)[1] < constants.CONVERGED).sum() < 2)


def _reference_runs(samples: Samples) -> tuple[Floats, Floats]:
    """Their objectives, infinite if not verified, and their distances from the best."""
    runs = samples.rows(samples.at_reference & samples.observed)
    values = np.where(runs.verified, runs.y[:, 0], np.inf)
    return values, np.abs(runs.x - runs.x[values.argmin()]).max(1) if len(values) else values


def restart(situation: Situation) -> Suggestion | None:
    """A step downhill from the best site elsewhere that has one left, or a run in an empty place.

    The reference runs the bottom of each basin that a cheap level has found so.
    None leaves the turn to the reference run that would have been made anyway.
    """
    samples, rng = situation.samples, situation.rng
    level = samples.lowest_allowed
    if situation.once(Outlook).shares(rng.random((1, samples.dimension)))[level] < samples.costs[level] ** 2:
        level = samples.top
    may_verify = bool(samples.reference_runs % 3)
    may_step = has_room(samples) if level < samples.top else may_verify
    if samples.remaining < 3 or not (may_step or may_verify):
        return None
    for site in _other_basins(situation)[:7]:
        point = PredictedOptimum(situation, site, 0.6 * _APART).point
        gaps = samples.distances(point[None], samples.x, level, "chebyshev")[0]
        if (gaps[samples.level >= level] > 0.1 * _APART).all():
            if may_step:
                return Suggestion(point, level)
        elif (
            may_verify and np.abs(point - site).max() < 0.1 * _APART and gaps[samples.at_reference].min() > 0.4 * _APART
        ):
            return Suggestion(point, samples.top)
    return fill_space(samples, level, rng) if may_step else None


def _other_basins(situation: Situation) -> Floats:
    """The sites, best first, that distance and a rise of the model's mean part from the nearest better one."""
    sites = situation.sites[situation.ranking]
    gaps = np.where(np.tri(len(sites), k=-1, dtype=bool), cdist(sites, sites), np.inf)[1:]
    is_far = gaps.min(1) > _APART
    sites, better = sites[1:][is_far], sites[gaps.argmin(1)][is_far]
    own, *between = (situation.merit(sites + share * (better - sites)) for share in (0.0, 0.3, 0.6))
    is_parted = np.maximum(*between) > own
    return np.vstack([sites[is_parted], sites[~is_parted]])
