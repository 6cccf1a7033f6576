"""Tests on closed polygons, whose corners are complex numbers."""

import numpy as np


def crosses_itself(polygon: np.ndarray, tolerance: float = 0.0) -> bool:
    """Say whether two sides cross, each passing the other by more than `tolerance`."""
    return _sides_cross(polygon, polygon, tolerance + 1e-14 * abs(polygon).max())


def polygons_overlap(one: np.ndarray, other: np.ndarray) -> bool:
    """Say whether the polygons cross, or one lies inside the other."""
    return _sides_cross(one, other, 0.0) or encloses(one, other[0]) or encloses(other, one[0])


def distance_to_polygon(points: np.ndarray, polygon: np.ndarray) -> np.ndarray:
    """Return the distance from each point to the nearest side."""
    starts, sides = _sides(polygon)
    offset = points[:, None] - starts
    return abs(offset - np.clip((offset / sides).real, 0, 1) * sides).min(axis=1)


def _sides(polygon: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    sides = np.roll(polygon, -1) - polygon
    return polygon[sides != 0], sides[sides != 0]


def _sides_cross(one: np.ndarray, other: np.ndarray, tolerance: float) -> bool:
    (starts, sides), (other_starts, other_sides) = _sides(one), _sides(other)
    # In pieces, so that a file with thousands of points needs little memory.
    for part in np.array_split(np.arange(len(starts)), 1 + len(starts) // 200):
        mine = starts[part, None], sides[part, None]
        theirs = other_starts, other_sides
        if (_straddles(*mine, *theirs, tolerance) & _straddles(*theirs, *mine, tolerance)).any():
            return True
    return False


def _straddles(start: np.ndarray, side: np.ndarray, origin: np.ndarray, line: np.ndarray, margin: float) -> np.ndarray:
    turn = line.conj() / abs(line)
    first = ((start - origin) * turn).imag
    second = first + (side * turn).imag
    return (np.minimum(first, second) < -margin) & (np.maximum(first, second) > margin)


def encloses(polygon: np.ndarray, point: complex) -> bool:
    """Say whether the point lies inside."""
    rays = polygon - point
    return bool(abs(np.angle(np.roll(rays, -1) * rays.conj()).sum()) > np.pi)
