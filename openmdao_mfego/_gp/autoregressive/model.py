"""Fit the autoregressive model to one response observed at several fidelity levels."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from scipy.spatial.distance import cdist

from openmdao_mfego._arrays import Bools, Floats, Ints
from openmdao_mfego._gp.autoregressive.distortion import Distortion
from openmdao_mfego._gp.autoregressive.parameters import AutoregressiveParameters
from openmdao_mfego._gp.fit import descend
from openmdao_mfego._gp.kernels import KERNELS
from openmdao_mfego._gp.likelihood import Likelihood
from openmdao_mfego._gp.missing_inputs import flat_along, on_slice
from openmdao_mfego._gp.posterior import Posterior
from openmdao_mfego._gp.process import GaussianProcess, Prediction
from openmdao_mfego._gp.training import thin

# Hyper-parameters are estimated from at most this many points; predictions use them all.
MAX_LIKELIHOOD_POINTS = 400
# Few points cannot tell the kernels apart, and most analyses are smooth. These are its log odds beforehand.
SMOOTH_KERNEL, _SMOOTH_ODDS = "squar_exp", 0.5


@dataclass(frozen=True)
class Settings:
    """What is chosen, not learned. `noise` says which levels learn a noise variance."""

    kernels: Sequence[str] = ("squar_exp", "matern52")
    trend_terms: int = 2
    noise: Literal["none", "lower", "all"] = "lower"
    distortion: bool = False
    missing: Bools | None = field(default=None, compare=False)  # (n_levels, d): the inputs that each level lacks


def noisy_levels(noise: str, n_levels: int) -> int:
    """How many levels, from the lowest, learn a noise variance."""
    return {"none": 0, "all": n_levels}.get(noise, n_levels - 1)


@dataclass(frozen=True)
class Hyperparameters:
    """The outcome of a fit, in plain lists so that it can be stored as JSON."""

    kernel: str
    theta: list[float]
    scales: list[float]  # the spread that each level's outputs are divided by
    loss: float  # negative log posterior, in the outputs' own unit


class CoKrigingPosterior(Posterior):
    """One response's posterior. `x` (n, d) lies in the unit cube; `level` (n,) counts up from the lowest."""

    def __init__(self, process: GaussianProcess, centres: Floats, scales: Floats, missing: Bools | None = None) -> None:
        self.process, self.centres, self.scales, self._missing = process, centres, scales, missing

    @classmethod
    def condition(
        cls, x: Floats, level: Ints, y: Floats, fit: Hyperparameters, settings: Settings
    ) -> "CoKrigingPosterior":
        scales = np.array(fit.scales)
        layout = AutoregressiveParameters(len(scales), x.shape[1], settings.trend_terms, settings.missing)
        x = _as_seen(x, level, settings.missing)
        centres = _centres(level, y, len(scales))
        order = np.argsort(level, kind="stable")
        standard = (y - centres[level]) / scales[level]
        x, level, standard = x[order], level[order], standard[order]
        distortions = _distortions(x, level, standard, layout, fit) if settings.distortion else ()
        covariance = layout.covariance(np.array(fit.theta), KERNELS[fit.kernel], distortions)
        return cls(GaussianProcess(covariance, x, level, standard), centres, scales, settings.missing)

    def mean(self, x: Floats, level: int = -1) -> Floats:
        level %= len(self.scales)
        return self.centres[level] + self.scales[level] * self.process.mean(_as_seen(x, level, self._missing), level)

    def predict(self, x: Floats, level: int = -1, gradients: bool = False) -> Prediction:
        level %= len(self.scales)
        scale = self.scales[level]
        mean, variance, by_mean, by_variance = self.process.predict(_as_seen(x, level, self._missing), level, gradients)
        found = Prediction(
            self.centres[level] + scale * mean, scale**2 * variance, scale * by_mean, scale**2 * by_variance
        )
        return found if self._missing is None else flat_along(found, self._missing[level])

    def shifts(self, x: Floats, runs: Floats, level: int) -> Floats:
        """(len(x), len(runs)): how far one standard surprise in a run at `level` moves the top mean at x."""
        process, top = self.process, len(self.scales) - 1
        covariance, runs = process.covariance, _as_seen(runs, level, self._missing)
        # Below this floor the posterior variance is rounding error.
        floor = 1e-10 * covariance.coupling[:, level, level].sum()
        variance = process.predict(runs, level).variance + covariance.noise[level] + floor
        return self.scales[top] * process.covariance_between(x, top, runs, level) / np.sqrt(variance)

    def fantasize(self, x: Floats, level: Ints) -> "CoKrigingPosterior":
        process = self.process.fantasize(_as_seen(x, level, self._missing), level)
        return CoKrigingPosterior(process, self.centres, self.scales, self._missing)

    def among(self, levels: Ints, count: int) -> "CoKrigingPosterior":
        """As these rising `levels` of `count`. The others lack the response, and their runs tell nothing of it."""
        old, above = self.process, np.searchsorted(levels, np.arange(count))
        process = GaussianProcess(old.covariance.among(levels, count), old.x, levels[old.output], old.y)
        missing = None if self._missing is None else self._missing[above]
        return CoKrigingPosterior(process, self.centres[above], self.scales[above], missing)


