"""Fit and condition one Gaussian process, with its hyper-parameters as explicit JSON data in between.

A *fit* holds the fields of a `Covariance`, the kernel's name, and the `scales` that divide each output.
Saved models contain fits, so their meaning must never change.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from openmdao_mfego._arrays import Bools, Floats, Ints
from openmdao_mfego._gp.covariance import Covariance
from openmdao_mfego._gp.fit import Settings, descend, student_penalty
from openmdao_mfego._gp.kernels import KERNELS
from openmdao_mfego._gp.likelihood import Likelihood
from openmdao_mfego._gp.missing_inputs import flat_along, on_slice
from openmdao_mfego._gp.posterior import Posterior
from openmdao_mfego._gp.process import GaussianProcess, Prediction
from openmdao_mfego._gp.training import TrainingData, coarsen, spread, thin, varies

Fit = dict[str, Any]
# Hyper-parameters are estimated from at most this many points; predictions use them all.
_LIKELIHOOD_POINTS = 400
# Few points cannot tell the kernels apart, and most analyses are smooth. These are its log odds beforehand.
_SMOOTH_ODDS = {"squar_exp": 0.5}


class JointPosterior(Posterior):
    """One response's posterior. `x` (n, d) lies in the unit cube; `level` (n,) counts up from the lowest."""

    def __init__(self, process: GaussianProcess, centres: Floats, scales: Floats, missing: Bools | None = None) -> None:
        self.process, self.centres, self.scales, self._missing = process, centres, scales, missing

    def mean(self, x: Floats, level: int = -1) -> Floats:
        level %= len(self.scales)
        return self.centres[level] + self.scales[level] * self.process.mean(_as_seen(x, level, self._missing), level)

    def predict(self, x: Floats, level: int = -1, gradients: bool = False) -> Prediction:
        level %= len(self.scales)
        scale = self.scales[level]
        mean, variance, by_mean, by_variance = self.process.predict(_as_seen(x, level, self._missing), level, gradients)
        found = Prediction(
            self.centres[level] + scale * mean, scale**2 * variance, scale * by_mean, scale**2 * by_variance
        )
        return found if self._missing is None else flat_along(found, self._missing[level])


def describe(kernel: str, covariance: Covariance, scales: Floats) -> Fit:
    arrays = {name: getattr(covariance, name) for name in ("lengths", "coupling", "trend", "noise")}
    return {"kernel": kernel, "nugget": covariance.nugget, "scales": scales.tolist()} | {
        name: array.tolist() for name, array in arrays.items()
    }


def fit_kriging(table: TrainingData, settings: Settings) -> Fit:
    """Ordinary Kriging of one level, the part of which the papers' models are made."""
    deviations, d, terms = deviations_by(table.level, table.y), table.x.shape[1], settings.trend_terms
    unit = spread(deviations if deviations.any() else table.y)
    x, y = coarsen(table.x), coarsen(deviations / unit)
    kept = thin(x, table.level, _LIKELIHOOD_POINTS)
    x, y, scale = x[kept], y[kept] - y[kept].mean(), y[kept].std() or 1e-9
    likelihood = Likelihood(x, table.level[kept], y / scale, 1)
    # The prior's centre and width, and bounds, for logs of: the lengths, and the sizes of process, trends and noise.
    noise = -11.0, 3.0, -14.0, 1.0 if settings.learns_noise(True) else -14.0
    length = np.log(0.23 * np.sqrt(d)), 1.2, -5.3, 5.7
    rows = [*[length] * d, (0.0, 0.7, -12.0, 6.0), *[(np.log(0.6), 1.5, -12.0, 6.0)] * terms, noise]
    centre, width, lower, upper = np.array(rows).T

    def covariance(theta: Floats, kernel: str) -> Covariance:
        sizes = np.exp(2.0 * theta[d:])[:, None, None]
        return Covariance(KERNELS[kernel], np.exp(theta[None, :d]), sizes[:1], sizes[1:-1], sizes[-1, 0])

    def search(kernel: str) -> tuple[float, str, Floats]:
        def loss(theta: Floats) -> tuple[float, Floats]:
            value, by = likelihood(covariance(theta, kernel))
            penalty, gradient = student_penalty(theta - centre, width)
            # Much shorter lengths would pass noise off as signal.
            too_short = np.minimum(theta[:d] - centre[:d] + 2.0, 0.0)
            by_sizes = 2.0 * np.exp(2.0 * theta[d:]) * np.concatenate([each.ravel() for each in by[1:]])
            return value + penalty + too_short @ too_short, gradient + np.append(by[0] + 2.0 * too_short, by_sizes)

        # Starting with some noise smooths the surface, and the search removes what is not needed.
        least, theta = descend(loss, np.clip(np.append(centre[:-1], -4.0), lower, upper), lower, upper, 40, quick=True)
        return least - _SMOOTH_ODDS.get(kernel, 0.0), kernel, theta

    _, kernel, theta = min(map(search, settings.kernels), key=lambda found: found[0])
    return describe(kernel, covariance(theta, kernel), np.array([unit * scale]))


def condition_kriging(table: TrainingData, fit: Fit) -> JointPosterior:
    """The posterior of `table`, whose levels are the fit's outputs."""
    scales = np.array(fit["scales"], float)
    outputs = len(scales)
    covariance = Covariance(
        KERNELS[fit["kernel"]],
        np.array(fit["lengths"], float).reshape(len(fit["coupling"]), table.x.shape[1]),
        np.array(fit["coupling"], float).reshape(-1, outputs, outputs),
        np.array(fit["trend"], float).reshape(-1, outputs, outputs),
        np.array(fit["noise"], float).reshape(table.n_levels),
        float(fit["nugget"]),
    )
    centres = np.array([table.y[table.level == k].mean() if k in table.level else np.nan for k in range(outputs)])
    standard = (table.y - centres[table.level]) / scales[table.level]
    return JointPosterior(GaussianProcess(covariance, table.x, table.level, standard), centres, scales, table.missing)


def deviations_by(output: Ints, y: Floats) -> Floats:
    """Each value less its output's mean, and exactly zero in a constant output."""
    deviations = np.zeros(len(y))
    for k in np.unique(output):
        rows = output == k
        if varies(y[rows]):
            deviations[rows] = y[rows] - y[rows].mean()
    return deviations


def alone(settings: Settings, is_top: bool) -> Settings:
    """The settings for a level that is modelled on its own."""
    return replace(settings, noise="all" if settings.learns_noise(is_top) else "none")


def _as_seen(x: Floats, level: int, missing: Bools | None) -> Floats:
    return x if missing is None else on_slice(x, missing[level])
