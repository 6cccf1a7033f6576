"""The default search's surrogate, fitted anew to a stored study, and what it says about that study."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist
from scipy.stats import qmc

from openmdao_mfego._arrays import Bools, Floats
from openmdao_mfego._gp.fit import Settings
from openmdao_mfego._gp.posterior import Posterior
from openmdao_mfego._gp.threads import blas_threads_for
from openmdao_mfego._gp.training import thin
from openmdao_mfego._search.models.cokriging import CoKrigingModeller
from openmdao_mfego._search.models.warping import Warp
from openmdao_mfego._study.goals import Goals
from openmdao_mfego._study.samples import SAME_DESIGN, Samples
from openmdao_mfego._study.space import DesignSpace

LEAST_RUNS = 4
# These bound the time that a report takes, whatever the size of the study.
MOST_POINTS = 250
_SENSITIVITY_PREDICTIONS = 6000


class Refit:
    """Models the responses in `columns`. Points lie in the unit cube, and values are in the user's units."""

    def __init__(self, space: DesignSpace, samples: Samples, columns: Sequence[int]) -> None:
        self.space, self.columns = space, list(columns)
        rows = np.flatnonzero(np.isfinite(samples.y).any(1))
        merit = np.nan_to_num(samples.y[rows, 0], nan=np.inf)
        self._whole = samples.rows(rows[thin(samples.x[rows], samples.level[rows], MOST_POINTS, merit)])
        self.samples, self._modelled = _columns_of(self._whole, self.columns)
        self._state: dict[str, Any] = {}
        with blas_threads_for(len(self.samples.x)):
            self._model = CoKrigingModeller(Settings(noise="all")).fit(self.samples, self._state)

    def observed(self, column: int, level: int) -> tuple[Floats, Floats]:
        whole = self._whole
        rows = (whole.level == level) & np.isfinite(whole.y[:, column])
        return whole.x[rows], whole.y[rows, column] / whole.goals.scale[column]

    def predict(self, column: int, points: Floats, level: int = -1) -> Floats:
        return self._plain(column, self._posterior(column).mean(points, level), level)

    def band(self, column: int, points: Floats) -> Floats:
        """(3, m): the reference's prediction, and that two standard deviations to either side."""
        mean, variance, *_ = self._posterior(column).predict(points)
        return self._plain(column, mean + np.outer([0.0, -2.0, 2.0], np.sqrt(variance)))

    def held_out(self, column: int) -> tuple[Floats, Floats]:
        """Each reference run's value, and its prediction from all other runs with the hyper-parameters kept."""
        values = self._model.held_out(self._modelled.index(column))
        actual, predicted = self._plain(column, values)
        return actual, predicted

    def relative_error(self, column: int) -> float:
        """The root mean square of the held-out errors over the spread of the values; zero if they do not vary."""
        actual, predicted = self.held_out(column)
        return float(np.sqrt(np.mean((predicted - actual) ** 2)) / actual.std()) if varies(actual) else 0.0

    @property
    def error(self) -> float:
        return float(np.sqrt(np.mean([self.relative_error(column) ** 2 for column in self.columns])))

    def without(self, level: int) -> "Refit":
        rest = self._whole.rows(self._whole.level != level)
        costs, allowed = np.delete(rest.costs, level), np.delete(rest.allowed, level)
        rest = replace(rest, level=rest.level - (rest.level > level), costs=costs, allowed=allowed)
        return Refit(self.space, rest, self.columns)

    def against_reference(self, column: int, level: int) -> tuple[Floats, Floats, Bools]:
        """At each reference design: the value of `level`, the reference's, and whether the first is from a run."""
        points, reference = self.observed(column, self.samples.top)
        cheap_points, cheap = self.observed(column, level)
        if not len(cheap):
            return np.empty(0), np.empty(0), np.empty(0, bool)
        same = cdist(points, cheap_points, "chebyshev") <= SAME_DESIGN
        return np.where(same.any(1), cheap[same.argmax(1)], self.predict(column, points, level)), reference, same.any(1)

    @cached_property
    def importance(self) -> Floats:
        """(variables, columns): Sobol's total-effect indices over the whole box, by Jansen's estimator."""
        space = self.space
        power = int(np.clip(np.log2(_SENSITIVITY_PREDICTIONS / (space.n_free + 1)), 6, 10))
        first, second = map(space.from_unit, np.hsplit(qmc.Sobol(2 * space.dimension, rng=0).random_base2(power), 2))

        def values(designs: Floats) -> Floats:
            return np.column_stack([self.predict(column, space.to_unit(designs)) for column in self.columns])

        base, effects = values(first), np.zeros((len(space.variables), len(self.columns)))
        for index in np.flatnonzero(space.upper > space.lower):
            changed = np.where(np.arange(len(space.variables)) == index, second, first)
            effects[index] = np.mean((values(changed) - base) ** 2, axis=0) / 2
        return np.clip(effects / np.where(varies(base), base.var(0), np.inf), 0.0, 1.0)

    def _posterior(self, column: int) -> Posterior:
        return self._model.posteriors[self._modelled.index(column)]

    def _plain(self, column: int, values: Floats, level: int = -1) -> Floats:
        """Undo the search's scaling, and its compression of a steep response."""
        samples, own = self.samples, self._modelled.index(column)
        if (width := self._state["widths"].get(str(own))) is not None:
            row = np.argmax((samples.level == level % (samples.top + 1)) & np.isfinite(samples.y[:, own]))
            inside = np.clip(values, *(limit[row] for limit in Warp.of(samples, own)))
            values = inside + width * np.sinh(np.clip((values - inside) / width, -50.0, 50.0))
        return values / samples.goals.scale[own]


def varies(values: Floats) -> Any:
    """Whether each column differs by more than a fit's rounding."""
    return np.ptp(values, axis=0) > 1e-9 * np.abs(values).max(0)


def _columns_of(samples: Samples, columns: list[int]) -> tuple[Samples, list[int]]:
    """The samples of these responses, and which those are. A study has an objective, so one is always kept."""
    goals, count = samples.goals, samples.goals.n_objectives
    objectives, constraints = [k for k in columns if k < count] or [0], [k for k in columns if k >= count]
    kept = Goals([goals.objectives[k] for k in objectives], [goals.constraints[k - count] for k in constraints])
    modelled, jacobians = objectives + constraints, None
    if samples.jacobians is not None:
        jacobians = np.full(len(samples.x), None)
        for row, jacobian in enumerate(samples.jacobians):
            jacobians[row] = None if jacobian is None else jacobian[modelled]
    return replace(samples, y=samples.y[:, modelled], goals=kept, jacobians=jacobians), modelled
