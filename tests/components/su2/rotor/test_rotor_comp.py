"""SU2RotorComp on a replayed run, and on the real SU2 where there is one."""

import os
from pathlib import Path

import numpy as np
import pytest
from components.analysis import analyse, rerun, shell_program
from components.rotor.rotors import loads, propeller, run
from components.su2.programs import RECORDED, calls, needs_gmsh, needs_su2, replay, seen
from openmdao.api import AnalysisError

from openmdao_mfego.components import BEMTComp, FidelitySwitch, ParametricPolar, SU2RotorComp, naca4
from openmdao_mfego.components.su2.config import number, read_config
from openmdao_mfego.components.su2.flow.solution_file import read_solution, solution_bytes, vectors
from openmdao_mfego.components.su2.history import read_history
from openmdao_mfego.components.su2.rotor import passage, rotor_comp
from openmdao_mfego.components.su2.rotor.config import Machs, rotor_config
from openmdao_mfego.components.su2.rotor.mesh import FAR_RADIUS
from openmdao_mfego.components.su2.triangles import Triangles

pytestmark = needs_gmsh()

HOVER = RECORDED / "rotor_hover"
FIELDS = ["x", "y", "z", "Density", "Momentum_x", "Momentum_y", "Momentum_z"]
# Caradonna and Tung (NASA TM-81232) measured C_T = 0.00459 on this rotor.
CARADONNA = {"r": [0.1905, 1.143], "chord": 0.1905, "twist": 8, "radius": 1.143, "omega": 130.9, "velocity": 0}
MEASURED_THRUST = 0.00459 * 1.225 * np.pi * 1.143**2 * (130.9 * 1.143) ** 2
POLAR = ParametricPolar(
    alpha_zero_lift=0, lift_slope=5.73, cl_max=1.1, cl_min=-1.1, cd_min=0.011, cl_at_cd_min=0, reynolds_exponent=0
)


def su2(**options):
    defaults = {"num_stations": 2, "polar": POLAR, "airfoil": naca4("0012"), "mesh_level": 0, "work_dir": "runs"}
    return SU2RotorComp(**{**defaults, **options})


@pytest.fixture
def replayed(monkeypatch):
    """A program that replays the hover, on the triangles of the recording, since each gmsh has its own."""
    with np.load(HOVER / "flow.npz") as recorded:
        fields = np.zeros((len(FIELDS), recorded["size"]))
        fields[:, recorded["index"]] = recorded["fields"]
        triangles = Triangles(recorded["points"], recorded["cells"], 0)
    Path("restart.dat").write_bytes(solution_bytes(dict(zip(FIELDS, fields, strict=True))))
    monkeypatch.setattr(passage, "fill", lambda *_: triangles)
    monkeypatch.setattr(
        "openmdao_mfego.components.su2.rotor.mesh.reference_passage", passage.reference_passage.__wrapped__
    )
    return replay("rotor_hover", before=f"cp '{Path.cwd()}/restart.dat' .")


def assert_is_the_measured_hover(prob):
    # The coarsest mesh is 15 % low, where BEMT is 25 % high.
    assert 0.8 < prob["thrust"].item() / MEASURED_THRUST < 0.9
    ideal = prob["thrust"] ** 1.5 / np.sqrt(2 * 1.225 * np.pi * 1.143**2)
    profile = 2 * 0.1905 * 0.011 / 8 * 1.225 * 130.9**3 * 1.143**4
    assert 1 < (prob["power"] - profile) / ideal < 1.5


def test_the_replayed_hover_is_near_the_measured_thrust_and_is_not_run_twice(replayed):
    levels = {"bemt": BEMTComp(num_stations=2, polar=POLAR), "su2": su2(executable=replayed)}
    prob = analyse(FidelitySwitch(levels), **CARADONNA)
    assert_is_the_measured_hover(rerun(prob))
    assert calls() == ["case.cfg"]

    # The recording answers the question that was asked: the same mesh and the same speeds.
    recorded, index = read_config(HOVER / "case.cfg"), np.load(HOVER / "flow.npz")["index"]
    assert seen().keys() == recorded.keys()
    for name in ("MACH_NUMBER", "MACH_MOTION", "CENTRAL_JACOBIAN_FIX_FACTOR", "CONV_CAUCHY_ELEMS"):
        assert number(seen(), name, 0) == pytest.approx(number(recorded, name, 1))
    asked, answered = (vectors(read_solution(Path(name).read_bytes())) for name in ("seen/start.dat", "restart.dat"))
    np.testing.assert_allclose(asked[index], answered[index], atol=1e-5)

    assert rerun(prob, fidelity="bemt")["thrust"] > 1.2 * MEASURED_THRUST


