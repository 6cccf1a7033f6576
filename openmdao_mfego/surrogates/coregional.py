"""The covariance of several responses at several levels: its parameters, their priors and their gradient.

Channel `level * n_responses + response` is a weighted sum of the same response at the levels below, mostly
the next, plus a mixture of that level's latent processes, of which there is one for each response. In the
separable model a level's processes share their length scales and trend; otherwise each has its own.

References
----------
Park, dissertation, 2019, eqs. 3.5 to 3.7 and 3.12, and figure 3.4 b.
"""

from typing import Any

import numpy as np

from openmdao_mfego.arrays import Floats
from openmdao_mfego.surrogates.covariance import Covariance
from openmdao_mfego.surrogates.kernels import Kernel
from openmdao_mfego.surrogates.likelihood import CovarianceGradient
from openmdao_mfego.surrogates.priors import student_penalty

__all__ = ["CoregionalParameters", "student_penalty"]

# On smooth, well-sampled functions the nugget is what limits the accuracy.
_NUGGET = 1e-13


class CoregionalParameters:
    """Layout of one parameter vector, for inputs in the unit cube and outputs of unit spread.

    `lengths`, `trends` and `noises` describe space. `sizes`, `mixing` and `rhos` relate the channels: a
    level's mixing matrix has a unit diagonal, and each of its columns is multiplied by a size.
    """

    def __init__(self, n_levels: int, n_responses: int, n_inputs: int, trend_terms: int, separable: bool) -> None:
        self._levels, self._responses, self._terms = n_levels, n_responses, trend_terms
        channels = n_levels * n_responses
        self._group = np.arange(channels) // (n_responses if separable else 1)  # of each latent process
        self._members = np.eye(self._group[-1] + 1)[self._group]
        groups = self._members.shape[1]
        self.mixed = np.tri(n_responses, k=-1, dtype=bool) if separable else ~np.eye(n_responses, dtype=bool)
        self._pairs = [(k, j) for k in range(n_levels) for j in range(k)]
        adjacent = self.adjacent = np.repeat(np.array([k - j == 1 for k, j in self._pairs], bool), n_responses)
        self.discrepancy = np.arange(channels) >= n_responses  # of each latent process
        length = np.sqrt(n_inputs) * np.where(np.arange(groups) < groups // n_levels, 0.5, 1.0)
        # Where an upper level repeats the one below exactly, only the nugget would be left to explain, and it
        # grows with the sizes. This floor keeps the likelihood from shrinking them for that reason.
        least_noise = np.where(self.discrepancy, -10.0, -15.0)
        # Count, then the prior's centre and width, then the bounds. The priors are wider than those of the
        # search, which must be cautious with its first few runs; here the samples are all there will be.
        blocks: list[tuple[Any, ...]] = [
            (groups * n_inputs, np.log(np.repeat(length, n_inputs)), 1.5, np.log(5e-3), np.log(300.0)),
            (trend_terms * groups, np.log(0.2), 2.0, -12.0, 10.0),
            (channels, least_noise + 1.0, 3.0, least_noise, 1.0),
            (channels, np.log(np.where(self.discrepancy, 0.3, 1.0)), 3.0, -12.0, 9.0),
            (n_levels * int(self.mixed.sum()), 0.0, 0.7, -100.0, 100.0),
            (len(adjacent), adjacent, np.where(adjacent, 1.0, 0.15), -50.0, 50.0),
        ]
        ends = np.cumsum([block[0] for block in blocks])
        self.lengths, self.trends, self.noises, self.sizes, self.mixing, self.rhos = (
            slice(end - block[0], end) for end, block in zip(ends, blocks, strict=True)
        )
        self.centre, self.width, self.lower, self.upper = (
            np.concatenate([np.full(block[0], block[i], float) for block in blocks]) for i in range(1, 5)
        )
        self.spatial = np.arange(ends[-1]) < self.sizes.start

    def covariance(self, theta: Floats, kernel: Kernel) -> Covariance:
        loadings = self._loadings(theta).reshape(len(self._group), -1)
        coupling = (loadings * self._members.T[:, None, :]) @ loadings.T
        return Covariance(
            kernel,
            np.exp(theta[self.lengths]).reshape(len(coupling), -1),
            coupling,
            np.tensordot(self._trend_shares(theta), coupling, 1),
            np.exp(2.0 * theta[self.noises]),
            _NUGGET,
        )

    def gradient(self, theta: Floats, covariance: Covariance, by: CovarianceGradient) -> Floats:
        """Chain a gradient by `covariance`, which `theta` gave, to a gradient by `theta`."""
        size, shares, loadings = self._responses, self._trend_shares(theta), self._loadings(theta)
        by_coupling = by.coupling + np.tensordot(shares.T, by.trend, 1)
        flat = loadings.reshape(len(self._group), -1)
        by_loadings = 2.0 * np.einsum("qab,bq->aq", by_coupling[self._group], flat).reshape(loadings.shape)
        rhos, sizes = theta[self.rhos].reshape(-1, size), np.exp(theta[self.sizes]).reshape(-1, size)
        by_rhos, by_sizes, by_mixing = np.empty_like(rhos), np.empty_like(sizes), []
        for k in reversed(range(self._levels)):
            own = slice(k * size, (k + 1) * size)
            by_sizes[k] = (by_loadings[k, :, own] * loadings[k, :, own]).sum(0)
            by_mixing.append((by_loadings[k, :, own] * sizes[k])[self.mixed])
            for j in range(k):
                pair = self._pairs.index((k, j))
                by_rhos[pair] = (by_loadings[k] * loadings[j]).sum(1)
                by_loadings[j] += rhos[pair, :, None] * by_loadings[k]
        by_trends = 2.0 * shares * np.einsum("tab,gab->tg", by.trend, covariance.coupling)
        parts = [by.log_lengths, by_trends, 2.0 * covariance.noise * by.noise, by_sizes, *by_mixing[::-1], by_rhos]
        return np.concatenate([part.ravel() for part in parts])

    def _trend_shares(self, theta: Floats) -> Floats:
        return np.exp(2.0 * theta[self.trends]).reshape(self._terms, self._members.shape[1])

    def _loadings(self, theta: Floats) -> Floats:
        """Entry (k, r, q) is how much of latent process q response r contains at level k."""
        size = self._responses
        rhos, sizes = theta[self.rhos].reshape(-1, size), np.exp(theta[self.sizes]).reshape(-1, size)
        loadings = np.zeros((self._levels, size, len(self._group)))
        for k, weights in enumerate(np.split(theta[self.mixing], self._levels)):
            for j in range(k):
                loadings[k] += rhos[self._pairs.index((k, j)), :, None] * loadings[j]
            mixing = np.eye(size)
            mixing[self.mixed] = weights
            loadings[k, :, k * size : (k + 1) * size] = mixing * sizes[k]
        return loadings
