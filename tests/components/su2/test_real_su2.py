"""Runs of the real solver, on the coarsest meshes. benchmarks/su2_validation.py goes further."""

import shutil

import numpy as np
import openmdao.api as om
import pytest
from components.analysis import analyse, forces
from components.su2.channels import slopes
from components.su2.programs import RECORDED, needs_gmsh, needs_program, needs_su2

from openmdao_mfego.components import AeroelasticAirfoil, FlapComp, PanelComp, SU2AirfoilComp, SU2Comp, naca4
from openmdao_mfego.components.su2.airfoil_config import airfoil_config
from openmdao_mfego.components.su2.airfoil_mesh import mesh_section
from openmdao_mfego.components.su2.config import read_config

pytestmark = [needs_su2(), needs_gmsh()]


def euler(**options):
    return SU2AirfoilComp(**{"flow": "euler", "mesh_level": 0, "work_dir": "runs", **options})


def test_transonic_euler_against_the_recorded_run_on_another_mesh():
    error = forces(analyse(euler(), mach=0.8, alpha=1.25)) - [0.3479, 0.02186, -0.0359]
    assert (abs(error) < [0.025, 0.001, 0.005]).all()


def test_subsonic_euler_against_potential_flow():
    inputs = {"coords": 250 * naca4("4412") + 40, "mach": 0.3, "alpha": 2.0}
    (cl, cd, cm), potential = (forces(analyse(solver, **inputs)) for solver in (euler(), PanelComp()))
    assert (cl, cm) == pytest.approx(potential[[0, 2]], rel=0.04)
    assert abs(cd) < 0.003


@pytest.mark.parametrize("flow", ["sa", "sst"])
def test_rans_against_ladson(flow):
    # NASA TM 4074, 180 grit. The coarsest mesh adds false drag.
    cl, cd, _ = forces(analyse(SU2AirfoilComp(flow=flow, mesh_level=0), mach=0.15, reynolds=6e6, alpha=4.06))
    assert cl == pytest.approx(0.4365, rel=0.05)
    assert 0.00814 < cd < 1.5 * 0.00814


def test_the_far_field_drag_halves_the_error_against_ladson():
    prob = analyse(SU2AirfoilComp(mesh_level=0, drag="far_field"), mach=0.15, reynolds=6e6, alpha=10.18)
    assert abs(prob["cd"] - 0.01165) < (prob["cd"] + prob["cd_spurious"] - 0.01165) / 2
    assert (prob["cd_viscous"], prob["cd_wave"]) == (prob["cd"], 0)


@needs_program("SU2_CFD_AD")
@pytest.mark.parametrize("given", ["alpha", "cl"])
def test_the_adjoints_against_differences(given):
    target, other = ("alpha", "cl") if given == "alpha" else ("cl_target", "alpha")
    # At a given lift SU2 converges less tightly, so the step must be longer.
    step, tolerance = (2e-5, 1e-9) if given == "alpha" else (2e-4, 1e-7)
    comp = euler(given=given, restart=True, overrides={"CONV_CAUCHY_EPS": tolerance, "ITER": 2000})
    outline = naca4("2412")
    bump = np.outer(np.sin(np.pi * outline[:, 0]) ** 2 * (outline[:, 1] > 0), [0, 1])
    prob = analyse(comp, coords=outline, mach=0.7, **{target: 0.6})
    np.testing.assert_allclose(*slopes(prob, [other, "cd", "cm"], {"coords": bump, target: [3]}, step), rtol=0.01)


def test_the_angle_that_is_found_gives_the_lift():
    found = analyse(euler(given="cl"), mach=0.5, cl_target=0.5)
    assert analyse(euler(), mach=0.5, alpha=found["alpha"])["cl"] == pytest.approx(0.5, abs=3e-4)


def test_a_flap_against_potential_flow():
    flap = analyse(FlapComp(baseline=0.3 * naca4("4415", 81) + [0.97, -0.04]), deflection=10.0)["flap_coords"]
    solvers = euler(elements={"flap": 81}), PanelComp(elements={"flap": 81})
    ours, potential = (forces(analyse(solver, flap_coords=flap, mach=0.25, alpha=2.0)) for solver in solvers)
    assert ours[[0, 2]] == pytest.approx(potential[[0, 2]], rel=0.06)


def test_transonic_forces_are_smooth_in_the_shape():
    shapes = [naca4("0012") * [1, 1 + 1e-3 * step] for step in range(4)]
    lift, drag, _ = np.diff([forces(analyse(euler(), coords=each, mach=0.8, alpha=1.25)) for each in shapes], axis=0).T
    assert np.ptp(drag) < 0.1 * drag.min()
    # The lift hardly depends on the thickness here. New meshes scatter it ten times more than this.
    assert np.ptp(lift) < 1e-4


