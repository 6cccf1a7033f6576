"""Shape variables and their partials with the real programs, against differences."""

import os
import subprocess
from pathlib import Path

import numpy as np
import pytest
from components.analysis import analyse, shell_program
from components.su2.channels import BOX, BUMPS, OPEN, channel, slopes
from components.su2.programs import needs_gmsh, needs_program, needs_su2

from openmdao_mfego.components import SU2Comp, naca4
from openmdao_mfego.components.su2.airfoil_config import airfoil_config, given_lift
from openmdao_mfego.components.su2.airfoil_mesh import mesh_section

pytestmark = [needs_su2(), needs_gmsh(), needs_program("SU2_CFD_AD")]
CORNERS = [(x, y, z) for z in (-0.1, 0.1) for x, y in [(-0.01, -0.01), (1.01, -0.01), (1.01, 1.01), (-0.01, 1.01)]]
WING = OPEN | {"MARKER_SYM": ("near", "far"), "DV_MARKER": "bump", "FFD_DEGREE": (4, 2, 1)}
WING |= {"FFD_DEFINITION": ("BOX", *np.ravel(CORNERS)), "FFD_CONTINUITY": "USER_INPUT"}
LIQUID = OPEN | {"SOLVER": "INC_EULER", "CONV_NUM_METHOD_FLOW": "FDS", "CONV_FIELD": "RMS_PRESSURE"}
POINTS = "( BOX, 1, 0, 1, 0, 0, 1 ); ( BOX, 2, 1, 1, 1, 0, 1 ); ( BOX, 3, 2, 0, 0, 0, 1 )"
CASES = {
    "bumps": (OPEN | BUMPS, 0),
    "camber": (
        OPEN
        | BOX
        | {"DV_KIND": ("FFD_CAMBER_2D", "FFD_THICKNESS_2D", "FFD_CAMBER_2D"), "DV_PARAM": "BOX, 1; BOX, 2; BOX, 3"},
        0,
    ),
    "incompressible": (LIQUID | BOX, 0),
    "free point": (WING | {"DV_KIND": "FFD_CONTROL_POINT", "DV_PARAM": "( BOX, 2, 1, 1, 0, 0, 0 )"}, 2),
    "points": (WING | {"DV_KIND": "FFD_CONTROL_POINT", "DV_PARAM": POINTS}, 2),
    "rotation": (WING | {"DV_KIND": "FFD_ROTATION", "DV_PARAM": "; ".join(["BOX, 0.5, 0, 0, 0.5, 1, 0"] * 3)}, 2),
    "twist": (
        WING
        | {
            "DV_KIND": ("FFD_TWIST", "FFD_CAMBER", "FFD_THICKNESS"),
            "DV_PARAM": "( BOX, 1, 0.25, 0, 0, 0.25, 1, 0 ); ( BOX, 2, 1 ); ( BOX, 1, 1 )",
        },
        2,
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_the_discrete_adjoint(case):
    prob = analyse(channel(*CASES[case], inputs={"shape": "DV_VALUE"}), shape=[0.03, 0.02, 0.01])
    np.testing.assert_allclose(*slopes(prob, ["cl", "cd"], {"shape": [1, 0.5, 0.7]}), rtol=3e-3)


def test_a_custom_output_has_an_adjoint():
    config = OPEN | BUMPS | {"CUSTOM_OUTPUTS": "'mean : AreaAvg{PRESSURE * DENSITY}[bump]'", "HISTORY_OUTPUT": "CUSTOM"}
    prob = analyse(channel(config, inputs={"shape": "DV_VALUE"}, outputs={"mean": "mean"}, partials="discrete"))
    np.testing.assert_allclose(*slopes(prob, ["mean"], {"shape": [1, 0.5, 0.7]}), rtol=3e-3)


def test_the_angle_follows_at_a_fixed_lift():
    mesh_section({"airfoil": naca4("0012")}, 0, None).write(Path("mesh.su2"))
    config = airfoil_config("euler", ["airfoil"], 0.6, 1e6) | given_lift(0.4, [naca4("0012")], 0.6)
    config |= BUMPS | {"DV_MARKER": "airfoil", "CONV_CAUCHY_EPS": 1e-7, "ITER": 2000}
    outputs = {"alpha": "AOA", "cm": "CMz"}
    prob = analyse(SU2Comp(config=config, inputs={"shape": "DV_VALUE", "cl": "TARGET_CL"}, outputs=outputs))
    np.testing.assert_allclose(*slopes(prob, list(outputs), {"shape": [0, 0, 1], "cl": [20]}, 2e-4), rtol=0.01)


def test_the_continuous_adjoint():
    mesh_section({"airfoil": naca4("0012")}, 0, None).write(Path("mesh.su2"))
    config = airfoil_config("euler", ["airfoil"], 0.8, 1e6) | BUMPS | {"DV_MARKER": "airfoil", "AOA": 1.25}
    prob = analyse(SU2Comp(config=config, inputs={"shape": "DV_VALUE"}, partials="continuous"))
    np.testing.assert_allclose(*slopes(prob, ["cd"], {"shape": [1, 0, 0]}), rtol=0.1)


@needs_program("mpirun")
@pytest.mark.skipif(not hasattr(os, "sched_getaffinity"), reason="needs Linux")
def test_each_rank_may_use_every_core(monkeypatch):
    for name in ("OMPI_ALLOW_RUN_AS_ROOT", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM"):
        monkeypatch.setenv(name, "1")
    allowed = "grep Cpus_allowed_list /proc/self/status"
    program = shell_program("solver", f'{allowed} >> "$0.cores"; exec SU2_CFD "$1"')
    analyse(channel(OPEN, ranks=2, launcher="mpirun --host localhost:2", executable=program))
    assert Path("solver.cores").read_text() == 2 * subprocess.check_output(allowed.split(), text=True)
