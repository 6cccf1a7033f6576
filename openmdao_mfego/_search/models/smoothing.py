"""Separate the reference's noise from its signal, whichever model the search itself uses."""

from collections.abc import Hashable

import numpy as np

from openmdao_mfego._arrays import Floats, Ints
from openmdao_mfego._gp.autoregressive.model import (
    MAX_LIKELIHOOD_POINTS,
    CoKrigingPosterior,
    Hyperparameters,
    Settings,
    estimate,
)
from openmdao_mfego._gp.autoregressive.parameters import AutoregressiveParameters
from openmdao_mfego._gp.threads import blas_threads_for
from openmdao_mfego._gp.training import thin
from openmdao_mfego._study.samples import Samples

_NOISY, _EXACT = Settings(noise="all"), Settings(noise="none")
# Results look noisy at these log odds, and with noise of this share of their spread. Smooth models stay below.
_LOG_ODDS, _LEAST_NOISE = 6.0, 3e-4
_LOG_ODDS_IF_WARY = 1.0
_MOST_POINTS = 1000


class KrigingSmoother:
    """Co-Kriging with a noise variance. Its answers depend on its arguments alone; it only remembers its last fits."""

    def __init__(self) -> None:
        self._fits: dict[int, tuple[Hashable, Hyperparameters]] = {}

    def looks_noisy(self, x: Floats, y: Floats, wary: bool) -> bool:
        """Whether noise explains the values `y` (n,) far better than any smooth function, or just better if `wary`."""
        level, log_odds = np.zeros(len(y), int), _LOG_ODDS_IF_WARY if wary else _LOG_ODDS
        with blas_threads_for(0):
            fit = estimate(x, level, y, 1, _NOISY)
            noise = np.exp(fit.theta[AutoregressiveParameters(1, x.shape[1], _NOISY.trend_terms).noises.start])
            return bool(noise > _LEAST_NOISE and estimate(x, level, y, 1, _EXACT).loss - fit.loss > log_odds)

    def smooth(self, samples: Samples, column: int, settled: int, points: Floats) -> tuple[Floats, Floats]:
        """The reference's mean at `points`, and its standard error. The first `settled` rows fix the parameters."""
        with blas_threads_for(0):
            x, level, y = _table(samples.rows(np.arange(settled)), column, MAX_LIKELIHOOD_POINTS)
            key = x.tobytes(), y.tobytes()
            known, fit = self._fits.get(column, (None, None))
            if fit is None or known != key:
                fit = estimate(x, level, y, samples.top + 1, _NOISY)
                self._fits[column] = key, fit
            mean, variance, *_ = CoKrigingPosterior.condition(
                *_table(samples, column, _MOST_POINTS), fit, _NOISY
            ).predict(points)
        return mean, np.sqrt(variance)


def _table(samples: Samples, column: int, limit: int) -> tuple[Floats, Ints, Floats]:
    rows = np.flatnonzero(np.isfinite(samples.y[:, column]))
    rows = rows[thin(samples.x[rows], samples.level[rows], limit)]
    return samples.x[rows], samples.level[rows], samples.y[rows, column]
