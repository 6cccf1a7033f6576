"""Results that only say "this did not work": penalties such as 1e20, and constraints that pass or fail.

No smooth model can follow them, so a search sees such runs as failed. The history keeps their numbers.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from openmdao_mfego._arrays import Bools, Floats, Ints
from openmdao_mfego._study.goals import Goals
from openmdao_mfego._study.records import Evaluation
from openmdao_mfego._study.samples import Samples

# A value is a penalty if it recurs at other designs, and is this many times all ordinary values, and 1.
_RECURRING = 999.0
# So is a round number from this ratio on, at its first sight. A steep response is neither.
_ROUND = 1e5
# From this size on, a round number needs no ordinary value beside it, and may lie on the good side of a response.
_HUGE = 1e15
# Any huge value is one if it is this many times the ordinary ones, unless those are steep themselves.
_APART = 1e10
# Squares of such values overflow.
_ABSURD = 1e150
# A constraint passes or fails once this many of its results repeat others, and there are no more than two values.
_REPEATS = 2


class Suspects:
    """The responses that could have a penalty or be a flag, among scaled results that are added as they come.

    It spares a long history of ordinary results from being searched again for each run.
    """

    def __init__(self, goals: Goals) -> None:
        self._goals, count = goals, len(goals.scale)
        self._decades = np.zeros(count, int)  # a bit for each that has had a value: all below 1, 1 to 10, and so on
        self._top = self._bottom = np.full(count, np.nan)
        self._has_three_values = np.zeros(count, bool)

    def add(self, y: Floats) -> None:
        known = ~np.isnan(y)
        sizes = np.where(known, np.abs(y / self._goals.scale), 0.0).clip(0.1, _HUGE)
        self._decades |= known << (np.log10(sizes) + 1 + 1e-9).astype(int)
        self._has_three_values |= known & (self._top > self._bottom) & (y != self._top) & (y != self._bottom)
        self._top, self._bottom = np.fmax(self._top, y), np.fmin(self._bottom, y)

    @property
    def of_penalties(self) -> Ints:
        """Those with a huge value, or with an empty decade between two values, one of them 100 or more."""
        decades = self._decades
        above_a_gap = decades & ~(decades << 1) & (decades - 1)
        return np.flatnonzero((above_a_gap >> 3) | (decades >> (round(np.log10(_HUGE)) + 1)))

    @property
    def may_have_flags(self) -> bool:
        """Whether a constraint with two values at most is broken, or might be so without its penalties."""
        goals = self._goals
        broken = (goals.excess(np.array([self._top, self._bottom])) > goals.tolerance).any(0)
        return bool((broken & ~self._has_three_values[goals.n_objectives :]).any() or len(self.of_penalties))


def _penalties(values: Floats, goals: Goals, designs: Floats, columns: Ints | None = None) -> Bools:
    """(n, n_responses): which of these scaled results, of the given designs, are penalties. Only `columns` may be."""
    found = np.zeros(values.shape, bool)
    if not len(values):
        return found
    if columns is None:
        largest = np.fmax(np.fmax.reduce(values), -np.fmin.reduce(values))
        columns = np.flatnonzero(largest / np.abs(goals.scale) >= _RECURRING)
    sizes = np.abs(values[:, columns] / goals.scale[columns])
    # Without a wide gap between neighbours in size, only a huge value can be one.
    ordered = np.sort(sizes, axis=0)
    suspect = ((ordered[1:] / _RECURRING >= ordered[:-1]) & (ordered[1:] >= _RECURRING)).any(0) | (sizes >= _HUGE).any(
        0
    )
    for place in np.flatnonzero(suspect):
        column, size = columns[place], sizes[:, place]
        found[:, column] = _stand_apart(size, designs) & ((size >= _HUGE) | _is_bad(values[:, column], column, goals))
    return found


def penalties_in(runs: Sequence[Evaluation], goals: Goals) -> Bools:
    """(len(runs), n_responses)."""
    values = np.reshape([run.responses for run in runs], (len(runs), len(goals.scale)))
    return _penalties(goals.scaled(values), goals, np.array([run.x for run in runs]))


def ordinary_responses(runs: Sequence[Evaluation], goals: Goals) -> Floats:
    """(len(runs), n_responses) in the user's units, with NaN for each penalty."""
    values = np.reshape([run.responses for run in runs], (len(runs), len(goals.scale)))
    return np.where(penalties_in(runs, goals), np.nan, values)


def without_penalties(samples: Samples, columns: Ints | None = None) -> Samples:
    """A penalty fails its run, but for one that meets its constraint, as an infinite factor of safety does."""
    goals = samples.goals
    if (columns is not None and not len(columns)) or not (
        found := _penalties(samples.y, goals, samples.x, columns)
    ).any():
        return samples
    y, failed = samples.y.copy(), np.zeros(len(found), bool)
    for column in np.flatnonzero(found.any(0)).tolist():
        values, marked = y[:, column], found[:, column]
        harmless = marked & meets_limits(values, column, goals)
        failed |= marked & ~harmless
        if harmless.any():
            limits = [each[column - goals.n_objectives] for each in (goals.lower, goals.upper)]
            known = np.append(values[~marked], limits)
            known = known[np.isfinite(known)]
            room = np.ptp(known) or 1.0
            values[harmless] = np.clip(values[harmless], known.min() - room, known.max() + room)
    return _with_failures(replace(samples, y=y), failed)


