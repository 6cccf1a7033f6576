"""Models in which each level is a multiple of the mean of the level below, plus a deviation fitted after it."""

from abc import abstractmethod
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from openmdao_mfego._arrays import Floats
from openmdao_mfego._gp.missing_inputs import Sliced
from openmdao_mfego._gp.posterior import Posterior
from openmdao_mfego._gp.process import Prediction
from openmdao_mfego._gp.training import TrainingData
from openmdao_mfego.surrogates._base import FidelityModel, at_level


@dataclass
class Recursion(Posterior):
    """One response. `inherits_variance` says whether a level also takes on the variance of the one below."""

    inherits_variance: bool
    stages: dict[int, tuple[float, Any]] = field(default_factory=dict)  # level -> (multiple, deviation)

    def add(self, table: TrainingData, level: int, multiple: float, deviation: Any) -> None:
        """The deviation of a level of `table` is constant along the inputs that the level lacks."""
        self.stages[level] = multiple, deviation if table.missing is None else Sliced(deviation, table.missing[level])

    def below(self, x: Floats) -> Floats:
        """The mean of the highest level so far, and zero before the first."""
        return self.mean(x, max(self.stages)) if self.stages else np.zeros(len(x))

    def mean(self, x: Floats, level: int = -1) -> Floats:
        mean = np.zeros(len(x))
        for rho, deviation in self._up_to(level):
            mean = rho * mean + deviation.mean(x)
        return mean

    def predict(self, x: Floats, level: int = -1, gradients: bool = False) -> Prediction:
        (_, first), *others = self._up_to(level)
        total = first.predict(x, gradients=gradients)
        for rho, deviation in others:
            factors = (rho, rho**2 * self.inherits_variance) * 2
            own = deviation.predict(x, gradients=gradients)
            total = Prediction(*(factor * old + new for factor, old, new in zip(factors, total, own, strict=True)))
        return total

    def _up_to(self, level: int) -> list[tuple[float, Any]]:
        level = max(self.stages) if level == -1 else level
        return [*(stage for k, stage in self.stages.items() if k < level), at_level(self.stages, level)]


class RecursiveModel(FidelityModel):
    """A model that is one `Recursion` for each response."""

    takes_missing_inputs = True

    @abstractmethod
    def _build(self, table: TrainingData, fits: list[Any]) -> Recursion:
        """Each level's fit needs the model below it, so one that is None in `fits` is made and put there."""

    def _estimate(self, table: TrainingData) -> list[list[Any]]:
        fits: list[list[Any]] = [[None] * table.n_levels for _ in range(self.ny)]
        self._condition(table, fits)
        return fits

    def _condition(self, table: TrainingData, fit: list[list[Any]]) -> list[Recursion]:
        return [self._build(table.column(j), fit[j]) for j in range(self.ny)]
