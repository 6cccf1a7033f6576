"""The mesh of a rotor, from the real gmsh, and what is read from a flow on it."""

import numpy as np
import pytest
from components.su2.programs import needs_gmsh
from openmdao.api import AnalysisError

from openmdao_mfego.components import naca4
from openmdao_mfego.components.rotor.elements import PER_NODE, cut_blade
from openmdao_mfego.components.su2.flow.solution_file import solution_bytes
from openmdao_mfego.components.su2.rotor.blade import BladeShape
from openmdao_mfego.components.su2.rotor.inflow import read_inflow
from openmdao_mfego.components.su2.rotor.mesh import FAR_RADIUS, mesh_rotor

pytestmark = needs_gmsh()

# The faces of each kind of cell, by its count of corners, as SU2 and VTK number them.
FACES = {
    4: [[0, 1, 2], [0, 1, 3], [0, 2, 3], [1, 2, 3]],
    5: [[0, 1, 2, 3], [0, 1, 4], [1, 2, 4], [2, 3, 4], [3, 0, 4]],
    8: [[0, 1, 2, 3], [4, 5, 6, 7], [0, 1, 5, 4], [1, 2, 6, 5], [2, 3, 7, 6], [3, 0, 4, 7]],
}


def meshed(num_blades, exit_area_ratio=None, chord=(0.12, 0.12), twist=(40, 15), hub=0.2):
    inputs = {"r": [hub, 1], "chord": chord, "twist": twist, "radius": [1], **{name: [0] for name in PER_NODE}}
    blade = cut_blade({name: np.array(value, float) for name, value in inputs.items()}, 30)
    sections = BladeShape({0.0: naca4("0012")}, 0).sections(blade, blade.pitch, exit_area_ratio is not None)
    return mesh_rotor(sections, num_blades, 0, exit_area_ratio)


def as_sets(blocks):
    """Return one row for each face, whatever the order of its corners."""
    padded = [np.pad(block, ((0, 0), (0, 4 - block.shape[1])), constant_values=-1) for block in blocks]
    return np.sort(np.vstack(padded), axis=1)


def area(mesh, marker):
    total = 0
    for block in mesh.markers[marker]:
        corners = mesh.points[block]
        total += np.linalg.norm(np.cross(corners, np.roll(corners, -1, axis=1)).sum(axis=1), axis=1).sum() / 2
    return total


@pytest.mark.parametrize(("num_blades", "exit_area_ratio"), [(2, None), (3, 1.3)])
def test_the_cells_fit_together_and_the_markers_close_them(num_blades, exit_area_ratio):
    mesh = meshed(num_blades, exit_area_ratio)
    faces = as_sets([block[:, face] for block in mesh.cells for face in FACES[block.shape[1]]])
    unique, counts = np.unique(faces, axis=0, return_counts=True)
    marked = as_sets([block for blocks in mesh.markers.values() for block in blocks])
    assert counts.max() == 2
    np.testing.assert_array_equal(unique[counts == 1], marked[np.lexsort(marked.T[::-1])])

    annulus = np.pi * ((1 if exit_area_ratio else FAR_RADIUS**2) - 0.2**2)
    assert area(mesh, "inlet") == pytest.approx(annulus, rel=0.01)
    assert area(mesh, "outlet") == pytest.approx(annulus * (exit_area_ratio or 1), rel=0.01)
    # The perimeter of NACA 0012 is 2.04 chords.
    assert area(mesh, "blade") == pytest.approx(num_blades * 2.04 * 0.12 * 0.8, rel=0.02)


def test_the_blade_has_its_twist_and_leads_with_its_nose():
    mesh = meshed(2)
    wall = mesh.sheet.wall
    tail, nose = (mesh.points[mesh.sheets[:, wall[index]]] for index in (0, len(wall) // 2))
    radius = np.hypot(*nose[:, 1:].T)
    # The rotor turns about +x, and pushes the air along +x.
    ahead = radius * np.angle((nose[:, 1:] @ [1, 1j]) / (tail[:, 1:] @ [1, 1j]))
    chord_line = ahead + 1j * (tail[:, 0] - nose[:, 0])
    np.testing.assert_allclose(abs(chord_line), 0.12, rtol=0.005)
    np.testing.assert_allclose(np.angle(chord_line, deg=True), np.interp(radius, [0.2, 1], [40, 15]), atol=0.5)


def test_a_small_change_of_the_blade_keeps_the_cells():
    first, second = meshed(2), meshed(2, twist=(40.1, 15.1))
    for one, other in zip(first.cells, second.cells, strict=True):
        np.testing.assert_array_equal(one, other)
    assert 0 < abs(first.points - second.points).max() < 1e-3


@pytest.mark.parametrize(
    ("blade", "cause"),
    [({"hub": 0.05}, "needs a hub"), ({"chord": (1.5, 1.5), "twist": (1, 1)}, "too close")],
)
def test_a_blade_that_cannot_be_meshed_is_a_failed_run(blade, cause):
    with pytest.raises(AnalysisError, match=cause):
        meshed(3, **blade)


def test_a_vortex_in_a_stream_is_read_as_its_circulation_and_that_stream():
    mesh = meshed(2)
    across = mesh.points[:, 1:] @ [1, 1j]
    # On each unrolled cylinder: a clockwise vortex and a source at the quarter chord, in a uniform stream.
    z = -abs(across) * np.angle(across) - 1j * mesh.points[:, 0]
    flow = -0.004 - 0.03j + np.conj((0.01j + 0.002) / (2 * np.pi * z))
    sideways = -1j * flow.real * across / abs(across)
    momentum = 1.1 * np.sqrt(1.4) * np.array([-flow.imag, sideways.real, sideways.imag])
    names = [*"xyz", "Density", "Momentum_x", "Momentum_y", "Momentum_z"]
    fields = dict(zip(names, [*mesh.points.T, np.full(len(z), 1.1), *momentum], strict=True))
    found = read_inflow(mesh, solution_bytes(fields), ducted=False)
    np.testing.assert_allclose(found.circulation[:-1], 0.01, rtol=0.02)
    np.testing.assert_allclose(found.axial[:-1], 0.03, atol=3e-4)
    np.testing.assert_allclose(found.swirl[:-1], 0.004, atol=3e-4)
