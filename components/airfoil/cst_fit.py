"""Find the CST weights of a given outline."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .cst import cst_modes
from .curve import repanel
from .outline import ordered_outline
from .points import as_outline
from .polygons import distance_to_polygon

_SAMPLES = 401


class CSTFit(NamedTuple):
    """Inputs for CSTComp, and how well they fit.

    CST puts both edges on the x axis, so the section is turned: add `incidence`, in degrees, to an angle
    of attack to get the same flow. `error` is the greatest distance from the outline, in chords.
    """

    upper: np.ndarray
    lower: np.ndarray
    te_thickness: float
    incidence: float
    error: float


def fit_cst(coords: ArrayLike, num_upper: int = 6, num_lower: int = 6) -> CSTFit:
    """Fit CST weights to an (n, 2) outline by least squares.

    Parameters
    ----------
    coords : array_like
        An outline of shape (n, 2), in Selig order.
    num_upper, num_lower : int, optional
        The number of weights for each surface.

    Returns
    -------
    CSTFit
        `upper`, `lower` and `te_thickness`, for CSTComp; the `incidence` in degrees by which the section was turned;
        and the greatest `error`, in chords.

    Examples
    --------
    >>> fit_cst(naca4("0012")).upper.shape
    (6,)
    """
    if min(num_upper, num_lower) < 1:
        raise ValueError("num_upper and num_lower must be at least 1.")
    points = repanel(ordered_outline(as_outline(coords)), _SAMPLES) @ [1, 1j]
    nose = points[_SAMPLES // 2]
    chord = (points[0] + points[-1]) / 2 - nose
    points = (points - nose) / chord
    x, side = np.clip(points.real, 0, 1), np.where(np.arange(_SAMPLES) <= _SAMPLES // 2, 1, -1)
    te_thickness = float((points[0] - points[-1]).imag)
    modes = np.hstack([cst_modes(x, num_upper) * (side > 0)[:, None], cst_modes(x, num_lower) * (side < 0)[:, None]])
    wedge = side * x * te_thickness / 2
    # At the steep nose a large error in y is a small distance.
    tangent = np.gradient(points)
    weight = abs(tangent.real) / abs(tangent)
    weights = np.linalg.lstsq(modes * weight[:, None], (points.imag - wedge) * weight, rcond=None)[0]
    error = distance_to_polygon(x + 1j * (modes @ weights + wedge), points).max()
    return CSTFit(weights[:num_upper], weights[num_upper:], te_thickness, -np.angle(chord, deg=True), float(error))
