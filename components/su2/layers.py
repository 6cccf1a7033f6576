"""Structured layers of cells around one element.

Their columns follow the field lines of the element as a charged conductor. Those leave the wall at
right angles, fan out behind the trailing edge, never cross, and vary smoothly with the shape.
Points are complex numbers here.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..airfoil.sheets import vortex_influence

_BLEND, _LEAST_SHARE = 0.3, 1e-4


class Footing(NamedTuple):
    """All that the layers take from the wall, at each of its points. `steps` has a row for each layer."""

    wall: np.ndarray
    normal: np.ndarray
    spacing: np.ndarray
    charge: np.ndarray
    steps: np.ndarray


def footing(wall: np.ndarray, first: float, depth: np.ndarray, count: int) -> Footing:
    """Prepare `count` layers on the n points of `wall`, which runs anticlockwise.

    The first layer is `first` thick, and the rest grow in a fixed ratio to reach each column's `depth`.
    """
    ahead, behind = np.roll(wall, -1) - wall, wall - np.roll(wall, 1)
    normal = _unit(-1j * (_unit(ahead) + _unit(behind)))
    normal[0] = _unit(_unit(behind[0]) - _unit(ahead[0]))  # the sum above vanishes at a cusp
    return Footing(wall, normal, np.minimum(abs(ahead), abs(behind)), _charge(wall), _steps(first, depth, count))


def grow_layers(foot: Footing) -> np.ndarray:
    """Return (layers + 1, n) points: those of the wall, and each layer's."""
    rows, direction, height = [foot.wall], foot.normal, np.zeros(len(foot.wall))
    for step in foot.steps:
        # Close to the wall the field shows the corners of the polygon.
        share = 1 - np.exp(-(((height + step / 2) / (_BLEND * foot.spacing)) ** 2))
        if share.max() > _LEAST_SHARE:
            field = _field(foot.wall, foot.charge, rows[-1] + direction * step / 2)
            direction = _unit(share * _unit(field) + (1 - share) * foot.normal)
        rows.append(rows[-1] + step * direction)
        height = height + step
    return np.array(rows)


def layer_rates(foot: Footing, rate: Footing) -> Iterator[np.ndarray]:
    """Yield the derivative of each row of `grow_layers`. That of `foot` is `rate`, with a leading axis of variants."""
    row, direction, height = foot.wall, foot.normal, np.zeros(len(foot.wall))
    d_row, d_direction, d_height = rate.wall, rate.normal, np.zeros(rate.wall.shape)
    yield d_row
    for step, d_step in zip(foot.steps, rate.steps.swapaxes(0, 1), strict=True):
        ratio = (height + step / 2) / (_BLEND * foot.spacing)
        share = 1 - np.exp(-(ratio**2))
        if share.max() > _LEAST_SHARE:
            d_ratio = ratio * ((d_height + d_step / 2) / (height + step / 2) - rate.spacing / foot.spacing)
            d_share = 2 * ratio * (1 - share) * d_ratio
            at, d_at = row + direction * step / 2, d_row + (d_direction * step + direction * d_step) / 2
            field = _field(foot.wall, foot.charge, at)
            d_along = _unit_rate(field, _field_rate(foot, rate, at, d_at))
            blend = share * _unit(field) + (1 - share) * foot.normal
            d_blend = d_share * (_unit(field) - foot.normal) + share * d_along + (1 - share) * rate.normal
            direction, d_direction = _unit(blend), _unit_rate(blend, d_blend)
        row, d_row = row + step * direction, d_row + d_step * direction + step * d_direction
        height, d_height = height + step, d_height + d_step
        yield d_row


def _unit_rate(vectors: np.ndarray, rate: np.ndarray) -> np.ndarray:
    return 1j * _unit(vectors) * (rate / vectors).imag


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


def _field_rate(foot: Footing, rate: Footing, points: np.ndarray, d_points: np.ndarray) -> np.ndarray:
    sides, d_sides = np.roll(foot.wall, -1) - foot.wall, np.roll(rate.wall, -1, axis=1) - rate.wall
    rise, d_rise = np.roll(foot.charge, -1) - foot.charge, np.roll(rate.charge, -1, axis=1) - rate.charge
    turn, d_turn = _unit(sides).conj(), _unit_rate(sides, d_sides).conj()
    along = (points[:, None] - foot.wall) / sides
    logarithm, slope = np.log(along / (along - 1)), 1 / (along * (1 - along))
    by_offset = (slope * foot.charge + (logarithm + along * slope) * rise) * turn / sides
    moved = d_points * by_offset.sum(axis=1) - rate.wall @ by_offset.T - d_sides @ (along * by_offset).T
    recharged = (rate.charge * turn + foot.charge * d_turn) @ logarithm.T
    return (moved + recharged + (d_rise * turn + rise * d_turn) @ (along * logarithm - 1).T).conj()
