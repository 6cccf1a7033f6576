"""Fit and condition one Gaussian process, with its hyper-parameters as explicit JSON data in between.

A *fit* holds the fields of a `Covariance`, the kernel's name, and the `scales` that divide each output.
Saved models contain fits, so their meaning must never change.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from openmdao_mfego._arrays import Floats, Ints
from openmdao_mfego._gp.autoregressive.model import CoKrigingPosterior, Settings, estimate
from openmdao_mfego._gp.covariance import Covariance
from openmdao_mfego._gp.kernels import KERNELS
from openmdao_mfego._gp.process import GaussianProcess
from openmdao_mfego._gp.training import TrainingData, coarsen, spread, varies

Fit = dict[str, Any]


def describe(kernel: str, covariance: Covariance, scales: Floats) -> Fit:
    arrays = {name: getattr(covariance, name) for name in ("lengths", "coupling", "trend", "noise")}
    return {"kernel": kernel, "nugget": covariance.nugget, "scales": scales.tolist()} | {
        name: array.tolist() for name, array in arrays.items()
    }


def fit_kriging(table: TrainingData, settings: Settings) -> Fit:
    """The quick fit that the search uses, for models that are made of many. One level gives ordinary Kriging."""
    deviations = deviations_by(table.level, table.y)
    unit = spread(deviations if deviations.any() else table.y)
    x, y = coarsen(table.x), coarsen(deviations / unit)
    found = estimate(x, table.level, y, table.n_levels, settings)
    prior = CoKrigingPosterior.condition(x[:1], table.level[:1], y[:1], found, settings)
    return describe(found.kernel, prior.process.covariance, unit * prior.scales)


def condition_kriging(table: TrainingData, fit: Fit) -> CoKrigingPosterior:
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
    return CoKrigingPosterior(
        GaussianProcess(covariance, table.x, table.level, standard), centres, scales, table.missing
    )


def deviations_by(output: Ints, y: Floats) -> Floats:
    """Each value less its output's mean, and exactly zero in a constant output."""
    deviations = np.zeros(len(y))
    for k in np.unique(output):
        rows = output == k
        if varies(y[rows]):
            deviations[rows] = y[rows] - y[rows].mean()
    return deviations


def learns_noise(settings: Settings, is_top: bool) -> bool:
    return settings.noise == "all" or (settings.noise == "lower" and not is_top)


def alone(settings: Settings, is_top: bool) -> Settings:
    """The settings for a level that is modelled on its own."""
    return replace(settings, noise="all" if learns_noise(settings, is_top) else "none")
