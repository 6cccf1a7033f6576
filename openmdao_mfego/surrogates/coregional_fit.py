"""Maximise the posterior of a coregional covariance, jointly or by Park's alternation."""

from dataclasses import replace
from operator import itemgetter
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from openmdao_mfego.arrays import Floats
from openmdao_mfego.surrogates.coregional import CoregionalParameters
from openmdao_mfego.surrogates.descent import Loss, descend
from openmdao_mfego.surrogates.hierarchy import Settings
from openmdao_mfego.surrogates.kernels import KERNELS
from openmdao_mfego.surrogates.kriging import Fit, describe, deviations_by, learns_noise
from openmdao_mfego.surrogates.likelihood import Likelihood
from openmdao_mfego.surrogates.priors import student_penalty
from openmdao_mfego.surrogates.recursive import plain_multiple
from openmdao_mfego.surrogates.thinning import thin
from openmdao_mfego.surrogates.training import Table, coarsen, spread, varies

# Hyper-parameters are estimated from about this many values; predictions use them all.
_LIKELIHOOD_VALUES = 500
_TRIAL_VALUES = 120
# The alternation moves each parameter at most this far in a round: Park's delta.
_ROUND_STEP = 1.0


def as_channels(table: Table) -> Table:
    """The observed values of an (n, responses) table, one a row, with their channels as levels."""
    responses = table.y.shape[1]
    row, response = np.nonzero(np.isfinite(table.y))
    channel = table.level[row] * responses + response
    missing = None if table.missing is None else table.missing.repeat(responses, axis=0)
    values = Table(table.x[row], channel, table.y[row, response], table.n_levels * responses, missing)
    return values.rows(np.argsort(channel, kind="stable"))


def fit_coregional(
    table: Table, settings: Settings, separable: bool = True, iterative: bool = False, regressors: Floats | None = None
) -> Fit:
    """`regressors` has a row for each value of `as_channels(table)`, and joins the mean."""
    responses, values = table.y.shape[1], as_channels(table)
    scales = _scales(values, responses)
    values = replace(
        values, x=coarsen(values.x), y=coarsen(deviations_by(values.level, values.y) / scales[values.level])
    )
    layout = CoregionalParameters(table.n_levels, responses, table.x.shape[1], settings.trend_terms, separable)
    noisy = np.repeat([learns_noise(settings, k == table.top) for k in range(table.n_levels)], responses)
    lower, upper = layout.lower, layout.upper.copy()
    upper[layout.noises][~noisy] = lower[layout.noises][~noisy]
    rhos = _plain_rhos(values, responses)
    layout.width[layout.rhos][layout.adjacent] *= np.maximum(np.abs(rhos - 1.0), 1.0)

    # A level has one latent process in the separable model, and otherwise one for each channel.
    constant = table.missing if separable else values.missing

    def likelihood_of(limit: int) -> Likelihood:
        kept = np.sort(thin(values.x, values.level, max(limit, 20 * values.n_levels)))
        extra = None if regressors is None else coarsen(regressors[kept])
        return Likelihood(values.x[kept], values.level[kept], values.y[kept], values.n_levels, extra)

    def search(likelihood: Likelihood, kernel: str, start: Floats, effort: int) -> tuple[float, str, Floats]:
        def loss(theta: Floats) -> tuple[float, Floats]:
            covariance = layout.covariance(theta, KERNELS[kernel]).constant_along(constant)
            value, by_covariance = likelihood(covariance)
            penalty, by_theta = student_penalty(theta - layout.centre, layout.width)
            return value + penalty, by_theta + layout.gradient(theta, covariance, by_covariance)

        start = np.clip(start, lower, upper)
        if iterative:
            value, theta = _alternate(loss, start, lower, upper, layout.spatial, effort // 10)
        else:
            value, theta = descend(loss, start, lower, upper, effort)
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


def _plain_rhos(values: Table, responses: int) -> Floats:
    """Each channel's least-squares multiple of the nearest samples one level down."""
    rhos = np.ones(values.n_levels - responses)
    for channel in range(len(rhos)):
        low, high = values.at(channel), values.at(channel + responses)
        if len(low.y) and len(high.y):
            rhos[channel] = plain_multiple(low.y[cdist(high.x, low.x).argmin(1)], high.y)[0]
    return np.clip(rhos, -20.0, 20.0)


def _starts(layout: CoregionalParameters, table: Table, rhos: Floats) -> list[Floats]:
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


def _scales(values: Table, responses: int) -> Floats:
    """A response keeps one spread through the levels, unless one of them is plainly in another unit."""
    scales = np.empty(values.n_levels)
    for response in range(responses):
        levels = [values.y[values.level == channel] for channel in range(response, values.n_levels, responses)]
        scale = spread(next(filter(varies, levels), np.concatenate(levels)))
        for k, y in enumerate(levels):
            if varies(y) and (y.std() > 10.0 * scale or (y.std() < 0.03 * scale and len(y) > 2)):
                scale = spread(y)
            scales[k * responses + response] = scale
    return scales
