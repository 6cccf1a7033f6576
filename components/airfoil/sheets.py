"""The potential of straight sheets whose strength varies linearly. Everything here carries a complex step."""

import numpy as np
from openmdao.utils import cs_safe


def direction(vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    length = np.sqrt((vectors**2).sum(axis=-1))
    return vectors / length[..., None], length


def _panel_frame(points: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return, as (points, panels) arrays, the distance along each panel from both its ends, the
    distance to its left, and the logarithm of the distance to both ends (0 at the end itself)."""
    tangent, length = direction(ends - starts)
    dx, dy = points[:, :1] - starts[:, 0], points[:, 1:] - starts[:, 1]
    along = dx * tangent[:, 0] + dy * tangent[:, 1]
    left = dy * tangent[:, 0] - dx * tangent[:, 1]
    squares = dx**2 + dy**2, (points[:, :1] - ends[:, 0]) ** 2 + (points[:, 1:] - ends[:, 1]) ** 2
    logs = (np.log(np.where(square.real > 0, square, 1)) / 2 for square in squares)
    return along, along - length, left, *logs


def _angle(y: np.ndarray, x: np.ndarray) -> np.ndarray:
    # At a panel's own end the angle is undefined, and is multiplied by zero.
    return cs_safe.arctan2(y, np.where(np.hypot(x.real, y.real) < 1e-30, 1, x))


def vortex_influence(points: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the stream function of unit vorticity, and of vorticity that rises from 0 to 1."""
    x1, x2, y, log1, log2 = _panel_frame(points, starts, ends)
    length = x1 - x2
    uniform = x1 * log1 - x2 * log2 - length + y * _angle(y * length, x1 * x2 + y**2)
    rising = x1 * uniform + ((x2**2 + y**2) * (log2 - 0.5) - (x1**2 + y**2) * (log1 - 0.5)) / 2
    return uniform / (2 * np.pi), rising / (2 * np.pi * length)


def base_influence(nodes: np.ndarray) -> np.ndarray:
    """Return the stream function of a panel across a blunt edge, which flow leaves at unit speed."""
    across, _ = direction(nodes[0] - nodes[-1])
    leaving, _ = direction(direction(nodes[[0, -1]] - nodes[[1, -2]])[0].sum(axis=0))
    vortex, _ = vortex_influence(nodes, nodes[-1:], nodes[:1])
    x1, x2, y, log1, log2 = _panel_frame(nodes, nodes[-1:], nodes[:1])
    # The angles are measured so that their branch cut lies in the wake.
    source = (x1 * _angle(-x1, y) - x2 * _angle(-x2, y) + y * (log1 - log2)) / (2 * np.pi)
    outflow = leaving[0] * across[1] - leaving[1] * across[0]
    return (outflow * source - (leaving @ across) * vortex)[:, 0]