def test_the_aeroelastic_loop_closes_in_a_few_runs(tmp_path):
    prob = analyse(AeroelasticAirfoil(aero=euler(keep_files=True)), mach=0.5, alpha=3.0)
    moment = 0.5 * 1.225 * 50**2 * (prob["cm"] + 0.15 * prob["cl"])
    assert prob["twist"] == pytest.approx(np.degrees(moment / 1e4), abs=2e-3)
    assert len(list((tmp_path / "runs").iterdir())) <= 4


@pytest.mark.skipif(shutil.which("mpirun") is None, reason="mpirun is not on PATH")
def test_two_ranks_give_the_same_forces(monkeypatch):
    for name in (
        "ALLOW_RUN_AS_ROOT",
        "ALLOW_RUN_AS_ROOT_CONFIRM",
        "MCA_rmaps_base_oversubscribe",
        "MCA_mpi_yield_when_idle",
    ):
        monkeypatch.setenv(f"OMPI_{name}", "1")
    one, two = (forces(analyse(euler(ranks=ranks), mach=0.8, alpha=1.25)) for ranks in (1, 2))
    np.testing.assert_allclose(two, one, atol=5e-5)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [({"ITER": 5}, "in 5 iterations"), ({"CONV_FIELD": "LIFTT"}, "LIFTT"), ({"CFL_NUMBR": 5}, "invalid option name")],
)
def test_failures(overrides, message):
    with pytest.raises(om.AnalysisError, match=message):
        analyse(euler(overrides=overrides), mach=0.5)


def test_an_own_case_with_a_mesh_hook_and_no_history_options():
    def make_mesh(inputs, path):
        mesh_section({"airfoil": naca4("0012") * [1, inputs["thickness"][0] / 0.12]}, 0, None).write(path)

    config = airfoil_config("euler", ["airfoil"], 0.5, 1e6) | {"AOA": 2, "CONV_FIELD": None, "CONV_RESIDUAL_MINVAL": -9}
    own = SU2Comp(config=config, inputs={"mach": "MACH_NUMBER"}, make_mesh=make_mesh, mesh_inputs={"thickness": 0.12})
    expected = analyse(euler(), coords=naca4("0009"), mach=0.6, alpha=2.0)["cl"]
    assert analyse(own, thickness=0.09, mach=0.6)["cl"] == pytest.approx(expected, rel=1e-3)


def write_ramp(path, slope):
    """A duct of hexahedra, of unit length, width and height, whose floor rises."""
    x, y, z = np.meshgrid(np.linspace(0, 1, 41), [0, 1], np.linspace(0, 1, 41), indexing="ij")
    index = np.arange(x.size).reshape(x.shape)

    def quads(grid):
        return np.stack([grid[:-1, :-1], grid[1:, :-1], grid[1:, 1:], grid[:-1, 1:]], axis=-1)

    def rows(kind, table):
        return [kind + " ".join(map(str, row)) for row in table.reshape(-1, table.shape[-1])]

    cells = rows("12 ", np.concatenate([quads(index[:, :, :-1]), quads(index[:, :, 1:])], axis=-1))
    points = rows("", np.stack([x, y, z + (1 - z) * slope * x], axis=-1))
    lines = ["NDIME= 3", f"NELEM= {len(cells)}", *cells, f"NPOIN= {len(points)}", *points, "NMARK= 3"]
    faces = {
        "ramp": [index[:, :, 0]],
        "sides": [index[:, 0], index[:, -1]],
        "far": [index[0], index[-1], index[:, :, -1]],
    }
    for name, grids in faces.items():
        marker = [row for grid in grids for row in rows("9 ", quads(grid))]
        lines += [f"MARKER_TAG= {name}", f"MARKER_ELEMS= {len(marker)}", *marker]
    path.write_text("\n".join(lines) + "\n")


def test_a_ramp_in_three_dimensions_against_the_oblique_shock(tmp_path):
    write_ramp(tmp_path / "ramp.su2", np.tan(np.radians(10)))
    markers = {"MARKER_EULER": "ramp", "MARKER_MONITORING": "ramp", "MARKER_SYM": "sides", "MARKER_FAR": "far"}
    config = read_config(RECORDED / "euler_m08_coarse" / "case.cfg") | markers | {"MARKER_PLOTTING": None, "AOA": 0}
    numerics = {"CONV_NUM_METHOD_FLOW": "ROE", "MUSCL_FLOW": False, "CONV_RESIDUAL_MINVAL": -6}
    ramp = SU2Comp(config=config, mesh="ramp.su2", overrides=numerics, inputs={"mach": "MACH_NUMBER"})
    pressure_ratio = 1.7066  # Mach 2, turned by 10 degrees
    assert analyse(ramp, mach=2.0)["cl"] == pytest.approx(-(pressure_ratio - 1) / (0.7 * 2**2), rel=0.05)
