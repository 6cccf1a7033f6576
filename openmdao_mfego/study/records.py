"""The values that travel round the loop: sources, proposals and evaluations."""

from dataclasses import dataclass
from numbers import Real

import numpy as np

from openmdao_mfego.arrays import Floats


@dataclass(frozen=True)
class Source:
    """An analysis, and the cost of one run in the unit of the budget."""

    name: str
    cost: float = 1.0

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name:
            raise TypeError(f"A fidelity needs a name, such as 'coarse', not {self.name!r}.")
        if isinstance(self.cost, bool) or not isinstance(self.cost, Real) or not 0 < self.cost < np.inf:
            raise ValueError(
                f"The cost of fidelity '{self.name}' must be a positive number, not {self.cost!r}. "
                "Give the cost of one run in the unit of the budget, such as minutes."
            )


@dataclass(frozen=True, eq=False)
class Proposal:
    """A run to make: design `x`, in the user's units, at the source named `fidelity`."""

    number: int
    x: Floats
    fidelity: str
    cost: float


@dataclass(frozen=True, eq=False)
class Evaluation:
    """A finished run. `f` holds the objectives and `g` the constraints, unscaled, and NaN if it failed."""

    number: int
    x: Floats
    fidelity: str
    cost: float
    f: Floats
    g: Floats
    feasible: bool
    failure: str | None = None
    seconds: float = 0.0

    @property
    def success(self) -> bool:
        return self.failure is None

    @property
    def responses(self) -> Floats:
        return np.concatenate([self.f, self.g])
