"""Multiquadric radial basis functions, with their width chosen by cross-validation."""

import numpy as np
from scipy.linalg import helmert
from scipy.spatial.distance import cdist

from openmdao_mfego.arrays import Floats
from openmdao_mfego.surrogates.kriging import deviations_by
from openmdao_mfego.surrogates.process import Prediction
from openmdao_mfego.surrogates.thinning import thin
from openmdao_mfego.surrogates.training import Table, coarsen, spread

_WIDTHS = 2.0 ** np.arange(-6.0, 2.5, 0.5)
# As shares of the largest eigenvalue. The first only keeps the system solvable.
_SMOOTHINGS = 10.0 ** np.array([-11.0, -9, -7, -6, -5, -4, -3, -2, -1])
_TUNING_POINTS = 300


def fit_multiquadric(table: Table, noisy: bool) -> dict[str, float]:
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

    def __init__(self, table: Table, width: float, smoothing: float) -> None:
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
