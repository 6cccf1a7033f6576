"""Every evaluation of a study, as a sequence and as arrays."""

from collections.abc import Sequence
from math import fsum
from pathlib import Path
from typing import Any

import numpy as np

from openmdao_mfego.arrays import Bools, Floats
from openmdao_mfego.study.csv_files import write_csv
from openmdao_mfego.study.goals import Goals
from openmdao_mfego.study.records import Evaluation
from openmdao_mfego.study.space import DesignSpace
from openmdao_mfego.study.tables import Table


class History(Sequence[Evaluation]):
    """Existing data, then runs in the order they finished. The arrays have one row each, in the user's units."""

    def __init__(self, space: DesignSpace, goals: Goals) -> None:
        self.goals = goals
        self.x_names = [variable.name for variable in space.variables]
        self.f_names = [objective.name for objective in goals.objectives]
        self.g_names = [constraint.name for constraint in goals.constraints]
        self._units = {each.name: each.units for each in space.variables}
        self._units |= {each.name: each.units for each in goals.responses if each.name not in self._units}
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
    def given(self) -> Bools:
        return self._column("given", bool)

    @property
    def spent(self) -> float:
        return fsum(evaluation.cost for evaluation in self._evaluations)

    def to_csv(self, path: str | Path) -> None:
        """Write one row for each evaluation, with units in the headings. `add_data` reads it back."""
        headings = [f"{name} [{units}]" if units else name for name, units in self._units.items()]
        details = ["number", "fidelity", "cost", "seconds", "feasible", "failure"]
        # A variable of the problem keeps its name, even if that is 'cost'.
        taken = {name.casefold() for name in self._units}
        header = [f"run_{name}" if name in taken else name for name in details] + headings
        write_csv(path, [header, *([getattr(run, name) for name in details] + self._values(run) for run in self)])

    def to_table(self, origin: str = "The history") -> Table:
        cells = np.array([self._values(run) for run in self], object).reshape(len(self), len(self._units))
        return Table(
            origin,
            {name: cells[:, [k]] for k, name in enumerate(self._units)},
            [f"evaluation {row}" for row in range(len(self))],
            self._units,
            [run.fidelity for run in self],
            [run.failure for run in self],
        )

    def _values(self, run: Evaluation) -> list[Any]:
        cells = self._cells(run)
        return [cells[name] for name in self._units]

    def _cells(self, run: Evaluation) -> dict[str, Any]:
        return dict(zip(self.f_names + self.g_names, run.responses.tolist(), strict=True)) | run.design

    def _column(self, field: str, dtype: type) -> np.ndarray:
        return np.array([getattr(evaluation, field) for evaluation in self._evaluations], dtype)
