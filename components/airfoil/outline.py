"""Measure an airfoil outline. Everything here carries a complex step through."""

import numpy as np
from openmdao.api import AnalysisError

from .points import anticlockwise
from .polygons import crosses_itself

# Fractions of the chord.
_SAME_POINT = 1e-10
_CROSSING_TOLERANCE = 1e-5
_LOOP_TOLERANCE = 2e-5


def unit_outline(coords: np.ndarray) -> np.ndarray:
    """Return the (n, 2) `coords` in Selig order, without repeated points, at unit chord.

    The outline is moved and scaled but not rotated, so that x runs from 0 to a trailing edge at (1, 0).
    """
    points = ordered_outline(coords)
    tail = (points[0] + points[-1]) / 2
    nose_x = points[np.argmin(points.real[:, 0]), 0]
    return (points - np.array([nose_x, tail[1]])) / (tail[0] - nose_x)


def ordered_outline(coords: np.ndarray) -> np.ndarray:
    """Return the (n, 2) `coords` in Selig order and without repeated points, where they are."""
    if not np.isfinite(coords).all():
        raise AnalysisError("coords holds NaN or infinity.")
    extent = np.ptp(coords.real[:, 0])
    steps = np.hypot(*np.diff(coords.real, axis=0).T)
    points = coords[np.r_[True, steps > _SAME_POINT * extent]]
    if len(points) < 5 or extent == 0:
        raise AnalysisError("coords needs at least 5 distinct points, spread along x.")
    points = _without_closing_point(points)
    x = points.real[:, 0]
    if min(x[0], x[-1]) < x.max() - 0.1 * extent:
        raise AnalysisError(
            "coords must start at the trailing edge, run round the nose and end at the trailing edge, "
            "with the nose at the least x."
        )
    return anticlockwise(points)


def _without_closing_point(points: np.ndarray) -> np.ndarray:
    """Open a blunt trailing edge that was drawn shut by repeating the first point at the end."""
    if (points[0].real != points[-1].real).any():
        return points
    first_upright, last_upright = (abs(dx) < 0.5 * abs(dy) for dx, dy in (points[[1, -2]] - points[0]).real)
    return points[int(first_upright) : len(points) - int(last_upright)]


def surface_heights(outline: np.ndarray, stations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the upper and lower y of a unit outline at the x of `stations`."""
    x = outline.real[:, 0]
    nose = np.flatnonzero(x <= x.min() + _SAME_POINT)
    return _interpolate(outline[nose[0] :: -1], stations), _interpolate(outline[nose[-1] :], stations)


def _interpolate(surface: np.ndarray, stations: np.ndarray) -> np.ndarray:
    """Cubic Hermite interpolation: a straight-line one would put kinks into the derivatives."""
    reach = np.maximum.accumulate(surface.real[:, 0])
    x, y = surface[np.r_[True, np.diff(reach) > 0]].T
    slope = np.gradient(y) / np.gradient(x)
    i = np.clip(np.searchsorted(x.real, stations.real) - 1, 0, len(x) - 2)
    width = x[i + 1] - x[i]
    t = (stations - x[i]) / width
    rise = y[i + 1] - y[i]
    bulge = (1 - t) * (slope[i] * width - rise) - t * (slope[i + 1] * width - rise)
    return y[i] + t * rise + t * (1 - t) * bulge


def thickness_at(outline: np.ndarray, stations: np.ndarray) -> np.ndarray:
    """Return the distance in y between the surfaces of a unit outline at `stations`."""
    upper, lower = surface_heights(outline, stations)
    return upper - lower


def max_thickness(outline: np.ndarray) -> np.ndarray:
    """Return the greatest thickness of a unit outline."""
    # The thickness is stationary at its maximum, so the station needs no derivative.
    station, reach = 0.5, 0.49
    for _ in range(4):
        stations = np.clip(station + reach * np.linspace(-1, 1, 101), 0, 1)
        station = stations[np.argmax(thickness_at(outline.real, stations))]
        reach /= 50
    return thickness_at(outline, np.array([station]))[0]


def refuse_crossed(outline: np.ndarray) -> None:
    """Raise AnalysisError if the surfaces of a unit outline cross."""
    stations = np.linspace(0.01, 0.99, 99)
    thickness = thickness_at(outline.real, stations)
    if thickness.min() < -_CROSSING_TOLERANCE:
        raise AnalysisError(f"The upper and lower surfaces cross near x/c = {stations[thickness.argmin()]:.2f}.")
    if crosses_itself(outline.real @ [1, 1j], _LOOP_TOLERANCE):
        raise AnalysisError("The outline crosses itself, close to an edge or in a loop.")
