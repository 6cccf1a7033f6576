"""What the model expects: its optimum, and the improvement to be had at other designs.

Constraints enter through the Lagrangian. Where a limit is active, doubt about the constraint is doubt about the
objective that can be reached, at the rate of its multiplier. Without that, a linear objective would leave nothing to learn.

References
----------
Bartoli et al. (2019), Adaptive modeling strategy for constrained global optimization with application to aerodynamic
wing design, Aerospace Science and Technology 90.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.optimize import nnls
from scipy.special import log_ndtr

from openmdao_mfego import _constants as constants
from openmdao_mfego._arrays import Floats, Ints
from openmdao_mfego._search.acquisition.normal import log_expected_improvement
from openmdao_mfego._search.optimizers.multistart import scatter
from openmdao_mfego._search.optimizers.task import Task, minimise_elastically
from openmdao_mfego._search.situation import Situation


class Outlook:
    """Works in spreads of the responses, and with the constraints nearest their limits. Ask for it through `once`."""

    def __init__(self, situation: Situation) -> None:
        self._situation, samples = situation, situation.samples
        start = situation.sites[situation.ranking[0]]
        self._watch(self._nearest_limits(situation.predicted[situation.ranking[0]]))
        latest = samples.y[samples.observed & samples.at_reference][-3:]
        misses = 3 if samples.remaining < 3 else np.cumprod(~samples.goals.feasible(latest)[::-1]).sum()
        self._doubt = 1.0 - (1.0 - constants.DOUBT**2) * 0.8 ** max(samples.reference_runs - 2, 0) if constants.FADE else constants.DOUBT**2
        self._doubt = self._doubt if samples.top else 1.0
        self._margin = constants.MARGIN[0] + constants.MARGIN[1] * misses
        self.start, self.reach = start, self._reach(start)
        ends = np.array([self._solve(self._cautious, start, 0.5 * self.reach, 10 + len(start), 1e-7, self.reach), start])
        values, slopes = self._cautious(ends, True)
        merits = values[:, 0] - constants.PENALTY * np.minimum(values[:, 1:], 0.0).sum(1)
        best, self.descent = merits.argmin(), max(merits[1] - merits[0], 0.0)
        self.optimum, active = ends[best], values[best, 1:] < 1e-3
        # The normals of the active constraints, and then of the faces of the box that the optimum lies on.
        faces = np.eye(len(start)) * (0.5 - self.optimum) * 2.0
        self._normals = np.vstack([slopes[best, 1:][active], faces[np.abs(self.optimum - 0.5) > 0.5 - 1e-9]]).T
        self.multipliers = np.zeros(len(active))
        if active.any():
            found = nnls(self._normals, slopes[best, 0], maxiter=100 * self._normals.shape[1])[0]
            self.multipliers[active] = np.minimum(found[: active.sum()], 3.0 * constants.PENALTY)
        self._weights = np.append(1.0, self.multipliers**2)
        mean = self._sides(self.posterior.mean(self.optimum[None]))[0]
        self.is_feasible = bool((mean[1:] < 1e-4).all())
        self.least = mean[0] + constants.PENALTY * np.maximum(mean[1:], 0.0).sum()

    @cached_property
    def to_beat(self) -> float:
        """The best reference run, finished or under way. A violation counts for what mending it is likely to cost."""
        samples = self._situation.samples
        y = samples.y[samples.at_reference & samples.observed & samples.in_bounds]
        y = np.vstack([y, self._situation.posterior.mean(samples.x[samples.at_reference & samples.pending])])
        sides = self._sides(y[:, self._columns])
        merits = sides[:, 0] + np.maximum(sides[:, 1:], 0.0) @ np.maximum(2.0 * self.multipliers, 1.0)
        best = np.nanmin(merits, initial=self.least + constants.PENALTY)
        return best if self.is_feasible or samples.verified.any() else max(best, self.least)

    @cached_property
    def candidates(self) -> tuple[Floats, int]:
        """The optimum, designs round it, and then designs anywhere; and where those begin."""
        situation, d = self._situation, len(self.optimum)
        count, rng = int(np.dot(constants.CANDIDATES, [1, d])), situation.rng
        steps = rng.standard_normal((int(0.4 * count), d))
        # Most follow the active limits, as steps across them cannot gain.
        across = np.linalg.qr(self._normals)[0]
        steps[len(steps) // 3 :] -= 0.97 * steps[len(steps) // 3 :] @ across @ across.T
        steps *= (self.reach if constants.L_CAND else 0.5) * 0.01 ** rng.random((len(steps), 1)) / np.linalg.norm(steps, axis=1, keepdims=True)
        rivals = scatter(situation.sites[situation.ranking[:30]], 2, rng, near=0.02)
        points = np.vstack([self.optimum, self.optimum + steps, rivals, rng.random((count, d))])
        points = points[: 1 + len(steps)] if constants.L_CAND else points
        return situation.samples.snap(points), 1 + len(steps)

    @cached_property
    def at_candidates(self) -> tuple[Floats, Floats]:
        return self.moments(self.candidates[0])

    @property
    def most_doubtful(self) -> int:
        """The response of `posterior` that adds most to the variance of the Lagrangian."""
        return int(self._rows[(self.at_candidates[1][-1].mean(0) * self._weights).argmax()])

    def moments(self, points: Floats) -> tuple[Floats, Floats]:
        """The objective and each limit's excess (m, k), and the variances (n_levels, m, k) that each level removes."""
        mean, variances = self.posterior.learnable(points, self._situation.samples.top + 1)
        if len(variances) > 1:
            variances[-1] = variances[-2] + self._doubt * (variances[-1] - variances[-2])
        return self._sides(mean), variances[..., self._rows] / self._spread**2

    def variance(self, variances: Floats) -> Floats:
        """Of the Lagrangian."""
        return variances @ self._weights + 1e-18

    def log_value(
        self, points: Floats, mean: Floats, variances: Floats, level: int, best: float | None = None
    ) -> Floats:
        """(m,): the log of the improvement on `best` that runs at `level` are expected to find.

        Without `best`, it is what they are expected to change the predicted optimum by: their information alone.
        """
        merit, variance = mean[:, 0] + np.maximum(mean[:, 1:], 0.0) @ self.multipliers, variances[level]
        least = min(self.least, self.to_beat) if self.is_feasible else self.least
        gap = -np.abs(least - merit) if best is None else best - merit
        value = log_expected_improvement(gap, np.sqrt(self.variance(variance)))[0]
        # A design on a limit is as useful as one within it.
        chances = log_ndtr(-mean[:, 1:] / np.sqrt(variance[:, 1:] + 1e-6)) + np.log(2.0)
        return value + np.minimum(chances, 0.0).sum(1) + self._place(points, level)[0]

    def most_improving(self, start: Floats) -> Floats:
        """The peak of the expected improvement near `start`, within the predicted limits."""

        def evaluate(x: Floats, gradients: bool) -> tuple[Floats, Floats]:
            mean, variance, by_mean, by_variance = self._jets(x)
            std, (place, by_place) = np.sqrt(self._doubt * self.variance(variance)), self._place(x, -1)
            value, by_gap, by_std = log_expected_improvement(self.to_beat - mean[:, 0], std)
            by_value = (0.5 * self._doubt * by_std / std)[:, None] * (self._weights @ by_variance) - by_gap[:, None] * by_mean[:, 0]
            mean, by_mean = constants.PENALTY * mean, constants.PENALTY * by_mean
            mean[:, 0], by_mean[:, 0] = value + place, by_value + by_place
            return -mean, -by_mean

        unit = float(np.clip(np.linalg.norm(start - self.optimum), 0.01, 0.2))
        return self._solve(evaluate, start, unit, 6 + len(start) // 2, 1e-2)

    def _reach(self, start: Floats) -> float:
        """How far the optimum may lie from the best site: less after a step that failed, more after one that did not."""
        situation = self._situation
        reach, before, tried = situation.memory.get("step", (constants.FIRST_STEP, None, None))
        if tried is None or not constants.SHRINK or (situation.samples.jacobians is None and not constants.TRV):
            return reach
        ends = np.array([before, tried])
        (old, new), step = situation.merit(ends), np.abs(ends[1] - ends[0]).max()
        return float(min(max(reach, 2.0 * step), 1.0) if new < old else max(constants.SHRINK * max(step, 0.2 * reach), 1e-3))

    def note(self, run: Floats) -> None:
        """Remember a step to the optimum, by which the next reach is judged."""
        tried = run.tolist() if np.array_equal(run, self.optimum) else None
        self._situation.memory["step"] = [self.reach, self.start.tolist(), tried]

    def _cautious(self, x: Floats, gradients: bool) -> tuple[Floats, Floats]:
        """The mean objective, and the room left by each limit less a margin. That also shortens doubtful steps."""
        mean, variance, by_mean, by_variance = self._jets(x, bool(self._margin and self._is_inequality.any()))
        margins, std = self._margin * self._is_inequality, np.sqrt(variance + 1e-18)
        signs = np.append(1.0, -np.ones(len(margins) - 1))
        return signs * (mean + margins * std), signs[:, None] * (
            by_mean + (0.5 * margins / std)[..., None] * by_variance
        )

    def _solve(self, evaluate: Callable, start: Floats, unit: float, steps: int, tolerance: float, reach: float = 1.0) -> Floats:
        """A design. Constraints that it turns out to break are watched from then on, as long as that is the optimum's."""
        situation = self._situation
        for _ in range(4):
            task, optimizer = Task(evaluate, np.zeros(len(self._rows) - 1, bool)), situation.optimizer
            found = start if optimizer is None else optimizer.minimise(task, start[None], situation.rng)[0]
            if optimizer is None or not optimizer.uses_gradients:
                found = minimise_elastically(task, found, unit, steps, tolerance, reach)
            start = situation.samples.snap(found)
            if hasattr(self, "optimum") or len(self._columns) == len(situation.spread):
                break
            mean = situation.posterior.mean(start[None])[0]
            broken = 1 + np.flatnonzero(situation.samples.goals.excess(mean))
            if np.isin(broken, self._columns).all():
                break
            self._watch(np.union1d(self._columns, self._nearest_limits(mean)))
        return start

    def _nearest_limits(self, mean: Floats) -> Ints:
        """The columns of the objective, and of a few times as many constraints as can be active at once."""
        goals, situation = self._situation.samples.goals, self._situation
        room = np.minimum(goals.upper - mean[1:], mean[1:] - goals.lower) / situation.spread[1:]
        return np.append(0, 1 + np.sort(np.argsort(room, kind="stable")[: 10 + 2 * situation.samples.dimension]))

    def _watch(self, columns: Ints) -> None:
        goals = self._situation.samples.goals
        self._columns, self.posterior = columns, self._situation.posterior.of(columns)
        lower, upper = (side[columns[1:] - 1] for side in (goals.lower, goals.upper))
        above, below = np.flatnonzero(np.isfinite(upper)), np.flatnonzero(np.isfinite(lower))
        # One row for the objective, and one for each limit.
        self._rows = np.concatenate([[0], 1 + above, 1 + below])
        self._limits = np.concatenate([[0.0], upper[above], lower[below]])
        self._spread = self._situation.spread[columns][self._rows] * np.repeat([1, -1], [1 + len(above), len(below)])
        self._is_inequality = np.append(False, lower < upper)[self._rows]

    def _sides(self, y: Floats) -> Floats:
        return (y[:, self._rows] - self._limits) / self._spread

    def _jets(self, x: Floats, doubts: bool = True) -> tuple[Floats, Floats, Floats, Floats]:
        mean, variance, by_mean, by_variance = self.posterior.predict(x, gradients=True) if doubts else self.posterior.without_doubt(x)
        rows, spread = self._rows, self._spread[:, None]
        return (
            self._sides(mean),
            variance[:, rows] / self._spread**2,
            by_mean[:, rows] / spread,
            by_variance[:, rows] / spread**2,
        )

    def _place(self, x: Floats, level: int) -> tuple[Floats, Floats]:
        """The log chance that a run succeeds, marked down nearer to the faces of the box than the optimum is.

        The variance is largest there, yet half of what such a run teaches lies outside the box.
        """
        chance, gradient = self._situation.failure_models[level].log_chance(x)
        side, own = 2.0 * x - 1.0, 2.0 * self.optimum - 1.0
        cube = side * side * side
        outward = np.maximum(cube * side - np.where(side * own > 0, own**4, 0.0), 0.0)
        return chance - constants.INWARD * outward.sum(1), gradient - 8.0 * constants.INWARD * (outward > 0) * cube