def estimate(
    x: Floats,
    level: Ints,
    y: Floats,
    n_levels: int,
    settings: Settings,
    previous: Hyperparameters | None = None,
    explore: bool = True,
) -> Hyperparameters:
    """Maximise the posterior of the hyper-parameters.

    The search starts from `previous`, and with `explore` also afresh with every kernel.
    """
    x = _as_seen(x, level, settings.missing)
    kept = thin(x, level, MAX_LIKELIHOOD_POINTS)
    kept = kept[np.argsort(level[kept], kind="stable")]
    x, level, y = x[kept], level[kept], y[kept]
    scales = _scales(x, level, y, n_levels)
    layout = AutoregressiveParameters(n_levels, x.shape[1], settings.trend_terms, settings.missing)
    standard = (y - _centres(level, y, n_levels)[level]) / scales[level]
    distortions = _distortions(x, level, standard, layout, previous) if previous and settings.distortion else ()
    likelihood = Likelihood(x, level, standard, n_levels)
    lower, upper = layout.lower, layout.upper.copy()
    learns_noise = noisy_levels(settings.noise, n_levels)
    upper[layout.noises][learns_noise:] = lower[layout.noises][learns_noise:]
    counts = np.bincount(level, minlength=n_levels)
    unit_change = float(np.maximum(counts - 1, 0) @ np.log(scales))

    def search(kernel: str, start: Floats, steps: int) -> Hyperparameters:
        def loss(theta: Floats) -> tuple[float, Floats]:
            value, by_covariance = likelihood(layout.covariance(theta, KERNELS[kernel], distortions))
            penalty, by_theta = layout.penalty(theta)
            return value + penalty, by_theta + layout.gradient(theta, by_covariance)

        least, theta = descend(loss, np.clip(start, lower, upper), lower, upper, steps, quick=True)
        return Hyperparameters(
            kernel, theta.tolist(), scales.tolist(), least + unit_change - _SMOOTH_ODDS * (kernel == SMOOTH_KERNEL)
        )

    fits = []
    if previous is not None:
        fits.append(search(previous.kernel, np.array(previous.theta), 15))
    if explore or previous is None:
        # Starting with some noise smooths the surface, and the search removes what is not needed.
        start = layout.centre.copy()
        start[layout.noises] = -4.0
        fits += [search(kernel, start, 40) for kernel in settings.kernels]
    return min(fits, key=lambda fit: fit.loss)


def _as_seen(x: Floats, level: int | Ints, missing: Bools | None) -> Floats:
    return x if missing is None else on_slice(x, missing[level])


def _distortions(
    x: Floats, level: Ints, y: Floats, layout: AutoregressiveParameters, fit: Hyperparameters
) -> tuple[Distortion, ...]:
    """The features of each cheap level, from a model of the cheap levels alone."""
    cheap = level < layout.n_levels - 1
    if not cheap.any():
        return ()
    pilot = GaussianProcess(
        layout.covariance(np.array(fit.theta), KERNELS[fit.kernel]), x[cheap], level[cheap], y[cheap]
    )
    return tuple(Distortion(pilot, k) for k in range(layout.n_levels - 1))


def _centres(level: Ints, y: Floats, n_levels: int) -> Floats:
    """Each level's mean. A level without data takes that of the level below."""
    centres = np.full(n_levels, y.mean())
    for k in np.unique(level):
        centres[k:] = y[level == k].mean()
    return centres


def _scales(x: Floats, level: Ints, y: Floats, n_levels: int) -> Floats:
    """One spread for all levels, unless a level is plainly in another unit than the one below.

    The few points of an expensive level say little about its spread, and fidelities mostly predict the
    same quantity, so rho's prior of one should hold in the user's units.
    """
    scales = np.full(n_levels, 1e-9 * np.abs(y).max() or 1e-9)
    below = None
    for k in np.unique(level):
        rows = level == k
        spread = y[rows].std()
        if spread <= 1e-13 * np.abs(y[rows]).max():
            continue
        if below is None:
            scales[:] = spread
        else:
            spread_below = y[below][cdist(x[rows], x[below]).argmin(1)].std()
            ratio = spread / spread_below if spread_below else 1.0
            if spread > 10.0 * scales[k] or (ratio < 0.03 and rows.sum() > 2):
                scales[k:] = spread
        below = rows
    return scales
