"""Read and write airfoil coordinate files."""

import os

import numpy as np
from numpy.typing import ArrayLike
from openmdao.api import AnalysisError

from ...user_files import full_path, plain_title, read_text
from ..curve import repanel
from ..points import as_outline
from .coordinate_text import read_blocks
from .point_order import selig_order, split_elements

SIZE_LIMIT = 4 << 20
# In chords. An outline with an edge this close to the x axis was drawn on it.
_ON_AXIS = 0.05


def read_airfoil(
    path: str | os.PathLike[str], num_points: int | None = None, *, element: int | None = None, normalize: bool = True
) -> np.ndarray:
    """Return the (n, 2) outline in a coordinate file, in Selig order, with x from 0 to 1.

    The outline is never rotated. A file of more than 4 MiB, or without one whole outline, is a ValueError.

    Parameters
    ----------
    path
        A text file in Selig, Lednicer, MSES, AeroDyn, CSV or table form.
    num_points
        Lay this many points along a spline, bunched at both edges. By default the file's own are kept.
    element
        Which of several outlines in the file to read, counted from 0.
    normalize
        False keeps the file's size and position, as a flap needs.

    Returns
    -------
    ndarray
        The outline, of shape (n, 2).

    Examples
    --------
    >>> write_airfoil("wing.dat", naca4("2412", 61))
    >>> read_airfoil("wing.dat", num_points=161).shape
    (161, 2)
    """
    text = read_text(path, SIZE_LIMIT)
    try:
        points = selig_order(_chosen(split_elements(read_blocks(text)), element))
    except (ValueError, AnalysisError) as error:
        raise ValueError(f"Cannot read an airfoil from '{os.fspath(path)}': {error}") from None
    if num_points is not None:
        points = repanel(points, num_points)
    return _at_unit_chord(points) if normalize else points


def _chosen(elements: list[np.ndarray], element: int | None) -> np.ndarray:
    count = len(elements)
    if element is None and count > 1:
        raise ValueError(f"it holds {count} elements, not one outline. Choose one with element=0 to {count - 1}.")
    if element is not None and not 0 <= element < count:
        raise ValueError(f"it has no element {element}, only {count}, counted from 0.")
    return elements[element or 0]


def _at_unit_chord(points: np.ndarray) -> np.ndarray:
    nose, chord = points[np.argmin(points[:, 0])], np.ptp(points[:, 0])
    tail_y = (points[0, 1] + points[-1, 1]) / 2
    on_axis = min(abs(nose[1]), abs(tail_y)) < _ON_AXIS * chord
    return (points - [nose[0], 0 if on_axis else tail_y]) / chord


def write_airfoil(path: str | os.PathLike[str], coords: ArrayLike, title: str | None = None) -> None:
    """Save an (n, 2) outline in Selig format, in full precision. The title defaults to the file's name.

    Parameters
    ----------
    path : path
        The file to write.
    coords : array_like
        An outline of shape (n, 2), in Selig order.
    title : str, optional
        The file's first line.

    Examples
    --------
    >>> write_airfoil("wing.dat", naca4("2412"))
    """
    points = as_outline(coords)
    heading = plain_title(title, path, "Airfoil")
    full_path(path).write_text("\n".join([heading, *(f"{x: .16e} {y: .16e}" for x, y in points), ""]), encoding="utf-8")
