"""Keep one of this package's models trained through a study, for the parts that read more of it than a posterior."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, cast

import numpy as np

from openmdao_mfego._arrays import Floats
from openmdao_mfego._gp.posterior import Posterior, PosteriorList
from openmdao_mfego._gp.process import Prediction
from openmdao_mfego._search.models.smt import SmtPosterior, StandIn
from openmdao_mfego._study.samples import Samples
from openmdao_mfego.surrogates._base import FidelityModel, KrigingModel
from openmdao_mfego.surrogates.fused import FusedKriging

LEAST_RUNS = 3
# Hyper-parameters are kept until the data of some level have grown this much.
_REFIT_GROWTH = 1.15


class OwnModeller:
    """Trains one copy of `template` on all responses.

    A co-Kriging companion gives what the model cannot, such as covariances. It is fitted only if asked.
    """

    least_runs = LEAST_RUNS
    uses_jacobians = False

    def __init__(self, template: FidelityModel) -> None:
        if isinstance(template, FusedKriging) and template.has_variance_functions:
            raise ValueError(
                "The search works in scaled inputs, where a fidelity_variance that is a function of x would be "
                "wrong. Give the function to add_fidelity(..., variance=) instead."
            )
        self._template, self._stand_in = template, StandIn(template.name)
        self.uses_cheap_levels, self.needs_nested_samples = template.multi_fidelity, template.needs_nested_samples

    def check(self, samples: Samples) -> None:
        """Warn now, and not after the initial design has been paid for, if the model will not suit the study."""
        try:
            self._template.check_problem(samples.dimension, samples.y.shape[1], samples.top + 1)
        except ValueError as error:
            self._stand_in.announce(error)

    def fit(self, samples: Samples, state: dict[str, Any]) -> PosteriorList:
        companion = cache(partial(self._stand_in.fit, samples, state))
        try:
            model = trained(self._template, samples, state.setdefault("own", {}))
        except ValueError as error:
            self._stand_in.announce(error)
            model = None
        if model is None:
            return companion()
        later = [cast(Posterior, _Later(companion, column)) for column in range(samples.y.shape[1])]
        return PosteriorList(
            [OwnPosterior(model, each, each, j, float(samples.goals.scale[j])) for j, each in enumerate(later)]
        )


def trained(template: FidelityModel, samples: Samples, memory: dict[str, Any]) -> FidelityModel | None:
    """A copy of `template` that has learned the unscaled responses, or None while the reference has too few.

    Its levels are named by their numbers in `samples`. Those with too few runs are left out.
    """
    seen = np.isfinite(samples.y)
    counts = np.array([seen[samples.level == level].sum(0) for level in range(samples.top + 1)])
    if counts[-1].min() < LEAST_RUNS:
        return None
    counts[counts.max(1) < LEAST_RUNS] = 0
    model = deepcopy(template)
    model.training_points.clear()
    model.options["print_global"] = False
    for level in np.flatnonzero(counts.any(1)).tolist():
        rows = (samples.level == level) & seen.any(1)
        x = np.where(samples.missing_at(level) & model.takes_missing_inputs, np.nan, samples.x[rows])
        model.set_training_values(x, samples.y[rows] / samples.goals.scale, name=level)
        if isinstance(model, FusedKriging):
            _declare_variance(model, samples, level)
    # A resumed study may have changed its surrogate, whose hyper-parameters then mean something else.
    same = memory.get("model") == model.name and np.shape(memory["counts"]) == counts.shape
    missing = [np.flatnonzero(samples.missing_at(level)).tolist() for level in range(samples.top + 1)]
    same = same and memory.get("missing", [[]] * len(missing)) == missing
    if same and not isinstance(model, KrigingModel):
        # A lattice covers only the box of the samples that it was fitted to.
        origin, span = (np.array(memory["hyperparameters"][key]) for key in ("origin", "span"))
        same = (np.abs((samples.x[seen.any(1)] - origin) / span - 0.5) <= 0.5 + 1e-9).all()
    if same and (counts <= _REFIT_GROWTH * np.array(memory["counts"])).all():
        model.train(memory["hyperparameters"])
    else:
        model.train()
        memory.update(model=model.name, counts=counts.tolist(), missing=missing, hyperparameters=model.hyperparameters)
    return model


def levels_with(model: FidelityModel, column: int) -> list[int]:
    """The levels at which a model from `trained` has seen this response."""
    return [cast(int, level) for level, (_, y) in model.training_sets.items() if np.isfinite(y[:, column]).any()]


def _declare_variance(model: FusedKriging, samples: Samples, level: int) -> None:
    """Pass on what `add_fidelity` was told. The model estimates the variances of the other responses."""

    def variance(column: int, x: Floats) -> Floats:
        return samples.fidelity_variance(x, level)[:, column] / samples.goals.scale[column] ** 2

    declared = samples.fidelity_variance(samples.x, level).max(0) > 0
    if declared.any():
        stated = [partial(variance, column) if given else None for column, given in enumerate(declared)]
        model.options["fidelity_variance"] = model.options["fidelity_variance"] | {level: stated}


@dataclass(frozen=True)
class OwnPosterior(SmtPosterior):
    """One column of one of our models, which was trained on responses divided by `scale`. Gradients are analytic."""

    model: FidelityModel
    column: int
    scale: float
    unfused: bool = False  # whether a `FusedKriging` speaks for the reference's own results, not for the truth

    def mean(self, x: Floats, level: int = -1) -> Floats:
        return self._own(x).mean if level == -1 else self.companion.mean(x, level)

    def predict(self, x: Floats, level: int = -1, gradients: bool = False) -> Prediction:
        if level != -1:
            return self.fantasized.predict(x, level, gradients)
        own = self._own(x, gradients)
        if self.fantasized is self.companion:
            return own
        after, before = (posterior.predict(x, gradients=gradients) for posterior in (self.fantasized, self.companion))
        total = np.maximum(before.variance, after.variance) + 1e-300
        kept = after.variance / total
        if not gradients:
            return Prediction(own.mean, own.variance * kept)
        change = after.variance_gradient - kept[:, None] * before.variance_gradient
        share = np.divide(own.variance, total, out=np.zeros(len(x)), where=kept > 0)
        slope = kept[:, None] * own.variance_gradient + share[:, None] * change
        return Prediction(own.mean, own.variance * kept, own.mean_gradient, slope)

    def _variance(self, x: Floats) -> Floats:
        return self.predict(x).variance

    def _own(self, x: Floats, gradients: bool = False) -> Prediction:
        predict = self.model.predict_moments
        if self.unfused and isinstance(self.model, FusedKriging):
            predict = self.model.predict_source
        moments = predict(x, None, gradients, [self.column])
        factors = (self.scale, self.scale**2) * (1 + gradients)
        return Prediction(*(factor * field[:, 0] for factor, field in zip(factors, moments, strict=False)))


class _Later:
    """One posterior of a posterior that is fitted at its first use."""

    def __init__(self, posterior: Callable[[], PosteriorList], column: int) -> None:
        self._posteriors, self._column = posterior, column

    def __getattr__(self, name: str) -> Any:
        return getattr(self._posteriors().posteriors[self._column], name)
