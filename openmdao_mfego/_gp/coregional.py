"""The covariance of several responses at several levels, and its fit: jointly, or by Park's alternation.

Output `level * n_responses + response` is a weighted sum of the same response at the levels below, mostly
the next, plus a mixture of that level's latent processes, of which there is one for each response. In the
separable model a level's processes share their length scales and trend; otherwise each has its own.

References
----------
Park, dissertation, 2019, eqs. 3.5 to 3.7 and 3.12, and figure 3.4 b.
"""

from dataclasses import replace
from operator import itemgetter
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from openmdao_mfego._arrays import Floats
from openmdao_mfego._gp.covariance import Covariance
from openmdao_mfego._gp.fit import Loss, Settings, descend, student_penalty
from openmdao_mfego._gp.kernels import KERNELS, Kernel
from openmdao_mfego._gp.kriging import Fit, describe, deviations_by
from openmdao_mfego._gp.likelihood import CovarianceGradient, Likelihood
from openmdao_mfego._gp.training import TrainingData, coarsen, plain_multiple, spread, thin, varies

# On smooth, well-sampled functions the nugget is what limits the accuracy.
_NUGGET = 1e-13
# Hyper-parameters are estimated from about this many values; predictions use them all.
_LIKELIHOOD_VALUES = 500
_TRIAL_VALUES = 120
# The alternation moves each parameter at most this far in a round: Park's delta.
_ROUND_STEP = 1.0
# Prior width of a latent process's log length scales about the mean of its level. The tails are heavy, so
# responses share what they learn about an input unless the samples say that they differ.
_LENGTH_SCATTER = 0.4


