"""The mesh of a rotor: the same passage on many cylinders, for every blade.

The air flows along +x and the rotor turns about +x. Lengths are in tip radii. All blades are meshed, because
SU2's implicit solver stalls on a sector with periodic sides.
"""

from typing import NamedTuple

import numpy as np
from openmdao.api import AnalysisError

from ..airfoil_mesh import Level
from .passage import Passage, Section, reference_passage
from .stack import RotorMesh, Sheet, stacked, tangled


class RotorLevel(NamedTuple):
    """The fineness of a mesh, and the `damping` of the implicit steps that its cells at the wall need."""

    section: Level
    span_cells: int
    cells_around: int
    damping: float


# Too few cells round the axis stir the air: the error is that of a frame which turns by (pi / cells)^2 of the rotor.
LEVELS = (
    RotorLevel(Level(36, 0, 3, 0.0, 0.6), 9, 40, 9),
    RotorLevel(Level(48, 0, 4, 0.0, 0.45), 13, 64, 12),
    RotorLevel(Level(72, 0, 6, 0.0, 0.32), 20, 96, 16),
)
# Distances from the rotor to the boundaries, of an open rotor and within a duct.
_FAR_UPSTREAM, _FAR_DOWNSTREAM, FAR_RADIUS = 2.0, 3.0, 2.5
_DUCT_UPSTREAM, _DUCT_DOWNSTREAM = 0.7, 1.5
# Moves of the elastic sheet: from the reference to the blade, and along the whole blade.
_FIRST_STEPS, _SPAN_STEPS = 12, 48
# Where the cells between two cylinders tangle, another is put between them.
_MOST_HALVINGS = 3


def blade_radii(hub: float, level: int) -> np.ndarray:
    """Return the r/R of the cylinders that cut the blade, closest at the tip."""
    even = np.linspace(0, 1, LEVELS[level].span_cells + 1)
    return hub + (1 - hub) * (0.15 * even + 0.85 * np.sin(np.pi / 2 * even**1.25))


def mesh_rotor(sections: list[Section], num_blades: int, level: int, exit_area_ratio: float | None) -> RotorMesh:
    """Mesh the rotor whose blades have `sections`, in a duct if `exit_area_ratio` is given.

    The hub is an endless cylinder through the first section.
    """
    reference = reference_passage(num_blades, LEVELS[level].section, LEVELS[level].cells_around)
    passages = _passages(sections, reference, max(section.room() for section in sections))
    for _ in range(_MOST_HALVINGS + 1):
        sheet, x, across = _cylinders(passages, LEVELS[level], exit_area_ratio)
        turned = across * np.exp(2j * np.pi * np.arange(num_blades) / num_blades)[:, None, None]
        points = np.stack([np.broadcast_to(x, turned.shape), turned.real, turned.imag], axis=-1)
        spoilt = np.flatnonzero(tangled(points[0], sheet)[: len(passages) - 1])
        if not spoilt.size:
            return stacked(points, sheet, len(passages) - 1)
        for index in spoilt[::-1]:
            inner, outer = passages[index : index + 2]
            passages.insert(index + 1, inner.halfway_to(outer))
    radius = passages[spoilt[0]].section.radius
    raise AnalysisError(f"The mesh is tangled near r/R = {radius:.2f}: the chord or twist changes too abruptly.")


def _cylinders(
    passages: list[Passage], level: RotorLevel, exit_area_ratio: float | None
) -> tuple[Sheet, np.ndarray, np.ndarray]:
    """Return the sheet, and x and y + iz of its points on each cylinder."""
    ducted, growth, step = exit_area_ratio is not None, level.section.growth, 4 / level.cells_around
    room = passages[0].room
    upstream = room + _widening(_DUCT_UPSTREAM if ducted else _FAR_UPSTREAM, step, step, 1.5 * growth)
    downstream = room + _widening(_DUCT_DOWNSTREAM if ducted else _FAR_DOWNSTREAM, step, step, 0.8 * growth)
    sheet = Sheet(passages[0], len(upstream), len(downstream))
    planes = np.array([sheet.points(passage, upstream, downstream) for passage in passages])
    radii = np.array([passage.section.radius for passage in passages])
    x, angle, radius = -planes.imag, -planes.real / radii[:, None], radii[:, None]
    if exit_area_ratio is None:
        outer = 1 + _widening(FAR_RADIUS - 1, radii[-1] - radii[-2], 0.25 / level.span_cells, 1.5 * growth)[:, None]
        # Past the tip, the cells near the rotor's plane fan out. The ends stay flat, or they would pump as they turn.
        marks = np.array([-upstream[-1], -room, room, downstream[-1]])
        fanned = [np.interp(x[-1], marks, marks * [1, each, each, 1]) for each in outer[:, 0]]
        x, angle = np.vstack([x, fanned]), np.vstack([angle, np.tile(angle[-1], outer.shape)])
        return sheet, x, np.vstack([radius, outer]) * np.exp(1j * angle)
    along = np.clip((x - room) / (0.7 * _DUCT_DOWNSTREAM), 0, 1)
    area = 1 + (exit_area_ratio - 1) * along**2 * (3 - 2 * along)
    return sheet, x, np.sqrt(radii[0] ** 2 + area * (radius**2 - radii[0] ** 2)) * np.exp(1j * angle)


def _passages(sections: list[Section], reference: Passage, room: float) -> list[Passage]:
    """Move the reference to a section in the outer half of the blade, and from there to both ends."""
    start, steps = len(sections) // 2, -(-_SPAN_STEPS // len(sections))
    passages = [reference.moved_to(sections[start], room, _FIRST_STEPS)]
    for section in sections[start + 1 :]:
        passages.append(passages[-1].moved_to(section, room, steps))
    for section in sections[:start][::-1]:
        passages.insert(0, passages[0].moved_to(section, room, steps))
    return passages


def _widening(length: float, first: float, typical: float, growth: float) -> np.ndarray:
    """Return positions up to `length`, with steps that grow from `first`. Their number is that for a `typical` one."""
    count = int(np.log1p(growth * length / typical) / np.log1p(growth))
    powers = np.arange(1, count + 1)
    low, high = 0.5, 4.0
    for _ in range(52):
        ratio = (low + high) / 2
        low, high = (ratio, high) if first * (ratio**powers).sum() < length else (low, ratio)
    return first * np.cumsum(low**powers)
