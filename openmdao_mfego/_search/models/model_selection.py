"""Rival models of one response's data, compared by their posterior probability.

The values may be warped or plain, some cheap results may be false, and the cheap levels may tell nothing.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from openmdao_mfego._arrays import Floats, Ints
from openmdao_mfego._gp.autoregressive.model import CoKrigingPosterior, Hyperparameters, Settings, estimate
from openmdao_mfego._gp.autoregressive.outliers import FALSE, SUSPECT, is_unstable, outliers
from openmdao_mfego._gp.autoregressive.parameters import AutoregressiveParameters
from openmdao_mfego._gp.kriging import alone
from openmdao_mfego._gp.training import thin
from openmdao_mfego._study.samples import Samples

# Log odds, before the data are seen, against a warp, and against each false result.
_WARPED, _FALSE_RESULT = 2.0, 5.0
# The same against useless cheap levels: where the joint fit has its own doubts of them, and where it has none.
_UNRELATED, _UNRELATED_AFTER_ALL = 0.5, 3.0
# Without some noise, as a log share of the spread, a false result bends the model so far that others look worse.
_LEAST_NOISE = -3.5


class CandidateModel(NamedTuple):
    loss: float  # negative log posterior of all the values
    fit: Hyperparameters
    width: float | None  # of the warp
    believed: Ints  # the rows that are not false


class ModelSelection:
    """At most `limit` results of one response, thinned by `merit`. Rows are those of `samples`, by rising level."""

    def __init__(
        self, samples: Samples, column: int, settings: Settings, limit: int, merit: Floats | None = None
    ) -> None:
        missing = samples.missing_axes if np.any(samples.missing_axes) else None
        self._samples, self._settings = samples, replace(settings, missing=missing)
        self._layout = AutoregressiveParameters(samples.top + 1, samples.dimension, settings.trend_terms)
        self._y, self._warp = samples.y[:, column], Warp.of(samples, column)
        rows = np.flatnonzero(np.isfinite(self._y))
        rows = rows[thin(samples.x[rows], samples.level[rows], limit, None if merit is None else merit[rows])]
        self.rows = rows[np.argsort(samples.level[rows], kind="stable")]

    def suits(self, fit: Hyperparameters) -> bool:
        return len(fit.theta) == len(self._layout.centre)

    def posterior(self, fit: Hyperparameters, width: float | None, rows: Ints) -> CoKrigingPosterior:
        return CoKrigingPosterior.condition(*self._table(width, rows), fit, self._settings)

    def believable(self, fit: Hyperparameters, width: float | None) -> Ints:
        """The rows that are left of a source known to be unstable."""
        return np.delete(self.rows, outliers(self._lenient(fit, width, self.rows), FALSE))

    def explain(self, width: float | None, rows: Ints, start: Hyperparameters | None, explore: bool) -> CandidateModel:
        """The best fit to `rows`, with the others taken as false."""
        fit = estimate(*self._table(width, rows), self._samples.top + 1, self._settings, start, explore)
        false_levels = self._samples.level[np.setdiff1d(self.rows, rows)]
        # A false value could be anything within the level's spread.
        loss = fit.loss + (_FALSE_RESULT + np.log(fit.scales)[false_levels]).sum()
        loss += _WARPED * bool(width) - self._warp.apply(self._y, width)[1][self.rows].sum()
        return CandidateModel(float(loss), fit, width, rows)

    def with_other_warp(self, best: CandidateModel) -> CandidateModel:
        """The likelier of `best` and its counterpart: warped if that is plain, and plain if it is warped."""
        width = None if best.width else self._warp.width_to_try(self._y, 10 * self._samples.dimension)
        return best if width == best.width else _likeliest(best, self.explain(width, best.believed, None, True))

    def screened(self, best: CandidateModel) -> CandidateModel | None:
        """The likeliest account that may drop false results, or None while nothing shows that there are any."""
        if not is_unstable(self._lenient(best.fit, best.width, self.rows)):
            return None
        if len(best.believed) < len(self.rows):
            best = _likeliest(best, self.explain(best.width, self.rows, None, True))
        trial = best
        # The worst results hide the others, by making the model expect noise.
        for _ in range(3):
            suspects = outliers(self._lenient(trial.fit, trial.width, trial.believed), SUSPECT)
            if not len(suspects):
                break
            trial = self.explain(trial.width, np.delete(trial.believed, suspects), trial.fit, True)
            if trial.loss > best.loss + 1.0:
                break
            best = _likeliest(best, trial)
        return best

    def unrelated(self, joint: CandidateModel) -> Hyperparameters | None:
        """A fit in which the reference owes nothing to the cheap levels, once it has runs enough for that.

        Its loss compares with that of `joint.fit`. A weight near zero would not do, as the reference would still
        take the cheap levels' length scales and spread.
        """
        top, settings, layout, theta = self._samples.top, self._settings, self._layout, np.array(joint.fit.theta)
        at_top = self._samples.at_reference[joint.believed]
        if at_top.all() or at_top.sum() < 3:
            return None
        x, level, y = self._table(joint.width, joint.believed)
        start = replace(joint.fit, theta=layout.below_top(theta).tolist(), scales=joint.fit.scales[:-1])
        below = replace(alone(settings, False), missing=None if settings.missing is None else settings.missing[:-1])
        cheap = estimate(x[~at_top], level[~at_top], y[~at_top], top, below, start, False)
        own = estimate(x[at_top], level[at_top] - top, y[at_top], 1, replace(alone(settings, True), missing=None))
        odds = _UNRELATED_AFTER_ALL if layout.leans_on_lower_levels(theta) else _UNRELATED
        theta = layout.side_by_side(np.array(cheap.theta), np.array(own.theta))
        return Hyperparameters(own.kernel, theta.tolist(), cheap.scales + own.scales, cheap.loss + own.loss + odds)

    def _lenient(self, fit: Hyperparameters, width: float | None, rows: Ints) -> CoKrigingPosterior:
        theta = np.array(fit.theta)
        theta[self._layout.noises] = np.maximum(theta[self._layout.noises], _LEAST_NOISE)
        return self.posterior(replace(fit, theta=theta.tolist()), width, rows)

    def _table(self, width: float | None, rows: Ints) -> tuple[Floats, Ints, Floats]:
        return self._samples.x[rows], self._samples.level[rows], self._warp.apply(self._y, width)[0][rows]


def _likeliest(*rivals: CandidateModel) -> CandidateModel:
    return min(rivals, key=lambda rival: rival.loss)


class Warp(NamedTuple):
    """Leaves values as they are between `lower` and `upper` (n,), and compresses them to a logarithm outside.

    What matters to the search stays put: a constraint's limits, and the best objective of each level. So
    criteria can work on the compressed values without knowing of it.
    """

    lower: Floats
    upper: Floats

    @classmethod
    def of(cls, samples: Samples, column: int) -> "Warp":
        goals, y = samples.goals, samples.y[:, column]
        lower, upper = np.full(len(y), -np.inf), np.full(len(y), np.inf)
        if column >= goals.n_objectives:
            lower[:], upper[:] = goals.lower[column - goals.n_objectives], goals.upper[column - goals.n_objectives]
        elif goals.n_objectives == 1:
            feasible = goals.feasible(samples.y)
            for level in np.unique(samples.level):
                rows = (samples.level == level) & np.isfinite(y)
                upper[rows] = y[rows & feasible if (rows & feasible).any() else rows].min(initial=np.inf)
        return cls(lower, upper)

    def apply(self, y: Floats, width: float | None) -> tuple[Floats, Floats]:
        """The values, which turn logarithmic at about `width` outside, and the log of the slope at each."""
        if width is None:
            return y, np.zeros(len(y))
        inside = np.clip(y, self.lower, self.upper)
        outside = (y - inside) / width
        return inside + width * np.arcsinh(outside), -np.log(np.hypot(1.0, outside))

    def width_to_try(self, y: Floats, count: int) -> float | None:
        """A width, if the values have a long tail. Only the first `count` are asked, as later ones cluster."""
        outside = np.abs(y - np.clip(y, self.lower, self.upper))
        outside = outside[outside > 0]
        if len(outside) < 5 or outside.max() < 5.0 * np.median(outside[:count]):
            return None
        return float(np.quantile(outside[:count], 0.2))
