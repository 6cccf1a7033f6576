"""The real mesher."""

from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import openmdao.api as om
import pytest
from components.analysis import analyse, parabolic_arc
from components.su2.programs import needs_gmsh
from requirements import SHARED_DATA, needs_shared_data

from openmdao_mfego.components import CSTComp, FlapComp, mh114, naca4, read_airfoil
from openmdao_mfego.components.airfoil.polygons import distance_to_polygon
from openmdao_mfego.components.su2.airfoil_mesh import mesh_section, through_mesh

pytestmark = needs_gmsh()


def area(corners):
    return (corners.conj() * np.roll(corners, -1, axis=-1)).imag.sum(axis=-1) / 2


def assert_valid(mesh):
    """The cells are right side up, fill the domain, and meet side to side."""
    areas = np.r_[area(mesh.points[mesh.quads]), area(mesh.points[mesh.triangles])]
    *walls, far = (area(mesh.points[chain]) for chain in mesh.markers.values())
    assert areas.min() > 0
    assert areas.sum() == pytest.approx(far - sum(walls), abs=1e-6)

    def sides(chains):
        return [frozenset(pair) for chain in chains for pair in zip(chain, [*chain[1:], chain[0]], strict=True)]

    uses = Counter(sides(mesh.quads.tolist() + mesh.triangles.tolist()))
    assert {side for side, count in uses.items() if count != 2} == set(sides(mesh.markers.values()))


def with_flap(deflection, dx=0.0):
    baseline = 0.3 * naca4("4415", 81) + [0.97, -0.04]
    flap = analyse(FlapComp(baseline=baseline), deflection=deflection, dx=dx)["flap_coords"]
    return {"airfoil": naca4("2412"), "flap": flap}


@pytest.mark.parametrize("reynolds", [None, 1e5, 4e7])
@pytest.mark.parametrize("outline", [naca4("0003"), naca4("9430"), naca4("2412", 21), mh114()])
def test_very_different_sections_share_the_reference_mesh(outline, reynolds):
    mesh = mesh_section({"airfoil": outline}, 0, reynolds)
    assert_valid(mesh)
    assert not mesh.remeshed


@needs_shared_data()
@pytest.mark.parametrize("name", ["cap21c", "e664ex", "goe187", "nasasc2-0714", "phonix10", "ua79sff"])
def test_the_wall_follows_a_downloaded_outline(name):
    outline = read_airfoil(SHARED_DATA / "airfoils" / f"{name}.dat")
    mesh = mesh_section({"airfoil": outline}, 0, 3e6)
    assert_valid(mesh)
    assert distance_to_polygon(mesh.points[mesh.markers["airfoil"]], outline @ [1, 1j]).max() < 5e-3


def test_every_point_moves_smoothly_with_the_shape():
    shapes = [analyse(CSTComp(), upper=[0.17, 0.2 + step, 0.2])["coords"] for step in 0.002 * np.arange(6)]
    points = np.array([mesh_section({"airfoil": shape}, 0, 3e6).points for shape in shapes])
    assert abs(np.diff(points, 2, axis=0)).max() < 0.01 * abs(np.diff(points, axis=0)).max()


def test_the_first_cell_is_inside_the_viscous_sublayer():
    mesh = mesh_section({"airfoil": naca4("0012")}, 0, 6e6)
    wall_cells = mesh.points[mesh.quads[np.isin(mesh.quads[:, 0], mesh.markers["airfoil"])]]
    friction_speed = np.sqrt(0.074 / 6e6**0.2 / 2)  # Prandtl's power law
    y_plus = abs(wall_cells[:, 1] - wall_cells[:, 0]) * friction_speed * 6e6
    assert y_plus.min() > 0.5 and y_plus.max() < 2.5


def test_a_flap_takes_its_reference_mesh_along_until_it_is_too_far():
    reference = list(with_flap(20.0).values())
    near, far = (mesh_section(with_flap(*place), 0, 3e6, reference) for place in [(25.0, 0.005), (40.0, 0.4)])
    assert_valid(near)
    assert_valid(far)
    assert (near.remeshed, far.remeshed) == (False, True)
    assert list(near.markers) == ["airfoil", "flap", "farfield"]


def test_a_mesh_repeats_exactly_and_can_be_made_in_a_thread():
    with ThreadPoolExecutor(1) as pool:
        one, other = pool.map(lambda elements: mesh_section(elements, 0, None), [with_flap(20.0)] * 2)
    np.testing.assert_array_equal(one.points, other.points)


def test_the_file_holds_the_mesh_in_full_precision():
    mesh = mesh_section({"airfoil": naca4("0012")}, 0, 3e6)
    mesh.write(Path("mesh.su2"))
    points = Path("mesh.su2").read_text().partition("NPOIN=")[2].partition("NMARK")[0].splitlines()[1:]
    np.testing.assert_array_equal(np.loadtxt(points) @ [1, 1j], mesh.points)


def test_what_cannot_be_meshed_is_a_failed_analysis():
    with pytest.raises(om.AnalysisError, match="no thickness"):
        mesh_section({"airfoil": parabolic_arc(0.03)}, 0, None)
    with pytest.raises(om.AnalysisError, match=r"10\.0% of the chord thick"):
        mesh_section({"airfoil": analyse(CSTComp(), te_thickness=0.1)["coords"]}, 0, None)


@pytest.mark.parametrize(("reynolds", "flap"), [(6e6, False), (None, True)])
def test_the_derivative_of_the_mesh_is_that_of_its_points(reynolds, flap):
    elements = {"airfoil": naca4("2412")} | ({"flap": 0.3 * naca4("4415", 81) + [0.97, -0.06]} if flap else {})
    reference = list(elements.values()) if flap else None
    bent = {name: each + 1e-7 * np.sin(3 * each[:, ::-1]) for name, each in elements.items()}
    mesh, moved = (mesh_section(each, 0, reynolds, reference) for each in (elements, bent))
    weights = np.random.default_rng(0).normal(size=(3, len(mesh.points), 2)) @ [1, 1j]
    found = through_mesh(mesh, 0, reynolds, [list(each.values()) for each in (elements, bent)], weights)
    np.testing.assert_allclose(found[:, 0], (weights.conj() @ (moved.points - mesh.points)).real, rtol=1e-4)
