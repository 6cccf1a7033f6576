"""Read a mesh in SU2's own format, and tell whether a deformation has folded it."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

import numpy as np
from openmdao.api import AnalysisError
from scipy.spatial import KDTree

# By SU2's number for a kind of cell: each corner, with the neighbours that span the cell there.
_CORNERS: dict[int, list[tuple[int, ...]]] = {
    5: [(0, 1, 2), (1, 2, 0), (2, 0, 1)],
    9: [(0, 1, 3), (1, 2, 0), (2, 3, 1), (3, 0, 2)],
    10: [(0, 1, 2, 3), (1, 2, 0, 3)],
    12: [(i, i // 4 * 4 + (i + 1) % 4, i // 4 * 4 + (i - 1) % 4, (i + 4) % 8) for i in range(8)],
    13: [(i, i // 3 * 3 + (i + 1) % 3, i // 3 * 3 + (i - 1) % 3, (i + 3) % 6) for i in range(6)],
    14: [(i, (i + 1) % 4, (i - 1) % 4, 4) for i in range(4)],
}
_SIZES = {3: 2, 5: 3, 9: 4, 10: 4, 12: 8, 13: 6, 14: 5}
_FACES_AT_ONCE = 2000
_GRAZING = 1e-6


@dataclass(frozen=True)
class Grid:
    """The (n, 2) or (n, 3) `points`, and the corners of the `cells` and of the boundary's `faces`, by their kind.

    `markers` holds the points of each marker.
    """

    points: np.ndarray
    cells: dict[int, np.ndarray]
    faces: dict[int, np.ndarray]
    markers: dict[str, np.ndarray] = field(default_factory=dict)

    def has_cells_of(self, other: "Grid") -> bool:
        same_kinds = self.points.shape == other.points.shape and self.cells.keys() == other.cells.keys()
        return same_kinds and all(np.array_equal(self.cells[kind], other.cells[kind]) for kind in self.cells)


def read_grid(path: Path) -> Grid:
    """Return the mesh of one zone in `path`."""
    dimensions, points, marker = 0, np.zeros((0, 0)), ""
    parts: dict[str, dict[int, list[np.ndarray]]] = {"NELEM": defaultdict(list), "MARKER_ELEMS": defaultdict(list)}
    markers: dict[str, np.ndarray] = {}
    try:
        with path.open(encoding="utf-8-sig", errors="replace") as file:
            lines = (line for line in file if line.strip() and not line.lstrip().startswith("%"))
            for line in lines:
                keyword, _, value = (part.strip() for part in line.partition("="))
                if keyword == "NDIME":
                    dimensions = int(value.split()[0])
                elif keyword == "NPOIN":
                    points = np.loadtxt(islice(lines, int(value.split()[0])), usecols=range(dimensions), ndmin=2)
                elif keyword == "MARKER_TAG":
                    marker = value
                    markers[marker] = np.zeros(0, int)
                elif keyword in parts:
                    for kind, corners in _elements(lines, int(value.split()[0])):
                        parts[keyword][kind].append(corners)
                        if keyword == "MARKER_ELEMS":
                            markers[marker] = np.union1d(markers[marker], corners)
    except (OSError, ValueError, KeyError, IndexError) as error:
        raise AnalysisError(f"{path.name} is not a mesh in SU2's format ({error}).") from None
    cells, faces = ({kind: np.vstack(arrays) for kind, arrays in part.items()} for part in parts.values())
    return Grid(points, cells, faces, markers)


def _elements(lines: Iterator[str], count: int) -> Iterator[tuple[int, np.ndarray]]:
    for start in range(0, count, 100_000):
        by_kind = defaultdict(list)
        for line in islice(lines, min(100_000, count - start)):
            by_kind[int(line.split(None, 1)[0])].append(line)
        for kind, rows in by_kind.items():
            yield kind, np.loadtxt(rows, int, usecols=range(1, _SIZES[kind] + 1), ndmin=2)


def refuse_folded(grid: Grid, before: np.ndarray) -> None:
    """Raise AnalysisError if `grid` has folded since its points were at `before`. SU2 would solve on it regardless."""
    if not np.isfinite(grid.points).all():
        raise AnalysisError("The deformation of the mesh has diverged. Try another DEFORM_STIFFNESS_TYPE.")
    for kind, cells in grid.cells.items():
        turned = np.zeros(len(cells), int)
        for corner in _CORNERS[kind]:
            old, new = (_spanned(points, cells[:, corner]) for points in (before, grid.points))
            turned += (old * new <= 0) & (old != 0)
        # One corner that has turned only makes a cell concave.
        if (folded := cells[turned > 1]).size:
            raise AnalysisError(
                f"The deformed mesh is folded: {len(folded)} cells are inside out, one near "
                f"{_place(grid.points[folded[0]])}. Narrow the shape's bounds, or change DEFORM_STIFFNESS_TYPE."
            )
    # A thin body can pass through itself while every cell round it stays sound.
    faces = _simplices(grid.faces)
    faces = faces[(grid.points != before).any(axis=1)[faces].any(axis=1)]
    for pairs in _neighbours(grid.points, faces):
        crossing = pairs[_cross(grid.points, pairs)]
        if (new := crossing[~_cross(before, crossing)]).size:
            raise AnalysisError(
                f"The deformed surface passes through itself near {_place(grid.points[new[0, 0]])}. "
                "Narrow the bounds of the shape."
            )


def _place(corners: np.ndarray) -> str:
    return f"({', '.join(f'{each:.4g}' for each in corners.mean(axis=0))})"


def _spanned(points: np.ndarray, corners: np.ndarray) -> np.ndarray:
    return np.linalg.det(points[corners[:, 1:]] - points[corners[:, :1]])


def _simplices(faces: dict[int, np.ndarray]) -> np.ndarray:
    """Return the boundary as lines or as triangles."""
    halves = [faces[9][:, corners] for corners in ([0, 1, 2], [0, 2, 3])] if 9 in faces else []
    return np.vstack([each for kind, each in faces.items() if kind != 9] + halves)


def _neighbours(points: np.ndarray, faces: np.ndarray) -> Iterator[np.ndarray]:
    """Yield (n, 2, corners) pairs of faces whose boxes overlap, and that share no corner."""
    corners = points[faces]
    low, high = corners.min(axis=1), corners.max(axis=1)
    centres, sizes = (low + high) / 2, (high - low).max(axis=1)
    tree = KDTree(centres)
    for start in range(0, len(faces), _FACES_AT_ONCE):
        part = slice(start, start + _FACES_AT_ONCE)
        # The larger of two faces finds the other.
        found = tree.query_ball_point(centres[part], sizes[part], p=np.inf)
        one, other = np.repeat(start + np.arange(len(found)), [len(each) for each in found]), np.concatenate(found)
        close = ((low[one] <= high[other]) & (low[other] <= high[one])).all(axis=1)
        pairs = np.stack([faces[one[close]], faces[other[close]]], axis=1)
        yield pairs[(pairs[:, 0, :, None] != pairs[:, 1, None, :]).all(axis=(1, 2))]


def _cross(points: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    """Say for each pair whether an edge of one face pierces the other."""
    crossed = np.zeros(len(pairs), bool)
    for face, other in (points[pairs.swapaxes(0, 1)], points[pairs.swapaxes(0, 1)[::-1]]):
        for corner in range(pairs.shape[2]):
            start, end = other[:, corner], other[:, corner - 1]
            matrix = np.concatenate([face[:, 1:] - face[:, :1], (start - end)[:, None]], axis=1).swapaxes(1, 2)
            steep = abs(np.linalg.det(matrix)) > _GRAZING * np.linalg.norm(matrix, axis=1).prod(axis=1)
            shares = np.linalg.solve(matrix[steep], (start - face[:, 0])[steep, :, None])[..., 0]
            within = (shares[:, :-1] >= 0).all(axis=1) & (shares[:, :-1].sum(axis=1) <= 1)
            crossed[steep] |= within & (abs(shares[:, -1] - 0.5) < 0.5 - _GRAZING)
    return crossed
