"""Check the training sets of a model, stack them in a fixed order, and thin them where there are too many."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np

from openmdao_mfego._arrays import Bools, Floats, Ints

# SMT's name of a level -> its (x, y), lowest level first.
Sets = dict[Hashable, tuple[Floats, Floats]]


@dataclass(frozen=True)
class TrainingData:
    """Distinct samples sorted by level. `x` is (n, d); `y` is (n,) or (n, responses), NaN if not observed.

    `missing` (n_levels, d) marks the inputs that each level lacks, if any does. `slopes` has the shape of `y` with
    an axis of length d after the first, and holds the derivatives, if any were observed.
    """

    x: Floats
    level: Ints
    y: Floats
    n_levels: int
    missing: Bools | None = None
    slopes: Floats | None = None

    @property
    def top(self) -> int:
        return self.n_levels - 1

    def rows(self, chosen: Any) -> "TrainingData":
        slopes = None if self.slopes is None else self.slopes[chosen]
        return TrainingData(self.x[chosen], self.level[chosen], self.y[chosen], self.n_levels, self.missing, slopes)

    def column(self, index: int) -> "TrainingData":
        """The observed values of one response."""
        slopes = None if self.slopes is None else self.slopes[..., index]
        return replace(self, y=self.y[:, index], slopes=slopes).rows(np.isfinite(self.y[:, index]))

    def at(self, level: int) -> "TrainingData":
        """One level, as a table with no other."""
        own = self.rows(self.level == level)
        alone = replace(single_level(own.x, own.y), slopes=own.slopes)
        return alone if self.missing is None else replace(alone, missing=self.missing[[level]])


def single_level(x: Floats, y: Floats) -> TrainingData:
    return TrainingData(x, np.zeros(len(x), int), y, 1)


def ordered_sets(training_points: Mapping[Any, Any], hierarchical: bool) -> Sets:
    """The checked sets, with the unnamed one last. Numbers give the order, or else the order of the calls."""
    given = {name: entry[0] for name, entry in training_points.items() if 0 in entry}
    if not given:
        raise ValueError("There is no training data. Call set_training_values(x, y) before train().")
    names = [name for name in given if name is not None]
    if all(isinstance(name, Integral) for name in names):
        names = sorted(int(name) for name in names)
    elif hierarchical:
        raise ValueError(
            f"The levels {names} have no order. Number them from name=0, the lowest, and leave the highest unnamed."
        )
    names += [None] * (None in given)
    sets: Sets = {name: (np.array(given[name][0], float), np.array(given[name][1], float)) for name in names}
    top_x, top_y = sets[names[-1]]
    for name, (x, y) in sets.items():
        label = "the top level" if name is None else f"level {name!r}"
        if (x.shape[1], y.shape[1]) != (top_x.shape[1], top_y.shape[1]):
            raise ValueError(
                f"There are {x.shape[1]} inputs and {y.shape[1]} responses at {label}, but {top_x.shape[1]} and "
                f"{top_y.shape[1]} at the top. Give every level the same columns, and fill with NaN those of an "
                "input or a response that a lower level lacks."
            )
        missing = missing_inputs(x)
        if missing.any() and name == names[-1]:
            raise ValueError(f"Input {missing.argmax()} has no value at the top level. Only lower levels may lack one.")
        if missing.all():
            raise ValueError(f"Every input is NaN at {label}. Give it at least one, or leave the level out.")
        bad = np.flatnonzero(~np.isfinite(x[:, ~missing]).all(1) | np.isinf(y).any(1))
        if len(bad):
            raise ValueError(
                f"Row {bad[0]} of {label} holds infinity, or NaN in x. Leave the row out, or mark a response "
                "that was not observed with NaN in y. An input that a lower level lacks is NaN in all its rows."
            )
    unseen = np.flatnonzero(np.isnan(top_y).all(0))
    if len(unseen):
        raise ValueError(f"Response {unseen[0]} has no value at the top level. Give it at least one sample there.")
    return sets


def ordered_slopes(training_points: Mapping[Any, Any], sets: Sets) -> dict[Hashable, Floats]:
    """For the levels that have any, the derivatives (n, d, responses) at their samples, NaN if not observed."""
    found: dict[Hashable, Floats] = {}
    for name, entries in training_points.items():
        label = "the top level" if name is None else f"level {name!r}"
        for key in sorted(set(entries) - {0}):
            if name not in sets:
                raise ValueError(f"There are derivatives but no values at {label}. Give both under the same name.")
            (x, y), (points, given) = sets[name], entries[key]
            (n, d), responses = x.shape, y.shape[1]
            if not 0 < key <= d or (points.shape[1], given.shape[1]) != (d, responses):
                raise ValueError(
                    f"The derivatives at {label} need kx from 0 to {d - 1}, {d} inputs and {responses} responses, "
                    f"not kx={key - 1}, {points.shape[1]} and {given.shape[1]}."
                )
            if np.isinf(given).any():
                raise ValueError(f"A derivative at {label} is infinite. Mark one that was not observed with NaN.")
            slopes = found.setdefault(name, np.full((n, d, responses), np.nan))
            slopes[_places_of(points, x, label), key - 1] = np.nan if missing_inputs(x)[key - 1] else given
    return {name: slopes for name, slopes in found.items() if np.isfinite(slopes).any()}


def _places_of(points: Floats, x: Floats, label: str) -> Ints:
    if np.array_equal(points, x, equal_nan=True):
        return np.arange(len(x))
    used = ~missing_inputs(x)
    rows = {tuple(design): row for row, design in enumerate(x[:, used].tolist())}
    places = np.array([rows.get(tuple(design), -1) for design in points[:, used].tolist()], int)
    if (places < 0).any():
        raise ValueError(
            f"Row {places.argmin()} of the derivatives at {label} is at none of that level's samples. "
            "Give the value there too, with set_training_values."
        )
    return places


def missing_inputs(x: Floats) -> Bools:
    """(d,): the columns of one level's inputs that are all NaN."""
    return np.asarray(np.isnan(x).all(0) & (len(x) > 0))


