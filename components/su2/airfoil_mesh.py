"""A mesh around one or several airfoil elements that varies smoothly with their shape.

Layers of quadrilaterals are grown from each wall. gmsh fills the rest with triangles once, for a
reference shape, and those are moved to fit every other shape: meshing anew would add noise to the forces.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np
from openmdao.api import AnalysisError

from ..airfoil.curve import along_both_sides, with_sharp_tail
from ..airfoil.naca import naca4
from ..airfoil.polygons import crosses_itself, distance_to_polygon, polygons_overlap
from ..airfoil.solver import turbulent_friction
from .layers import Footing, footing, grow_layers, layer_rates
from .triangles import Triangles, triangulate

FAR_MARKER = "farfield"


class Level(NamedTuple):
    wall_cells: int
    viscous_layers: int
    inviscid_layers: int
    y_plus: float
    growth: float


LEVELS = (
    Level(88, 26, 7, 2.0, 0.35),
    Level(136, 40, 11, 1.2, 0.23),
    Level(208, 58, 16, 0.8, 0.15),
    Level(320, 86, 24, 0.55, 0.10),
    Level(480, 128, 36, 0.35, 0.07),
)
# In chords of the element.
_DEPTH = 0.15
_WIDEST_TAIL = 0.03
# The part of the distance to another element that the layers may take.
_SHARE_OF_GAP = 0.35
_REFERENCE_REYNOLDS = 3e6
_VARIANTS_AT_ONCE = 100


@dataclass(frozen=True)
class Mesh:
    """Points as complex numbers, anticlockwise cells, and the closed chain of points of each marker.

    `columns` holds the (layers + 1, n) points round each element, from its wall outwards. Their depth was
    multiplied by `thinning`. The triangles were moved from `unmoved`.
    """

    points: np.ndarray
    quads: np.ndarray
    triangles: np.ndarray
    markers: dict[str, np.ndarray]
    remeshed: bool
    columns: list[np.ndarray]
    thinning: float
    unmoved: Triangles

    def write(self, path: Path) -> None:
        """Save the mesh in SU2's own format."""
        lines = ["NDIME= 2", f"NELEM= {len(self.quads) + len(self.triangles)}"]
        lines += [f"9 {a} {b} {c} {d}" for a, b, c, d in self.quads.tolist()]
        lines += [f"5 {a} {b} {c}" for a, b, c in self.triangles.tolist()]
        lines += [f"NPOIN= {len(self.points)}", *(f"{z.real!r} {z.imag!r}" for z in self.points.tolist())]
        lines += [f"NMARK= {len(self.markers)}"]
        for name, chain in self.markers.items():
            lines += [f"MARKER_TAG= {name}", f"MARKER_ELEMS= {len(chain)}"]
            lines += [f"3 {a} {b}" for a, b in zip(chain, np.roll(chain, -1), strict=True)]
        path.write_text("\n".join(lines) + "\n")


def mesh_section(
    elements: dict[str, np.ndarray], level: int, reynolds: float | None, reference: list[np.ndarray] | None = None
) -> Mesh:
    """Mesh the outlines in `elements`, whose keys name the markers; without `reynolds`, for inviscid flow.

    `reference` holds the outlines that gmsh meshes. For one element it is NACA 0012 by default. Several
    elements without one, and a shape too far from it, are meshed anew.
    """
    blocks, thinning = _sound_layers(list(elements.values()), LEVELS[level], reynolds)
    fronts = [block[-1] for block in blocks]
    if reference is None and len(elements) == 1:
        reference = [naca4("0012")]
    outer = None
    if reference is not None:
        key = tuple(np.ascontiguousarray(outline, float).tobytes() for outline in reference)
        unmoved = _reference_triangles(key, LEVELS[level], reynolds is not None)
        outer = unmoved.moved_to(fronts)
    remeshed = outer is None
    if outer is None:
        outer = unmoved = triangulate(fronts, LEVELS[level].growth)

    points, columns, markers = [outer.points], [], {}
    front_start, start = 0, len(outer.points)
    for name, block in zip(elements, blocks, strict=True):
        inner = block[:-1]
        index = np.vstack([start + np.arange(inner.size).reshape(inner.shape), front_start + np.arange(inner.shape[1])])
        points.append(inner.ravel())
        columns.append(index)
        markers[name] = index[0]
        front_start, start = front_start + inner.shape[1], start + inner.size
    markers[FAR_MARKER] = front_start + np.arange(outer.num_far)
    quads = np.vstack([ring_quads(index) for index in columns])
    return Mesh(np.concatenate(points), quads, outer.cells, markers, remeshed, columns, thinning, unmoved)


def through_mesh(
    mesh: Mesh, level: int, reynolds: float | None, outlines: Iterable[list[np.ndarray]], by_points: np.ndarray
) -> np.ndarray:
    """Return the (outputs, variants) changes of outputs whose derivatives by the points of `mesh` are `by_points`.

    `outlines` gives the elements of the mesh, and then those of each variant, which differ only slightly.
    """
    feet = (_footings(each, LEVELS[level], reynolds, mesh.thinning) for each in outlines)
    own, changes = next(feet), []
    while variants := list(islice(feet, _VARIANTS_AT_ONCE)):
        change, fronts = 0.0, []
        for element, (foot, columns) in enumerate(zip(own, mesh.columns, strict=True)):
            parts = zip(*(variant[element] for variant in variants), strict=True)
            rate = Footing(*(np.array(part) - base for part, base in zip(parts, foot, strict=True)))
            *rows, front = layer_rates(foot, rate)
            change += sum(by_points[:, index].conj() @ row.T for index, row in zip(columns, rows, strict=False))
            fronts.append(front)
        outer = mesh.unmoved.following(np.hstack(fronts))
        changes.append((change + by_points[:, : outer.shape[1]].conj() @ outer.T).real)
    return np.hstack(changes)


