"""Choose the inputs at which a design is run, until its worst cases are known well enough.

References
----------
Bogunovic, Scarlett, Jegelka and Cevher (2018), Adversarially robust optimization with Gaussian processes.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from openmdao_mfego._arrays import Bools, Floats, Ints
from openmdao_mfego._gp.threads import blas_threads_for
from openmdao_mfego._search.worst_case.model import DOUBT, JointModel, joined, spread_of
from openmdao_mfego._study.risk.worst_case.joint import Effort, JointRuns
from openmdao_mfego._study.samples import Suggestion
from openmdao_mfego._uncertainty.intervals import BESIDE, spanning_points

# Inputs nearer than this to a run's are the same.
_SAME = 1e-4
# In spreads: mere doubt below the first is never worth a run, and above the second it goes before the scan.
_LEAST_DOUBT, _GREAT_DOUBT = 1e-3, 0.05
# Peaks are sought for this many responses at a time, those with the most left to find.
_MOST_CLIMBS = 12
# Runs at designs this close show the same peaks.
_ALIKE = 0.01


class KrigingAdversary:
    """Runs where a response is predicted to be worse than it has been seen, then where it could be, and scans."""

    def __init__(self) -> None:
        self.forget()

    def forget(self) -> None:
        self._state: dict[str, Any] = {}
        self._model: JointModel | None = None

    def model(self, runs: JointRuns) -> JointModel | None:
        """None while there are too few results."""
        if (np.isfinite(runs.samples.y).sum(0) < 3).any():
            return None
        if self._model is None or self._model.runs is not runs:
            self._model = JointModel(runs, self._state)
        return self._model

    def spread(self, runs: JointRuns) -> Floats:
        return spread_of(runs)

    def next_run(self, runs: JointRuns, design: Floats, level: int, effort: Effort) -> Suggestion | None:
        here = runs.rows_at(design, level)
        uncovered = effort.cover and max(effort.cover - _covered(runs, design, level, effort.cover), 0)
        scans = here.sum() < max(effort.scan, 1) or uncovered > 0
        # Doubt may take the first of these shares of runs, and a peak that is in sight the second too.
        share = 4 * (runs.box.dimension + 1) + len(runs.signs)
        spare = max(effort.scan, effort.cover) + 2 * share - here.sum() - uncovered
        if spare + uncovered < 1:
            return None
        if (risky := _where_others_failed(runs, design, level)) is not None:
            return Suggestion(risky, level)
        if np.isinf(effort.tolerance) and not scans:
            return None
        with blas_threads_for(len(here)):
            model = None if (here & runs.samples.pending).any() else self.model(runs)
            found = None if model is None else _Search(model, design, level, effort).next_run(scans, spare > share)
        return found or (_scan(runs, design, level, effort.first) if scans else None)

    def unseen(self, runs: JointRuns, design: Floats) -> Floats:
        if (model := self.model(runs)) is None:
            return np.full(len(runs.signs), np.inf)
        return _Search(model, design, runs.samples.top, Effort(0.0)).gains(0.0)[1].max(0)

    def survey(self, runs: JointRuns, design: Floats, level: int, column: int) -> "_Survey":
        return _Survey(partial(self.model, runs), design, level, column)


class _Search:
    """At one design and level."""

    def __init__(self, model: JointModel, design: Floats, level: int, effort: Effort) -> None:
        self._model, self._design, self._level, self._effort = model, design, level, effort
        runs, samples = model.runs, model.runs.samples
        self._made = runs.inputs[runs.rows_at(design, level) & samples.observed]
        self._mean, self._std = model.predict(design, model.candidates, level)
        self._wanted = (effort.all_responses | model.matter(self._mean, self._std)) & ~model.is_steady
        if level < samples.top:
            self._wanted &= [level in samples.levels_with(column) for column in range(len(self._wanted))]

    def next_run(self, scans: bool, heeds_doubt: bool) -> Suggestion | None:
        """None if nothing is worth a run, or if the scan should go first."""
        effort = self._effort
        if not self._wanted.any():
            return None
        likely, possible = self.gains(0.0), self.gains(DOUBT)
        expected, feared = likely[1].max(), possible[1].max() * heeds_doubt
        is_last = effort.runs_left < 1 + min(self._wanted.sum() + 1, 3)
        if expected > effort.tolerance and (expected > feared / 3 or is_last):
            return self._run_at(*likely)
        if feared > max(effort.tolerance, _GREAT_DOUBT if scans else _LEAST_DOUBT):
            return self._run_at(*possible)
        wants_run = not len(self._made) or (expected > effort.tolerance and not scans)
        return self._run_at(*likely) if wants_run else None

    def gains(self, doubt: float, columns: Ints | None = None) -> tuple[Floats, Floats]:
        """Inputs (m, d), and by how much (m, n_responses) each response is worse there than at any run so far.

        Runs count by the model's values too, or one that smooths over them would ask for the same run for ever.
        """
        model, values = self._model, self._mean + doubt * self._std
        seen = self._bounds(self._made, doubt).max(0) if len(self._made) else self._mean.max(0) - _GREAT_DOUBT
        if columns is None:
            order = np.argsort(seen - values.max(0), kind="stable")
            columns = order[self._wanted[order]][:_MOST_CLIMBS]
        points = model.candidates
        # Mere doubt needs no exact place, and in few dimensions the candidates lie close together.
        if len(columns) and (not doubt or model.box.dimension > 2):
            peaks = model.peaks(self._design, values, columns, doubt, self._level)
            points, values = np.vstack([peaks, points]), np.vstack([self._bounds(peaks, doubt), values])
        counts = self._wanted & _is_new(model.runs, self._design, self._level, points)[:, None]
        return points, np.where(counts, np.maximum(values - seen, 0.0), 0.0)

    def _bounds(self, inputs: Floats, doubt: float) -> Floats:
        mean, std = self._model.predict(self._design, inputs, self._level)
        return mean + doubt * std

    def _run_at(self, points: Floats, gains: Floats) -> Suggestion | None:
        """The worst inputs of the response with most to gain. Where those are flat, the others decide."""
        column = int(gains.max(0).argmax())
        row = (gains[:, column] + 0.01 * gains.mean(1)).argmax()
        return Suggestion(points[row], self._source_for(points[row], column)) if gains[row, column] > 0 else None

    def _source_for(self, point: Floats, column: int) -> int:
        """The cheapest helper that would remove more than its cost's share of the doubt there."""
        runs, costs = self._model.runs, self._model.runs.samples.costs
        helpers = [level for level in self._effort.helpers if _is_new(runs, self._design, level, point[None], 0.01)[0]]
        if not helpers or runs.samples.streaks[helpers] @ np.maximum(costs[helpers], 0.05) >= 2.0:
            return self._level
        shares = self._model.shares(joined(self._design, point[None]), np.array([column]))
        return next((level for level in helpers if shares[level] > costs[level]), self._level)


