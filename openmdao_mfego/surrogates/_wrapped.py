"""SMT's own models behind the interface of ours, with derivatives that can be trusted."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from copy import deepcopy
from typing import Any

import numpy as np
from smt.surrogate_models.krg_based import KrgBased
from smt.surrogate_models.surrogate_model import SurrogateModel

from openmdao_mfego._arrays import Floats
from openmdao_mfego._gp.posterior import Posterior
from openmdao_mfego._gp.process import Prediction
from openmdao_mfego._gp.training import TrainingData
from openmdao_mfego.surrogates._base import FidelityModel

# Shares of each input's range. An ill-conditioned model's rounding noise calls for the longer ones.
_STEPS = 1e-4 * 3.0 ** np.arange(7)


def as_smt_model(surrogate: Any) -> SurrogateModel:
    """What a user gave as a surrogate. A class is instantiated."""
    if isinstance(surrogate, type) and issubclass(surrogate, SurrogateModel):
        surrogate = surrogate()
    if not isinstance(surrogate, SurrogateModel):
        raise TypeError(f"surrogate= takes an SMT surrogate model, such as CoKriging() or KRG(), not {surrogate!r}.")
    return surrogate


def as_fidelity_model(surrogate: Any) -> FidelityModel:
    """A private copy of one of our models, or of one of SMT's in a wrapper."""
    surrogate = as_smt_model(surrogate)
    return deepcopy(surrogate) if isinstance(surrogate, FidelityModel) else WrappedModel(surrogate)


class WrappedModel(FidelityModel):
    """Trains a copy of `template` for each response, on the user's own inputs."""

    name = "WrappedModel"

    def __init__(self, template: SurrogateModel) -> None:
        from smt.applications import MFCK, MFK  # slow to import

        super().__init__()
        self.template, self.name = _blank_copy(template), type(template).__name__
        self.multi_fidelity = isinstance(template, MFK | MFCK) or getattr(template, "multi_fidelity", False)
        self.supports["variances"] = self.supports["variance_derivatives"] = template.supports["variances"]
        self.training_points.update(deepcopy(template.training_points))
        self.max_points = 1_000_000

    def _stored_as(self) -> tuple[SurrogateModel, dict[str, Any]]:
        return self.template, changed_options(self.template)

    def _box(self, x: Floats) -> tuple[Floats, Floats]:
        # Options such as xlimits are in the user's units.
        return np.zeros(x.shape[1]), np.ones(x.shape[1])

    def _noisy_levels(self, n_levels: int) -> int:
        return n_levels if isinstance(self.template, KrgBased) and self.template.options["eval_noise"] else 0

    def _estimate(self, table: TrainingData) -> list[dict[str, Any]]:
        if table.n_levels > 1 and not self.multi_fidelity:
            raise ValueError(
                f"{self.name} models one fidelity, but there are data of {table.n_levels}. "
                "Give it only the highest, or use CoKriging."
            )
        return [self._freezing_options(table.column(j)) for j in range(self.ny)]

    def _condition(self, table: TrainingData, fit: list[dict[str, Any]]) -> list["_Wrapped"]:
        return [_Wrapped(self._trained(table.column(j), fit[j]), table) for j in range(self.ny)]

    def _freezing_options(self, table: TrainingData) -> dict[str, Any]:
        """Options under which training reproduces the optimised model without a search; none if none do."""
        if not isinstance(self.template, KrgBased):
            return {}
        model, probes = self._trained(table, {}), _probes(table.x)
        with suppress(ValueError, AttributeError):
            options = {"hyper_opt": "NoOp", "theta0": np.array(model.optimal_theta, float).tolist()}
            if model.options["eval_noise"]:
                noise = model.optimal_noise_all if self.multi_fidelity else model.optimal_noise
                noise0 = np.array(noise, float).reshape((table.n_levels, -1) if self.multi_fidelity else -1)
                options |= {"eval_noise": False, "noise0": noise0.tolist()}
            gap = self._trained(table, options).predict_values(probes) - model.predict_values(probes)
            if np.abs(gap).max() <= 1e-6 * np.ptp(table.y):
                return options
        return {}

    def _trained(self, table: TrainingData, options: dict[str, Any]) -> Any:
        model = _blank_copy(self.template)
        levels = np.unique(table.level).tolist()
        try:
            model.options.update({key: np.array(value) if key == "theta0" else value for key, value in options.items()})
            for name, level in zip([*range(len(levels) - 1), None], levels, strict=True):
                model.set_training_values(table.at(level).x, table.at(level).y, name=name)
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                model.train()
        except Exception as error:  # SMT raises the bare class
            raise ValueError(
                f"{self.name} could not be trained ({error}). SMT's models need more samples than CoKriging, "
                "and responses that vary."
            ) from error
        return model


