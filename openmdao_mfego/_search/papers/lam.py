"""Lam's method: expected improvement under loose constraints, and the source of most variance for its cost.

References
----------
Lam, Allaire and Willcox (2015), Multifidelity optimization using statistical surrogate modeling for
non-hierarchical information sources, sections III.B and III.D.
"""

from copy import deepcopy
from dataclasses import dataclass, replace

import numpy as np

from openmdao_mfego._arrays import Floats, Ints
from openmdao_mfego._gp.posterior import PosteriorList
from openmdao_mfego._gp.process import Prediction
from openmdao_mfego._gp.training import missing_inputs
from openmdao_mfego._search.acquisition.normal import log_expected_improvement
from openmdao_mfego._search.acquisition.optimum import just_missed, optimum_to_run, shortfall, solve, within_limits
from openmdao_mfego._search.fidelity_rules import PointwiseRule
from openmdao_mfego._search.models.own import OwnPosterior, levels_with
from openmdao_mfego._search.optimizers.multistart import candidates, distance_to_runs
from openmdao_mfego._search.settings import check_number
from openmdao_mfego._search.situation import Shortlist, Situation
from openmdao_mfego._study.samples import Suggestion
from openmdao_mfego.surrogates.fused import FusedKriging

# Reference runs that the end of the budget keeps for the estimate. With constraints there is one more.
_CLOSING_RUNS = 2
# Distances in the unit cube within which a reference run verifies a design, and shows what to expect of it.
_VERIFIED, _NEAR = 1e-5, 1e-2
# Standard deviations by which the very last run keeps inside the constraints. Earlier ones can risk more.
_CAUTION = 3.0


class FusedVariances:
    """The sources behind one fused response, with the runs that are pending or have failed taken as known."""

    def __init__(self, situation: Situation, model: FusedKriging, column: int, scale: float) -> None:
        samples, self._column, self._square = situation.samples, column, scale**2
        self._model, self.levels = model, levels_with(model, column)
        if not samples.observed.all():
            self._model = deepcopy(model)
            for level, (x, y) in model.training_sets.items():
                runs = samples.x[~samples.observed & (samples.level == level)]
                if len(runs):
                    believed, seen = np.full((len(runs), model.ny), np.nan), np.flatnonzero(np.isfinite(y).any(0))
                    believed[:, seen] = model.predict_source(runs, level, columns=seen.tolist()).mean
                    runs = np.where(missing_inputs(x), np.nan, runs)
                    self._model.set_training_values(np.vstack([x, runs]), np.vstack([y, believed]), name=level)
            self._model.train(model.hyperparameters)

    @classmethod
    def of(cls, situation: Situation, column: int) -> "FusedVariances | None":
        """None under any other surrogate."""
        posterior = situation.posterior.posteriors[column]
        if isinstance(posterior, OwnPosterior) and isinstance(posterior.model, FusedKriging):
            return cls(situation, posterior.model, posterior.column, posterior.scale)
        return None

    def process_variances(self, x: Floats, gradients: bool = False) -> tuple[Floats, Floats]:
        """(len(levels), m): each source's Kriging variance; and if wanted its gradient."""
        parts = [self._model.predict_source(x, level, gradients, [self._column]) for level in self.levels]
        variances = self._square * np.array([part.variance[:, 0] for part in parts]) + 1e-150
        slopes = [part.variance_gradient[:, 0] for part in parts if gradients]
        return variances, self._square * np.array(slopes)

    def fidelity_variances(self, x: Floats) -> Floats:
        """(len(levels), m): how far each source may be from the truth."""
        found = [self._model.predict_fidelity_variances(x, level)[:, self._column] for level in self.levels]
        return self._square * np.array(found) + 1e-150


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

    Examples
    --------
    >>> driver = MFEGODriver(method="lam", infill=LooseImprovement(sigmas=2))
    """

    sigmas: float = 3.0
    threshold: float | None = None

    def __post_init__(self) -> None:
        check_number("sigmas", self.sigmas)
        check_number("threshold", self.threshold or 0.0)

    def shortlist(self, situation: Situation) -> Shortlist | Suggestion | str:
        samples, points = situation.samples, candidates(situation)
        if (closing := _closing_run(situation, points)) is not None:
            return closing
        ranked, residue = self._ranked(situation, points)
        threshold = max(1e-4 * situation.spread[0], 2.0 * residue) if self.threshold is None else self.threshold
        if not len(ranked.points) or np.exp(ranked.values[0]) >= threshold:
            return ranked
        optimum = optimum_to_run(situation, 0.0, points)[None, :]
        if not samples.allowed[-1] and distance_to_runs(samples, optimum, 0)[0] < 1e-3:
            return "the reference may run no more, and the estimate has settled"
        return ranked if distance_to_runs(samples, optimum, samples.top)[0] < _VERIFIED else ranked.led_by(optimum)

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


def _closing_run(situation: Situation, points: Floats) -> Suggestion | None:
    """The last reference runs of the budget verify the estimate or, after a miss, a design that the reference accepts.

    The estimate meets the fused constraints, which the reference on its own may never find met there.
    """
    samples = situation.samples
    left = int(samples.remaining + 1e-9)
    if left > _CLOSING_RUNS + bool(samples.goals.constraints) or not samples.allowed[-1]:
        return None
    estimate = optimum_to_run(situation, 0.0, points)
    gap = distance_to_runs(samples, estimate[None, :], samples.top)[0]
    has_missed = just_missed(situation) and (left < 2 or gap < _NEAR)
    if samples.goals.constraints and (gap < _VERIFIED or has_missed):
        accepted = optimum_to_run(_with_reference_limits(situation), _CAUTION / max(left, 1), points)
        if samples.is_new(accepted[None, :], samples.top)[0]:
            return Suggestion(accepted, samples.top)
    return None if gap < _VERIFIED else Suggestion(estimate, samples.top)


def _with_reference_limits(situation: Situation) -> Situation:
    """The fused objective, under the constraints as the reference alone predicts them."""
    objective, *constraints = situation.posterior.posteriors
    own = [replace(each, unfused=True) if isinstance(each, OwnPosterior) else each for each in constraints]
    return situation.with_posterior(PosteriorList([objective, *own]))


class _NegativeLogImprovement:
    """Lam's eqs. 14 and 15, less the log chance that the run succeeds."""

    def __init__(self, situation: Situation, best: float) -> None:
        self._situation, self._best, self._fusion = situation, best, FusedVariances.of(situation, 0)

    def __call__(self, x: Floats, objective: Prediction, gradients: bool) -> tuple[Floats, Floats]:
        mean, variance, by_mean, by_variance = objective
        if self._fusion is not None:
            own, by_own = self._fusion.process_variances(x, gradients)
            variance = 1.0 / (1.0 / own).sum(0)
            by_variance = ((variance / own)[:, :, None] ** 2 * by_own).sum(0) if gradients else by_own
        std = np.sqrt(variance + (1e-9 * self._situation.spread[0]) ** 2)
        value, by_gap, by_std = log_expected_improvement(self._best - mean, std)
        chance, slope = self._situation.failure_models[-1].log_chance(x)
        if gradients:
            slope = slope - by_gap[:, None] * by_mean + (0.5 * by_std / std)[:, None] * by_variance
        return -value - chance, -slope


