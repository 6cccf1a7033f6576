"""The most probable parameters of one level, given those of the level below."""

from copy import copy

import numpy as np

from openmdao_mfego import _constants as constants
from openmdao_mfego._arrays import Floats
from openmdao_mfego._gp.cokriging.correlation import Correlation
from openmdao_mfego._gp.cokriging.level import Level, Parameters
from openmdao_mfego._gp.fit import Settings, descend, student_penalty
from openmdao_mfego._gp.training import coarsen

# Responses are seldom independent, so together they weigh as two. More than these would only take time.
_WEIGHT, _MOST_RESPONSES = 2.0, 16
# A search afresh starts with some noise, which smooths the loss, and removes what is not needed.
_FIRST_NOISE = -4.0


def parameters_of(theta: Floats, level: Level, settings: Settings, is_top: bool) -> Parameters:
    """`theta` holds logs: d lengths, three shares, two noises and two regressors' sizes. Cross terms may follow.

    Saved models contain it, so its meaning must never change.
    """
    d, varies = len(level.missing), ~level.missing
    axes = np.diag(np.exp(-theta[:d]))
    if len(theta) > d + 7:
        axes += theta[d + 7 :].reshape(d, d) * np.exp(-theta[:d].mean())
    used = [True, settings.trend_terms > 0, settings.trend_terms > 1, settings.learns_noise(is_top), True]
    variances = np.exp(2.0 * theta[d : d + 5]) * used
    correlation = Correlation(tuple(settings.kernels), axes * varies[:, None], variances[:3], np.sqrt(12 / d) * varies)
    return Parameters(correlation, variances[3:], np.exp(theta[d + 5 : d + 7]))


def estimate(
    level: Level, below: Floats | None, settings: Settings, is_top: bool, starts: list[Floats | None], steps: int
) -> Floats:
    """The best `theta` that about `steps` calls reach from any of `starts`, where None stands for the prior."""
    (n, d), sites = level.sites.x.shape, level.sites
    centre, width, lower, upper = _prior(level, below)
    level = _telling_responses(level)
    if not level.table.shape[1] or len(level.table) < 2:
        return centre
    weight, unit = min(_WEIGHT / level.table.shape[1], 1.0), np.minimum(width, 1.0)

    def loss(scaled: Floats) -> tuple[float, Floats]:
        theta = scaled * unit
        parameters = parameters_of(theta, level, settings, is_top)
        regression = level.regression(parameters)
        by_matrix, by_sizes = regression.sensitivity()
        by_axes, by_shares = parameters.correlation.pull_back(sites, by_matrix)
        by_axes[level.missing] = 0.0
        by_noise = parameters.noise * [by_matrix.diagonal()[:n].sum(), by_matrix.diagonal()[n:] @ level.slope_sizes]
        by_cross = by_axes.ravel()[: len(theta) - d - 7] * np.exp(-theta[:d].mean())
        by_lengths = -by_axes.diagonal() * np.exp(-theta[:d]) - by_cross @ theta[d + 7 :] / d
        by_sizes = [by_sizes[:1].sum(), by_sizes[1:].sum()]
        gradient = np.concatenate([by_lengths, 2.0 * by_shares, 2.0 * by_noise, by_sizes, by_cross])
        penalty, by_penalty = student_penalty(theta - centre, width)
        return weight * regression.loss.sum() + penalty, unit * (weight * gradient + by_penalty)

    def search(start: Floats | None) -> tuple[float, Floats]:
        effort = steps
        if start is None or len(start) != len(centre):
            start, effort = centre.copy(), 2 * steps
            start[d + 3 : d + 5] = _FIRST_NOISE
        return descend(loss, np.clip(start, lower, upper) / unit, lower / unit, upper / unit, effort, quick=True)

    return np.round(unit * min(map(search, starts), key=lambda found: found[0])[1], 4)


def _prior(level: Level, below: Floats | None) -> tuple[Floats, Floats, Floats, Floats]:
    """The centres and widths of Student's distributions, and bounds."""
    d, c = len(level.missing), constants
    trend = c.TREND if below is None else c.DISCREPANCY_TREND
    # Distances grow as the root of the dimension, and so does the expected length scale.
    length = c.LENGTH[0] * np.sqrt(d), c.LENGTH[1]
    sizes, width = np.array([*[length] * d, c.ROUGHNESS, trend, trend, c.NOISE, c.NOISE, c.GAIN, c.SHIFT]).T
    centre = np.log(sizes)
    if 1 < d <= c.MOST_OBLIQUE and c.OBLIQUE:
        # Few observations would bend the metric to fit them exactly.
        allowed = c.OBLIQUE * min(len(level.table) / (c.DATA_FOR_OBLIQUE * d), 1.0) ** 2 / np.sqrt(d)
        centre, width = np.append(centre, np.zeros(d * d)), np.append(width, np.full(d * d, max(allowed, 1e-3)))
    if below is not None:
        metric = (np.arange(len(centre)) < d) | (np.arange(len(centre)) >= d + 7)
        centre[metric] += c.BORROWED * (below - centre)[metric]
    lower, upper = centre - 6.0, centre + 6.0
    lower[:d] = centre[:d] - 2.5  # Shorter lengths would pass noise off as signal.
    upper[d + 3 : d + 5] = 1.0, 5.0
    return centre, width, lower, upper


def _telling_responses(level: Level) -> Level:
    """Without those that are constant or linear, which every metric fits, and free of the trace of their units."""
    (n, d), values = level.sites.x.shape, level.table[..., 0]
    telling = level.varies.copy()
    if len(values) > d + 2:
        basis = np.column_stack(
            [level.sites.constant, np.vstack([level.sites.x, np.eye(d)[np.nonzero(level.sites.known)[1]]])]
        )
        telling &= (values - basis @ np.linalg.lstsq(basis, values, rcond=None)[0]).std(0) > 1e-7 * values[:n].std(0)
    columns = np.flatnonzero(telling)
    columns = columns[np.linspace(0, len(columns) - 1, min(len(columns), _MOST_RESPONSES)).astype(int)]
    level, unit = copy(level), level.expected[columns]
    level.table, level.expected = coarsen(level.table[:, columns] / unit[:, None]), np.ones(len(unit))
    if level.below is not None:
        level._unit = coarsen(level._unit[columns] / unit[:, None])
    return level
