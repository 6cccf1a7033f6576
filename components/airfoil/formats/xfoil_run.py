"""Write XFOIL's input and read its results."""

import struct
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...external import read_result
from ..curve import arc_lengths

# Fits the buffer of every build. XFOIL splines the points and lays its own panels.
_MAX_POINTS = 400
_VALUES_IN_RECORD = 7
# x, cp, and four of the boundary layer.
_VALUES_AT_STATION = 6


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
    values, _ = _records_of(rounded, read_result(dump))
    return rounded if values is None else Point(*values[[0, 1, 2, 4]].tolist())


def read_least_pressure(dump: Path, point: Point) -> float | None:
    """Return the least pressure coefficient on the surface at `point`, or None if the dump does not hold it."""
    values, following = _records_of(point, read_result(dump))
    if values is None or len(following) < 3 or len(following[0]) != 16:
        return None
    # Each side's stations run on into the wake. The counts are of all of them, then of those on the surface.
    counts, pressures = np.frombuffer(following[0], np.int32).tolist(), []
    for record, total, on_surface in zip(following[1:3], counts[:2], counts[2:], strict=True):
        if len(record) != total * _VALUES_AT_STATION * values.itemsize or not 0 < on_surface <= total:
            return None
        pressures.append(np.frombuffer(record, values.dtype)[1::_VALUES_AT_STATION][:on_surface])
    least = float(np.concatenate(pressures).min())
    return least if np.isfinite(least) else None


def _records_of(point: Point, dump: bytes) -> tuple[np.ndarray | None, list[bytes]]:
    """Return the last record that agrees with `point`, in double or single precision, and the records after it."""
    records = list(_records(dump))
    kinds = {8 * _VALUES_IN_RECORD: "d", 4 * _VALUES_IN_RECORD: "f"}
    for index, record in reversed(list(enumerate(records))):
        if len(record) in kinds:
            values = np.frombuffer(record, kinds[len(record)])
            if np.allclose(values[[0, 1, 2, 4]], point, rtol=0, atol=[1e-3, 1e-4, 1e-5, 1e-4]):
                return values, records[index + 1 :]
    return None, []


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


def _records(data: bytes) -> Iterator[bytes]:
    """Yield each whole record of an unformatted Fortran file."""
    start = 0
    while start + 4 <= len(data):
        (size,) = struct.unpack_from("=I", data, start)
        if start + size + 8 > len(data):
            return
        yield data[start + 4 : start + 4 + size]
        start += size + 8
