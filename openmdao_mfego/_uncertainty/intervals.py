"""Uncertainty without a distribution: intervals, and weighted intervals as in the theory of evidence.

References
----------
Korondi (2020), doctoral dissertation, appendix A.2.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import product
from math import prod
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import qmc

from openmdao_mfego._arrays import Bools, Floats, Ints

MAX_INTERVALS = 50
# Beyond this many combinations of weighted intervals, a sample of them stands for all.
MAX_ELEMENTS = 1024
# How far from a failed run its substitute lies, as a share of each interval.
BESIDE = 1e-3
_CORNERS, _INSIDE = 64, 128
_ROUNDING = 1e-12


class Interval:
    """An input that may have any value from `low` to `high`, with no distribution known.

    Parameters
    ----------
    low, high : float or array
        The ends, which are included. Arrays give each entry of an input its own.
    weight : float, optional
        In a list of intervals for one input: the share of the evidence that speaks for this one. The shares must
        add up to 1. The intervals may overlap, or leave gaps.

    Examples
    --------
    >>> driver = MFEGODriver()
    >>> driver.add_uncertain("load", Interval(35.0, 50.0), units="kN")
    >>> driver.add_uncertain("efficiency", [Interval(0.26, 0.3, weight=0.4), Interval(0.28, 0.32, weight=0.6)])
    """

    def __init__(self, low: ArrayLike, high: ArrayLike, weight: float = 1.0) -> None:
        try:
            self.low, self.high = np.broadcast_arrays(np.array(low, float), np.array(high, float))
        except (TypeError, ValueError):
            raise ValueError(f"Interval takes two numbers, or arrays of one shape, not {low!r} and {high!r}.") from None
        if isinstance(weight, bool) or not isinstance(weight, Real) or not 0 < weight <= 1:
            raise ValueError(f"The weight of an Interval must be above 0 and at most 1, not {weight!r}.")
        self.weight: float = float(weight)
        if not (np.isfinite(self.low).all() and np.isfinite(self.high).all()):
            raise ValueError(f"{self!r} has no worst case that runs could find. Give it finite ends.")
        if (self.low > self.high).any():
            raise ValueError(f"{self!r} has low above high. Swap them.")

    def __repr__(self) -> str:
        weight = f", weight={self.weight!r}" * (self.weight != 1)
        return f"Interval({self.low.tolist()}, {self.high.tolist()}{weight})"


def as_intervals(given: Any) -> list[Interval] | None:
    """None if `given` is neither an interval nor a list of them."""
    parts = list(given) if isinstance(given, list | tuple) else [given]
    return parts if parts and all(isinstance(part, Interval) for part in parts) else None


class Evidence:
    """The k intervals of one input: `lows` and `highs` (k, size), and `weights` (k,). Its entries are independent."""

    def __init__(self, name: str, intervals: Sequence[Interval], shape: tuple[int, ...]) -> None:
        self.size, self.weights = prod(shape), np.array([each.weight for each in intervals])
        if abs(self.weights.sum() - 1.0) > 1e-6:
            raise ValueError(
                f"The weights of the intervals of '{name}' add up to {self.weights.sum():g}. Make that 1, as in "
                "[Interval(1, 2, weight=0.3), Interval(1.5, 3, weight=0.7)]. For an interval for each entry of an "
                "array, give one Interval with arrays as its ends."
            )
        self.lows = np.array([_entries(name, each.low, shape) for each in intervals])
        self.highs = np.array([_entries(name, each.high, shape) for each in intervals])
        if (self.lows.min(0) == self.highs.max(0)).any():
            raise ValueError(
                f"The interval of '{name}' has no width. Give each entry a high above its low, and leave out those "
                "that are certain with indices=."
            )

    def fingerprint(self) -> list[float]:
        """A few numbers that change when the intervals do."""
        mix = np.sqrt(np.arange(1.0, self.size + 1))
        return [*(self.lows @ mix).tolist(), *(self.highs @ mix).tolist(), *self.weights.tolist()]


def _entries(name: str, end: Floats, shape: tuple[int, ...]) -> Floats:
    try:
        return np.ravel(end if end.size == prod(shape) else np.broadcast_to(end, shape))
    except ValueError:
        raise ValueError(
            f"'{name}' has the shape {shape}, but its Interval has ends of shape {end.shape}. "
            "Give two numbers, or two for each entry."
        ) from None


class Box:
    """All the intervals. Values hold each input's entries in turn, and points are those in the unit cube round them."""

    def __init__(self, inputs: Mapping[str, Evidence]) -> None:
        self.inputs = dict(inputs)
        self.low = np.concatenate([each.lows.min(0) for each in inputs.values()])
        self.high = np.concatenate([each.highs.max(0) for each in inputs.values()])
        self.dimension = len(self.low)
        if self.dimension > MAX_INTERVALS:
            raise ValueError(
                f"{self.dimension} values with intervals are more than the {MAX_INTERVALS} among which a worst case is "
                "sought. Describe the field by a few modes, or set those whose worst value you know to that."
            )
        entries = [(each, k) for each in inputs.values() for k in range(each.size)]
        # For each axis, the ends (k, 2) of its intervals and their weights.
        self._weights = [each.weights / each.weights.sum() for each, _ in entries]
        self._ends = [
            (np.column_stack([each.lows[:, k], each.highs[:, k]]) - low) / (high - low)
            for (each, k), low, high in zip(entries, self.low, self.high, strict=True)
        ]
        self._pieces = [_merged(ends) for ends in self._ends]

    @property
    def is_weighted(self) -> bool:
        return any(len(weights) > 1 for weights in self._weights)

    @property
    def thorough_scan(self) -> int:
        """Runs that show a broad peak. Among many intervals no scan would, so it grows slowly there.

        The curves of belief and plausibility need a surrogate that is right everywhere, not only at its worst.
        """
        return min(10 * self.dimension + 1, (4 if self.is_weighted else 2) * self.dimension + 20)

    def points(self, values: Floats) -> Floats:
        return (values - self.low) / (self.high - self.low)

    def values(self, points: Floats) -> Floats:
        return np.clip((1.0 - points) * self.low + points * self.high, self.low, self.high)

    def by_name(self, values: Floats) -> dict[str, Floats]:
        ends = np.cumsum([each.size for each in self.inputs.values()])[:-1]
        return dict(zip(self.inputs, np.split(values, ends, axis=-1), strict=True))

    def around(self, points: Floats) -> tuple[Floats, Floats]:
        """The lower and upper corners (m, d) of the part without gaps that is nearest to each point."""
        nearest = [
            pieces[np.maximum(pieces[:, 0] - axis[:, None], axis[:, None] - pieces[:, 1]).argmin(1)]
            for pieces, axis in zip(self._pieces, points.T, strict=True)
        ]
        lower, upper = np.array(nearest).T
        return lower, upper

    def snap(self, points: Floats) -> Floats:
        return np.clip(points, *self.around(points))

    def contains(self, points: Floats) -> Bools:
        return np.asarray((np.abs(self.snap(points) - points) <= _ROUNDING).all(1))

    def beside(self, point: Floats) -> Floats:
        """A point a little further inside, to stand in for one whose run has failed."""
        lower, upper = self.around(point[None])
        return np.clip(point + np.where(2.0 * point > lower + upper, -BESIDE, BESIDE), lower, upper)[0]

    @cached_property
    def candidates(self) -> Floats:
        """The centre, then corners, then points in between."""
        return self.snap(spanning_points(self.dimension, _CORNERS, _INSIDE))

    @cached_property
    def elements(self) -> tuple[Floats, Floats, Floats]:
        """The focal elements, which combine one interval of each axis: lower and upper corners (c, d), and weights."""
        choices: Ints
        if prod(map(len, self._weights)) <= MAX_ELEMENTS:
            choices = np.array(list(product(*(range(len(weights)) for weights in self._weights)))).T
            shares = np.prod([weights[k] for weights, k in zip(self._weights, choices, strict=True)], axis=0)
        else:
            levels = qmc.Sobol(self.dimension, rng=0).random(MAX_ELEMENTS).T
            choices = np.array([np.cumsum(w)[:-1].searchsorted(u) for w, u in zip(self._weights, levels, strict=True)])
            shares = np.full(MAX_ELEMENTS, 1.0 / MAX_ELEMENTS)
        lower, upper = np.array([ends[k] for ends, k in zip(self._ends, choices, strict=True)]).T
        return lower, upper, shares


def spanning_points(dimension: int, corners: int, inside: int) -> Floats:
    """The centre of the unit cube, up to so many of its corners, and a power of two points inside it."""
    sequence = qmc.Sobol(dimension, rng=0).random(max(corners, inside))
    ends = list(product([0.0, 1.0], repeat=dimension)) if 2**dimension <= corners else sequence[:corners].round()
    return np.vstack([np.full(dimension, 0.5), ends, sequence[:inside]])


def _merged(ends: Floats) -> Floats:
    """Intervals (k, 2) that cover the same values, and do not touch."""
    ends = ends[np.argsort(ends[:, 0])]
    reach = np.maximum.accumulate(ends[:, 1])
    first = np.flatnonzero(np.append(True, ends[1:, 0] > reach[:-1]))
    return np.column_stack([ends[first, 0], reach[np.append(first[1:], len(ends)) - 1]])