class CoregionalParameters:
    """Layout of one parameter vector, for inputs in the unit cube and outputs of unit spread.

    `lengths`, `trends` and `noises` describe space. `sizes`, `mixing` and `rhos` relate the outputs: a
    level's mixing matrix has a unit diagonal, and each of its columns is multiplied by a size.
    """

    def __init__(self, n_levels: int, n_responses: int, n_inputs: int, trend_terms: int, separable: bool) -> None:
        self._levels, self._responses, self._terms = n_levels, n_responses, trend_terms
        outputs = n_levels * n_responses
        self._group = np.arange(outputs) // (n_responses if separable else 1)  # of each latent process
        self._members = np.eye(self._group[-1] + 1)[self._group]
        groups = self._members.shape[1]
        self.mixed = np.tri(n_responses, k=-1, dtype=bool) if separable else ~np.eye(n_responses, dtype=bool)
        self._pairs = [(k, j) for k in range(n_levels) for j in range(k)]
        adjacent = self.adjacent = np.repeat(np.array([k - j == 1 for k, j in self._pairs], bool), n_responses)
        self.discrepancy = np.arange(outputs) >= n_responses  # of each latent process
        length = np.sqrt(n_inputs) * np.where(np.arange(groups) < groups // n_levels, 0.5, 1.0)
        # Where an upper level repeats the one below exactly, only the nugget would be left to explain, and it
        # grows with the sizes. This floor keeps the likelihood from shrinking them for that reason.
        least_noise = np.where(self.discrepancy, -10.0, -15.0)
        # Count, then the prior's centre and width, then the bounds. The priors are wider than those of the
        # search, which must be cautious with its first few runs; here the samples are all there will be.
        blocks: list[tuple[Any, ...]] = [
            (groups * n_inputs, np.log(np.repeat(length, n_inputs)), 1.5, np.log(5e-3), np.log(300.0)),
            (trend_terms * groups, np.log(0.2), 2.0, -12.0, 10.0),
            (outputs, least_noise + 1.0, 3.0, least_noise, 1.0),
            (outputs, np.log(np.where(self.discrepancy, 0.3, 1.0)), 3.0, -12.0, 9.0),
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

    def penalty(self, theta: Floats) -> tuple[float, Floats]:
        """The negative log of the prior, and its gradient."""
        value, gradient = student_penalty(theta - self.centre, self.width)
        lengths = theta[self.lengths].reshape(self._levels, self._members.shape[1] // self._levels, -1)
        scatter = lengths - lengths.mean(1, keepdims=True)
        more, by_scatter = student_penalty(scatter, np.full(scatter.shape, _LENGTH_SCATTER))
        gradient[self.lengths] += (by_scatter - by_scatter.mean(1, keepdims=True)).ravel()
        return value + more, gradient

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


def as_outputs(table: TrainingData) -> TrainingData:
    """The observed values of an (n, responses) table, one a row, with their outputs as levels."""
    responses = table.y.shape[1]
    row, response = np.nonzero(np.isfinite(table.y))
    output = table.level[row] * responses + response
    missing = None if table.missing is None else table.missing.repeat(responses, axis=0)
    values = TrainingData(table.x[row], output, table.y[row, response], table.n_levels * responses, missing)
    return values.rows(np.argsort(output, kind="stable"))


def fit_coregional(
    table: TrainingData,
    settings: Settings,
    separable: bool = True,
    iterative: bool = False,
    regressors: Floats | None = None,
) -> Fit:
    """`regressors` has a row for each value of `as_outputs(table)`, and joins the mean."""
    responses, values = table.y.shape[1], as_outputs(table)
    scales = _scales(values, responses)
    values = replace(
        values, x=coarsen(values.x), y=coarsen(deviations_by(values.level, values.y) / scales[values.level])
    )
    layout = CoregionalParameters(table.n_levels, responses, table.x.shape[1], settings.trend_terms, separable)
    noisy = np.repeat([settings.learns_noise(k == table.top) for k in range(table.n_levels)], responses)
    lower, upper = layout.lower, layout.upper.copy()
    upper[layout.noises][~noisy] = lower[layout.noises][~noisy]
    rhos = _plain_rhos(values, responses)
    layout.width[layout.rhos][layout.adjacent] *= np.maximum(np.abs(rhos - 1.0), 1.0)

    # A level has one latent process in the separable model, and otherwise one for each output.
    constant = table.missing if separable else values.missing

    def likelihood_of(limit: int) -> Likelihood:
        kept = np.sort(thin(values.x, values.level, max(limit, 20 * values.n_levels)))
        extra = None if regressors is None else coarsen(regressors[kept])
        return Likelihood(values.x[kept], values.level[kept], values.y[kept], values.n_levels, extra)

    def search(likelihood: Likelihood, kernel: str, start: Floats, effort: int) -> tuple[float, str, Floats]:
        def loss(theta: Floats) -> tuple[float, Floats]:
            covariance = layout.covariance(theta, KERNELS[kernel]).constant_along(constant)
            value, by_covariance = likelihood(covariance)
            penalty, by_theta = layout.penalty(theta)
            return value + penalty, by_theta + layout.gradient(theta, covariance, by_covariance)

        start = np.clip(start, lower, upper)
        if iterative:
            value, theta = _alternate(loss, start, lower, upper, layout.spatial, effort // 10)
        else:
            value, theta = descend(loss, start, lower, upper, effort)
            if likelihood is many and responses > 1 and not separable:
                value, theta = _descend_without(layout.mixing, loss, theta, lower, upper, effort // 2)
        return value, kernel, theta

    # The starts compete on a subset, and each kernel's winner goes on to the rest.
    few, many, starts = likelihood_of(_TRIAL_VALUES), likelihood_of(_LIKELIHOOD_VALUES), _starts(layout, table, rhos)
    winners = [
        min((search(few, kernel, start, 60) for start in starts), key=itemgetter(0)) for kernel in settings.kernels
    ]
    # Compared before they have settled, the kernels would be told apart by rounding.
    winners = [
        search(many, kernel, theta, 20 if len(values.y) > _TRIAL_VALUES else 100) for _, kernel, theta in winners
    ]
    effort = 200 if len(values.y) <= _TRIAL_VALUES else 40 * responses
    _, kernel, theta = search(many, *min(winners, key=itemgetter(0))[1:], effort)
    theta[layout.noises][~noisy] = -np.inf
    return describe(kernel, layout.covariance(theta, KERNELS[kernel]).constant_along(constant), scales)


def _descend_without(
    held: slice, loss: Loss, theta: Floats, lower: Floats, upper: Floats, steps: int
) -> tuple[float, Floats]:
    """Where a mixture of responses is nearly exact, its weights lie in a ravine that stalls the other parameters."""

    def loss_of_rest(theta: Floats) -> tuple[float, Floats]:
        value, gradient = loss(theta)
        gradient[held] = 0.0
        return value, gradient

    return descend(loss_of_rest, theta, lower, upper, steps)


def _alternate(
    loss: Loss, theta: Floats, lower: Floats, upper: Floats, spatial: Any, rounds: int
) -> tuple[float, Floats]:
    """Park's iterative MLE (section 3.1.4): space, then responses, each within a box, until nothing is gained."""
    value = np.inf
    for _ in range(rounds):
        before = value
        for free in (spatial, ~spatial):
            reach = _ROUND_STEP * free
            value, theta = descend(loss, theta, np.maximum(theta - reach, lower), np.minimum(theta + reach, upper), 15)
        if before - value < 1e-3:
            break
    return value, theta


def _plain_rhos(values: TrainingData, responses: int) -> Floats:
    """Each output's least-squares multiple of the nearest samples one level down."""
    rhos = np.ones(values.n_levels - responses)
    for output in range(len(rhos)):
        low, high = values.at(output), values.at(output + responses)
        if len(low.y) and len(high.y):
            rhos[output] = plain_multiple(low.y[cdist(high.x, low.x).argmin(1)], high.y)[0]
    return np.clip(rhos, -20.0, 20.0)


def _starts(layout: CoregionalParameters, table: TrainingData, rhos: Floats) -> list[Floats]:
    """A smooth model, a rough and noisy one and, if enough rows show every response, a correlated one."""
    smooth, rough = layout.centre.copy(), layout.centre.copy()
    smooth[layout.lengths] = 0.5 * np.log(table.x.shape[1])
    smooth[layout.sizes] = np.where(layout.discrepancy, 1.0, 3.0)
    smooth[layout.noises] = -11.0
    smooth[layout.rhos][layout.adjacent] = rhos
    rough[layout.lengths] -= 1.5
    rough[layout.noises] = -3.0
    responses, lowest = table.y.shape[1], table.at(0).y
    complete = lowest[np.isfinite(lowest).all(1)]
    if responses == 1 or len(complete) < 3 or not all(map(varies, complete.T)):
        return [smooth, rough]
    factor = coarsen(np.linalg.cholesky(0.99 * np.corrcoef(complete.T) + 0.01 * np.eye(responses)))
    correlated = layout.centre.copy()
    correlated[layout.noises] = -4.0
    correlated[layout.sizes] += np.tile(np.log(factor.diagonal()), table.n_levels)
    correlated[layout.mixing] = np.tile((factor / factor.diagonal())[layout.mixed], table.n_levels)
    return [smooth, rough, correlated]


def _scales(values: TrainingData, responses: int) -> Floats:
    """A response keeps one spread through the levels, unless one of them is plainly in another unit."""
    scales = np.empty(values.n_levels)
    for response in range(responses):
        levels = [values.y[values.level == output] for output in range(response, values.n_levels, responses)]
        scale = spread(next(filter(varies, levels), np.concatenate(levels)))
        for k, y in enumerate(levels):
            if varies(y) and (y.std() > 10.0 * scale or (y.std() < 0.03 * scale and len(y) > 2)):
                scale = spread(y)
            scales[k * responses + response] = scale
    return scales
