"""Separate the reference's noise from its signal, whichever model the search itself uses."""

from collections.abc import Hashable

import numpy as np

from openmdao_mfego._arrays import Floats, Ints
from openmdao_mfego._gp.cokriging.estimation import estimate
from openmdao_mfego._gp.cokriging.level import Level
from openmdao_mfego._gp.cokriging.model import Stack, observations
from openmdao_mfego._gp.fit import Settings
from openmdao_mfego._gp.threads import blas_threads_for
from openmdao_mfego._gp.training import thin
from openmdao_mfego._study.samples import Samples

_NOISY, _EXACT = Settings(noise="all"), Settings(noise="none")
# Results look noisy at these log odds, and with noise of this share of their spread. Smooth models stay below.
_LOG_ODDS, _LEAST_NOISE = 6.0, 3e-4
_LOG_ODDS_IF_WARY = 1.0
_FIT_POINTS, _MOST_POINTS, _STEPS = 400, 1000, 20


class KrigingSmoother:
    """Co-Kriging with a noise variance. Its answers depend on its arguments alone; it only remembers its last fits."""

    def __init__(self) -> None:
        self._fits: dict[int, tuple[Hashable, dict[int, Floats]]] = {}

    def looks_noisy(self, x: Floats, y: Floats, wary: bool) -> bool:
        """Whether noise explains the values `y` (n,) far better than any smooth function, or just better if `wary`."""
        level, log_odds = np.zeros(len(y), int), _LOG_ODDS_IF_WARY if wary else _LOG_ODDS
        with blas_threads_for(0):
            noisy = _fitted(x, level, y, 0, _NOISY, {}).at(-1)
            if not noisy.parameters.noise[0] * noisy.variance[0] > (_LEAST_NOISE * y.std()) ** 2:
                return False
            return bool(_fitted(x, level, y, 0, _EXACT, {}).at(-1).fitted.loss[0] - noisy.fitted.loss[0] > log_odds)

    def smooth(self, samples: Samples, column: int, settled: int, points: Floats) -> tuple[Floats, Floats]:
        """The reference's mean at `points`, and its standard error. The first `settled` rows fix the parameters."""
        with blas_threads_for(0):
            x, level, y = _table(samples.rows(np.arange(settled)), column, _FIT_POINTS)
            key = x.tobytes(), y.tobytes()
            known, thetas = self._fits.get(column, (None, {}))
            if known != key:
                _fitted(x, level, y, samples.top, _NOISY, thetas := {})
                self._fits[column] = key, thetas
            stack = _fitted(*_table(samples, column, _MOST_POINTS), samples.top, _NOISY, dict(thetas))
            mean, variances = stack.at(-1).predict(points)
        return mean[:, 0, 0], np.sqrt(np.sum(variances, axis=0)[:, 0, 0])


def _fitted(x: Floats, level: Ints, y: Floats, top: int, settings: Settings, thetas: dict[int, Floats]) -> Stack:
    """The parameters of a level that `thetas` lacks are estimated, and put there."""

    def theta(number: int, each: Level, below: Floats | None) -> Floats:
        if number not in thetas:
            thetas[number] = estimate(each, below, settings, number == top, [None], _STEPS)
        return thetas[number]

    seen = {int(k): observations(x[level == k], y[level == k, None]) for k in np.unique(level)}
    return Stack.fit(seen, top, settings, theta)


def _table(samples: Samples, column: int, limit: int) -> tuple[Floats, Ints, Floats]:
    rows = np.flatnonzero(np.isfinite(samples.y[:, column]))
    rows = rows[thin(samples.x[rows], samples.level[rows], limit)]
    return samples.x[rows], samples.level[rows], samples.y[rows, column]
