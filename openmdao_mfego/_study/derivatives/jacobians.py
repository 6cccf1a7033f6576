"""The Jacobians of a history, as a strategy sees them. Each is converted once."""

from collections.abc import Mapping, Sequence

import numpy as np

from openmdao_mfego._arrays import Bools, Floats, Growing, Ints
from openmdao_mfego._study.derivatives.trust import Trust, in_cube
from openmdao_mfego._study.goals import Goals
from openmdao_mfego._study.records import Evaluation
from openmdao_mfego._study.space import DesignSpace

# A source's name, and whether its existing data are meant, which may come from another model than its runs.
Key = tuple[str, bool]


class Jacobians:
    """Of one history, which only grows. A design that is run again for its Jacobian gets it in its first row too."""

    def __init__(self, space: DesignSpace, goals: Goals, levels: Mapping[str, int]) -> None:
        self._space, self._goals, self._levels = space, goals, levels
        self._trusts: dict[Key, Trust] = {}
        self._unjudged: dict[Key, list[tuple[Evaluation, Floats]]] = {}  # runs before a source's first Jacobian
        self._converted: dict[Key, dict[int, Floats]] = {}  # by row
        self._masks: dict[Key, bytes] = {}  # what `_shown` withholds
        self._first_rows: dict[tuple[str, bytes], int] = {}
        self._shown, self._count = Growing(dtype=object), 0

    def extend(self, runs: Sequence[Evaluation], designs: Floats, points: Floats, informs: Bools) -> None:
        changed: dict[Key, list[int]] = {}
        self._shown.extend([None] * len(runs))
        for row, (run, x, point, counts) in enumerate(zip(runs, designs, points, informs, strict=True), self._count):
            if run.success and counts:
                key = run.fidelity, run.given
                first = row if run.given else self._first_rows.setdefault((run.fidelity, run.x.tobytes()), row)
                changed.setdefault(key, []).extend(self._add(key, run, x, point, [first, row]))
        self._count += len(runs)
        for key in changed.keys() & self._trusts.keys():
            self._show(key, changed[key])

    def of_rows(self, rows: Ints) -> np.ndarray:
        return np.asarray(self._shown.rows[rows])

    @property
    def any(self) -> bool:
        return any(self._converted.values())

    def is_given_up(self, fidelity: str) -> bool:
        return (trust := self._trusts.get((fidelity, False))) is not None and trust.is_given_up

    def has_doubts(self, fidelity: str) -> bool:
        return (trust := self._trusts.get((fidelity, False))) is not None and trust.is_faulty

    def notes(self) -> dict[tuple[Key, str], str]:
        """For the user, by source and kind of fault."""
        return {(key, kind): note for key, trust in self._trusts.items() for kind, note in trust.notes()}

    def _add(self, key: Key, run: Evaluation, x: Floats, point: Floats, rows: list[int]) -> list[int]:
        """Those of `rows` that get a Jacobian."""
        if key not in self._trusts:
            if run.derivatives is None:
                self._unjudged.setdefault(key, []).append((run, point))
                return []
            label = f"the data of '{run.fidelity}'" if run.given else f"'{run.fidelity}'"
            is_reference = self._levels[run.fidelity] == len(self._levels) - 1
            self._trusts[key], self._converted[key] = Trust(label, self._space, self._goals, is_reference), {}
            for earlier in self._unjudged.pop(key, ()):
                self._trusts[key].add(*earlier, None)
        jacobian = None if run.jacobian is None else in_cube(run.jacobian, x, self._space, self._goals)
        self._trusts[key].add(run, point, jacobian)
        if jacobian is None:
            return []
        self._converted[key] |= dict.fromkeys(rows, jacobian)
        return rows

    def _show(self, key: Key, new: list[int]) -> None:
        responses, axes = self._trusts[key].withheld
        mask, converted = responses.tobytes() + axes.tobytes(), self._converted[key]
        rows, self._masks[key] = new if self._masks.get(key) == mask else list(converted), mask
        for row in rows:
            jacobian = converted[row]
            if responses.any() or axes.any():
                jacobian = np.where(responses[:, None] | axes, np.nan, jacobian)
            self._shown[row] = None if np.isnan(jacobian).all() else jacobian
