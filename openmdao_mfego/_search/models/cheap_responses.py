"""Model only what is expensive, and compute the posterior of the other responses from the design and from that.

References
----------
Nørgaard, Poulsen and Ravn (2000), New developments in state estimation for nonlinear systems, for the variance.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from openmdao_mfego._arrays import Floats, Ints
from openmdao_mfego._gp.posterior import Posterior, PosteriorList
from openmdao_mfego._gp.process import Prediction
from openmdao_mfego._search.models.modeller import Modeller
from openmdao_mfego._study.goals import Constraint, Goals
from openmdao_mfego._study.samples import CheapResponses, Samples

# Without some variance, as a share of the response's spread, the acquisition has cliffs that no search climbs.
_SOFTNESS = 1e-4
_STEP = 1e-6
# In standard deviations: the step at which central differences give a normal variable's fourth moment.
_REACH = np.sqrt(3.0)


class StructuredModeller:
    """`inner` sees only the responses that are in none of `parts`."""

    def __init__(self, inner: Modeller, parts: Sequence[CheapResponses]) -> None:
        self._inner, self._parts = inner, parts
        self.uses_cheap_levels, self.needs_nested_samples = inner.uses_cheap_levels, inner.needs_nested_samples
        self.least_runs, self.uses_jacobians = inner.least_runs, inner.uses_jacobians

    def check(self, samples: Samples) -> None:
        if hasattr(self._inner, "check"):
            self._inner.check(self._reduced(samples)[0])

    def fit(self, samples: Samples, state: dict[str, Any]) -> PosteriorList:
        reduced, modelled = self._reduced(samples)
        # A journal may hold the state of a run in which other responses were marked.
        posterior = self._inner.fit(reduced, state.setdefault(f"columns {modelled.tolist()}", {}))
        posteriors = dict(zip(modelled.tolist(), posterior.posteriors, strict=True))
        for part in self._parts:
            inputs = PosteriorList([posteriors[column] for column in part.given.tolist()])
            joint = Composite(part, inputs, *_penalty_and_floor(samples, part.columns))
            posteriors |= {column: Column(joint, k) for k, column in enumerate(part.columns.tolist())}
        return PosteriorList([posteriors[column] for column in sorted(posteriors)])

    def _reduced(self, samples: Samples) -> tuple[Samples, Ints]:
        """The samples of the responses that are modelled, and their columns."""
        cheap = np.concatenate([part.columns for part in self._parts])
        modelled = np.setdiff1d(np.arange(samples.y.shape[1]), cheap)
        return _only(samples, modelled, np.concatenate([part.given for part in self._parts])), modelled


def _only(samples: Samples, columns: Ints, given: Ints) -> Samples:
    """The samples of these columns alone.

    A modeller may warp a response beyond its limits, or above the best feasible value of a sole objective. So
    a response that must keep its values, as an input or beside other objectives, shows as one without limits.
    """
    whole, y = samples.goals, samples.y[:, columns]
    kept = [whole.responses[column] for column in columns]
    constraints = [
        each if isinstance(each, Constraint) and column not in given else Constraint(each.name)
        for column, each in zip(columns, kept, strict=True)
    ]
    goals = Goals(whole.objectives[:1], constraints[1:])
    sole = whole.n_objectives == 1 and columns[0] == 0 and 0 not in given
    if not (sole and np.array_equal(goals.feasible(y), whole.feasible(samples.y))):
        goals = Goals(whole.objectives[:1], constraints)
        goals.objectives, goals.responses, goals.n_objectives = (), goals.constraints, 0
    goals.scale = whole.scale[columns]
    variances = samples.variance_model

    def variance_model(points: Floats, level: int) -> Floats:
        return samples.fidelity_variance(points, level)[:, columns]

    return replace(samples.of_responses(columns), goals=goals, variance_model=variance_model if variances else None)


def _penalty_and_floor(samples: Samples, columns: Ints) -> tuple[Floats, Floats]:
    """The values to report where the cheap function fails, and the least variances."""
    goals, y = samples.goals, samples.y[:, columns]
    spread = np.nanstd(y, axis=0)
    spread = np.where(spread > 0, spread, 1.0)
    lower, upper = (
        np.append(np.full(goals.n_objectives, np.inf), side)[columns] for side in (goals.lower, goals.upper)
    )
    beyond = np.where(np.isfinite(upper), upper + spread, lower - spread)
    return np.where(np.isfinite(beyond), beyond, np.nanmax(y, axis=0) + spread), (_SOFTNESS * spread) ** 2


class Composite:
    """The moments of cheap responses. The mean is the function at the inputs' means.

    The variance has second-order terms, or it would vanish at the least of a squared error. The latest answers
    are remembered, since each of the responses asks in turn.
    """

    def __init__(self, part: CheapResponses, inputs: PosteriorList, penalty: Floats, floor: Floats) -> None:
        self._part, self._inputs, self._penalty, self._floor = part, inputs, penalty, floor
        self._latest: dict[str, tuple[Any, Any]] = {}

    def remembered(self, method: str, *arguments: Any) -> Any:
        key = [each.tobytes() if isinstance(each, np.ndarray) else each for each in arguments]
        if method not in self._latest or self._latest[method][0] != key:
            self._latest[method] = key, getattr(self, method)(*arguments)
        return self._latest[method][1]

    def mean(self, x: Floats, level: int) -> Floats:
        given = np.array([posterior.mean(x, level) for posterior in self._inputs.posteriors])
        values = self._part.evaluate(x, given.reshape(len(given), len(x)).T)
        return np.where(np.isnan(values), self._penalty, values)

    def predict(self, x: Floats, level: int, gradients: bool) -> Prediction:
        (m, d), k = x.shape, len(self._part.given)
        inputs = Prediction(np.empty((m, 0)), np.empty((m, 0)), np.empty((m, 0, d)), np.empty((m, 0, d)))
        if k:
            inputs = self._inputs.predict(x, gradients, level)
        std, axes = np.sqrt(np.maximum(inputs.variance, 1e-300)), self._axes(x, level)
        mean, variance = self._moments(x, inputs.mean, std, axes)
        if not gradients:
            return Prediction(np.where(np.isnan(mean), self._penalty, mean), variance)
        # One step along each axis, inwards. The inputs' moments follow their own gradients, free of rounding noise.
        steps = np.where(x > 0.5, -_STEP, _STEP)[:, :, None]
        moved = inputs.mean[:, None] + steps * inputs.mean_gradient.swapaxes(1, 2)
        widened = std[:, None] ** 2 + steps * inputs.variance_gradient.swapaxes(1, 2)
        nearby = self._moments(
            (x[:, None] + steps * np.eye(d)).reshape(m * d, d),
            moved.reshape(m * d, k),
            np.sqrt(np.maximum(widened, 0.0)).reshape(m * d, k),
            np.repeat(axes, d, axis=0),
        )
        slopes = (
            np.nan_to_num((there.reshape(m, d, -1) - here[:, None]) / steps).swapaxes(1, 2)
            for here, there in zip((mean, variance), nearby, strict=True)
        )
        return Prediction(np.where(np.isnan(mean), self._penalty, mean), variance, *slopes)

    def shifts(self, x: Floats, runs: Floats, level: int) -> Floats:
        """The inputs' shifts, through the slopes, as if their surprises were independent."""
        if not len(self._part.given):
            return np.zeros((len(x), len(runs), len(self._part.columns)))
        mean, variance, _, _ = self._inputs.predict(x)
        std = np.sqrt(np.maximum(variance, 1e-300))
        _, slopes, _ = self._differences(x, mean, std[:, None, :] * np.eye(std.shape[1]))
        terms = (self._inputs.shifts(x, runs, level) / std[:, None])[..., None] * slopes[:, None]
        return np.copysign(np.linalg.norm(terms, axis=2), terms.sum(2))

    def fantasize(self, x: Floats, level: Ints) -> "Composite":
        return Composite(self._part, self._inputs.fantasize(x, level), self._penalty, self._floor)

    def _axes(self, x: Floats, level: int) -> Floats:
        """(m, k, k): a root of the correlation between the inputs' errors, which a multi-response model knows."""
        posteriors: list[Any] = self._inputs.posteriors
        model: Any = getattr(posteriors[0], "model", None) if len(posteriors) > 1 and level == -1 else None
        if not hasattr(model, "predict_covariances") or not all(hasattr(each, "column") for each in posteriors):
            return np.tile(np.eye(len(posteriors)), (len(x), 1, 1))
        columns, signs = [each.column for each in posteriors], np.sign([each.scale for each in posteriors])
        covariance = model.predict_covariances(x)[:, columns][:, :, columns]
        std = signs * np.sqrt(np.maximum(covariance.diagonal(axis1=1, axis2=2), 1e-300))
        correlation = covariance / std[:, :, None] / std[:, None, :]
        correlation[:, *np.diag_indices(len(columns))] = 1.0
        sizes, vectors = np.linalg.eigh(correlation)
        return (vectors * np.sqrt(np.maximum(sizes, 0.0))[:, None, :]) @ vectors.swapaxes(1, 2)

    def _moments(self, x: Floats, mean: Floats, std: Floats, axes: Floats) -> tuple[Floats, Floats]:
        centre, slopes, bends = self._differences(x, mean, axes * std[:, None, :])
        return centre, (slopes**2 + 0.5 * bends**2).sum(1) + self._floor

    def _differences(self, x: Floats, mean: Floats, directions: Floats) -> tuple[Floats, Floats, Floats]:
        """The values (m, c), and the first and second differences (m, k, c) along `directions` (m, k, k)."""
        m, k = mean.shape
        trials = mean[:, None] + _REACH * np.concatenate([np.zeros((m, 1, k)), directions, -directions], axis=1)
        values = self._part.evaluate(np.repeat(x, 2 * k + 1, axis=0), trials.reshape(m * (2 * k + 1), k))
        values = values.reshape(m, 2 * k + 1, len(self._part.columns))
        up, down = values[:, 1 : k + 1] - values[:, :1], values[:, k + 1 :] - values[:, :1]
        # Where the function fails on one side, the other stands in.
        up, down = np.nan_to_num(np.where(np.isnan(up), -down, up)), np.nan_to_num(np.where(np.isnan(down), -up, down))
        return values[:, 0], (up - down) / (2.0 * _REACH), (up + down) / _REACH**2


@dataclass(frozen=True)
class Column(Posterior):
    """One of the responses, as a `Posterior`."""

    joint: Composite
    index: int

    def mean(self, x: Floats, level: int = -1) -> Floats:
        return self.joint.remembered("mean", x, level)[:, self.index].copy()

    def predict(self, x: Floats, level: int = -1, gradients: bool = False) -> Prediction:
        fields = self.joint.remembered("predict", x, level, gradients)[: 4 if gradients else 2]
        return Prediction(*(field[:, self.index].copy() for field in fields))

    def shifts(self, x: Floats, runs: Floats, level: int) -> Floats:
        return self.joint.remembered("shifts", x, runs, level)[..., self.index].copy()

    def fantasize(self, x: Floats, level: Ints) -> "Column":
        return Column(self.joint.remembered("fantasize", x, level), self.index)
