"""Ariyarit's hybrid of radial basis functions and Kriging."""

from typing import Any

import numpy as np

from openmdao_mfego.arrays import Floats
from openmdao_mfego.surrogates.base import KrigingModel
from openmdao_mfego.surrogates.coregional_fit import fit_coregional
from openmdao_mfego.surrogates.hierarchy import Settings
from openmdao_mfego.surrogates.kriging import Fit, alone, condition_kriging, fit_kriging, learns_noise
from openmdao_mfego.surrogates.multiquadric import Multiquadric, fit_multiquadric
from openmdao_mfego.surrogates.recursive import Recursion, RecursiveModel, plain_multiple
from openmdao_mfego.surrogates.training import Table, coarsen, single_level


class HybridRBFKriging(RecursiveModel, KrigingModel):
    """A multiquadric model of the cheap samples, scaled and shifted, plus a Kriged deviation.

    The scale and the shift are estimated by likelihood. Only the deviation has a variance, so the cheap
    samples should be dense. Each further level scales the one below and adds its own deviation. With one
    level it is ordinary Kriging.

    References
    ----------
    Ariyarit, dissertation, section 3.2.2.
    """

    name = "HybridRBFKriging"

    def _build(self, table: Table, fits: list[Any]) -> Recursion:
        model, settings = Recursion(inherits_variance=False), self.settings()
        for k in np.unique(table.level).tolist():
            samples, is_top = table.at(k), k == table.top
            if not model.stages and not is_top:
                fits[k] = fits[k] or fit_multiquadric(samples, learns_noise(settings, is_top))
                model.add(table, k, 0.0, Multiquadric(samples, fits[k]["width"], fits[k]["smoothing"]))
                continue
            below = model.below(samples.x)
            fits[k] = fits[k] or _fit_deviation(samples, model.below(coarsen(samples.x)), alone(settings, is_top))
            rho, known = plain_multiple(below, samples.y)
            if known:
                rest = condition_kriging(single_level(samples.x, samples.y - rho * below), fits[k])
                rho += rest.scales[0] * rest.process.coefficient_of(below - below.mean())
            model.add(table, k, rho, condition_kriging(single_level(samples.x, samples.y - rho * below), fits[k]))
        return model


def _fit_deviation(samples: Table, below: Floats, settings: Settings) -> Fit:
    rho, known = plain_multiple(below, samples.y)
    rest = samples.y - rho * below
    if not known:
        return fit_kriging(single_level(samples.x, rest), settings)
    regressor = (below - below.mean()) / below.std()
    return fit_coregional(single_level(samples.x, rest[:, None]), settings, regressors=regressor[:, None])
