"""The designs that no other beats in every objective, and the compromise among them."""

from collections.abc import Sequence

import moocore
import numpy as np
from numpy.typing import ArrayLike

from openmdao_mfego.study.goals import Goals
from openmdao_mfego.study.history import History
from openmdao_mfego.study.records import Evaluation
from openmdao_mfego.study.space import DesignSpace


class ParetoFront(History):
    """The non-dominated ones of some feasible runs, best first in the first objective.

    `x`, `f` and `g` have one row for each design, in the user's units.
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
        """The volume that the front dominates, up to the worst value of interest in each objective."""
        corner, sign = np.ravel(np.asarray(reference, float)), np.sign(self._scale)
        if len(corner) != len(sign) or not np.isfinite(corner).all():
            raise ValueError(f"The reference needs one finite value for each of {self.f_names}, not {reference!r}.")
        return float(moocore.hypervolume(self.f * sign, ref=corner * sign)) if len(self) else 0.0
