"""The history as the arrays that a strategy sees. Each run is converted once."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from openmdao_mfego._arrays import Floats, Growing
from openmdao_mfego._study.checks.penalties import Suspects, penalties_in
from openmdao_mfego._study.checks.repeats import Repeats
from openmdao_mfego._study.data.existing import completed_designs
from openmdao_mfego._study.derivatives.jacobians import Jacobians
from openmdao_mfego._study.goals import Goals
from openmdao_mfego._study.records import Evaluation, Proposal
from openmdao_mfego._study.samples import SAME_DESIGN
from openmdao_mfego._study.space import DesignSpace

# A strategy gets arrays of its own, but for one larger than this, which it may only read.
_COPIED_BYTES = 1 << 19


class Rows:
    """Of one history, which only grows."""

    def __init__(self, space: DesignSpace, goals: Goals, levels: Mapping[str, int]) -> None:
        self._space, self._goals, self._levels = space, goals, levels
        self._designs, self._points = Growing(len(space.variables)), Growing(space.dimension)
        self._informs = Growing(dtype=bool)
        self._jacobians = Jacobians(space, goals, levels)
        self._has_derivatives, self._penalised = False, np.zeros(0, bool)
        self._all_suspects = Suspects(goals)
        self._begin(None)

    def columns(self, repeats: Repeats, pending: Sequence[Proposal]) -> dict[str, Any]:
        """`x`, `level`, `y`, `failed`, `pending` and `jacobians` of `Samples`."""
        self._catch_up(repeats)
        waiting = [run for run in pending if not repeats.results_at(run.x, run.fidelity) and self._space.informs(run.x)]
        found = {name: column.rows for name, column in self._shown.items()}
        found["pending"] = np.zeros(len(found["x"]), bool)
        found["jacobians"] = self._jacobians.of_rows(self._sources.rows)
        if not waiting:
            return {name: each.copy() if each.nbytes <= _COPIED_BYTES else each for name, each in found.items()}
        more = {
            "x": self._space.to_unit(np.array([run.x for run in waiting])),
            "level": np.array([self._levels[run.fidelity] for run in waiting]),
            "y": np.full((len(waiting), len(self._goals.responses)), np.nan),
            "failed": np.zeros(len(waiting), bool),
            "pending": np.ones(len(waiting), bool),
            "jacobians": np.full(len(waiting), None),
        }
        return {name: np.concatenate([each, more[name]]) for name, each in found.items()}

    def jacobians(self, repeats: Repeats) -> Jacobians:
        self._catch_up(repeats)
        return self._jacobians

    def design_at(self, point: Floats, repeats: Repeats, pending: Sequence[Proposal]) -> Floats | None:
        """The first design, run or under way, that is the same as `point`."""
        self._catch_up(repeats)
        points, space = self._points.rows, self._space
        rows = np.flatnonzero((np.abs(points[:, 0] - point[0]) <= SAME_DESIGN) & self._informs.rows)
        same = rows[(np.abs(points[rows] - point) <= SAME_DESIGN).all(1)]
        if len(same):
            return np.asarray(self._designs.rows[same[0]])
        designs = (run.x for run in pending if (np.abs(space.to_unit(run.x) - point) <= SAME_DESIGN).all())
        return next((x for x in designs if space.informs(x)), None)

    def _begin(self, epoch: object) -> None:
        self._epoch, self._seen = epoch, 0
        self.suspects = Suspects(self._goals)  # among the rows that `columns` last gave
        self._sources = Growing(dtype=int)  # for each, the row of the history that has its Jacobian
        self._shown = {
            "x": Growing(self._space.dimension),
            "level": Growing(dtype=int),
            "y": Growing(len(self._goals.responses)),
            "failed": Growing(dtype=bool),
        }

    def _add_jacobians(self, history: Sequence[Evaluation], start: int) -> None:
        """A penalty would contradict sound derivatives. One that is recognised late has them all judged again."""
        penalised = np.zeros(len(history), bool)
        self._has_derivatives |= any(run.derivatives is not None for run in history[start:])
        for run in history[start:]:
            self._all_suspects.add(self._goals.scaled(run.responses))
        if self._has_derivatives and len(self._all_suspects.of_penalties):
            penalised |= penalties_in(history, self._goals).any(1)
        if not np.array_equal(penalised[:start], self._penalised):
            self._jacobians, start = Jacobians(self._space, self._goals, self._levels), 0
        self._penalised, counts = penalised, self._informs.rows & ~penalised
        self._jacobians.extend(history[start:], self._designs.rows[start:], self._points.rows[start:], counts[start:])

    def _catch_up(self, repeats: Repeats) -> None:
        if new := repeats.history[len(self._designs) :]:
            self._designs.extend(designs := completed_designs(new, self._space))
            self._points.extend(self._space.to_unit(designs))
            self._informs.extend(self._space.informs(designs))
            self._add_jacobians(repeats.history, len(repeats.history) - len(new))
        if repeats.epoch is not self._epoch:
            self._begin(repeats.epoch)
        start, self._seen = self._seen, len(repeats.history)
        if start == self._seen:
            return
        rows = start + np.flatnonzero(repeats.informative[start:] & self._informs.rows[start:])
        runs = [repeats.history[row] for row in rows]
        # A run that confirms a given result takes its place, and its Jacobian.
        lent = {
            run: repeats.history.index(given)
            for given, run in repeats.tested.items()
            if given.jacobian is not None and run.jacobian is None and given not in repeats.replaced
        }
        self._sources.extend([lent.get(run, row) for row, run in zip(rows, runs, strict=True)])
        self._shown["x"].extend(self._points.rows[rows])
        self._shown["level"].extend([self._levels[run.fidelity] for run in runs])
        self._shown["y"].extend(values := [self._goals.scaled(run.responses) for run in runs])
        for y in values:
            self.suspects.add(y)
        self._shown["failed"].extend([not run.success for run in runs])
