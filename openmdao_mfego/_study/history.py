"""Every evaluation of a study, as a sequence and as arrays, and the Pareto front among them."""

from bisect import insort
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from math import fsum
from pathlib import Path
from typing import Any

import moocore
import numpy as np
from numpy.typing import ArrayLike

from openmdao_mfego._arrays import Bools, Floats
from openmdao_mfego._study.data.csv_files import write_csv
from openmdao_mfego._study.data.tables import Jacobians, Table
from openmdao_mfego._study.goals import Goals
from openmdao_mfego._study.records import Evaluation
from openmdao_mfego._study.space import DesignSpace


def median(ordered: Sequence[float]) -> float:
    return float(ordered[len(ordered) // 2] + ordered[(len(ordered) - 1) // 2]) / 2


@dataclass
class Tally:
    """Of one source: the runs that count against its limits, and how many were charged."""

    runs: list[Evaluation] = field(default_factory=list)
    charged: int = 0
    seconds: list[float] = field(default_factory=list)  # of the successful runs, sorted
    gradient_seconds: list[float] = field(default_factory=list)  # of each Jacobian that was paid for, sorted

    @property
    def failed(self) -> int:
        return len(self.runs) - len(self.seconds)


class History(Sequence[Evaluation]):
    """A sequence of `Evaluation`: existing data, then runs in the order they finished.

    Its arrays have one row for each, in the user's units.

    Attributes
    ----------
    x_names, f_names, g_names : list of str
        The names of the columns of `x`, `f` and `g`.

    Examples
    --------
    >>> study = AskTell([Variable("span", 1.0, 10.0)], "drag", data={None: {"span": [2, 6], "drag": [9, 4]}})
    >>> history = study.history
    >>> history.x_names, history.x[history.f.argmin()]
    (['span'], array([6.]))
    """

    def __init__(self, space: DesignSpace, goals: Goals) -> None:
        self.goals = goals
        self.x_names = [variable.name for variable in space.variables]
        self.f_names, self.g_names = goals.names[: goals.n_objectives], goals.names[goals.n_objectives :]
        self._variables = space.variables
        self._evaluations: list[Evaluation] = []
        self._costs: list[float] = []
        self._spent: float | None = None
        self._tallies: dict[str, Tally] = defaultdict(Tally)

    def __len__(self) -> int:
        return len(self._evaluations)

    def __getitem__(self, index: Any) -> Any:
        return self._evaluations[index]

    def __iter__(self) -> Iterator[Evaluation]:
        return iter(self._evaluations)

    def __repr__(self) -> str:
        return f"<History of {len(self)} evaluations, costing {self.spent:g}>"

    def append(self, evaluation: Evaluation) -> None:
        self._evaluations.append(evaluation)
        self._costs.append(evaluation.cost)
        self._spent, tally = None, self._tallies[evaluation.fidelity]
        tally.charged += bool(evaluation.cost)
        if evaluation.counts:
            tally.runs.append(evaluation)
            if evaluation.success:
                insort(tally.seconds, evaluation.seconds)
            if evaluation.derivatives is not None and evaluation.derivatives.attempted:
                insort(tally.gradient_seconds, evaluation.derivatives.seconds)

    def tally(self, fidelity: str) -> Tally:
        return self._tallies[fidelity]

    @property
    def x(self) -> Floats:
        """The designs, of shape (runs, variables)."""
        return self._column("x", float).reshape(len(self), len(self.x_names))

    @property
    def f(self) -> Floats:
        """The objectives, of shape (runs, objectives); NaN where a run failed."""
        return self._column("f", float).reshape(len(self), len(self.f_names))

    @property
    def g(self) -> Floats:
        """The constraints, of shape (runs, constraints); NaN where a run failed."""
        return self._column("g", float).reshape(len(self), len(self.g_names))

    @property
    def fidelity(self) -> np.ndarray:
        """The name of each run's source."""
        return self._column("fidelity", str)

    @property
    def cost(self) -> Floats:
        """What each run was charged."""
        return self._column("cost", float)

    @property
    def success(self) -> Bools:
        """Whether each run gave a result."""
        return self._column("success", bool)

    @property
    def feasible(self) -> Bools:
        """Whether each run met all constraints."""
        return self._column("feasible", bool)

    @property
    def given(self) -> Bools:
        """Whether each row came as existing data."""
        return self._column("given", bool)

    @property
    def spent(self) -> float:
        """The sum of the costs."""
        if self._spent is None:
            self._spent = fsum(self._costs)
        return self._spent

    def to_csv(self, path: str | Path) -> None:
        """Write one row for each evaluation, with units in the headings. `add_data` reads it back.

        Parameters
        ----------
        path : path
            The file, which is replaced if it exists.
        """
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
            jacobians=Jacobians(self.goals.names, self.x_names, [run.jacobian for run in self]),
        )

    @cached_property
    def _units(self) -> dict[str, str | None]:
        units = {each.name: each.units for each in self._variables}
        return units | {each.name: each.units for each in self.goals.responses if each.name not in units}

    def _values(self, run: Evaluation) -> list[Any]:
        cells = self._cells(run)
        return [cells[name] for name in self._units]

    def _cells(self, run: Evaluation) -> dict[str, Any]:
        return dict(zip(self.f_names + self.g_names, run.responses.tolist(), strict=True)) | run.design

    def _column(self, name: str, dtype: type) -> np.ndarray:
        return np.array([getattr(evaluation, name) for evaluation in self._evaluations], dtype)


class ParetoFront(History):
    """The non-dominated ones of some feasible runs, best first in the first objective.

    `x`, `f` and `g` have one row for each design, in the user's units.

    Examples
    --------
    >>> known = {"span": [2, 4, 6], "mass": [1, 3, 2], "drag": [5, 4, 3]}
    >>> front = AskTell([Variable("span", 1.0, 10.0)], ["mass", "drag"], data={None: known}).pareto_front
    >>> front.x.ravel(), front.hypervolume([3, 6])
    (array([2., 6.]), 4.0)
    """

    def __init__(self, space: DesignSpace, goals: Goals, feasible: Sequence[Evaluation]) -> None:
        super().__init__(space, goals)
        self._scale = goals.scale[: goals.n_objectives]
        if not feasible:
            return
        f = np.array([run.f for run in feasible]) * self._scale
        rows = np.flatnonzero(moocore.is_nondominated(f)) if f.shape[1] > 1 else f.argmin(0)
        for row in rows[np.argsort(f[rows, 0], kind="stable")]:
            self.append(feasible[row])

    def __repr__(self) -> str:
        return f"<ParetoFront of {len(self)} designs, in {', '.join(self.f_names)}>"

    @property
    def compromise(self) -> Evaluation | None:
        """The design whose worst objective is least bad, when each runs from 0 to 1 over the front."""
        if not len(self):
            return None
        f = self.f * self._scale
        span = np.ptp(f, axis=0)
        regret = (f - f.min(0)) / np.where(span > 0, span, 1.0)
        return self._evaluations[np.lexsort([regret.sum(1), regret.max(1)])[0]]

    def hypervolume(self, reference: ArrayLike) -> float:
        """The volume that the front dominates.

        Parameters
        ----------
        reference : array
            The worst value of interest in each objective, in the user's units.

        Returns
        -------
        float
            The volume between the front and that point. More is better.
        """
        corner, sign = np.ravel(np.asarray(reference, float)), np.sign(self._scale)
        if len(corner) != len(sign) or not np.isfinite(corner).all():
            raise ValueError(f"The reference needs one finite value for each of {self.f_names}, not {reference!r}.")
        return float(moocore.hypervolume(self.f * sign, ref=corner * sign)) if len(self) else 0.0
