"""Models in which each level is a multiple of the mean of the level below, plus a deviation fitted after it."""

from abc import abstractmethod
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from openmdao_mfego.arrays import Floats
from openmdao_mfego.surrogates.base import FidelityModel, at_level
from openmdao_mfego.surrogates.missing_inputs import Sliced
from openmdao_mfego.surrogates.process import Prediction
from openmdao_mfego.surrogates.training import Table, varies


@dataclass
class Recursion:
    """One response. `inherits_variance` says whether a level also takes on the variance of the one below."""

    inherits_variance: bool
    stages: dict[int, tuple[float, Any]] = field(default_factory=dict)  # level -> (multiple, deviation)

    def add(self, table: Table, level: int, multiple: float, deviation: Any) -> None:
        """The deviation of a level of `table` is constant along the inputs that the level lacks."""
        self.stages[level] = multiple, deviation if table.missing is None else Sliced(deviation, table.missing[level])

    def below(self, x: Floats) -> Floats:
        """The mean of the highest level so far, and zero before the first."""
        return self.mean(x, max(self.stages)) if self.stages else np.zeros(len(x))

    def mean(self, x: Floats, level: int) -> Floats:
        mean = np.zeros(len(x))
        for rho, deviation in self._up_to(level):
            mean = rho * mean + deviation.mean(x)
        return mean

    def predict(self, x: Floats, level: int, gradients: bool = False) -> Prediction:
        (_, first), *others = self._up_to(level)
        total = first.predict(x, gradients=gradients)
        for rho, deviation in others:
            factors = (rho, rho**2 * self.inherits_variance) * 2
            own = deviation.predict(x, gradients=gradients)
            total = Prediction(*(factor * old + new for factor, old, new in zip(factors, total, own, strict=True)))
        return total

    def _up_to(self, level: int) -> list[tuple[float, Any]]:
        return [*(stage for k, stage in self.stages.items() if k < level), at_level(self.stages, level)]


class RecursiveModel(FidelityModel):
    """A model that is one `Recursion` for each response."""

    takes_missing_inputs = True

    @abstractmethod
    def _build(self, table: Table, fits: list[Any]) -> Recursion:
        """Each level's fit needs the model below it, so one that is None in `fits` is made and put there."""

    def _estimate(self, table: Table) -> list[list[Any]]:
        fits: list[list[Any]] = [[None] * table.n_levels for _ in range(self.ny)]
        self._condition(table, fits)
        return fits

    def _condition(self, table: Table, fit: list[list[Any]]) -> list[Recursion]:
        return [self._build(table.column(j), fit[j]) for j in range(self.ny)]


def plain_multiple(below: Floats, y: Floats) -> tuple[float, bool]:
    """The least-squares multiple of `below` in `y`, and whether the samples can tell it."""
    if len(y) < 3 or not varies(below):
        return 1.0, False
    if not varies(y):
        return 0.0, False
    return float(np.cov(below, y)[0, 1] / below.var(ddof=1)), True
