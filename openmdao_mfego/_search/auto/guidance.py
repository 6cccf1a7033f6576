"""Whether a cheap source is a guide to the reference."""

import numpy as np

from openmdao_mfego._search.situation import Situation

_LEAST_SHARE = 0.3


def tracks_reference(situation: Situation, level: int) -> bool:
    """Whether full knowledge of `level` would explain a fair share of how the reference objective varies."""
    return situation.once(_share_explained, level) > _LEAST_SHARE


def has_a_guide(situation: Situation) -> bool:
    return any(tracks_reference(situation, level) for level in range(situation.samples.top))


def _share_explained(situation: Situation, level: int) -> float:
    probes = situation.rng.random((30, situation.samples.dimension))
    objective = situation.posterior.posteriors[0]
    mean, variance, _, _ = objective.predict(probes)
    (own, shared), (_, cheap) = np.cov(mean, objective.mean(probes, level))
    learnable = (objective.shifts(probes, probes, level).diagonal() ** 2).mean()
    return float((shared**2 / (cheap + 1e-300) + learnable) / (own + variance.mean() + 1e-300))