def without_flags(samples: Samples) -> Samples:
    """A constraint that passes or fails has no limits here, and the runs that broke it have failed."""
    goals, count = samples.goals, samples.goals.n_objectives
    g = samples.y[:, count:]
    if len(g) <= _REPEATS:
        return samples
    top, bottom = np.fmax.reduce(g), np.fmin.reduce(g)
    # A constraint that always holds needs nothing, and nor does one that shows which of two failures is nearer.
    broken = [np.maximum(goals.lower - end, end - goals.upper) > goals.tolerance for end in (top, bottom)]
    columns = np.flatnonzero((broken[0] != broken[1]) | (broken[0] & (top == bottom)))
    columns = columns[((g[:, columns] == top[columns]) | ~(g[:, columns] > bottom[columns])).all(0)]
    known = np.isfinite(g[:, columns])
    needed = _REPEATS + 1 + (top > bottom)[columns]
    designs = [len(np.unique(samples.x[rows], axis=0)) for rows in known.T]
    if not (is_flag := np.greater_equal(designs, needed)).any():
        return samples
    constraints, y, failed = list(goals.constraints), samples.y.copy(), np.zeros(len(g), bool)
    for column, rows in zip(columns[is_flag], known.T[is_flag], strict=True):
        passed = meets_limits(g[:, column], count + column, goals)
        # A cheap source that never passes, when another does, may not compute this constraint at all.
        telling = samples.at_reference | np.isin(samples.level, samples.level[passed]) | ~passed.any()
        failed |= rows & ~passed & telling
        y[rows, count + column] = 0.0
        constraints[column] = replace(constraints[column], lower=-np.inf, upper=np.inf)
    return _with_failures(replace(samples, y=y, goals=Goals(goals.objectives, constraints)), failed)


def meets_limits(values: Floats, column: int, goals: Goals) -> Bools:
    """False for an objective, and for a response that has no limit."""
    k = column - goals.n_objectives
    if k < 0 or not np.isfinite([goals.lower[k], goals.upper[k]]).any():
        return np.zeros(len(values), bool)
    return np.asarray((values >= goals.lower[k] - goals.tolerance[k]) & (values <= goals.upper[k] + goals.tolerance[k]))


def _is_bad(values: Floats, column: int, goals: Goals) -> Bools:
    return np.asarray(values > 0) if column < goals.n_objectives else ~meets_limits(values, column, goals)


def _stand_apart(sizes: Floats, designs: Floats) -> Bools:
    """All the sizes above the lowest wide gap that has only penalties above it. A model may have several."""
    found = np.asarray(sizes >= _ABSURD)
    rows = np.flatnonzero(sizes < _ABSURD)
    rows = rows[np.argsort(sizes[rows])]
    ordered = sizes[rows]
    below = np.maximum(np.append(0.0, ordered[:-1]), 1.0)
    end = len(rows)
    for first in sorted({0, *np.flatnonzero(ordered >= _RECURRING * below)} if end else (), reverse=True):
        group, gap = ordered[first:end], ordered[first] / below[first]
        if not first:
            is_penalty = group[0] == group[-1] >= _HUGE and _is_round(group)
        else:
            recurs = np.ptp(designs[rows[first:end]], axis=0).any() and np.ptp(group) <= 2 * ordered[first - 1]
            is_tame = first > _REPEATS and ordered[first - 1] <= _RECURRING * np.median(ordered[:first])
            is_apart = is_tame and gap >= _APART and group[0] >= _HUGE
            is_round = gap >= (_ROUND if group[0] == group[-1] else _APART) and _is_round(group)
            # Beside zero, which is the price of buying nothing, any price would stand apart.
            is_penalty = (recurs or is_apart or is_round) and (ordered[first - 1] > 0 or gap >= _APART)
        if not is_penalty:
            break
        found[rows[first:end]], end = True, first
    return found


def _is_round(sizes: Floats) -> bool:
    """Such as 1e20, 2.5e8 or 999999, but for the rounding of a scale."""
    return all(
        any(abs(float(f"{near:.1e}") - near) <= 1e-14 * near for near in (size, size + 1)) for size in set(sizes)
    )


def _with_failures(samples: Samples, failed: Bools) -> Samples:
    jacobians = None if samples.jacobians is None else np.where(failed, np.array(None), samples.jacobians)
    y = np.where(failed[:, None], np.nan, samples.y)
    return replace(samples, y=y, failed=samples.failed | failed, jacobians=jacobians)
