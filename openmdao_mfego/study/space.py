"""The design variables, and their map to the unit cube."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from openmdao_mfego.arrays import Floats

# Beyond this a Kriging model needs more runs than anyone pays for, and a proposal takes minutes.
MAX_VARIABLES = 200


@dataclass(frozen=True)
class Variable:
    """One scalar design variable, in the user's units. Equal bounds fix it."""

    name: str
    lower: float
    upper: float
    units: str | None = None

    def __post_init__(self) -> None:
        if not (np.isfinite(self.lower) and np.isfinite(self.upper)):
            raise ValueError(
                f"Design variable '{self.name}' needs a finite lower and upper bound, because a global "
                "search covers the whole box. Give it both lower= and upper=."
            )
        if self.lower > self.upper:
            raise ValueError(
                f"Design variable '{self.name}' has lower={self.lower:g} above upper={self.upper:g}. Swap them."
            )


class DesignSpace:
    """Maps designs (..., len(variables)) to points (..., dimension) of the unit cube, and back."""

    def __init__(self, variables: Sequence[Variable]) -> None:
        self.variables = tuple(variables)
        self.lower = np.array([variable.lower for variable in variables], float)
        self.upper = np.array([variable.upper for variable in variables], float)
        self._free = self.upper > self.lower
        self.dimension = int(self._free.sum())
        if not self.dimension:
            raise ValueError("There is nothing to vary. Add a design variable with lower below upper.")
        if self.dimension > MAX_VARIABLES:
            raise ValueError(
                f"{self.dimension} design variables are more than the limit of {MAX_VARIABLES}. "
                "Use a coarser parametrisation, or a gradient-based driver."
            )

    def to_unit(self, x: Floats) -> Floats:
        return (x - self.lower)[..., self._free] / (self.upper - self.lower)[self._free]

    def from_unit(self, point: Floats) -> Floats:
        share = np.zeros((*point.shape[:-1], len(self.variables)))
        share[..., self._free] = point
        return self.clip((1.0 - share) * self.lower + share * self.upper)

    def clip(self, x: Floats) -> Floats:
        return np.clip(x, self.lower, self.upper)

    def snap(self, points: Floats) -> Floats:
        """The nearest points of the cube that stand for a design."""
        return np.clip(points, 0.0, 1.0)
