"""The (n, 2) array of an outline: its size, its spacing and its order."""

import numpy as np
import openmdao.api as om
from numpy.typing import ArrayLike

DEFAULT_NUM_POINTS = 161


def declare_num_points(options: om.OptionsDictionary) -> None:
    """Declare the option that sizes `coords`."""
    options.declare(
        "num_points",
        DEFAULT_NUM_POINTS,
        types=(int, np.integer),
        lower=5,
        desc="Number of points in coords.",
    )


def cosine_stations(num_points: int) -> tuple[np.ndarray, np.ndarray]:
    """Return x in Selig order, bunched at both edges, and the side: 1 above, -1 below."""
    around = np.arange(num_points - 1, -num_points, -2) / (num_points - 1)
    return np.sin(np.pi / 2 * around) ** 2, np.where(around >= 0, 1.0, -1.0)


def as_outline(coords: ArrayLike, name: str = "coords") -> np.ndarray:
    """Return a copy of a user's outline as floats, or raise a ValueError that calls it `name`."""
    points = np.array(coords, float)
    if points.ndim != 2 or points.shape[1] != 2 or len(points) < 5 or not np.isfinite(points).all():
        raise ValueError(f"{name} must be an (n, 2) array of at least 5 finite points; its shape is {points.shape}.")
    return points


def without_repeats(points: np.ndarray) -> np.ndarray:
    """Leave out each point that equals the one before it."""
    return points[np.r_[True, np.diff(points, axis=0).any(axis=1)]]


def anticlockwise(points: np.ndarray) -> np.ndarray:
    """Return the points in the direction of Selig order, which the sign of their area tells."""
    x, y = points.real.T
    return points[::-1] if x @ np.roll(y, -1) < y @ np.roll(x, -1) else points
