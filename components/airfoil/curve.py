"""An outline as a smooth curve: repanel it, and close its trailing edge."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq

from .points import as_outline, without_repeats

# A step this much longer than both its neighbours is a straight stretch that was drawn by its ends.
_STRAIGHT_STRETCH = 6.0


def arc_lengths(points: np.ndarray) -> np.ndarray:
    """Return the distance from the first point to each, along the polygon."""
    return np.r_[0, np.cumsum(np.sqrt((np.diff(points, axis=0) ** 2).sum(axis=1)))]


def spline_through(outline: np.ndarray) -> tuple[CubicSpline, float]:
    """Return a spline over arc length, and the length at its nose: the point farthest from the tail."""
    outline = _with_straight_stretches_filled(outline)
    arc = arc_lengths(outline)
    curve = CubicSpline(arc, outline)
    tail = (outline[0] + outline[-1]) / 2
    nearest = int(np.clip(np.argmax(np.hypot(*(outline - tail).T)), 1, len(arc) - 2))

    def receding(length: float) -> float:
        return (curve(length) - tail) @ curve(length, 1)

    before, after = arc[nearest - 1], arc[nearest + 1]
    if receding(before) * receding(after) < 0:
        return curve, brentq(receding, before, after, xtol=1e-14)
    return curve, arc[nearest]


def _with_straight_stretches_filled(outline: np.ndarray) -> np.ndarray:
    steps = np.diff(arc_lengths(outline))
    neighbour = np.maximum(np.r_[np.inf, steps[:-1]], np.r_[steps[1:], np.inf])
    pieces = np.where((steps > _STRAIGHT_STRETCH * neighbour) & (steps > 0.1 * steps.sum()), 20, 1)
    filled = [np.linspace(a, b, n, endpoint=False) for a, b, n in zip(outline, outline[1:], pieces, strict=False)]
    return np.vstack([*filled, outline[-1:]])


def along_both_sides(outline: np.ndarray, num_points: int, spacing: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """Return `num_points` points of the spline. `spacing` maps even steps from nose (0) to tail (1) to arc length."""
    curve, nose = spline_through(outline)
    around = np.linspace(-1, 1, num_points)
    return curve(nose + spacing(abs(around)) * np.where(around < 0, -nose, curve.x[-1] - nose))


def _eased_cosine(steps: np.ndarray) -> np.ndarray:
    """Bunch the points at both edges, but less at the nose than a cosine would."""
    quarter_wave = np.sin(np.pi / 2 * steps)
    return 0.94 * quarter_wave**2 + 0.06 * quarter_wave


def with_sharp_tail(outline: np.ndarray, power: float = 4) -> np.ndarray:
    """Close the trailing edge by drawing the rear of both surfaces together. Carries a complex step."""
    tail = (outline[0] + outline[-1]) / 2
    reach = np.sqrt(((outline - tail) ** 2).sum(axis=1) + 1e-30)
    nose = np.argmax(reach.real)
    upper = np.arange(len(outline)) <= nose
    rearward = (reach[nose] - reach) / (reach[nose] - np.where(upper, reach[0], reach[-1]))
    closed = outline + (rearward**power * np.where(upper, 1, -1))[:, None] * (tail - outline[0])
    closed[[0, -1]] = tail
    return closed


def repanel(coords: ArrayLike, num_points: int) -> np.ndarray:
    """Return `num_points` points along a spline through an outline, bunched at both edges.

    Parameters
    ----------
    coords : array_like
        An outline of shape (n, 2), in Selig order.
    num_points : int
        At least 5.

    Returns
    -------
    ndarray
        The new outline, of shape (num_points, 2).

    Examples
    --------
    >>> repanel(naca4("2412"), 61).shape
    (61, 2)
    """
    if num_points < 5:
        raise ValueError(f"num_points must be 5 or more, not {num_points}.")
    return along_both_sides(without_repeats(as_outline(coords)), num_points, _eased_cosine)
