"""Join the sheets of cells on the cylinders into the cells of a volume.

Only on tetrahedra does SU2 leave still air at rest in a turning frame: large prisms and hexahedra drag it round.
The thin layers on the blade are hexahedra all the same, since tetrahedra would tangle there as the blade twists.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..airfoil_mesh import ring_quads
from .passage import Passage

# SU2's number for a kind of cell and of face, by the count of its corners.
_CELL_KINDS, _FACE_KINDS = {4: 10, 5: 14, 6: 13, 8: 12}, {3: 5, 4: 9}


@dataclass(frozen=True)
class RotorMesh:
    """The corners of the cells and of each marker's faces, in blocks of one kind.

    `sheets` holds the points of one blade's passage, by cylinder and place on the `sheet`. It ends at the tip.
    """

    points: np.ndarray
    cells: list[np.ndarray]
    markers: dict[str, list[np.ndarray]]
    sheets: np.ndarray
    sheet: "Sheet"

    def write(self, path: Path) -> None:
        """Save the mesh in SU2's own format."""
        lines = ["NDIME= 3", *_listed("NELEM", self.cells, _CELL_KINDS)]
        lines += [f"NPOIN= {len(self.points)}", *(f"{x!r} {y!r} {z!r}" for x, y, z in self.points.tolist())]
        lines += [f"NMARK= {len(self.markers)}"]
        for name, faces in self.markers.items():
            lines += [f"MARKER_TAG= {name}", *_listed("MARKER_ELEMS", faces, _FACE_KINDS)]
        path.write_text("\n".join(lines) + "\n")


def _listed(title: str, blocks: list[np.ndarray], kinds: dict[int, int]) -> list[str]:
    rows = [" ".join(map(str, [kinds[len(row)], *row])) for block in blocks for row in block.tolist()]
    return [f"{title}= {len(rows)}", *rows]


class Sheet:
    """The cells on one cylinder: the passage, the layers, and rows to both ends."""

    def __init__(self, passage: Passage, rows_above: int, rows_below: int) -> None:
        self.size = len(passage.points)
        depth, around = passage.section.layers.shape
        self.ring = np.vstack([self._new(depth - 1, around), np.arange(around)])
        above = np.vstack([passage.top, self._new(rows_above, len(passage.top))])
        below = np.vstack([passage.bottom, self._new(rows_below, len(passage.bottom))])[::-1]
        self.wall, self.layers = self.ring[0], ring_quads(self.ring)
        self.triangles = np.vstack([passage.cells, _halves(above), _halves(below)])
        self.left = np.r_[below[:-1, 0], passage.left, above[1:, 0]]
        self.right = np.r_[below[:-1, -1], passage.right, above[1:, -1]]
        self.inlet, self.outlet = above[-1], below[0]
        self.passage = passage
        # Neighbouring cells, and neighbouring passages, cut a shared side alike because its ends have one rank.
        self.rank = np.arange(self.size)
        self.rank[self.right] = self.rank[self.left]

    def _new(self, rows: int, columns: int) -> np.ndarray:
        self.size += rows * columns
        return np.arange(self.size - rows * columns, self.size).reshape(rows, columns)

    def points(self, passage: Passage, upstream: np.ndarray, downstream: np.ndarray) -> np.ndarray:
        """Return the points round a passage's section, with rows at the given distances from the rotor."""
        layers, across = passage.section.placed(), passage.points[passage.top].real
        rows = [(across + 1j * heights[:, None]).ravel() for heights in (upstream, -downstream)]
        return np.concatenate([passage.points, layers[:-1].ravel(), *rows])


def _quads(grid: np.ndarray) -> np.ndarray:
    return np.stack([grid[:-1, :-1], grid[:-1, 1:], grid[1:, 1:], grid[1:, :-1]], axis=-1).reshape(-1, 4)


def _halves(grid: np.ndarray) -> np.ndarray:
    """Cut the cells of a grid into triangles. The diagonals alternate, or the turning hub would act as a screw."""
    rows = _quads(grid).reshape(len(grid) - 1, -1, 4)
    rows[:, ::2] = np.roll(rows[:, ::2], 1, axis=-1)
    quads = rows.reshape(-1, 4)
    return np.vstack([quads[:, [0, 1, 2]], quads[:, [0, 2, 3]]])


