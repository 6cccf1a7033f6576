"""One level of the co-Kriging model, for responses that share its correlation.

A level is the mean b of the level below, plus a gain error, a shift and a stretch of b, plus a process of its own:

    y(x) = b(x) + g b(x) + (t + u * (x - 1/2)) . grad b(x) + mean + s z(x)

A cheap model often has the right shape in the wrong place. The process z would have to learn that point by point,
where a few expensive runs settle g, t and u everywhere.

References
----------
Le Gratiet and Garnier (2014), Recursive co-kriging model for design of computer experiments with multiple levels of
fidelity.
Bandler et al. (2004), Space mapping: the state of the art, IEEE Trans. Microwave Theory Tech. 52(1).
"""

from copy import copy
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from openmdao_mfego import _constants as constants
from openmdao_mfego._arrays import Bools, Floats, Ints
from openmdao_mfego._gp.cokriging.correlation import Correlation, Sites
from openmdao_mfego._gp.cokriging.regression import Regression
from openmdao_mfego._gp.kernels import TWICE_DIFFERENTIABLE
from openmdao_mfego._gp.training import coarsen

_STEP = 1e-4


@dataclass(frozen=True)
class Observations:
    """One level's `rows` (rows, responses), in the order of `sites`. It does not vary along the `missing` axes."""

    sites: Sites
    rows: Floats
    missing: Bools


class Parameters(NamedTuple):
    correlation: Correlation
    noise: Floats  # (2,) variances of a value and of a typical derivative, over that of the smooth kernel
    regressors: Floats  # (2,) prior deviations of the gain error and of the shifts, over that of the smooth kernel
    inheritance: float = 0.0  # the multiple of `Level.inherited` that is added to the correlation


