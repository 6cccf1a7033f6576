"""Ways in which a cheap model is typically wrong, as features of a linear model.

A cheap model often has the right shape in the wrong place, and errs most where its response is largest.
To first order, a shifted or stretched input adds a multiple of its slope, and a varying gain a multiple of
its height. A stationary discrepancy must learn such terms point by point; with these features a few
expensive runs settle them everywhere.

References
----------
Bandler et al. (2004), Space mapping: the state of the art, IEEE Trans. Microwave Theory Tech. 52(1).
"""

import numpy as np

from openmdao_mfego._arrays import Floats
from openmdao_mfego._gp.process import GaussianProcess

_STEP = 1e-4
# Products of two inputs, which the polynomial trend lacks, are features too while there are few of them.
_MOST_PAIRED = 6


class Distortion:
    """Features of the mean that `pilot` has for `output`, scaled by their typical sizes."""

    def __init__(self, pilot: GaussianProcess, output: int) -> None:
        self._pilot, self._output = pilot, output
        d = pilot.x.shape[1]
        self._floor = pilot.y[pilot.output == output].min(initial=0.0)
        # Entry (i, k) says whether input i is the first, or the second, factor of product k.
        self._firsts, self._seconds = (np.eye(d)[:, each] for each in np.triu_indices(d * (d <= _MOST_PAIRED), 1))
        sizes = [0.05, 0.1, 0.3 / d**0.5, 0.2, 3.0 / d]
        self._sizes = np.repeat(sizes, [d, d, d, 1, self._firsts.shape[1]])

    def __call__(self, x: Floats) -> Floats:
        mean, slope = self._pilot.mean_and_slope(x, self._output)
        height, centred = (mean - self._floor)[:, None], x - 0.5
        products = (centred @ self._firsts) * (centred @ self._seconds)
        return np.concatenate([slope, centred * slope, centred * height, height, products], axis=1) * self._sizes

    def pull_back(self, x: Floats, weights: Floats) -> Floats:
        """The gradients (k, m, d) of the features' sums with `weights` (k, m, r)."""
        (m, d), centred = x.shape, x - 0.5
        weights = weights * self._sizes
        shift, stretch, tilt = (weights[..., k * d : (k + 1) * d] for k in range(3))
        gain, twists = weights[..., 3 * d : 3 * d + 1], weights[..., 3 * d + 1 :]
        # The Hessian is needed along one direction only, which a difference of slopes gives.
        direction = shift + centred * stretch
        steps = _STEP / (np.sqrt((direction**2).sum(-1, keepdims=True)) + 1e-300)
        stencil = np.concatenate([x[None], x + steps * direction, x - steps * direction]).reshape(-1, d)
        mean, slopes = self._pilot.mean_and_slope(stencil, self._output)
        ahead, behind = slopes[m:].reshape(2, *direction.shape)
        gradient = (ahead - behind) / (2.0 * steps) + tilt * (mean[:m] - self._floor)[:, None]
        gradient += (stretch + gain + (tilt * centred).sum(-1, keepdims=True)) * slopes[:m]
        gradient += (twists * (centred @ self._seconds)) @ self._firsts.T
        return gradient + (twists * (centred @ self._firsts)) @ self._seconds.T
