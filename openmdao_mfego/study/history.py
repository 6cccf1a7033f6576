"""Every evaluation of a study, as a sequence and as arrays."""

from collections.abc import Sequence
from math import fsum
from typing import Any

import numpy as np

from openmdao_mfego.arrays import Bools, Floats
from openmdao_mfego.study.goals import Goals
from openmdao_mfego.study.records import Evaluation
from openmdao_mfego.study.space import DesignSpace


class History(Sequence[Evaluation]):
    """Evaluations in the order they finished. The arrays have one row each, in the user's units."""

    def __init__(self, space: DesignSpace, goals: Goals) -> None:
        self.x_names = [variable.name for variable in space.variables]
        self.f_names = [objective.name for objective in goals.objectives]
        self.g_names = [constraint.name for constraint in goals.constraints]
        self._evaluations: list[Evaluation] = []

    def __len__(self) -> int:
        return len(self._evaluations)

    def __getitem__(self, index: Any) -> Any:
        return self._evaluations[index]

    def __repr__(self) -> str:
        return f"<History of {len(self)} evaluations, costing {self.spent:g}>"

    def append(self, evaluation: Evaluation) -> None:
        self._evaluations.append(evaluation)

    @property
    def x(self) -> Floats:
        return self._column("x", float).reshape(len(self), len(self.x_names))

    @property
    def f(self) -> Floats:
        return self._column("f", float).reshape(len(self), len(self.f_names))

    @property
    def g(self) -> Floats:
        return self._column("g", float).reshape(len(self), len(self.g_names))

    @property
    def fidelity(self) -> np.ndarray:
        return self._column("fidelity", str)

    @property
    def cost(self) -> Floats:
        return self._column("cost", float)

    @property
    def success(self) -> Bools:
        return self._column("success", bool)

    @property
    def feasible(self) -> Bools:
        return self._column("feasible", bool)

    @property
    def spent(self) -> float:
        return fsum(evaluation.cost for evaluation in self._evaluations)

    def _column(self, field: str, dtype: type) -> np.ndarray:
        return np.array([getattr(evaluation, field) for evaluation in self._evaluations], dtype)
