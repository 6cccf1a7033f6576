"""Write XFOIL's input and read its results."""

import struct
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..external import read_result
from .curve import arc_lengths

# Fits the buffer of every build. XFOIL splines the points and lays its own panels.
_MAX_POINTS = 400
_VALUES_IN_RECORD = 7


class Point(NamedTuple):
    """A converged operating point."""

    alpha: float
    cl: float
    cd: float
    cm: float


def write_outline(path: Path, outline: np.ndarray) -> None:
    """Write a unit outline in full precision, under a title that cannot be taken for numbers."""
    if len(outline) > _MAX_POINTS:
        outline = outline[_thinned(outline)]
    np.savetxt(path, outline, fmt="%.17e", header="airfoil", comments="")


def _thinned(outline: np.ndarray) -> np.ndarray:
    """Choose points that are bunched at both edges, however the given ones are spaced."""
    arc = arc_lengths(outline)
    nose = arc[np.argmin(outline[:, 0])]
    spacing = (1 - np.cos(np.linspace(0, np.pi, _MAX_POINTS // 2))) / 2
    wanted = np.r_[nose * spacing, nose + (arc[-1] - nose) * spacing]
    return np.unique(np.rint(np.interp(wanted, arc, np.arange(len(arc)))).astype(int))


def read_point(polar: Path, dump: Path) -> Point | None:
    """Return the last point that PACC saved, or None if none converged.

    The text polar has four or five decimals. The binary dump has them all, but its layout depends
    on the build, so a record is believed only if it agrees with the text.
    """
    rounded = _last_row(read_result(polar).decode("ascii", errors="replace"))
    if rounded is None:
        return None
    for values in reversed(list(_real_records(read_result(dump)))):
        exact = Point(values[0], values[1], values[2], values[4])
        if np.allclose(exact, rounded, rtol=0, atol=[1e-3, 1e-4, 1e-5, 1e-4]):
            return exact
    return rounded


def _last_row(text: str) -> Point | None:
    _, rule, table = text.rpartition("------")
    if not rule:
        return None
    try:
        alpha, cl, cd, _, cm, _ = map(float, table.strip("-").strip().splitlines()[-1].split()[:6])
    except (IndexError, ValueError):  # no row, a cut one, or asterisks for an overflow
        return None
    point = Point(alpha, cl, cd, cm)
    return point if np.isfinite(point).all() else None


def _real_records(data: bytes) -> Iterator[tuple[float, ...]]:
    """Yield each Fortran record that could hold a point, in double or single precision."""
    formats = {8 * _VALUES_IN_RECORD: "d", 4 * _VALUES_IN_RECORD: "f"}
    start = 0
    while start + 4 <= len(data):
        (size,) = struct.unpack_from("=I", data, start)
        if start + size + 8 > len(data):
            return
        if size in formats:
            yield struct.unpack_from(f"={_VALUES_IN_RECORD}{formats[size]}", data, start + 4)
        start += size + 8
