"""Turn a cheap run's values and derivatives into a prediction of the reference's."""

from functools import lru_cache
from itertools import product

import numpy as np

from openmdao_mfego._arrays import Floats
from openmdao_mfego._gp.cokriging.correlation import Correlation, Sites
from openmdao_mfego._gp.cokriging.regression import Regression


class Correction:
    """A gain and a Gaussian process, from the jets (n, 1 + d, responses) of both sources at the designs `x`.

    So few runs support only one length scale, and a choice between exact and noisy derivatives.
    """

    def __init__(self, x: Floats, cheap: Floats, reference: Floats) -> None:
        n, d = x.shape
        self._sites = Sites(x, np.asarray(np.isfinite(reference[:, 1:] - cheap[:, 1:]).all(2)))
        base, rest = self._sites.rows_of(cheap), self._sites.rows_of(reference - cheap)
        size = np.linalg.norm(cheap[0, 1:], axis=0) + 1e-9 * np.abs(cheap[0, 0]) + 1e-100
        error = np.abs(np.vstack([rest[:n] - rest[0], rest[n:]])).max(0)
        is_wrong = error > 1e-8 * size
        # A gain takes two runs to tell from an offset, and three to tell from a tilt.
        unit = np.hypot(size, error) / min(n - 1, 2) if n > 1 else np.inf
        table = np.stack([rest, base / unit], axis=2)
        extent = np.clip(np.linalg.norm(x - x[0], axis=1).max(), 1e-3, 1.0)

        def fit(length: float, noise: float) -> tuple[float, Correlation, Regression]:
            correlation = Correlation(("matern52",), np.eye(d) / length, np.zeros(3), np.zeros(d))
            matrix = correlation.matrix(self._sites)
            matrix.flat[:: len(matrix) + 1] *= 1.0 + noise * (1.0 - self._sites.constant)
            regression = Regression(matrix, self._sites.constant, table, error * length + 1e-9 * size)
            return regression.loss[is_wrong].sum(), correlation, regression

        lengths = extent * 2.0 ** np.arange(4, -3, -1) if n > 1 else [1.0]
        fits = [fit(*each) for each in product(lengths, [0.0, 0.03][: 1 + (n > 2 and len(table) > n)])]
        _, self._correlation, regression = min(fits, key=lambda each: each[0])
        self._regression, self._deviation = regression, np.sqrt(regression.variance) * is_wrong
        self._weights = (regression.solved() * regression.combination).sum(2)
        self._offset = (regression.means * regression.combination).sum(1)
        self._gain = 1.0 + regression.coefficients[:, 0] / unit

    def __call__(self, point: Floats, cheap: Floats) -> Floats:
        jet = self._gain * cheap + self._correlation.cross(point[None], self._sites, True)[0] @ self._weights
        jet[0] += self._offset
        return jet

    def doubt(self, point: Floats) -> Floats:
        """The jet of the prediction's standard deviation."""
        explained = self._regression.explained(self._correlation.cross(point[None], self._sites, True))
        variance = (self._correlation.variance(point[None], True) - explained)[0]
        deviation = np.sqrt(max(variance[0], 0.0) + 1e-14)
        return np.outer(np.append(deviation - 1e-7, 0.5 * variance[1:] / deviation), self._deviation)


def corrected(x: Floats, cheap: Floats, reference: Floats) -> Correction:
    """A `Correction`, of which the latest is kept: every cheap run of a round asks for the same one."""
    return _from_bytes(cheap.shape, x.tobytes(), cheap.tobytes(), reference.tobytes())


@lru_cache(maxsize=1)
def _from_bytes(shape: tuple[int, ...], x: bytes, *jets: bytes) -> Correction:
    return Correction(np.frombuffer(x).reshape(shape[0], -1), *(np.frombuffer(each).reshape(shape) for each in jets))
