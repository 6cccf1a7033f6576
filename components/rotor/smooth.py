"""Stand-ins for NumPy functions that would drop a complex step."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np


def magnitude(x: Any) -> Any:
    return np.where(np.real(x) < 0, -x, x)


def at_least(x: Any, floor: Any) -> Any:
    return np.where(np.real(x) < np.real(floor), floor, x)


def at_most(x: Any, ceiling: Any) -> Any:
    return np.where(np.real(x) > np.real(ceiling), ceiling, x)


def direction(rise: Any, run: Any) -> Any:
    """Return arctan(rise / run), with a derivative that stays exact as `run` vanishes."""
    y, x = np.real(rise), np.real(run)
    if np.isrealobj(rise) and np.isrealobj(run):
        return np.arctan2(y, x)
    return np.arctan2(y, x) + 1j * (x * np.imag(rise) - y * np.imag(run)) / (x * x + y * y)


def linear_shares(at: Any, knots: list[float]) -> Iterator[Any]:
    """Yield each knot's weight in a linear interpolation, which holds the end values beyond the ends."""
    reached: Any = 1.0
    for here, following in pairwise(knots):
        passed = at_most(at_least((at - here) / (following - here), 0.0), 1.0)
        yield reached - passed
        reached = passed
    yield reached


def softplus(x: Any) -> Any:
    """Return log(1 + exp(x)) without overflow."""
    return at_least(x, 0.0) + np.log(1 + np.exp(-magnitude(x)))


def wrapped(angle: Any) -> Any:
    """Return the same direction between -pi and pi."""
    return angle - 2 * np.pi * np.rint(np.real(angle) / (2 * np.pi))
