"""The acquisition function: what a run at any design and level is expected to gain.

Constraints enter through the Lagrangian. Where a limit is active, doubt about the constraint is doubt about the
objective that can be reached, at the rate of its multiplier. Otherwise a linear objective would leave nothing to learn.

References
----------
Bartoli et al. (2019), Adaptive modeling strategy for constrained global optimization with application to aerodynamic
wing design, Aerospace Science and Technology 90.
"""

from functools import cached_property

import numpy as np
from scipy.special import log_ndtr

from openmdao_mfego import _constants as constants
from openmdao_mfego._arrays import Floats
from openmdao_mfego._search.acquisition.normal import log_expected_improvement
from openmdao_mfego._search.auto.optimum import PredictedOptimum
from openmdao_mfego._search.optimizers.multistart import scatter
from openmdao_mfego._search.situation import Situation


class Outlook:
    """Values are in spreads of the objective. Ask for it through `Situation.once`."""

    def __init__(self, situation: Situation) -> None:
        self._situation, self.optimum, samples = situation, PredictedOptimum(situation), situation.samples
        self._limits, self._weights = self.optimum.limits, np.append(1.0, self.optimum.multipliers**2)
        self._information: dict[int, Floats] = {}
        # The first few reference runs go where the cheap model points, as no run could clear up so wide a doubt.
        first, kept = constants.DOUBT
        self._doubt = 1.0 - (1.0 - first**2) * kept ** max(samples.reference_runs - 2, 0) * (samples.top > 0)

    @cached_property
    def to_beat(self) -> float:
        """The best reference run, finished or under way. A violation counts for what mending it is likely to cost."""
        samples, optimum = self._situation.samples, self.optimum
        y = samples.y[samples.at_reference & samples.observed & samples.in_bounds][:, self._limits.columns]
        if len(waiting := samples.x[samples.at_reference & samples.pending]):
            y = np.vstack([y, self._limits.posterior.mean(waiting)])
        values = self._limits.values(y)
        merits = values[:, 0] + np.maximum(values[:, 1:], 0.0) @ np.maximum(2.0 * optimum.multipliers, 1.0)
        best = np.nanmin(np.append(merits, optimum.merit + constants.PENALTY))
        return float(best if optimum.is_feasible or samples.verified.any() else max(best, optimum.merit))

    @cached_property
    def candidates(self) -> tuple[Floats, int]:
        """The optimum, designs round it, and then designs anywhere; and the index at which those begin."""
        situation, centre = self._situation, self.optimum.point
        count, rng = int(np.dot(constants.CANDIDATES, [1, len(centre)])), situation.rng
        steps = rng.standard_normal((int(0.4 * count), len(centre)))
        # Most follow the active limits, as steps across them cannot gain.
        across, along = np.linalg.qr(self.optimum.normals)[0], steps[len(steps) // 3 :]
        along -= 0.97 * along @ across @ across.T
        steps *= 0.5 * 0.01 ** rng.random((len(steps), 1)) / np.linalg.norm(steps, axis=1, keepdims=True)
        rivals = scatter(situation.sites[situation.ranking[:30]], 2, rng, near=0.02)
        points = np.vstack([centre, centre + steps, rivals, rng.random((count, len(centre)))])
        return situation.samples.snap(points), 1 + len(steps)

    def log_information(self, level: int) -> Floats:
        """At the candidates: the log of how much a run at `level` is expected to better the predicted optimum."""
        if level not in self._information:
            merit, optimum = self._merit(self._at_candidates[0]), self.optimum
            gap = -np.abs((min(optimum.merit, self.to_beat) if optimum.is_feasible else optimum.merit) - merit)
            self._information[level] = self._log_gain(self.candidates[0], self._at_candidates, gap, level)
        return self._information[level]

    def log_improvement(self, points: Floats | None = None) -> Floats:
        """The log of a reference run's expected improvement on `to_beat`, by default at the candidates."""
        moments = self._at_candidates if points is None else self._moments(points)
        points = self.candidates[0] if points is None else points
        return self._log_gain(points, moments, self.to_beat - self._merit(moments[0]), -1)

    def shares(self, point: Floats) -> Floats:
        """(n_levels,): the share of the Lagrangian's variance at `point` (1, d) that is due to each level."""
        variances = self._moments(point)[1][:, 0] @ self._weights + 1e-18
        return np.diff(np.maximum.accumulate(variances), prepend=0.0) / variances[-1]

    def covariance(self, points: Floats, level: int) -> Floats:
        """(m, m): between runs at `level`, up to a factor, for the response that adds most to that variance."""
        row = (self._at_candidates[1][-1].mean(0) * self._weights).argmax()
        shifts = self._limits.posterior.of(self._limits.rows[[row]]).shifts(points, points, level)[..., 0]
        return shifts * shifts.diagonal()

    def most_improving(self, start: Floats) -> Floats:
        """The peak of the expected improvement near `start`, within the predicted limits."""

        def evaluate(x: Floats, _: bool) -> tuple[Floats, Floats]:
            mean, variance, by_mean, by_variance = self._limits.predict(x)
            weights, (place, by_place) = self._doubt * self._weights, self._place(x, -1)
            std = np.sqrt(variance @ weights + 1e-18)
            value, by_gap, by_std = log_expected_improvement(self.to_beat - mean[:, 0], std)
            by_value = (0.5 * by_std / std)[:, None] * (weights @ by_variance) - by_gap[:, None] * by_mean[:, 0]
            mean, by_mean = constants.PENALTY * mean, constants.PENALTY * by_mean
            mean[:, 0], by_mean[:, 0] = value + place, by_value + by_place
            return -mean, -by_mean

        unit = float(np.clip(np.linalg.norm(start - self.optimum.point), 0.01, 0.2))
        return self.optimum.solve(evaluate, start, unit, 1e-2)

    @cached_property
    def _at_candidates(self) -> tuple[Floats, Floats]:
        return self._moments(self.candidates[0])

    def _moments(self, points: Floats) -> tuple[Floats, Floats]:
        """The rows' means (m, k), and the variances (n_levels, m, k) that a run at each level would remove."""
        mean, variances = self._limits.posterior.learnable(points, self._situation.samples.top + 1)
        if len(variances) > 1:
            variances[-1] = variances[-2] + self._doubt * (variances[-1] - variances[-2])
        return self._limits.values(mean), self._limits.variances(variances)

    def _merit(self, mean: Floats) -> Floats:
        return mean[:, 0] + np.maximum(mean[:, 1:], 0.0) @ self.optimum.multipliers

    def _log_gain(self, points: Floats, moments: tuple[Floats, Floats], gap: Floats, level: int) -> Floats:
        mean, variance = moments[0], moments[1][level]
        value = log_expected_improvement(gap, np.sqrt(variance @ self._weights + 1e-18))[0]
        # A design on a limit is as useful as one within it.
        chances = log_ndtr(-mean[:, 1:] / np.sqrt(variance[:, 1:] + 1e-6)) + np.log(2.0)
        return value + np.minimum(chances, 0.0).sum(1) + self._place(points, level)[0]

    def _place(self, x: Floats, level: int) -> tuple[Floats, Floats]:
        """The log chance that a run succeeds, marked down nearer to the faces of the box than the optimum is.

        The variance is largest there, yet half of what such a run teaches lies outside the box.
        """
        chance, gradient = self._situation.failure_models[level].log_chance(x)
        side, own = 2.0 * x - 1.0, 2.0 * self.optimum.point - 1.0
        cube = side * side * side
        outward = np.maximum(cube * side - np.where(side * own > 0, own**4, 0.0), 0.0)
        return chance - constants.INWARD * outward.sum(1), gradient - 8.0 * constants.INWARD * (outward > 0) * cube
