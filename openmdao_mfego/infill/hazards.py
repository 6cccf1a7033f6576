"""Keep away from where runs have failed."""

import numpy as np
from scipy.spatial.distance import cdist

from openmdao_mfego.arrays import Floats
from openmdao_mfego.study.samples import Samples

_TINY = 1e-18


class Hazards:
    """The chance that a run at one level succeeds, judged by how near the failures and successes are.

    Each failure takes (distance to the nearest success / distance to that failure)^4 off the log chance.
    That needs no length scale: it closes in on the edge of a failing region by bisection, and it shuts out
    less and less round a stray failure as successes come nearer.
    """

    def __init__(self, samples: Samples, level: int) -> None:
        here = samples.level == level
        self._own = samples.x[samples.failed & here], samples.x[samples.observed & here]
        # Another level's failure is only a warning, since this level may well work there.
        self._others = samples.x[samples.failed & ~here], samples.x[samples.observed]

    def log_chance(self, x: Floats) -> tuple[Floats, Floats]:
        """Values (m,) and gradients (m, d)."""
        own, by_own = _danger(x, *self._own)
        others, by_others = _danger(x, *self._others)
        kept = np.exp(-np.minimum(others, 50.0))
        floor = 0.1
        softened = floor + (1.0 - floor) * kept
        return np.log(softened) - own, -by_own - by_others * ((1.0 - floor) * kept / softened)[:, None]


def _danger(x: Floats, failures: Floats, successes: Floats) -> tuple[Floats, Floats]:
    if not len(failures):
        return np.zeros(len(x)), np.zeros_like(x)
    if len(successes):
        offset = x - successes[cdist(x, successes, "sqeuclidean").argmin(1)]
        safe = (offset**2).sum(1) + _TINY
    else:
        offset, safe = np.zeros_like(x), np.full(len(x), 0.05 * x.shape[1])
    to_failures = cdist(x, failures, "sqeuclidean") + _TINY
    terms = (safe[:, None] / to_failures) ** 2
    danger, pull = terms.sum(1), terms / to_failures
    return danger, 4.0 * (offset * (danger / safe)[:, None] - x * pull.sum(1)[:, None] + pull @ failures)
