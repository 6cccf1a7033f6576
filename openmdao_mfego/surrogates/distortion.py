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

from openmdao_mfego.arrays import Floats
from openmdao_mfego.surrogates.process import GaussianProcess

_STEP = 1e-4
# Products of two inputs, which the polynomial trend lacks, are features too while there are few of them.
_MOST_PAIRED = 6


class Distortion:
    """Features of the mean that `pilot` has for `channel`, scaled by their typical sizes."""

    def __init__(self, pilot: GaussianProcess, channel: int) -> None:
        self._pilot, self._channel = pilot, channel
        d = pilot.x.shape[1]
        self._floor = pilot.y[pilot.channel == channel].min(initial=0.0)
        self._pairs = np.triu_indices(d if d <= _MOST_PAIRED else 0, 1)
        sizes = [0.05, 0.1, 0.3 / d**0.5, 0.2, 3.0 / d]
        self._sizes = np.repeat(sizes, [d, d, d, 1, len(self._pairs[0])])

    def __call__(self, x: Floats) -> Floats:
        mean, slope = self._pilot.mean_and_slope(x, self._channel)
        height, centred = (mean - self._floor)[:, None], x - 0.5
        return (
            np.hstack(
                [
                    slope,
                    centred * slope,
                    centred * height,
                    height,
                    centred[:, self._pairs[0]] * centred[:, self._pairs[1]],
                ]
            )
            * self._sizes
        )

    def pull_back(self, x: Floats, weights: Floats) -> Floats:
        """The gradients (k, m, d) of the features' sums with `weights` (k, m, r)."""
        d, centred = x.shape[1], x - 0.5
        weights = weights * self._sizes
        shift, stretch, tilt, gain, twists = np.split(weights, [d, 2 * d, 3 * d, 3 * d + 1], axis=-1)
        # The Hessian is needed along one direction only, which a difference of slopes gives.
        direction = shift + centred * stretch
        length = np.linalg.norm(direction, axis=-1, keepdims=True) + 1e-300
        step = _STEP * direction / length
        mean, slopes = self._pilot.mean_and_slope(np.vstack([x, *(x + step), *(x - step)]), self._channel)
        slope, (ahead, behind) = slopes[: len(x)], slopes[len(x) :].reshape(2, *step.shape)
        curvature = (ahead - behind) * (length / (2.0 * _STEP))
        height = (mean[: len(x)] - self._floor)[:, None]
        gradient = curvature + (stretch + gain + (tilt * centred).sum(-1, keepdims=True)) * slope + tilt * height
        for own, other in (self._pairs, self._pairs[::-1]):
            gradient += (twists * centred[:, other]) @ np.eye(d)[own]
        return gradient
