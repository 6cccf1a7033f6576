"""Lam's infill: expected improvement under loosened constraints, and pure exploitation once that is small.

References
----------
Lam, Allaire and Willcox (2015), Multifidelity optimization using statistical surrogate modeling for
non-hierarchical information sources, sections III.B and III.D.
"""

from dataclasses import dataclass

import numpy as np

from openmdao_mfego.arrays import Floats, Ints
from openmdao_mfego.infill.fusion import Fusion
from openmdao_mfego.infill.normal import log_expected_improvement
from openmdao_mfego.infill.optimum import just_missed, optimum_to_run, shortfall, solve, within_limits
from openmdao_mfego.infill.search import candidates, distance_to_runs
from openmdao_mfego.infill.settings import check_number
from openmdao_mfego.infill.situation import Shortlist, Situation
from openmdao_mfego.study.samples import Suggestion
from openmdao_mfego.surrogates.process import Prediction


@dataclass(frozen=True, kw_only=True)
class LooseImprovement:
    """Expected improvement on the best predicted value, counting only the variance that runs can remove.

    Parameters
    ----------
    sigmas : float
        By how many standard deviations a constraint may be predicted to fail.
    threshold : float, optional
        Below this improvement of the scaled objective, run the predicted optimum under the strict constraints.
        By default a ten-thousandth of the objective's spread, or what noise leaves at designs already run.
    """

    sigmas: float = 3.0
    threshold: float | None = None

    def __post_init__(self) -> None:
        check_number("sigmas", self.sigmas)
        check_number("threshold", self.threshold or 0.0)

    def shortlist(self, situation: Situation) -> Shortlist | Suggestion | str:
        samples, points = situation.samples, candidates(situation)
        ranked, residue = self._ranked(situation, points)
        threshold = max(1e-4 * situation.spread[0], 2.0 * residue) if self.threshold is None else self.threshold
        # The answer that the driver reports has to be a reference run, so the last two go to the optimum.
        closing = samples.allowed[-1] and samples.remaining < 3
        if not len(ranked.points) or (np.exp(ranked.values[0]) >= threshold and not closing):
            return ranked
        optimum = optimum_to_run(situation, float(closing and just_missed(situation)), points)[None, :]
        if not samples.allowed[-1] and distance_to_runs(samples, optimum, 0)[0] < 1e-3:
            return "the reference may run no more, and the estimate has settled"
        if distance_to_runs(samples, optimum, samples.top)[0] < 1e-5:
            return ranked
        return Suggestion(optimum[0], samples.top) if closing and samples.remaining < 2 else ranked.led_by(optimum)

    def _ranked(self, situation: Situation, points: Floats) -> tuple[Shortlist, float]:
        """Also the greatest improvement that is expected of a design which has been run."""
        samples, sites = situation.samples, situation.sites
        # A band of no width would be an equality, which no candidate meets.
        caution = -max(self.sigmas, 1e-6)
        passed = shortfall(within_limits(situation, caution).evaluate(sites, False)[0]) <= 0
        best = (
            situation.predicted[passed, 0].min()
            if passed.any()
            else situation.predicted[:, 0].max() + situation.spread[0]
        )
        task = within_limits(situation, caution, _NegativeLogImprovement(situation, best))

        def order(values: Floats) -> Ints:
            return np.lexsort([values[:, 0], np.maximum(shortfall(values), 1e-6)])

        values = task.evaluate(points, False)[0]
        peak = solve(task, points[order(values)[0]], situation)[None, :]
        points, values = np.vstack([peak, points]), np.vstack([task.evaluate(peak, False)[0], values])
        rows = order(values)
        rows = rows[samples.is_new(points[rows], samples.top)]
        residue = np.exp(-task.evaluate(sites, False)[0][passed, 0]).max(initial=0.0)
        return Shortlist(points[rows], -values[rows, 0]), float(residue)


class _NegativeLogImprovement:
    """Lam's eqs. 14 and 15, less the log chance that the run succeeds."""

    def __init__(self, situation: Situation, best: float) -> None:
        self._situation, self._best, self._fusion = situation, best, Fusion.of(situation, 0)

    def __call__(self, x: Floats, objective: Prediction, gradients: bool) -> tuple[Floats, Floats]:
        mean, variance, by_mean, by_variance = objective
        if self._fusion is not None:
            own, by_own = self._fusion.process_variances(x, gradients)
            variance = 1.0 / (1.0 / own).sum(0)
            by_variance = ((variance / own)[:, :, None] ** 2 * by_own).sum(0) if gradients else by_own
        std = np.sqrt(variance + (1e-9 * self._situation.spread[0]) ** 2)
        value, by_gap, by_std = log_expected_improvement(self._best - mean, std)
        chance, slope = self._situation.hazards[-1].log_chance(x)
        if gradients:
            slope = slope - by_gap[:, None] * by_mean + (0.5 * by_std / std)[:, None] * by_variance
        return -value - chance, -slope