@dataclass(frozen=True)
class _Survey:
    """Fits no model until it is asked."""

    model: Callable[[], JointModel | None]
    design: Floats
    level: int
    column: int

    def doubt(self) -> float:
        if (model := self.model()) is None:
            return np.nan
        search = _Search(model, self.design, self.level, Effort(0.0, all_responses=True))
        gain = search.gains(DOUBT, np.array([self.column]))[1][:, self.column].max()
        return float(gain * abs(self._unit(model)))

    def ranges(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        if (model := self.model()) is None:
            return np.full(len(lower), np.nan), np.full(len(lower), np.nan)
        ends = np.array([self._extremes(model, lower, upper, sign) for sign in (-1.0, 1.0)]) * self._unit(model)
        return ends.min(0), ends.max(0)

    def _extremes(self, model: JointModel, lower: Floats, upper: Floats, sign: float) -> Floats:
        def values(inputs: Floats) -> Floats:
            return sign * model.predict(self.design, inputs, self.level)[0][:, self.column]

        pattern = spanning_points(lower.shape[1], 16, 16)
        points = lower[:, None] + pattern * (upper - lower)[:, None]
        sampled = values(points.reshape(-1, lower.shape[1])).reshape(len(lower), -1)
        starts, columns = points[np.arange(len(lower)), sampled.argmax(1)], np.full(len(lower), self.column)
        peaks = model.climb(self.design, starts, columns, (lower, upper), 0.0, self.level, sign)
        return np.asarray(sign * np.maximum(values(peaks), sampled.max(1)))

    def _unit(self, model: JointModel) -> float:
        """Turns a severity into the response's value."""
        return float((model.spread / model.runs.signs / model.runs.samples.goals.scale)[self.column])


def _is_new(runs: JointRuns, design: Floats, level: int, points: Floats, same: float = _SAME) -> Bools:
    tried = runs.inputs[runs.rows_at(design, level)]
    return np.asarray(cdist(points, tried, "chebyshev").min(1, initial=np.inf) > same)


def _covered(runs: JointRuns, design: Floats, level: int, wanted: int) -> int:
    """How many inputs have been tried at or beside a design. Those that crowd round one peak count as one."""
    alike = np.abs(runs.designs - design).max(1, initial=0.0) <= _ALIKE
    left, count = runs.inputs[alike & (runs.samples.level == level)], 0
    while len(left):
        left, count = (
            left[np.linalg.norm(left - left[0], axis=1) > 0.4 * wanted ** (-1 / runs.box.dimension)],
            count + 1,
        )
    return count


def _scan(runs: JointRuns, design: Floats, level: int, first: Floats | None) -> Suggestion | None:
    """The inputs farthest from all runs, so that a scan also fills the gaps that those of similar designs have left."""
    if first is not None and _is_new(runs, design, level, first[None], 1e-12)[0]:
        return Suggestion(first, level)
    points = runs.box.candidates[_is_new(runs, design, level, runs.box.candidates)]
    if not len(points):
        return None
    gaps = cdist(joined(design, points), runs.samples.x[runs.samples.level == level]).min(1, initial=np.inf)
    return Suggestion(points[gaps.argmax()], level)


def _where_others_failed(runs: JointRuns, design: Floats, level: int) -> Floats | None:
    """The inputs at which the nearest design failed, if they are yet to be tried. No surrogate would lead there."""
    samples = runs.samples
    failed = np.flatnonzero(samples.failed & (samples.level == level) & ~runs.rows_at(design, level))
    # A run whose substitute worked failed by chance.
    gaps = cdist(samples.x[failed], samples.x[samples.observed & (samples.level == level)], "chebyshev")
    failed = failed[gaps.min(1, initial=np.inf) > 2 * BESIDE]
    if not len(failed):
        return None
    point = runs.inputs[failed[np.abs(runs.designs[failed] - design).sum(1).argmin()]]
    return point if _is_new(runs, design, level, point[None], 2 * BESIDE)[0] else None