@lru_cache(maxsize=16)
def _reference_triangles(outlines: tuple[bytes, ...], level: Level, viscous: bool) -> Triangles:
    elements = [np.frombuffer(outline).reshape(-1, 2) for outline in outlines]
    blocks = wall_layers(elements, level, _REFERENCE_REYNOLDS if viscous else None)
    return triangulate([block[-1] for block in blocks], level.growth)


def wall_layers(outlines: list[np.ndarray], level: Level, reynolds: float | None) -> list[np.ndarray]:
    """Return the (layers + 1, n) points round each outline, from its wall outwards."""
    return _sound_layers(outlines, level, reynolds)[0]


def _sound_layers(outlines: list[np.ndarray], level: Level, reynolds: float | None) -> tuple[list[np.ndarray], float]:
    # Thinner layers get by in a deep cove or a narrow slot.
    for thinning in (1, 0.5, 0.25, 0.1):
        blocks = [grow_layers(foot) for foot in _footings(outlines, level, reynolds, thinning)]
        if _are_sound(blocks):
            return blocks, thinning
    raise AnalysisError("No mesh could be grown from the outline: it has a sharp notch, or elements that nearly touch.")


def _footings(outlines: list[np.ndarray], level: Level, reynolds: float | None, thinning: float) -> list[Footing]:
    walls = [_wall(outline, level.wall_cells, reynolds is not None) for outline in outlines]
    if reynolds is None:
        first, count = 0.25 / level.wall_cells, level.inviscid_layers
    else:
        first, count = level.y_plus / (reynolds * np.sqrt(turbulent_friction(reynolds) / 2)), level.viscous_layers
    depths = [_depth(wall, [other for other in walls if other is not wall]) for wall in walls]
    return [
        footing(wall, first * (_chord(wall) if reynolds is None else 1), thinning * depth, count)
        for wall, depth in zip(walls, depths, strict=True)
    ]


def _chord(wall: np.ndarray) -> float:
    return abs(wall - wall[0]).max()


def _wall_spacing(steps: np.ndarray, viscous: bool) -> np.ndarray:
    """Crowd the points where false drag arises: round the nose, and where a boundary layer leaves the tail."""
    even, tail, tail_length = (0.3, 4, 3e-4) if viscous else (1.2, 2, 2e-3)
    arc = np.sin(np.linspace(0, np.pi / 2, 4001)) ** 2
    count = np.log1p(arc / 0.015) + even * arc - tail * (1 + tail_length - arc) ** 0.3
    return np.interp(steps, (count - count[0]) / np.ptp(count), arc)


def _wall(outline: np.ndarray, num_cells: int, viscous: bool) -> np.ndarray:
    """Return the points of the wall, anticlockwise from a sharp trailing edge."""
    points = along_both_sides(outline, num_cells + 1, partial(_wall_spacing, viscous=viscous))
    gap = np.hypot(*(points[0] - points[-1])) / _chord(points @ [1, 1j])
    if gap > _WIDEST_TAIL:
        raise AnalysisError(
            f"The trailing edge is {gap:.1%} of the chord thick, and this mesh closes at most {_WIDEST_TAIL:.0%}. "
            "Give SU2Comp a mesh of your own."
        )
    # Where the tail is hardly thicker than its edge, a shorter stretch must take up the closing.
    for power in (4, 16, 64):
        wall = with_sharp_tail(points, power)[:-1] @ [1, 1j]
        area = (wall.conj() * np.roll(wall, -1)).imag.sum() / 2
        if area > 1e-4 * _chord(wall) ** 2 and not crosses_itself(wall):
            return wall
    raise AnalysisError("The outline has no thickness in places, so it cannot be meshed.")


def _depth(wall: np.ndarray, others: list[np.ndarray]) -> np.ndarray:
    depth = np.full(len(wall), _DEPTH * _chord(wall))
    for other in others:
        depth = (depth**-4 + (_SHARE_OF_GAP * distance_to_polygon(wall, other)) ** -4) ** -0.25
    return depth


def ring_quads(grid: np.ndarray) -> np.ndarray:
    """Return the anticlockwise corners of the cells of a (layers + 1, n) grid that closes on itself."""
    ahead = np.roll(grid, -1, axis=1)
    return np.stack([grid[:-1], grid[1:], ahead[1:], ahead[:-1]], axis=-1).reshape(-1, 4)


def _are_sound(blocks: list[np.ndarray]) -> bool:
    for index, block in enumerate(blocks):
        corners = ring_quads(block)
        sides = np.roll(corners, -1, axis=1) - corners
        convex = ((sides.conj() * np.roll(sides, -1, axis=1)).imag > 0).all()
        touching = any(polygons_overlap(block[-1], other[-1]) for other in blocks[:index])
        if not convex or touching or crosses_itself(block[-1]):
            return False
    return True