def _blank_copy(template: SurrogateModel) -> SurrogateModel:
    # Built anew, because a trained model may hold compiled objects that cannot be copied.
    model = type(template)(**deepcopy(changed_options(template)))
    model.options["print_global"] = False
    return model


def changed_options(model: SurrogateModel) -> dict[str, Any]:
    """The options that differ from those of a new model of the same class."""
    defaults = type(model)().options._dict
    return {name: value for name, value in model.options._dict.items() if repr(value) != repr(defaults.get(name))}


class _Wrapped(Posterior):
    """SMT's derivative is used if it agrees with differences; some are missing, and MFK's can be wrong."""

    def __init__(self, model: SurrogateModel, table: TrainingData) -> None:
        self._model, self._top, self._probes = model, table.top, _probes(table.x)
        self._ranges = np.where(np.ptp(table.x, axis=0) > 0, np.ptp(table.x, axis=0), 1.0)
        self._steps: dict[str, Floats | None] = {}  # None where SMT's own derivative is right

    def mean(self, x: Floats, level: int = -1) -> Floats:
        if level not in (-1, self._top):
            raise ValueError(f"{type(self._model).__name__} predicts only its top level.")
        return self._values(x)

    def predict(self, x: Floats, level: int = -1, gradients: bool = False) -> Prediction:
        moments = self.mean(x, level), self._variances(x)
        if not gradients:
            return Prediction(*moments)
        by_mean = self._gradient(x, self._values, "predict_derivatives")
        return Prediction(*moments, by_mean, self._gradient(x, self._variances, "predict_variance_derivatives"))

    def _values(self, x: Floats) -> Floats:
        return np.reshape(self._model.predict_values(x), (len(x), -1))[:, -1]

    def _variances(self, x: Floats) -> Floats:
        if not self._model.supports["variances"]:
            return np.zeros(len(x))
        return np.maximum(np.reshape(self._model.predict_variances(x), (len(x), -1))[:, -1], 0.0)

    def _gradient(self, x: Floats, function: Callable[[Floats], Floats], method: str) -> Floats:
        def analytic(points: Floats) -> Floats:
            return np.column_stack([getattr(self._model, method)(points, k) for k in range(x.shape[1])])

        if method not in self._steps:
            ladder = np.array([self._differences(self._probes, function, step * self._ranges) for step in _STEPS])
            doubt = np.abs(np.diff(ladder, axis=0) * self._ranges).max((1, 2))
            best = int(doubt.argmin())
            self._steps[method] = _STEPS[best] * self._ranges
            with suppress(Exception):  # SMT raises the bare class
                error = np.abs((analytic(self._probes) - ladder[best]) * self._ranges).max()
                if error <= 2.0 * doubt[best] + 1e-6 * np.abs(ladder[best] * self._ranges).max():
                    self._steps[method] = None
        steps = self._steps[method]
        return analytic(x) if steps is None else self._differences(x, function, steps)

    def _differences(self, x: Floats, function: Callable[[Floats], Floats], steps: Floats) -> Floats:
        """Central, of fourth order."""
        m, d = x.shape
        offsets = np.array([-2.0, -1.0, 1.0, 2.0])[:, None, None, None] * np.diag(steps)
        values = function((x[:, None, :] + offsets).reshape(-1, d)).reshape(4, m, d)
        return np.tensordot([1.0, -8.0, 8.0, -1.0], values, 1) / (12.0 * steps)


def _probes(x: Floats) -> Floats:
    return np.random.default_rng(0).uniform(x.min(0), x.max(0), (8, x.shape[1]))