class VariancePerCost(PointwiseRule):
    """Korondi's SEVR, his SHVR, which multiplies over the objectives, and Lam's rule.

    They differ only in their surrogate, which says how much variance a run removes.

    References
    ----------
    Korondi, dissertation, 2020, eqs. 4.9 to 4.12, 4.16 and 4.17.
    Lam, Allaire and Willcox (2015), eqs. 18 and 19.
    """

    def merits(self, situation: Situation, point: Floats) -> Floats:
        samples = situation.samples
        first, count = samples.goals.n_objectives, samples.y.shape[1]
        # An objective that is known exactly has no say. If all are, the runs are made for the constraints.
        for columns in (range(first), range(first, count)):
            removed = [each for column in columns if (each := variance_removed(situation, point, column)).any()]
            if removed:
                break
        costs = [samples.cost_at(point, level)[0] for level in range(samples.top + 1)]
        return np.log(np.maximum(removed, 1e-300)).sum(0) - np.log(costs)


def variance_removed(situation: Situation, point: Floats, column: int) -> Floats:
    """(n_levels,): by how much a run of `point` (1, d) at each level would lower one response's variance there."""
    samples, posterior = situation.samples, situation.posterior.posteriors[column]
    if (fusion := FusedVariances.of(situation, column)) is not None:
        floors = fusion.fidelity_variances(point)[:, 0]
        precisions = 1.0 / (floors + fusion.process_variances(point)[0][:, 0])
        removed = np.zeros(samples.top + 1)
        removed[fusion.levels] = 1.0 / precisions.sum() - 1.0 / (precisions.sum() + (1.0 / floors - precisions))
        return removed
    model = getattr(posterior, "model", None)
    if model is not None and getattr(model, "nlvl", None) == samples.top + 1 and not samples.pending.any():
        # SMT's MFK: a level's variance reaches the top through the square of each scale factor above it.
        variances, squares = model.predict_variances_all_levels(point)
        return np.array([own * np.prod(squares[level:]) for level, own in enumerate(variances[0])])
    return np.array([posterior.shifts(point, point, level)[0, 0] ** 2 for level in range(samples.top + 1)])