def test_the_far_field_is_faster_than_the_flight_by_glauerts_correction_for_a_closed_tunnel():
    flight, induced = 0.1, 0.002
    tunnel = number(rotor_config(Machs(0.5, flight, flight + induced), False, 0), "MACH_NUMBER", 0)
    loading = 2 * (flight + induced) * induced / tunnel**2
    glauert = loading / FAR_RADIUS**2 / (2 * np.sqrt(1 + 2 * loading))
    assert 1 - flight / tunnel == pytest.approx(glauert, rel=0.05)


def test_a_wake_that_is_still_forming_is_a_failed_run(replayed):
    early = shell_program("early", f"'{replayed}' $1; head -150 '{HOVER}/history.csv' > history.csv")
    with pytest.raises(AnalysisError, match="did not converge in 149 iterations: CFx still changes"):
        analyse(su2(executable=early), **CARADONNA)


def test_a_flow_that_does_not_carry_the_lift_of_the_polar_is_a_failed_run(replayed):
    stalled = ParametricPolar(alpha_zero_lift=0, cl_max=0.1, cl_min=-0.1, cl_at_cd_min=0, stall_slope=0)
    # The slower jet of this polar would be watched for longer than the recording was.
    watch = {"CONV_CAUCHY_ELEMS": read_config(HOVER / "case.cfg")["CONV_CAUCHY_ELEMS"]}
    with pytest.raises(AnalysisError, match="The lift differs by"):
        analyse(su2(executable=replayed, polar=stalled, overrides=watch), **CARADONNA)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"velocity": [0, -5]}, "no negative velocity"),
        ({"omega": [130, 0]}, "turn faster"),
        ({"velocity": [0, 200]}, "turn faster"),
        ({"omega": [130, 300]}, "Mach 1.01"),
        ({"collective": [0, -8]}, "needs a jet"),
        ({"collective": [0, -16]}, "needs a jet"),
        ({"chord": np.nan}, "chord"),
    ],
)
def test_every_operating_point_is_checked_before_the_first_is_run(change, cause):
    with pytest.raises(AnalysisError, match=cause):
        analyse(su2(executable=replay("rotor_hover"), num_nodes=2), **{**CARADONNA, **change})
    assert not Path("seen/calls").exists()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"overrides": {"solver": "RANS"}}, "Euler flow only"),
        ({"overrides": {"FREESTREAM_PRESSURE": 9e4}}, "FREESTREAM_PRESSURE is set by the component"),
        ({"airfoil": "0012"}, "airfoil takes an"),
        ({"airfoil": {1.5: naca4("0012")}}, "airfoil takes an"),
    ],
)
def test_bad_options_are_refused_at_setup(options, cause):
    with pytest.raises(ValueError, match=cause):
        analyse(su2(executable=replay("rotor_hover"), **options))


def record(folder, mesh):
    """Keep the part of the flow that the component reads, and the columns of the history that it judges."""
    HOVER.mkdir(exist_ok=True)
    sheet, solution = mesh.sheet, read_solution((folder / "restart.dat").read_bytes())
    index = np.unique(mesh.sheets[:, : len(sheet.passage.points)])
    reference = passage.reference_passage(2, rotor_comp.LEVELS[0].section, rotor_comp.LEVELS[0].cells_around)
    fields = np.array([solution[name][index] for name in FIELDS], np.float32)
    kept = {"size": len(mesh.points), "index": index, "points": reference.points, "cells": reference.cells}
    np.savez_compressed(HOVER / "flow.npz", fields=fields, **kept)
    history, columns = read_history(folder / "history.csv"), ["Inner_Iter", "rms[Rho]", "CFx"]
    table = np.transpose([history[name] for name in columns])
    np.savetxt(HOVER / "history.csv", table, "%.8g", ",", header=",".join(columns), comments="")
    telling = [line for line in (folder / "case.log").read_text().splitlines(True) if "onvergence field" in line]
    (HOVER / "stdout.txt").write_text("".join(telling))
    (HOVER / "case.cfg").write_text((folder / "case.cfg").read_text())
    (HOVER / "status.txt").write_text("0\n")


@needs_su2()
def test_real_su2_settles_in_hover(monkeypatch):
    meshes, mesh_rotor = [], rotor_comp.mesh_rotor
    monkeypatch.setattr(rotor_comp, "mesh_rotor", lambda *blade: meshes.append(mesh_rotor(*blade)) or meshes[-1])
    prob = analyse(su2(keep_files=True), **CARADONNA)
    if os.environ.get("MFEGO_RECORD") == "1":
        record(*Path("runs").iterdir(), *meshes)
    assert_is_the_measured_hover(prob)


@needs_su2()
def test_real_su2_agrees_with_momentum_theory_in_a_duct():
    # Without tips, and with many narrow blades, momentum theory is nearly exact.
    options, inputs = {"num_blades": 5, "duct": True}, propeller(velocity=35)
    euler, momentum = run(SU2RotorComp, inputs, **options), run(BEMTComp, inputs, **options)
    np.testing.assert_allclose(loads(euler), loads(momentum), rtol=0.06)
