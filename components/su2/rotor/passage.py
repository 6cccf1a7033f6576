"""The mesh of one blade passage on a cylinder, unrolled, and how it follows the section from radius to radius.

Points are complex numbers, in tip radii. The real part runs against the rotation, the imaginary part along the thrust.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from openmdao.api import AnalysisError
from scipy import sparse
from scipy.sparse.linalg import splu

from ...airfoil.naca import naca4
from ..airfoil_mesh import Level, wall_layers
from ..triangles import edge_sizes, fill, quality

_REFERENCE_RADIUS, _REFERENCE_CHORD, _REFERENCE_PITCH = 0.75, 0.15, np.radians(20)


@dataclass(frozen=True)
class Section:
    """A blade section: its `layers` of points at unit chord, from the wall outwards, and how it is placed."""

    radius: float
    chord: float
    pitch: float
    layers: np.ndarray

    def placed(self) -> np.ndarray:
        return (self.layers - 0.25) * self.chord * np.exp(-1j * self.pitch)

    def room(self) -> float:
        """Return how far upstream and downstream its triangles must reach."""
        return 0.15 + self.chord * (0.3 + 0.75 * abs(np.sin(self.pitch)))

    def towards(self, other: "Section", share: float) -> "Section":
        return Section(
            self.radius * (other.radius / self.radius) ** share,
            self.chord * (other.chord / self.chord) ** share,
            self.pitch + share * (other.pitch - self.pitch),
            self.layers + share * (other.layers - self.layers),
        )


@dataclass(frozen=True)
class Passage:
    """Triangles round a `section`. The points start with its outermost layer.

    `left` and `right` are the periodic sides, point for point, and `bottom` and `top` run from left to right.
    """

    section: Section
    points: np.ndarray
    cells: np.ndarray
    left: np.ndarray
    right: np.ndarray
    bottom: np.ndarray
    top: np.ndarray

    @property
    def room(self) -> float:
        """How far upstream and downstream the triangles reach."""
        return self.points[self.top[0]].imag

    def moved_to(self, section: Section, room: float, steps: int) -> "Passage":
        """Return the same triangles round another section and out to `room`, after `steps` elastic moves."""
        points, last = self.points, self.section
        taller = (room / self.room) ** (1 / steps)
        for step in range(1, steps + 1):
            now = self.section.towards(section, step / steps)
            front = now.placed()[-1]
            stretched = points.real * now.radius / last.radius + 1j * points.imag * taller
            points, last = self._followed(points, stretched, front), now
            if not (quality(points[self.cells]) > 0).all():
                raise AnalysisError(
                    f"No mesh fits between the blades at r/R = {section.radius:.2f}, where the chord is "
                    f"{section.chord:.2f} R and the pitch {np.degrees(section.pitch):.0f} deg. They are too close."
                )
        return Passage(section, points, self.cells, self.left, self.right, self.bottom, self.top)

    def halfway_to(self, other: "Passage") -> "Passage":
        """Return the passage on the cylinder between this one's and the other's."""
        return self.moved_to(self.section.towards(other.section, 0.5), self.room, 3)

    def _followed(self, points: np.ndarray, stretched: np.ndarray, front: np.ndarray) -> np.ndarray:
        """Move the front into place, and the ends and the width of the passage to those of `stretched`."""
        count, ends = len(points), np.r_[self.bottom, self.top]
        move = stretched - points
        move[: len(front)] = front - points[: len(front)]
        # A point on the right side moves with its twin on the left.
        owner = np.arange(count)
        owner[self.right] = self.left
        free = np.setdiff1d(owner, np.r_[np.arange(len(front)), ends])
        ties = sparse.csr_array((np.ones(count), (np.arange(count), owner)), shape=(count, count))[:, free]
        ties = sparse.block_diag([ties, ties], format="csr")
        stiffness = _stiffness(points, self.cells)
        flat = np.r_[move.real, move.imag]
        flat -= ties @ splu((ties.T @ stiffness @ ties).tocsc()).solve(ties.T @ (stiffness @ flat))
        return points + flat[:count] + 1j * flat[count:]


def _stiffness(points: np.ndarray, cells: np.ndarray) -> sparse.csr_array:
    """Return the stiffness of a sheet whose cells resist a change of shape, and the more the worse their shape is."""
    corners = points[cells]
    opposite = np.roll(corners, -2, axis=1) - np.roll(corners, -1, axis=1)
    twice_area = (opposite[:, 0].conj() * opposite[:, 1]).imag
    slope = 1j * opposite / twice_area[:, None]
    x, y = slope.real, slope.imag
    # Two shears and the dilatation, which costs little, since the whole section grows and shrinks.
    strains = np.stack([np.c_[x, -y], np.c_[y, x], 0.5 * np.c_[x, y]], axis=1)
    blocks = np.einsum("e,eki,ekj->eij", np.sqrt(twice_area) / quality(corners) ** 2, strains, strains)
    index = np.c_[cells, cells + len(points)]
    rows, columns = np.repeat(index, 6, axis=1).ravel(), np.tile(index, 6).ravel()
    return sparse.csr_array((blocks.ravel(), (rows, columns)), shape=(2 * len(points),) * 2)


@lru_cache(maxsize=8)
def reference_passage(num_blades: int, level: Level, cells_around: int) -> Passage:
    """Have gmsh mesh a typical passage. Every blade gets these triangles, so its forces vary smoothly."""
    width = 2 * np.pi * _REFERENCE_RADIUS / num_blades
    layers = wall_layers([naca4("0012")], level, None)[0]
    section = Section(_REFERENCE_RADIUS, min(_REFERENCE_CHORD, 0.3 * width), _REFERENCE_PITCH, layers)
    front, room = section.placed()[-1], section.room()
    across = np.linspace(-width / 2, width / 2, max(6, round(cells_around / num_blades)) + 1)
    size = across[1] - across[0]
    up = np.linspace(-room, room, int(np.ceil(2 * room / size)) + 1)
    box = np.r_[
        across[:-1] - 1j * room, width / 2 + 1j * up[:-1], across[:0:-1] + 1j * room, -width / 2 + 1j * up[:0:-1]
    ]
    even = [(x, y, size) for x in across for y in up]
    triangles = fill([front], box, np.vstack([edge_sizes(front), even]), level.growth)
    ring = len(front) + np.r_[np.arange(len(box)), 0]
    wide, high = len(across) - 1, len(up) - 1
    bottom, right = ring[: wide + 1], ring[wide : wide + high + 1]
    top, left = ring[wide + high : 2 * wide + high + 1][::-1], ring[2 * wide + high :][::-1]
    return Passage(section, triangles.points, triangles.cells, left, right, bottom, top)
