"""The correlation of one level's own process, between values and derivatives.

It is a smooth kernel, a rough one of the same distance, and a linear and a quadratic trend:

    smooth(r) + roughness * rough(r) + t1 * q + t2 * q**2,    r = |(x - x') A|,    q = z . z'

A *jet* is an array whose second axis holds a value and then, if asked for, its d derivatives.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from openmdao_mfego._arrays import Bools, Floats
from openmdao_mfego._gp.kernels import derivatives

# Points taken at a time, which bounds the memory.
_BLOCK = 1000


@dataclass(frozen=True)
class Sites:
    """What is observed: values at `x` (n, d), and then the `known` (g, d) derivatives at the first g of them."""

    x: Floats
    known: Bools

    def rows_of(self, jets: Floats) -> Floats:
        """The observed entries (rows, ...) of jets (n, 1 + d, ...). Without derivatives, values alone will do."""
        return np.concatenate([jets[:, 0], jets[: len(self.known), 1:][self.known]]) if len(self.known) else jets[:, 0]

    def observed(self, jets: Callable[[Floats, bool], Floats]) -> Floats:
        """The same from a function of points and of whether derivatives are needed."""
        n, g = len(self.x), len(self.known)
        rows = [jets(self.x[start : start + _BLOCK], False)[:, 0] for start in range(0, n, _BLOCK)]
        rows += [jets(self.x[:g], True)[:, 1:][self.known]] if g else []
        return np.concatenate(rows) if len(rows) > 1 else rows[0]

    @cached_property
    def constant(self) -> Floats:
        """(rows,): what a constant function shows."""
        return np.append(np.ones(len(self.x)), np.zeros(self.known.sum()))


@dataclass(frozen=True)
class Correlation:
    kernels: tuple[str, ...]  # the smooth one and, if there is one, the rough one
    axes: Floats  # (d, d): A
    shares: Floats  # (3,): roughness, t1 and t2
    reach: Floats  # (d,): z = reach * (x - 1/2)

    def radial(self, x: Floats, others: Floats, order: int) -> tuple[list[Floats], list[Floats]]:
        """The stationary part and its derivatives by r**2, up to `order`; and the rough kernel's share of each."""
        squared = cdist(x @ self.axes, others @ self.axes, "sqeuclidean")
        total, *second = (derivatives(name, squared, order) for name in self.kernels)
        rough = [self.shares[0] * each for each in second[0]] if second else [0.0 * each for each in total]
        return [smooth + share for smooth, share in zip(total, rough, strict=True)], rough

    def variance(self, x: Floats, gradients: bool) -> Floats:
        """Jets (m, 1 + d)."""
        (roughness, t1, t2), z = self.shares, self.reach * (x - 0.5)
        q = (z * z).sum(1, keepdims=True)
        value = 1.0 + roughness * (len(self.kernels) - 1) + q * (t1 + t2 * q)
        return np.hstack([value, 2.0 * (t1 + 2.0 * t2 * q) * z * self.reach]) if gradients else value

    def cross(self, x: Floats, sites: Sites, gradients: bool) -> Floats:
        """Jets (m, 1 + d, rows) of the correlation between points and observations."""
        (m, d), (_, t1, t2), n, g = x.shape, self.shares, len(sites.x), len(sites.known)
        f = self.radial(x, sites.x, gradients + (g > 0))[0]
        z, theirs = self.reach * (x - 0.5), self.reach * (sites.x - 0.5)
        q = z @ theirs.T
        jets = np.empty((m, 1 + d * gradients, n + g * d))
        jets[:, 0, :n] = f[0] + q * (t1 + t2 * q)
        if not (gradients or g):
            return jets
        slope, z, theirs = t1 + 2.0 * t2 * q, z * self.reach, theirs * self.reach
        own, other = 2.0 * x @ self._metric, 2.0 * sites.x @ self._metric
        if gradients:
            np.multiply(f[1][:, None], own[:, :, None] - other.T, out=jets[:, 1:, :n])
            jets[:, 1:, :n] += slope[:, None] * theirs.T
        if not g:
            return jets
        pull = own[:, None] - other[:g]  # (m, g, d): the gradient of r**2
        jets[:, 0, n:] = (slope[:, :g, None] * z[:, None] - f[1][:, :g, None] * pull).reshape(m, g * d)
        if gradients:
            block = -(f[2][:, :g, None] * pull).swapaxes(1, 2)[..., None] * pull[:, None]
            block -= 2.0 * f[1][:, None, :g, None] * self._metric[:, None]
            block += (2.0 * t2 * theirs[:g].T)[:, :, None] * z[:, None, None]
            block[:, np.arange(d), :, np.arange(d)] += self.reach[:, None, None] ** 2 * slope[:, :g]
            jets[:, 1:, n:] = block.reshape(m, d, g * d)
        return jets if sites.known.all() else jets[..., np.append(np.ones(n, bool), sites.known)]

    def curvature(self, x: Floats, others: Floats, weights: Floats) -> Floats:
        """(m, d, d, r): the Hessians of the correlations with values at `others`, summed with `weights` (n, r)."""
        _, first, second = self.radial(x, others, 2)[0]
        pull, tilt = 2.0 * (x[:, None] - others) @ self._metric, self.reach**2 * (others - 0.5)
        bends = (pull.swapaxes(1, 2) * second[:, None])[:, None] * weights.T[:, None] @ pull[:, None]
        bends += 2.0 * self.shares[2] * (tilt.T * weights.T[:, None]) @ tilt
        return (bends + 2.0 * (first @ weights)[..., None, None] * self._metric).transpose(0, 2, 3, 1)

    def matrix(self, sites: Sites) -> Floats:
        """(rows, rows), between the observations."""
        return sites.observed(lambda x, gradients: self.cross(x, sites, gradients))

    def pull_back(self, sites: Sites, weights: Floats) -> tuple[Floats, Floats]:
        """The gradient of `(weights * matrix).sum()` by `axes`, and by the logs of `shares`. Weights are symmetric."""
        x, (n, d), g = sites.x - 0.5, sites.x.shape, len(sites.known)
        f, rough = self.radial(x, x, 3 if g else 1)
        z = self.reach * x
        q, values = z @ z.T, weights[:n, :n]
        by_shares = np.array([np.vdot(values, rough[0]), np.vdot(values, q), np.vdot(values * q, q)])
        by_distance, by_metric = values * f[1], np.zeros((d, d))
        if g:
            rows, whole = np.append(np.ones(n, bool), sites.known), np.zeros((n + g * d, n + g * d))
            whole[np.ix_(rows, rows)] = weights
            mixed = 2.0 * whole[n:, :n].reshape(g, d, n).swapaxes(1, 2)  # twice, for the mirrored block
            slopes = whole[n:, n:].reshape(g, d, g, d).swapaxes(1, 2)
            gap = x[:g, None] - x
            pull = 2.0 * gap @ self._metric
            bent = (slopes @ pull[:, :g, :, None] + (pull[:, :g, None] @ slopes).swapaxes(2, 3))[..., 0]
            # What multiplies the kernel's first and second derivatives.
            first, second = (mixed * pull).sum(2), np.zeros((g, n))
            first[:, :g] -= 2.0 * np.tensordot(slopes, self._metric, 2)
            second[:, :g] = -0.5 * (bent * pull[:, :g]).sum(2)
            by_distance[:g] += first * f[2][:g] + second * f[3][:g]
            by_pull = f[1][:g, :, None] * mixed
            by_pull[:, :g] -= f[2][:g, :g, None] * bent
            by_metric = 2.0 * (by_pull.reshape(-1, d).T @ gap.reshape(-1, d) - np.tensordot(f[1][:g, :g], slopes, 2))
            tilt = z * self.reach
            linear = (mixed * tilt).sum(2)
            linear[:, :g] += slopes.diagonal(axis1=2, axis2=3) @ self.reach**2
            crossed = np.einsum("abij,bi,aj->", slopes, tilt[:g], tilt[:g])
            own = np.vdot(first, rough[1][:g]) + np.vdot(second, rough[2][:g])
            by_shares += own, linear.sum(), 2.0 * (np.vdot(linear, q[:g]) + crossed)
        by_distance.flat[:: n + 1] = 0.0
        by_metric += (x.T * (by_distance.sum(0) + by_distance.sum(1))) @ x - 2.0 * x.T @ by_distance @ x
        return (by_metric + by_metric.T) @ self.axes, by_shares * np.append(1.0, self.shares[1:])

    @cached_property
    def _metric(self) -> Floats:
        return self.axes @ self.axes.T
