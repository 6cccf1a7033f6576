"""Keep away from where runs have failed."""

import numpy as np
from scipy.spatial.distance import cdist

from openmdao_mfego._arrays import Floats
from openmdao_mfego._study.samples import Samples

# Each run pulls on a point by its squared distance to this negative power.
_POWER = 3
# Another level's failure is only a warning, since this level may well work there.
_LEAST_CHANCE_FROM_OTHERS = 0.1


class FailureModel:
    """The chance that a run at one level succeeds, judged by how near the failures and successes are.

    The log chance is minus the pull of the failures over that of the successes. That needs no length
    scale: it closes in on the edge of a failing region by bisection, and it shuts out less and less round a
    stray failure as successes come nearer.

    Parameters
    ----------
    samples : Samples
        The runs so far.
    level : int
        The level, counted from 0. `situation.failure_models` has a model for each.

    Examples
    --------
    >>> class Safest:
    ...     def choose(self, situation, shortlist):
    ...         points, top = shortlist.points[:5], situation.samples.top
    ...         log_chance, _ = FailureModel(situation.samples, top).log_chance(points)
    ...         return Suggestion(points[log_chance.argmax()], top)
    >>> driver = MFEGODriver(fidelity_rule=Safest())
    """

    def __init__(self, samples: Samples, level: int) -> None:
        here = samples.level == level
        self._own = samples.x[samples.failed & here], samples.x[samples.observed & here]
        self._others = samples.x[samples.failed & ~here], samples.x[samples.observed]
        self._any = bool(samples.failed.any())

    def log_chance(self, x: Floats) -> tuple[Floats, Floats]:
        """The logarithm of the chance that a run succeeds.

        Parameters
        ----------
        x : ndarray (m, d)
            The designs.

        Returns
        -------
        pair of ndarray
            Values (m,) and gradients (m, d).
        """
        if not self._any:
            return np.zeros(len(x)), np.zeros_like(x)
        own, by_own = _danger(x, *self._own)
        others, by_others = _danger(x, *self._others)
        kept = (1.0 - _LEAST_CHANCE_FROM_OTHERS) * np.exp(-np.minimum(others, 50.0))
        softened = _LEAST_CHANCE_FROM_OTHERS + kept
        return np.log(softened) - own, -by_own - by_others * (kept / softened)[:, None]


def _danger(x: Floats, failures: Floats, successes: Floats) -> tuple[Floats, Floats]:
    bad, by_bad = _pull(x, failures)
    good, by_good = _pull(x, successes)
    # As if a success lay at a typical distance, so that a first failure does not rule out everything.
    good += (0.1 * x.shape[1]) ** -_POWER
    danger = bad / good
    return danger, (by_bad - danger[:, None] * by_good) / good[:, None]


def _pull(x: Floats, runs: Floats) -> tuple[Floats, Floats]:
    squared = cdist(x, runs, "sqeuclidean") + 1e-12
    terms = squared**-_POWER
    slopes = -2.0 * _POWER * terms / squared
    return terms.sum(1), x * slopes.sum(1)[:, None] - slopes @ runs
