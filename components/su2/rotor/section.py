"""The layers of points round a blade section of unit chord, shaped so that the scheme makes little drag of its own.

SU2 allows no flow along the mean normal at a point of the wall. At an ordinary tail or a square tip that stops the air.
The wake of this false drag would meet the next blade as a swirl.
"""

import numpy as np

# The cusp's share of the tail's thickness, and the length of its lower side over that of the upper.
_CUSP_THICKNESS, _CUSP_UNDERSIDE = 0.1, 0.4


def with_cusp(layers: np.ndarray) -> np.ndarray:
    """Return layers whose tail is a cusp with unequal sides, so that its mean normal lies across the flow."""
    tail, upper, lower = layers[0, [0, 1, -1]]
    middle, half = (upper + lower) / 2, _CUSP_THICKNESS * (upper - lower) / 2
    cusped = layers.copy()
    cusped[0, [1, -1]] = middle + half, tail + _CUSP_UNDERSIDE * (middle - half - tail)
    return cusped


def flattened(layers: np.ndarray) -> np.ndarray:
    """Return layers round the section's camber line, which closes the tip."""
    wall = layers[0]
    facing = np.roll(wall[::-1], 1)
    height = abs(layers - wall) / abs(layers[-1] - wall)
    return layers + (facing - wall) / 2 * (1 - height) ** 2