def stacked(points: np.ndarray, sheet: Sheet, tip: int) -> RotorMesh:
    """Join the `points`, by blade, cylinder and place on the sheet. The blades reach the cylinder numbered `tip`."""
    offsets = sheet.size * np.arange(points.shape[1])
    cells, markers = _one_passage(sheet, offsets, tip)
    # Each passage shares its leading side with the next.
    index = np.arange(points[..., 0].size).reshape(points.shape[:3])
    index[:, :, sheet.left] = np.roll(index, -1, axis=0)[:, :, sheet.right]
    if tip < len(offsets) - 1:
        # From an open tip outwards, the two sides of the wall are one slit.
        half = len(sheet.wall) // 2
        index[:, tip:, sheet.wall[:half:-1]] = index[:, tip:, sheet.wall[1:half]]
    flat = index.reshape(len(points), -1)
    used = np.unique(flat[:, np.concatenate([block.ravel() for block in cells])])
    number = np.searchsorted(used, flat)
    return RotorMesh(
        points.reshape(-1, 3)[used],
        [np.concatenate(number[:, block]) for block in cells],
        {name: [np.concatenate(number[:, block]) for block in faces] for name, faces in markers.items()},
        number[0, np.arange(sheet.size) + offsets[: tip + 1, None]],
        sheet,
    )


def _one_passage(sheet: Sheet, offsets: np.ndarray, tip: int) -> tuple[list[np.ndarray], dict[str, list[np.ndarray]]]:
    """Return the cells and markers of one blade. The numbers of each cylinder's points start at its offset."""

    def side(chain: np.ndarray) -> list[np.ndarray]:
        a, b, a2, b2 = _extruded(_by_rank(np.c_[chain[:-1], chain[1:]], sheet), offsets).T
        return [np.c_[a, b, b2], np.c_[a, a2, b2]]

    a, b, c, a2, b2, c2 = _extruded(_by_rank(sheet.triangles, sheet), offsets).T
    # The layers' outermost points have the lowest ranks. A side between two of them stays whole, as a pyramid's base.
    whole = b % sheet.size < len(sheet.wall)
    tetrahedra = np.vstack([np.c_[a, b, c, c2], np.c_[a, b, b2, c2][~whole], np.c_[a, a2, b2, c2][~whole]])
    cells = [tetrahedra, np.c_[a, b, b2, a2, c2][whole], _extruded(sheet.layers, offsets)]
    walls = _extruded(np.c_[sheet.wall, np.roll(sheet.wall, -1)], offsets[: tip + 1])[:, [0, 1, 3, 2]]
    markers = {
        "blade": [walls],
        "hub": [sheet.triangles, sheet.layers],
        "inlet": side(sheet.inlet),
        "outlet": side(sheet.outlet),
        "outer": [sheet.triangles + offsets[-1], sheet.layers + offsets[-1]],
    }
    return cells, markers


def _by_rank(corners: np.ndarray, sheet: Sheet) -> np.ndarray:
    return np.take_along_axis(corners, np.argsort(sheet.rank[corners], axis=1), axis=1)


def _extruded(corners: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """Return the `corners` on each cylinder, followed by those on the next."""
    on_each = corners + offsets[:, None, None]
    return np.concatenate([on_each[:-1], on_each[1:]], axis=-1).reshape(-1, 2 * corners.shape[1])


def tangled(points: np.ndarray, sheet: Sheet) -> np.ndarray:
    """Return, for each pair of neighbouring cylinders in `points`, whether a cell between them is inside out."""
    offsets = sheet.size * np.arange(len(points))
    a, b, c, a2, b2, c2 = points.reshape(-1, 3)[_extruded(_by_rank(sheet.triangles, sheet), offsets).T]
    parts = np.array([[b - a, c - a, c2 - a], [b2 - a, b - a, c2 - a], [a2 - a, b2 - a, c2 - a]])
    volumes = np.linalg.det(parts.transpose(0, 2, 1, 3))
    return (volumes * volumes[0] <= 0).any(axis=0).reshape(len(points) - 1, -1).any(axis=1)
