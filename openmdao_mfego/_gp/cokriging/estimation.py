"""The most probable parameters of one level, given those of the level below."""

from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from openmdao_mfego import _constants as constants
from openmdao_mfego._arrays import Floats, Ints
from openmdao_mfego._gp.cokriging.correlation import Correlation
from openmdao_mfego._gp.cokriging.level import Level, Parameters
from openmdao_mfego._gp.fit import Settings, descend, student_penalty

# Responses are seldom independent, so together they weigh as two. More than these would only take time.
_WEIGHT, _MOST_RESPONSES = 2.0, 16
# A search afresh starts with some noise, which smooths the loss, and removes what is not needed.
_FIRST_NOISE = -4.0
# The search's priors are chosen for what it spends, and are cautious with its first few runs. Where the samples are
# all there will be, these stand in, and those of the shares and the regressors are this many times as wide.
_FOR_ACCURACY = SimpleNamespace(
    LENGTH=(0.22, 1.0),
    OBLIQUE=1.0,
    ROUGHNESS=(0.22, 1.5),
    TREND=(0.6, 1.5),
    DISCREPANCY_TREND=(1.7, 1.5),
    NOISE=(1e-4, 3.0),
    GAIN=(2.0, 1.0),
    SHIFT=(0.19, 1.0),
)
_BREADTH = 3.0
_THOROUGH_STEPS = 40
# Observations for each variable, from which cross-validation may overrule the likelihood.
_DATA_FOR_VALIDATION = 15
_STRETCHES = np.array([2.0, 2.5, 3.0])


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
    prior, d = _prior(level, below, settings), len(level.missing)
    first = prior.centre.copy()
    first[d + 3 : d + 5] = _FIRST_NOISE
    tries = [(first, 2 * steps) if each is None or len(each) != len(first) else (each, steps) for each in starts]
    return _most_probable(level, prior, settings, is_top, tries, quick=True)


def estimate_thoroughly(
    level: Level, below: Floats | None, settings: Settings, is_top: bool, inheritance: float = 0.0
) -> tuple[Floats, float]:
    """`theta` from several starts. A level's `inheritance` is refined with it, if a guess at that is given."""
    prior, d = _prior(level, below, settings, _FOR_ACCURACY), len(level.missing)
    broad = [d, d + 1, d + 2] + [d + 5, d + 6] * (below is not None)
    prior.width[broad] *= _BREADTH
    prior.lower[broad] -= _BREADTH
    prior.upper[broad] += _BREADTH
    size = len(prior.centre)
    if inheritance:
        guess = 0.5 * np.log(inheritance)
        prior = _Prior(*map(np.append, prior, (guess, _BREADTH, guess - 6.0, guess + 9.0)))
    noisy, wiggly, plain = np.tile(prior.centre, (3, 1))
    noisy[d + 3 : d + 5] = _FIRST_NOISE
    wiggly[:d] -= 1.6
    wiggly[d] -= 7.0
    plain[:d] += 1.0
    plain[[d, d + 1, d + 5]] += -2.0, 4.0, 4.0
    plain[size:] += 3.0
    tries = [(start, _THOROUGH_STEPS) for start in (noisy, wiggly, plain)]
    found = _most_probable(level, prior, settings, is_top, tries, quick=False, inherits=inheritance > 0)
    if level.below is None and len(level.table) >= _DATA_FOR_VALIDATION * d:
        found = _validated(level, found, prior.lower[d], settings, is_top)
    return found[:size], float(np.exp(2.0 * found[size:]).sum())


def _validated(level: Level, theta: Floats, least_roughness: float, settings: Settings, is_top: bool) -> Floats:
    """`theta` or, if that halves the error of cross-validation, a smoother model with longer lengths.

    With three samples to a wave, the likelihood prefers lengths so short that they barely link the samples.
    """
    d = len(level.missing)

    def error(theta: Floats) -> float:
        errors = level.regression(parameters_of(theta, level, settings, is_top)).held_out_errors()[0]
        return float(np.abs(errors[: len(level.sites.x)]).mean())

    if not level.varies.all() or (first := error(theta)) < 0.1 * level.spread.mean():
        return theta
    others = np.tile(theta, (len(_STRETCHES), 1))
    others[:, :d] += np.log(_STRETCHES)[:, None]
    others[:, d] = least_roughness
    other = np.round(min(others, key=error), 4)
    return other if error(other) < 0.5 * first else theta


class _Prior(NamedTuple):
    """The centres and widths of Student's distributions, and bounds."""

    centre: Floats
    width: Floats
    lower: Floats
    upper: Floats