class Level:
    """Predictions are jets (m, 1 + d, responses), and need `condition` first.

    `shifts` says whether t and u are modelled. By default they are where that is quick.
    """

    inherited: Floats  # (rows, rows): the covariance of the errors of b, which only a `JointLevel` has

    def __init__(self, seen: Observations, below: "Level | None", shifts: bool | None = None) -> None:
        self.sites, self.missing = seen.sites, seen.missing
        self.below: Level | None = below
        self._exact: list[int] = []  # the rows of fantasies that have no noise
        n, d = seen.sites.x.shape
        floor = 1e-9 * np.abs(seen.rows[:n]).max(0) + 1e-100
        self.shifts: bool = False
        self.unit: Floats = np.ones((len(floor), 1))  # of the regressors
        if below is None:
            self.table = seen.rows[..., None]
            self.spread: Floats = np.maximum(_spread(seen.rows, n, d), floor)
            self.expected = self.spread
        else:
            smooth = set(below.parameters.correlation.kernels) <= set(TWICE_DIFFERENTIABLE)
            quick = smooth and not len(self.sites.known) and d * len(floor) <= constants.MOST_SHIFTS
            self.shifts = quick if shifts is None else shifts
            regressors = self.sites.rows_of(self._regressors(self.sites.x, len(self.sites.known) > 0))
            self.table = np.concatenate([seen.rows[..., None] - regressors[..., :1], regressors], axis=2)
            self.spread = np.maximum(below.spread, floor)
            # An input that the level below lacks is expected to matter as much as the others.
            self.expected = self.spread * (1.0 if (below.missing & ~self.missing).any() else constants.DISCREPANCY)
            self.unit = np.hypot(self.spread, 2.0 * self.table[:n, :, 0].std(0))[:, None]
        self.varies = _spread(self.table[..., 0], n, d) > 10.0 * floor
        # Errors of derivatives are taken to be relative.
        sizes = (seen.rows[n:] / self.spread) ** 2
        runs = np.nonzero(self.sites.known)[0]
        self.slope_sizes = (np.bincount(runs, sizes.mean(1)) / d)[runs]

    def standardised(self, columns: Ints) -> Self:
        """These responses, free of the trace of their units. It serves `regression`."""
        level, size = copy(self), self.expected[columns, None]
        level.table, level.unit = coarsen(self.table[:, columns] / size), coarsen(self.unit[columns] / size)
        level.expected = np.ones(len(size))
        return level

    def regression(self, parameters: Parameters) -> Regression:
        matrix = parameters.correlation.matrix(self.sites)
        noise = np.append(np.full(len(self.sites.x), parameters.noise[0]), parameters.noise[1] * self.slope_sizes)
        noise[self._exact] = np.minimum(noise[self._exact], 1e-8)
        matrix.flat[:: len(matrix) + 1] += noise
        if parameters.inheritance:
            matrix += parameters.inheritance * self.inherited
        return Regression(matrix, self.sites.constant, self.table * self._sizes(parameters), self.expected)

    def condition(self, parameters: Parameters) -> Self:
        self.parameters, self.fitted = parameters, self.regression(parameters)
        fitted, sizes = self.fitted, self._sizes(parameters)
        self._solved, self._means = fitted.solved() / sizes, fitted.means / sizes
        combination = fitted.combination * sizes
        self._weights, self._offset = (self._solved * combination).sum(2), (self._means * combination).sum(1)
        self._coefficients = -combination[:, 1:]
        self._coefficients[:, :1] += 1.0
        self._covariance = fitted.covariance * sizes[:, 1:, None] * sizes[:, None, 1:]
        self.variance = fitted.variance
        if self.below is not None and (self.below.missing & ~self.missing).any():
            # A few runs that agree with the level below say little of an input that it lacks.
            self.variance = np.maximum(self.variance, (self.expected / len(self.table)) ** 2 * (len(self.table) < 5))
        return self

    @property
    def gain(self) -> Floats:
        """(responses,): the multiple of the level below."""
        return self._coefficients[:, 0]

    def mean(self, x: Floats, gradients: bool = False) -> Floats:
        return self._mean(self._cross(x, gradients), None if self.below is None else self._regressors(x, gradients))

    def curved_mean(self, x: Floats) -> Floats:
        """(m, 1 + d, 1 + d, responses): jets of the mean's jets."""
        m, d = x.shape
        jets = np.empty((m, d + 1, d + 1, len(self.variance)))
        jets[:, 0] = jets[:, :, 0] = self.mean(x, True)
        if self.below is None and not len(self.sites.known):
            jets[:, 1:, 1:] = self.parameters.correlation.curvature(x, self.sites.x, self._weights)
        else:
            stencil = x[:, None] + _STEP * np.vstack([np.eye(d), -np.eye(d)])
            slopes = self.mean(stencil.reshape(-1, d), True)[:, 1:].reshape(m, 2, *jets[:, 1:, 1:].shape[1:])
            jets[:, 1:, 1:] = (slopes[:, 0] - slopes[:, 1]) / (2.0 * _STEP)
        return jets

    def predict(self, x: Floats, gradients: bool = False) -> tuple[Floats, list[Floats]]:
        """The mean, and the part of the variance that is due to each level, from the lowest."""
        base, inherited = (None, []) if self.below is None else self.below.predict(x, gradients)
        mean, own = self._moments(x, self.parameters.correlation.variance(x, gradients), base)
        return mean, [*(part * self.gain**2 for part in inherited), own]

    def covariance(self, x: Floats, others: Floats) -> Floats:
        """(m, len(others), responses): the posterior covariance of this level's own part."""
        correlation = self.parameters.correlation
        crosses = [correlation.cross(each, self.sites, False) for each in (x, others)]
        prior = correlation.cross(x, Sites(others, self.sites.known[:0]), False)[:, 0]
        own = (prior - self.fitted.explained_between(crosses[0][:, 0], crosses[1][:, 0]))[..., None]
        if self.below is not None:
            first, second = (
                self._novel(cross, self._regressors(each, False))[:, 0].swapaxes(0, 1)
                for cross, each in zip(crosses, (x, others), strict=True)
            )
            own = own + (first @ self._covariance @ second.swapaxes(1, 2)).transpose(1, 2, 0)
        return own * self.variance

    def held_out_errors(self, runs: Ints, column: int) -> Floats:
        """A response's prediction at each of these sites, without that site's value and derivatives, less the value."""
        owners = np.append(np.arange(len(self.sites.x)), np.nonzero(self.sites.known)[0])
        return self.fitted.held_out_together([np.flatnonzero(owners == run) for run in runs], column)

    def fantasize(self, x: Floats, below: "Level | None", exact: bool = False) -> "Level":
        """After runs at `x` have returned the mean, without noise if `exact`, on top of another fantasy `below`."""
        level, n = copy(self), len(self.sites.x)
        level.below = below
        if not len(x):
            return level
        added = self.mean(x)[:, 0, :, None]
        if below is not None:
            regressors = self._regressors(x, False)[:, 0]
            added = np.concatenate([added - regressors[..., :1], regressors], axis=2)
        level.sites = replace(self.sites, x=np.vstack([self.sites.x, x]))
        level._exact = [*self._exact, *range(n, n + len(x) * exact)]
        level.table = np.concatenate([self.table[:n], added, self.table[n:]])
        level.condition(self.parameters).variance = self.variance
        return level

    def of(self, columns: Ints) -> "Level":
        """For some of the responses. It serves `mean`, `predict` and `covariance`."""
        level = copy(self)
        level.below = self.below and self.below.of(columns)
        for name in ("_means", "_offset", "_coefficients", "_covariance", "variance"):
            setattr(level, name, getattr(self, name)[columns])
        level._solved, level._weights = self._solved[:, columns], self._weights[:, columns]
        return level

    def _cross(self, x: Floats, gradients: bool) -> Floats:
        return self.parameters.correlation.cross(x, self.sites, gradients)

    def _moments(self, x: Floats, prior: Floats, base: Floats | None) -> tuple[Floats, Floats]:
        """The mean and the variance, from jets of the variance beforehand, over s**2, and of b."""
        gradients = prior.shape[1] > 1
        cross = self._cross(x, gradients)
        own = (prior - self.fitted.explained(cross))[..., None]
        own[:, 0] = np.maximum(own[:, 0], 0.0)
        if base is None:
            return self._mean(cross, None), own * self.variance
        regressors = self._regressors(x, gradients, base)
        novel = self._novel(cross, regressors)
        weighted = (novel[:, 0].swapaxes(0, 1) @ self._covariance).swapaxes(0, 1)
        doubt = np.einsum("mjrp,mrp->mjr", novel, weighted)
        doubt[:, 1:] *= 2.0
        return self._mean(cross, regressors), (own + doubt) * self.variance

    def _mean(self, cross: Floats, regressors: Floats | None) -> Floats:
        mean = (cross.reshape(-1, cross.shape[2]) @ self._weights).reshape(*cross.shape[:2], len(self._offset))
        mean[:, 0] += self._offset
        return mean if regressors is None else mean + np.einsum("mjrp,rp->mjr", regressors, self._coefficients)

    def _novel(self, cross: Floats, regressors: Floats) -> Floats:
        """The part of the regressors that their values at the sites do not predict."""
        solved = self._solved[..., 1:].reshape(len(self._solved), -1)
        novel = regressors - (cross.reshape(-1, len(solved)) @ solved).reshape(regressors.shape)
        novel[:, 0] -= self._means[:, 1:]
        return novel

    def _regressors(self, x: Floats, gradients: bool, base: Floats | None = None) -> Floats:
        """Jets (m, 1 + d, responses, p) of b and, with shifts, of its slopes. `base` is b, if that is at hand."""
        assert self.below is not None
        if not self.shifts:
            return (self.below.mean(x, gradients) if base is None else base)[..., None]
        d = x.shape[1]
        jets = self.below.curved_mean(x) if gradients else self.below.mean(x, True)[:, None]
        stretches = jets[:, :, 1:] * (2.0 * x - 1.0)[:, None, :, None]
        if gradients:
            stretches[:, 1 + np.arange(d), np.arange(d)] += 2.0 * jets[:, 0, 1:]
        return np.concatenate([jets, stretches], axis=2).swapaxes(2, 3)

    def _sizes(self, parameters: Parameters) -> Floats:
        """(responses, 1 + p): the factors that give the coefficients of the table's regressors the deviation s."""
        responses, width = self.table.shape[1:]
        sizes = np.ones((responses, width))
        if self.below is not None:
            sizes[:, 1:] = parameters.regressors[np.minimum(np.arange(width - 1), 1)] / self.unit
        return sizes


def _spread(rows: Floats, n: int, d: int) -> Floats:
    """The deviation of the n values or, while they are few, what their derivatives suggest over the cube."""
    slopes = np.sqrt(d * (rows[n:] ** 2).mean(0) / 12.0) if len(rows) > n else 0.0
    return np.maximum(rows[:n].std(0), slopes / n)
