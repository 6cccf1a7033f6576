"""Where to run and where to sample, as standard normal scores. All designs share them: common random numbers."""

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from openmdao_mfego._arrays import Floats
from openmdao_mfego._uncertainty.priors import bell, bell_by_input

_POOL = 1024
# Runs that mirror each other would make any odd function look exactly straight.
_SIDES = np.array([1.0, -0.88])


def virtual_scores(dimension: int, count: int) -> Floats:
    """A Sobol' sequence of a power of two points, in which each input takes the middle of every stratum once."""
    strata = np.floor(qmc.Sobol(dimension, rng=0).random(count) * count)
    return np.asarray(ndtri((strata + 0.5) / count))


def sampling_scores(dimension: int, count: int) -> Floats:
    return np.asarray(ndtri(qmc.LatinHypercube(dimension, rng=0).random(count)))


def node_scores(dimension: int, count: int, rarity: float) -> tuple[Floats, float]:
    """The scores of `count` runs, and how far they reach. The centre comes first, then those likeliest to fail.

    Three runs along an input put one where the tail of probability `rarity` has its weight. More reach past it.
    """
    spare = max((count - 1) / dimension - 2.0, 0.0)
    reach = float(-1.06 * ndtri(0.4 * rarity) + min((0.3 if dimension == 1 else 0.15) * spare, 0.8 + 0.02 * spare, 1.5))
    if dimension == 1:
        steps = np.linspace(1.0, 0.0, count // 2, endpoint=False)
        return reach * np.r_[0.0, np.outer(steps, _SIDES).ravel()][:count, None], reach
    fixed = np.zeros((1, dimension))
    if count > 2 * dimension:
        fixed = np.vstack([fixed, *(side * reach * np.eye(dimension) for side in _SIDES)])
    return _completed(fixed, count, reach), reach


def _completed(fixed: Floats, count: int, reach: float) -> Floats:
    """Add the runs that, one at a time, most reduce the variance of a smooth function over body and tails."""
    dimension = fixed.shape[1]
    pool = virtual_scores(dimension, _POOL) * max(1.0, 0.7 * reach / dimension**0.25)
    radius = np.linalg.norm(pool, axis=1, keepdims=True)
    shell = 1.4 * np.sqrt(dimension)
    pool *= np.minimum(1.0, max(1.1 * reach, shell) / radius)
    # Interactions show only far out, so the runs stay there until they could fit a whole quadratic.
    outer = np.arange(_POOL) % 2 == 0
    pool[outer] *= np.maximum(1.0, shell / radius[outer])
    points = np.vstack([fixed, np.clip(pool, -reach, reach)])
    inner = len(fixed) + np.flatnonzero(~outer & (radius[:, 0] < shell))
    covariance = 1.0 + points @ points.T / dimension + bell(points, points, 2.0 * dimension**0.5)
    covariance += bell_by_input(points, points, 2.0)
    chosen: list[int] = []
    for step in range(count):
        variance = np.diag(covariance) + 1e-9
        gain = np.einsum("ij,ij->j", covariance, covariance) / variance
        gain[chosen] = -1.0
        if step < (dimension + 1) * (dimension + 4) // 2:
            gain[inner] = -1.0
        chosen.append(row := step if step < len(fixed) else int(gain.argmax()))
        covariance -= np.outer(covariance[row], covariance[row] / variance[row])
    return points[chosen]
