"""Maximise the posterior of a coregional covariance, jointly or by Park's alternation."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import minimize

from openmdao_mfego.arrays import Floats
from openmdao_mfego.surrogates.coregional import CoregionalParameters, student_penalty
from openmdao_mfego.surrogates.hierarchy import Settings
from openmdao_mfego.surrogates.kernels import KERNELS
from openmdao_mfego.surrogates.kriging import Fit, describe, deviations_by, learns_noise
from openmdao_mfego.surrogates.likelihood import Likelihood
from openmdao_mfego.surrogates.thinning import thin
from openmdao_mfego.surrogates.training import Table, coarsen, spread, varies

# Hyper-parameters are estimated from about this many values; predictions use them all.
_LIKELIHOOD_VALUES = 500
# The alternation moves each parameter at most this far in a round: Park's delta.
_ROUND_STEP = 1.0

Loss = Callable[[Floats], tuple[float, Floats]]


def as_channels(table: Table) -> Table:
    """The observed values of an (n, responses) table, one a row, with their channels as levels."""
    responses = table.y.shape[1]
    row, response = np.nonzero(np.isfinite(table.y))
    channel = table.level[row] * responses + response
    values = Table(table.x[row], channel, table.y[row, response], table.n_levels * responses)
    return values.rows(np.argsort(channel, kind="stable"))


def fit_coregional(
    table: Table, settings: Settings, separable: bool = True, iterative: bool = False, regressors: Floats | None = None
) -> Fit:
    """`regressors` has a row for each value of `as_channels(table)`, and joins the mean."""
    responses, values = table.y.shape[1], as_channels(table)
    scales = _scales(values, responses)
    kept = np.sort(thin(values.x, values.level, max(_LIKELIHOOD_VALUES, 20 * values.n_levels)))
    values = values.rows(kept)
    likelihood = Likelihood(
        coarsen(values.x),
        values.level,
        coarsen(deviations_by(values.level, values.y) / scales[values.level]),
        values.n_levels,
        None if regressors is None else coarsen(regressors[kept]),
    )
    layout = CoregionalParameters(table.n_levels, responses, table.x.shape[1], settings.trend_terms, separable)
    noisy = np.repeat([learns_noise(settings, k == table.top) for k in range(table.n_levels)], responses)
    lower, upper = layout.lower, layout.upper.copy()
    upper[layout.noises][~noisy] = lower[layout.noises][~noisy]

    def loss(kernel: str, theta: Floats) -> tuple[float, Floats]:
        covariance = layout.covariance(theta, KERNELS[kernel])
        value, by_covariance = likelihood(covariance)
        penalty, by_theta = student_penalty(theta - layout.centre, layout.width)
        return value + penalty, by_theta + layout.gradient(theta, covariance, by_covariance)

    def search(kernel: str, start: Floats, effort: int) -> tuple[float, str, Floats]:
        start = np.clip(start, lower, upper)
        if iterative:
            value, theta = _alternate(partial(loss, kernel), start, lower, upper, layout.spatial, effort // 10)
        else:
            value, theta = descend(partial(loss, kernel), start, lower, upper, effort)
        return value, kernel, theta

    trials = [search(kernel, start, 60) for kernel in settings.kernels for start in _starts(layout, table)]
    _, kernel, theta = search(*min(trials, key=lambda trial: trial[0])[1:], 200)
    return describe(kernel, layout.covariance(theta, KERNELS[kernel]), scales)


def descend(loss: Loss, start: Floats, lower: Floats, upper: Floats, steps: int) -> tuple[float, Floats]:
    options: Any = {"maxfun": steps, "maxls": 10, "ftol": 1e-6, "gtol": 0.01, "maxcor": 20}
    found = minimize(loss, start, jac=True, method="L-BFGS-B", bounds=np.column_stack([lower, upper]), options=options)
    return float(found.fun), found.x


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


def _starts(layout: CoregionalParameters, table: Table) -> list[Floats]:
    """Independent responses and, if enough rows show them all, their sample correlation."""
    independent = layout.centre.copy()
    # Starting with some noise smooths the surface, and the search removes what is not needed.
    independent[layout.noises] = -4.0
    responses, lowest = table.y.shape[1], table.at(0).y
    complete = lowest[np.isfinite(lowest).all(1)]
    if responses == 1 or len(complete) < 3 or not all(map(varies, complete.T)):
        return [independent]
    factor = coarsen(np.linalg.cholesky(0.99 * np.corrcoef(complete.T) + 0.01 * np.eye(responses)))
    correlated = independent.copy()
    correlated[layout.sizes] += np.tile(np.log(factor.diagonal()), table.n_levels)
    correlated[layout.mixing] = np.tile((factor / factor.diagonal())[layout.mixed], table.n_levels)
    return [independent, correlated]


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
