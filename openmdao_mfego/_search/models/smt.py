"""Let any SMT model with variances guide a study, with co-Kriging standing in wherever it cannot."""

import warnings
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from smt.surrogate_models.krg_based import KrgBased
from smt.surrogate_models.surrogate_model import SurrogateModel

from openmdao_mfego._arrays import Floats, Ints
from openmdao_mfego._gp.fit import Settings
from openmdao_mfego._gp.posterior import STEP, Posterior, PosteriorList, with_slopes
from openmdao_mfego._gp.process import Prediction
from openmdao_mfego._search.models.cokriging import CoKrigingModeller
from openmdao_mfego._study.samples import Samples

# SMT's Kriging takes seconds to estimate its hyper-parameters, so they are kept until the data grow this much.
_REFIT_GROWTH = 1.25


class SmtModeller:
    """Trains one copy of `template` for each response.

    A model counts as multi-fidelity if it is SMT's MFK, or a relative, or has a true `multi_fidelity`.
    """

    uses_jacobians = False

    def __init__(self, template: SurrogateModel) -> None:
        from smt.applications import MFCK, MFK  # slow to import

        if not template.supports["variances"] or isinstance(template, MFCK):
            raise ValueError(
                f"The surrogate {type(template).__name__} cannot guide the search, which needs the variance of "
                "its prediction. Use CoKriging, or SMT's KRG, KPLS, MFK or MFKPLS."
            )
        self._template = template
        # MFK's variance stays large at a top-fidelity point that the levels below have not run.
        self.needs_nested_samples = isinstance(template, MFK)
        self.uses_cheap_levels = self.needs_nested_samples or getattr(template, "multi_fidelity", False)
        self.least_runs = 4 if isinstance(template, KrgBased) else 3
        self._stand_in = StandIn(type(template).__name__)

    def fit(self, samples: Samples, state: dict[str, Any]) -> PosteriorList:
        posteriors = list(self._stand_in.fit(samples, state).posteriors)
        for column, y in enumerate(samples.y.T):
            levels = [(samples.level == k) & np.isfinite(y) for k in range(samples.top + 1)]
            levels = [rows for rows in levels[:-1] if rows.sum() >= self.least_runs] + levels[-1:]
            # SMT's models raise on too few points or on constant values; the companion does neither.
            if levels[-1].sum() >= self.least_runs and all(np.ptp(y[rows]) > 0 for rows in levels):
                model = self._train([(samples.x[rows], y[rows]) for rows in levels], state.setdefault(str(column), {}))
                if model is not None:
                    posteriors[column] = SmtPosterior(model, posteriors[column], posteriors[column])
        return PosteriorList(posteriors)

    def _train(self, levels: list[tuple[Floats, Floats]], memory: dict[str, Any]) -> SurrogateModel | None:
        model = deepcopy(self._template)
        model.training_points.clear()
        model.options["print_global"] = False
        for name, (x, y) in zip([*range(len(levels) - 1), None], levels, strict=True):
            model.set_training_values(x, y, name=name)
        counts = [len(y) for _, y in levels]
        before = memory.get("counts", [])
        reuse = len(before) == len(counts) and all(np.less_equal(counts, _REFIT_GROWTH * np.array(before)))
        if reuse:
            model.options.update({"hyper_opt": "NoOp", "theta0": np.array(memory["theta"])})
        try:
            with warnings.catch_warnings(), np.errstate(all="ignore"):
                warnings.simplefilter("ignore")
                model.train()
                if not np.isfinite(model.predict_variances(levels[-1][0][:1] + STEP)).all():
                    raise ValueError("its variance is not finite")
        except Exception as error:  # SMT raises the bare class
            memory.clear()
            self._stand_in.announce(error)
            return None
        if not reuse and isinstance(model, KrgBased) and not model.options["eval_noise"]:
            memory.update(counts=counts, theta=np.asarray(model.optimal_theta, float).tolist())
        return model


@dataclass(frozen=True)
class SmtPosterior(Posterior):
    """An SMT model's mean and variance at the reference level.

    SMT's calls give no covariance between points or levels, so that comes from a co-Kriging companion
    fitted to the same data and rescaled to the model's variance. Gradients are central differences,
    because MFK's own are wrong or missing.
    """

    model: SurrogateModel
    companion: Posterior
    fantasized: Posterior  # the companion, after the runs that are pending or have failed

    def mean(self, x: Floats, level: int = -1) -> Floats:
        return self.model.predict_values(x)[:, 0] if level == -1 else self.companion.mean(x, level)

    def predict(self, x: Floats, level: int = -1, gradients: bool = False) -> Prediction:
        if level != -1:
            return self.fantasized.predict(x, level, gradients)
        if not gradients:
            return Prediction(self.mean(x), self._variance(x))
        (mean, by_mean), (variance, by_variance) = with_slopes(self.mean, x), with_slopes(self._variance, x)
        return Prediction(mean, variance, by_mean, by_variance)

    def shifts(self, x: Floats, runs: Floats, level: int) -> Floats:
        ratio = self._variance(x) / (self.fantasized.predict(x).variance + 1e-300)
        return self.fantasized.shifts(x, runs, level) * np.sqrt(ratio)[:, None]

    def fantasize(self, x: Floats, level: Ints) -> "SmtPosterior":
        return replace(self, fantasized=self.fantasized.fantasize(x, level))

    def _variance(self, x: Floats) -> Floats:
        variance = np.maximum(self.model.predict_variances(x).reshape(len(x), -1)[:, -1], 0.0)
        if self.fantasized is self.companion:
            return variance
        kept = self.fantasized.predict(x).variance / (self.companion.predict(x).variance + 1e-300)
        return variance * np.minimum(kept, 1.0)


class StandIn:
    """Co-Kriging beside the model called `name`. It gives the covariances, and everything if that fails to train."""

    def __init__(self, name: str) -> None:
        self._name, self._warned = name, False

    def fit(self, samples: Samples, state: dict[str, Any]) -> PosteriorList:
        return CoKrigingModeller(Settings(noise="all")).fit(samples, state.setdefault("companion", {}))

    def announce(self, error: Exception) -> None:
        """Warn of the first failure only, as it may recur at every run."""
        if not self._warned:
            self._warned = True
            warnings.warn(f"{self._name} could not be trained ({error}). CoKriging stands in when so.", stacklevel=1)