def stack(sets: Sets, noisy_levels: int) -> tuple[TrainingData, list[Ints]]:
    """The table, and for each level the row of the table that each of the user's rows went to.

    Repeats of a design are averaged, except in the lowest `noisy_levels`, where differing ones show the noise.
    Missing inputs stay NaN.
    """
    xs: list[Floats] = []
    ys: list[Floats] = []
    places: list[Ints] = []
    for level, (x, y) in enumerate(sets.values()):
        keys = np.hstack([x, np.where(np.isfinite(y), y, np.inf)]) if level < noisy_levels else x
        _, first, place = np.unique(np.where(np.isnan(keys), 0.0, keys), axis=0, return_index=True, return_inverse=True)
        place = place.ravel()
        places.append(place + sum(len(earlier) for earlier in xs))
        xs.append(x[first])
        ys.append(averaged(y, place, len(first)))
    levels = np.repeat(np.arange(len(xs)), [len(x) for x in xs])
    missing = np.array([missing_inputs(x) for x in xs])
    return TrainingData(np.vstack(xs), levels, np.vstack(ys), len(xs), missing if missing.any() else None), places


def averaged(values: Floats, places: Ints, size: int) -> Floats:
    """For each of `size` rows, the mean of the finite `values` that `places` sends there, or NaN."""
    seen = np.isfinite(values)
    total, count = np.zeros((2, size, *values.shape[1:]))
    np.add.at(total, places, np.where(seen, values, 0.0))
    np.add.at(count, places, seen)
    return np.divide(total, count, out=np.full_like(total, np.nan), where=count > 0)


def varies(values: Floats) -> bool:
    """Whether the values differ by more than rounding."""
    return len(values) > 1 and bool(np.ptp(values) > 1e-12 * np.abs(values).max())


def spread(values: Floats) -> float:
    """The standard deviation or, for constant values, a positive number that is negligible beside them."""
    return float(values.std() if varies(values) else 1e-9 * (np.abs(values).max(initial=0.0) or 1.0))


def coarsen(values: Floats) -> Floats:
    """Drop the last digits, where a change of units leaves its trace, so that searches take the same path."""
    mantissa, exponent = np.frexp(np.where(np.abs(values) < 1e-13, 0.0, values))
    return np.ldexp(np.round(mantissa * 2.0**30) / 2.0**30, exponent)


def thin(x: Floats, level: Ints, limit: int, merit: Floats | None = None) -> Ints:
    """Indices of at most `limit` rows, shared evenly between the levels that need them.

    Half of a level's share covers its space. The other half is its rows of lowest `merit` or, without
    one, an even draw that keeps close neighbours, which tell noise from signal. Row order has no effect.
    """
    if len(x) <= limit:
        return np.arange(len(x))
    groups = sorted((np.flatnonzero(level == k) for k in np.unique(level)), key=len)
    kept = []
    for done, rows in enumerate(groups):
        share = min(len(rows), limit // (len(groups) - done))
        limit -= share
        rows = rows[np.lexsort(x[rows].T)]
        half = (share + 1) // 2
        if merit is None:
            first = np.linspace(0, len(rows) - 1, half).astype(int)
        else:
            first = np.argsort(merit[rows], kind="stable")[:half]
        kept.append(rows if share == len(rows) else rows[_spread_from(x[rows], first, share)])
    return np.concatenate(kept)


def _spread_from(x: Floats, first: Ints, count: int) -> Ints:
    """Extend `first` to `count` rows, each time by the row farthest from those chosen."""
    chosen = list(first)
    squares = (x**2).sum(1)
    gap = np.full(len(x), np.inf)
    for done in range(count):
        if done == len(chosen):
            chosen.append(gap.argmax())
        row = chosen[done]
        np.minimum(gap, squares - 2.0 * (x @ x[row]) + squares[row], out=gap)
        gap[row] = -np.inf
    return np.array(chosen)


def plain_multiple(below: Floats, y: Floats) -> tuple[float, bool]:
    """The least-squares multiple of `below` in `y`, and whether the samples can tell it."""
    if len(y) < 3 or not varies(below):
        return 1.0, False
    if not varies(y):
        return 0.0, False
    return float(np.cov(below, y)[0, 1] / below.var(ddof=1)), True
