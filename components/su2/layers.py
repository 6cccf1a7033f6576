"""Structured layers of cells around one element.

Their columns follow the field lines of the element as a charged conductor. Those leave the wall at
right angles, fan out behind the trailing edge, never cross, and vary smoothly with the shape.
Points are complex numbers here.
"""

import numpy as np

from ..airfoil.sheets import vortex_influence


def grow_layers(wall: np.ndarray, first: float, depth: np.ndarray, count: int) -> np.ndarray:
    """Return (count + 1, n) points: the n of `wall`, which runs anticlockwise, and each layer's.

    The first layer is `first` thick, and the rest grow in a fixed ratio to reach each column's `depth`.
    """
    ahead, behind = np.roll(wall, -1) - wall, wall - np.roll(wall, 1)
    normal = _unit(-1j * (_unit(ahead) + _unit(behind)))
    normal[0] = _unit(_unit(behind[0]) - _unit(ahead[0]))  # the sum above vanishes at a cusp
    spacing = np.minimum(abs(ahead), abs(behind))
    charge = _charge(wall)
    rows, direction, height = [wall], normal, np.zeros(len(wall))
    for step in _steps(first, depth, count):
        # Close to the wall the field shows the corners of the polygon.
        share = 1 - np.exp(-(((height + step / 2) / (0.3 * spacing)) ** 2))
        if share.max() > 1e-4:
            field = _field(wall, charge, rows[-1] + direction * step / 2)
            direction = _unit(share * _unit(field) + (1 - share) * normal)
        rows.append(rows[-1] + step * direction)
        height = height + step
    return np.array(rows)


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.maximum(abs(vectors), 1e-300)


def _steps(first: float, depth: np.ndarray, count: int) -> np.ndarray:
    powers = np.arange(count)[:, None]
    start = np.minimum(first, depth / count)
    low, high = np.ones_like(depth), np.full_like(depth, 4.0)
    for _ in range(52):
        ratio = (low + high) / 2
        short = start * (ratio**powers).sum(axis=0) < depth
        low, high = np.where(short, ratio, low), np.where(short, high, ratio)
    return start * low**powers


def _charge(wall: np.ndarray) -> np.ndarray:
    """Return the density at each point that makes the potential the same at all."""
    n = len(wall)
    points = np.column_stack([wall.real, wall.imag])
    uniform, rising = vortex_influence(points, points, np.roll(points, -1, axis=0))
    lengths = abs(np.roll(wall, -1) - wall)
    matrix = np.zeros((n + 1, n + 1))
    matrix[:n, :n] = uniform - rising + np.roll(rising, 1, axis=1)
    matrix[:n, n] = -1
    matrix[n, :n] = lengths + np.roll(lengths, 1)
    return np.linalg.solve(matrix, np.r_[np.zeros(n), 1])[:n]


def _field(wall: np.ndarray, charge: np.ndarray, points: np.ndarray) -> np.ndarray:
    sides = np.roll(wall, -1) - wall
    along = (points[:, None] - wall) / sides
    ratio = along / (along - 1)
    logarithm = np.log(abs(ratio)) + 1j * np.angle(ratio)
    turn = _unit(sides).conj()
    return (logarithm @ (charge * turn) + (along * logarithm - 1) @ ((np.roll(charge, -1) - charge) * turn)).conj()
