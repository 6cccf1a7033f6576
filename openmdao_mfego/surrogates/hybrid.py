"""Ariyarit's hybrid of multiquadric radial basis functions and Kriging."""

from typing import Any

import numpy as np
from scipy.linalg import helmert
from scipy.spatial.distance import cdist

from openmdao_mfego._arrays import Floats
from openmdao_mfego._gp.coregional import fit_coregional
from openmdao_mfego._gp.fit import Settings
from openmdao_mfego._gp.kriging import Fit, alone, condition_kriging, deviations_by, fit_kriging
from openmdao_mfego._gp.process import Prediction
from openmdao_mfego._gp.training import TrainingData, coarsen, plain_multiple, single_level, spread, thin
from openmdao_mfego.surrogates._base import KrigingModel
from openmdao_mfego.surrogates._recursive import Recursion, RecursiveModel

_WIDTHS = 2.0 ** np.arange(-6.0, 2.5, 0.5)
# As shares of the largest eigenvalue. The first only keeps the system solvable.
_SMOOTHINGS = 10.0 ** np.array([-11.0, -9, -7, -6, -5, -4, -3, -2, -1])
_TUNING_POINTS = 300


class HybridRBFKriging(RecursiveModel, KrigingModel):
    """A multiquadric model of the cheap samples, scaled and shifted, plus a Kriged deviation.

    The scale and the shift are estimated by likelihood. Only the deviation has a variance, so the cheap
    samples should be dense. Each further level scales the one below and adds its own deviation. With one
    level it is ordinary Kriging.

    Parameters
    ----------
    **options
        SMT's, and those that the manual's page on surrogate models lists.

    Examples
    --------
    >>> import numpy as np
    >>> x, model = np.linspace(0, 1, 9), HybridRBFKriging()
    >>> model.set_training_values(x, np.sin(3 * x) + x, name=0)
    >>> model.set_training_values(x[::2], np.sin(3 * x[::2]))
    >>> model.train()
    >>> model.predict_values(np.array([[0.3]])).shape
    (1, 1)

    References
    ----------
    Ariyarit, dissertation, section 3.2.2.
    """

    name = "HybridRBFKriging"

    def _build(self, table: TrainingData, fits: list[Any]) -> Recursion:
        model, settings = Recursion(inherits_variance=False), self.settings()
        for k in np.unique(table.level).tolist():
            samples, is_top = table.at(k), k == table.top
            if not model.stages and not is_top:
                fits[k] = fits[k] or fit_multiquadric(samples, settings.learns_noise(is_top))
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


def _fit_deviation(samples: TrainingData, below: Floats, settings: Settings) -> Fit:
    rho, known = plain_multiple(below, samples.y)
    rest = samples.y - rho * below
    if not known:
        return fit_kriging(single_level(samples.x, rest), settings)
    regressor = (below - below.mean()) / below.std()
    return fit_coregional(single_level(samples.x, rest[:, None]), settings, regressors=regressor[:, None])


def fit_multiquadric(table: TrainingData, noisy: bool) -> dict[str, float]:
    """The width and smoothing of least leave-one-out error, by Rippa's (1999) formula."""
    table = table.rows(thin(table.x, table.level, _TUNING_POINTS))
    if len(np.unique(table.x, axis=0)) < 3:
        return {"width": 1.0, "smoothing": 1e-10}
    x, y = coarsen(table.x), coarsen(deviations_by(table.level, table.y) / spread(table.y))
    squares, contrasts = cdist(x, x, "sqeuclidean"), helmert(len(x))
    trials = []
    for width in _WIDTHS:
        sizes, axes = np.linalg.eigh(-contrasts @ np.sqrt(squares + width**2) @ contrasts.T)
        axes = contrasts.T @ axes
        for smoothing in sizes[-1] * _SMOOTHINGS[: None if noisy else 1]:
            scaled = axes / (np.maximum(sizes, 0.0) + smoothing)
            weights = scaled @ (y @ axes)
            errors = weights / (scaled * axes).sum(1)
            # With a wide enough basis even the least smoothing misses the samples.
            misses = not noisy and smoothing * np.abs(weights).max() > 1e-3
            trials.append((misses, errors @ errors, float(width), float(smoothing)))
    *_, width, smoothing = min(trials)
    return {"width": width, "smoothing": smoothing}


class Multiquadric:
    """A constant plus a sum of sqrt(r^2 + width^2). It has no variance, and reports zero."""

    def __init__(self, table: TrainingData, width: float, smoothing: float) -> None:
        self._x, self._width, n = coarsen(table.x), width, len(table.x)
        system = np.ones((n + 1, n + 1))
        system[:n, :n] = self._basis(self._x) - smoothing * np.eye(n)
        system[n, n] = 0.0
        self._scale = spread(table.y)
        solution = np.linalg.solve(system, np.append(coarsen(deviations_by(table.level, table.y) / self._scale), 0.0))
        self._weights, self._constant = solution[:n], self._scale * solution[n] + table.y.mean()

    def mean(self, x: Floats) -> Floats:
        return self._scale * (self._basis(x) @ self._weights) + self._constant

    def predict(self, x: Floats, gradients: bool = False) -> Prediction:
        mean = self.mean(x)
        if not gradients:
            return Prediction(mean, np.zeros(len(x)))
        pull = self._scale * self._weights / self._basis(x)
        return Prediction(mean, np.zeros(len(x)), pull.sum(1)[:, None] * x - pull @ self._x, np.zeros(x.shape))

    def _basis(self, x: Floats) -> Floats:
        return np.sqrt(cdist(x, self._x, "sqeuclidean") + self._width**2)
