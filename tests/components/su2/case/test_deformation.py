"""Shape variables, their partials and restarts, on replays of real runs."""

from pathlib import Path

import numpy as np
import openmdao.api as om
import pytest
from components.analysis import analyse, rerun
from components.su2.channels import BOX, BUMPS, CLOSED, OPEN, channel, channel_points, slopes, write_channel
from components.su2.programs import calls, replay, sequence

from openmdao_mfego.components import SU2Comp
from openmdao_mfego.components.su2.case.grid import read_grid

SHAPE = {"shape": "DV_VALUE"}


def test_a_bump_has_hicks_and_hennes_shape_and_a_fold_is_a_failed_run():
    comp = channel(OPEN | BUMPS, inputs={"middle": "DV_VALUE[1]"}, keep_files=True, executable=sequence("bump"))
    prob = analyse(comp, middle=0.02)
    x, y = channel_points()[3:12, 0].T
    wall = read_grid(next(Path("runs").glob("*/deformed.su2"))).points[15:60:5]
    np.testing.assert_allclose(wall, np.c_[x, y + 0.02 * np.sin(np.pi * x) ** 3], atol=1e-9)
    with pytest.raises(om.AnalysisError, match="mesh is folded"):
        rerun(prob, middle=1.5)
    assert calls().count("case.cfg") == 1


def test_a_box_that_misses_the_wall_is_refused():
    above = ("BOX", 0, 0.5, 0, 1, 0.5, 0, 1, 0.7, 0, 0, 0.7, 0, *[0] * 12)
    with pytest.raises(ValueError, match="'shape' does not move the mesh"):
        analyse(channel(OPEN | BOX | {"FFD_DEFINITION": above}, inputs=SHAPE, executable=sequence("missed_box")))
    assert "case.cfg" not in calls()


def test_one_adjoint_gives_the_one_output_asked_for_by_shape_and_angle():
    comp = channel(OPEN | BOX, inputs={**SHAPE, "alpha": "AOA", "mach": "MACH_NUMBER"}, executable=sequence("adjoint"))
    prob = analyse(comp, shape=[0.02, 0.05, -0.01], alpha=1.0)
    before = len(calls())
    prob.compute_totals("cd", ["shape", "alpha"])
    assert calls()[before:] == ["adjoint_DRAG.cfg", "projection.cfg"]
    np.testing.assert_allclose(*slopes(prob, ["cd"], {"shape": [1, -0.5, 0.7], "alpha": [10]}), rtol=1e-3)


def test_the_adjoint_of_a_duct_reaches_the_inputs_of_make_mesh():
    comp = SU2Comp(
        config=CLOSED,
        make_mesh=lambda inputs, path: write_channel(path, inputs["height"][0]),
        mesh_inputs={"height": 0.05},
        outputs={"flow": "SURFACE_MASSFLOW"},
        partials="discrete",
        executable=sequence("duct"),
    )
    np.testing.assert_allclose(*slopes(analyse(comp), ["flow"], {"height": [1]}), rtol=3e-3)
    assert calls().count("case.cfg") == 3


def test_a_restart_reaches_the_same_flow_sooner():
    outputs = {"cd": "CD", "iterations": "Inner_Iter"}
    comp = channel(OPEN, inputs={"alpha": "AOA"}, outputs=outputs, restart=True, executable=sequence("restart"))
    prob = analyse(comp, alpha=1.0)
    drag, iterations = prob["cd"].item(), prob["iterations"].item()
    rerun(rerun(prob, alpha=5.0), alpha=1.0 + 1e-7)
    assert prob["cd"] == pytest.approx(drag, rel=1e-5)
    assert prob["iterations"] < iterations / 2


def test_a_restart_that_fails_is_followed_by_a_fresh_start():
    program = replay("euler_m08_coarse", '[ "$1" = case.cfg ] || exit 1; echo flow > restart.dat')
    rerun(
        analyse(channel(OPEN | {"CONV_RESIDUAL_MINVAL": -9}, inputs={"a": "AOA"}, restart=True, executable=program)),
        a=1,
    )
    assert calls() == ["case.cfg", "restarted.cfg", "case.cfg"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"DV_PARAM": None, "DEFINITION_DV": "( 30, 1.0 | bump | 0, 0.5 )"}, "needs DV_PARAM"),
        ({"DV_MARKER": "bmup"}, "DV_MARKER names 'bmup'"),
        ({"DV_KIND": "FFD_SETTING"}, "must be among"),
        ({"DV_KIND": ("HICKS_HENNE", "HICKS_HENNE")}, "lists 2 variables and DV_PARAM 3"),
        ({"DV_KIND": ("HICKS_HENNE", "HICKS_HENNE", "FFD_CAMBER_2D")}, "either FFD or Hicks-Henne"),
        ({"DV_PARAM": "( 1, 0.3 ), ( 1, 0.5 )"}, "takes 2 items"),
        ({"DV_VALUE": (0, 0)}, "has 2 values, but DV_PARAM describes 3"),
        (BOX | {"FFD_DEFINITION": None}, "FFD box 'BOX', which the mesh lacks"),
        (BOX | {"DV_KIND": "FFD_CAMBER", "DV_PARAM": "( BOX, 1, 1 )"}, "does not work on a mesh of 2"),
    ],
)
def test_mistakes_are_reported_at_setup(changes, message):
    with pytest.raises(ValueError, match=message):
        analyse(channel(OPEN | BUMPS | changes, inputs=SHAPE, executable=stand_ins()))


def test_a_plane_of_symmetry_that_su2_def_would_mistake_is_refused():
    camber = {"DV_KIND": "FFD_CAMBER", "DV_PARAM": "( BOX, 1, 1 )", "DV_MARKER": "near", "MARKER_SYM": "bump"}
    comp = channel(OPEN | camber, spanwise=1, inputs=SHAPE, executable=stand_ins())
    Path("mesh.su2").write_text(Path("mesh.su2").read_text() + "FFD_TAG= BOX\n")
    with pytest.raises(ValueError, match="'bump', which is not one plane"):
        analyse(comp)


def stand_ins():
    program = replay("euler_m08_coarse")
    program.with_name("SU2_DEF").symlink_to(program)
    return program


def test_su2_def_must_be_installed():
    with pytest.raises(FileNotFoundError, match="SU2_DEF"):
        analyse(channel(OPEN | BUMPS, inputs=SHAPE, executable=replay("euler_m08_coarse")))
