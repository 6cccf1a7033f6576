"""Named sections: the NACA 5-digit family, and the MH 114."""

import re
from typing import Any

import numpy as np
from scipy.interpolate import BSpline

from .naca import naca4, with_naca_thickness
from .points import DEFAULT_NUM_POINTS, cosine_stations

# By the second and third digit: the joint of the mean line's two pieces, k1 at a lift of 0.3, and k2 / k1.
_MEAN_LINES = {
    "10": (0.0580, 361.4, 0.0),
    "20": (0.1260, 51.64, 0.0),
    "30": (0.2025, 15.957, 0.0),
    "40": (0.2900, 6.643, 0.0),
    "50": (0.3910, 3.230, 0.0),
    "21": (0.1300, 51.99, 0.000764),
    "31": (0.2170, 15.793, 0.00677),
    "41": (0.3180, 6.520, 0.0303),
    "51": (0.4410, 3.191, 0.1355),
}
# A cubic B-spline of y over the root of x, which is negative below. It is fitted to Martin Hepperle's MH 114,
# as the UIUC Airfoil Coordinates Database lists it, and ends along the last sides of that polygon.
_MH114_KNOTS = (
    -0.99, -0.96, -0.9, -0.8, -0.65, -0.45, -0.25, -0.12, -0.06, -0.03, 0, 0.04, 0.12, 0.25, 0.45, 0.65, 0.8,
    0.9, 0.96, 0.99,
)  # fmt: skip
_MH114_COEFFICIENTS = (
    0.0, 0.001695, 0.007966, 0.016151, 0.021434, 0.017224, 0.001467, -0.015232, -0.019758, -0.013825, -0.008069,
    -0.004999, 0.000263, 0.011031, 0.033074, 0.072683, 0.117442, 0.134198, 0.113039, 0.071651, 0.036368,
    0.014179, 0.002549, 0.0,
)  # fmt: skip


def naca5(designation: str, num_points: int = DEFAULT_NUM_POINTS) -> np.ndarray:
    """Return the (num_points, 2) outline of a NACA 5-digit section such as "23012", in Selig order.

    Parameters
    ----------
    designation : str
        The five digits.
    num_points : int, optional
        How many points to give it.

    Returns
    -------
    ndarray
        The outline, of shape (n, 2), in chords.

    Examples
    --------
    >>> naca5("23012", 81).shape
    (81, 2)

    References
    ----------
    Jacobs and Pinkerton, NACA Report 537, 1935.
    """
    digits = re.fullmatch(r"\s*(?:naca[\s-]*)?(\d)(\d\d)(\d\d)\s*", str(designation), re.IGNORECASE)
    if digits is None or digits[2] not in _MEAN_LINES:
        raise ValueError(
            f"{designation!r} is not a NACA 5-digit section. Give a string such as '23012', "
            f"whose second and third digits are one of {', '.join(_MEAN_LINES)}."
        )
    joint, k1, reflex = _MEAN_LINES[digits[2]]
    x, side = cosine_stations(num_points)
    scale = int(digits[1]) / 2 * k1 / 6
    cubic, drop = np.where(x < joint, 1, reflex), reflex * (1 - joint) ** 3 + joint**3
    mean = scale * (cubic * (x - joint) ** 3 - drop * x + joint**3)
    slope = scale * (3 * cubic * (x - joint) ** 2 - drop)
    return with_naca_thickness(x, side, mean, slope, int(digits[3]) / 100)


def mh114(num_points: int = DEFAULT_NUM_POINTS) -> np.ndarray:
    """Return the (num_points, 2) outline of Martin Hepperle's propeller section MH 114, in Selig order.

    Parameters
    ----------
    num_points : int, optional
        How many points to give it.

    Returns
    -------
    ndarray
        The outline, of shape (n, 2), in chords.

    Examples
    --------
    >>> mh114(81).shape
    (81, 2)
    """
    x, side = cosine_stations(num_points)
    height = BSpline([-1] * 4 + list(_MH114_KNOTS) + [1] * 4, _MH114_COEFFICIENTS, 3)
    return np.column_stack([x, height(side * np.sqrt(x))])


def named_outline(name: str, num_points: int = DEFAULT_NUM_POINTS) -> np.ndarray:
    """Return the (num_points, 2) outline of "mh114", or of a NACA designation of 4 or 5 digits."""
    if re.fullmatch(r"\s*mh[\s-]*114\s*", name, re.IGNORECASE):
        return mh114(num_points)
    return (naca5 if re.search(r"\d{5}", name) else naca4)(name, num_points)


def baseline_outline(baseline: Any, num_points: int, owner: str) -> np.ndarray:
    """Return the outline that a component's option `baseline` names or holds."""
    if np.ndim(baseline) == 0:
        return named_outline(str(baseline), num_points)
    outline = np.array(baseline, float)
    if outline.shape != (num_points, 2):
        raise ValueError(
            f"{owner}: baseline has shape {outline.shape}, not ({num_points}, 2). Set num_points to its length."
        )
    return outline