def _most_probable(
    level: Level,
    prior: _Prior,
    settings: Settings,
    is_top: bool,
    tries: list[tuple[Floats, int]],
    quick: bool,
    inherits: bool = False,
) -> Floats:
    """Each try is a start and a number of steps. If the level `inherits`, the log root of that share comes last."""
    (n, d), sites, (centre, width, lower, upper) = level.sites.x.shape, level.sites, prior
    level = level.standardised(_telling_responses(level))
    if not level.table.shape[1] or len(level.table) < 2:
        return centre
    weight, unit = min(_WEIGHT / level.table.shape[1], 1.0), np.minimum(width, 1.0)

    def loss(scaled: Floats) -> tuple[float, Floats]:
        whole = scaled * unit
        theta = whole[: len(whole) - inherits]
        parameters = parameters_of(theta, level, settings, is_top)
        if inherits:
            parameters = parameters._replace(inheritance=np.exp(2.0 * whole[-1]))
        regression = level.regression(parameters)
        by_matrix, by_sizes = regression.sensitivity()
        by_axes, by_shares = parameters.correlation.pull_back(sites, by_matrix)
        by_axes[level.missing] = 0.0
        by_noise = parameters.noise * [by_matrix.diagonal()[:n].sum(), by_matrix.diagonal()[n:] @ level.slope_sizes]
        by_cross = by_axes.ravel()[: len(theta) - d - 7] * np.exp(-theta[:d].mean())
        by_lengths = -by_axes.diagonal() * np.exp(-theta[:d]) - by_cross @ theta[d + 7 :] / d
        by_regressors = [by_sizes[:1].sum(), by_sizes[1:].sum()]
        gradient = np.concatenate([by_lengths, 2.0 * by_shares, 2.0 * by_noise, by_regressors, by_cross])
        if inherits:
            gradient = np.append(gradient, 2.0 * parameters.inheritance * np.vdot(by_matrix, level.inherited))
        penalty, by_penalty = student_penalty(whole - centre, width)
        return weight * regression.loss.sum() + penalty, unit * (weight * gradient + by_penalty)

    ends = [
        descend(loss, np.clip(start, lower, upper) / unit, lower / unit, upper / unit, steps, quick)
        for start, steps in tries
    ]
    return np.round(unit * min(ends, key=lambda found: found[0])[1], 4)


def _prior(level: Level, below: Floats | None, settings: Settings, c: Any = constants) -> _Prior:
    """`c` holds the centres and widths, under their names in `constants`."""
    d = len(level.missing)
    trend = c.TREND if below is None else c.DISCREPANCY_TREND
    # Distances grow as the root of the dimension, and so does the expected length scale.
    length = c.LENGTH[0] * np.sqrt(d), c.LENGTH[1]
    sizes, width = np.array([*[length] * d, c.ROUGHNESS, trend, trend, c.NOISE, c.NOISE, c.GAIN, c.SHIFT]).T
    centre = np.log(sizes)
    if 1 < d <= constants.MOST_OBLIQUE and settings.oblique:
        # Few observations would bend the metric to fit them exactly.
        allowed = c.OBLIQUE * min(len(level.table) / (constants.DATA_FOR_OBLIQUE * d), 1.0) ** 2 / np.sqrt(d)
        centre, width = np.append(centre, np.zeros(d * d)), np.append(width, np.full(d * d, max(allowed, 1e-3)))
    if below is not None:
        metric = (np.arange(len(centre)) < d) | (np.arange(len(centre)) >= d + 7)
        centre[metric] += constants.BORROWED * (below - centre)[metric]
    lower, upper = centre - 6.0, centre + 6.0
    lower[:d] = centre[:d] - 2.5  # Shorter lengths would pass noise off as signal.
    upper[d + 3 : d + 5] = 1.0, 5.0
    return _Prior(centre, width, lower, upper)


def _telling_responses(level: Level) -> Ints:
    """The columns that vary. Linear ones say nothing of the metric, so they count only if there are no others."""
    (n, d), values = level.sites.x.shape, level.table[..., 0]
    telling = level.varies.copy()
    if len(values) > d + 2:
        basis = np.column_stack(
            [level.sites.constant, np.vstack([level.sites.x, np.eye(d)[np.nonzero(level.sites.known)[1]]])]
        )
        telling &= (values - basis @ np.linalg.lstsq(basis, values, rcond=None)[0]).std(0) > 1e-7 * values[:n].std(0)
    columns = np.flatnonzero(telling if telling.any() else level.varies)
    return columns[np.linspace(0, len(columns) - 1, min(len(columns), _MOST_RESPONSES)).astype(int)]
