"""SU2Comp on replayed runs."""

from pathlib import Path

import numpy as np
import openmdao.api as om
import pytest
from components.analysis import analyse, rerun
from components.su2.programs import RECORDED, calls, replay, seen

from openmdao_mfego.components import SU2Comp

MESH = "NDIME= 2\nMARKER_TAG= airfoil\nMARKER_TAG=farfield\n"


def case(**options):
    home = Path("my case")
    home.mkdir(exist_ok=True)
    (home / "mesh.su2").write_text(MESH)
    (home / "wing.cfg").write_text((RECORDED / "euler_m08_coarse" / "case.cfg").read_text())
    return SU2Comp(**{"config": home / "wing.cfg", "executable": replay("euler_m08_coarse"), **options})


def test_options_become_inputs_and_columns_outputs():
    prob = analyse(case(inputs={"alpha": "aoa", "mach": "MACH_NUMBER"}, outputs={"lift": "LIFT", "left": "rms[Rho]"}))
    assert (prob["alpha"], prob["mach"], prob["lift"], prob["left"]) == (1.25, 0.8, 0.3478519802, -10.01468467)
    prob.set_val("alpha", np.pi / 60, units="rad")
    prob.run_model()
    assert float(seen()["AOA"]) == pytest.approx(3)
    assert Path("seen/mesh.su2").read_text() == MESH


def test_vectors_and_single_items_of_a_list():
    lists = {"MARKER_INLET": ("in", 300, 1e5, 1, 0, 0), "ROTATION_RATE": (0, 0, 10)}
    inputs = {"pressure": "MARKER_INLET[2]", "temperature": "MARKER_INLET[1]", "omega": "ROTATION_RATE"}
    prob = analyse(case(overrides=lists, inputs=inputs, units={"pressure": "Pa"}), temperature=310.5, omega=[1, 2, 3])
    assert prob.get_val("pressure", "bar") == pytest.approx(1)
    assert (seen()["MARKER_INLET"], seen()["ROTATION_RATE"]) == ("( in, 310.5, 100000, 1, 0, 0 )", "( 1, 2, 3 )")


def test_forces_are_asked_for_where_the_history_would_lack_them():
    analyse(case(overrides={"HISTORY_OUTPUT": None, "TABULAR_FORMAT": "TECPLOT"}))
    assert "AERO_COEFF" in seen()["HISTORY_OUTPUT"] and seen()["TABULAR_FORMAT"] == "CSV"


def test_the_hook_makes_a_mesh_for_each_new_point():
    def make_mesh(inputs, path):
        path.write_text(f"% span {inputs['span'][0]}\n{MESH}")

    prob = analyse(case(make_mesh=make_mesh, mesh_inputs={"span": 4.0}))
    rerun(rerun(prob, span=5.0))
    assert Path("seen/mesh.su2").read_text().startswith("% span 5.0")
    assert len(calls()) == 2


@pytest.mark.parametrize(
    ("make_mesh", "message"),
    [(lambda inputs, path: None, "did not write"), (lambda inputs, path: path.write_text("NDIME= 2"), "markers: none")],
)
def test_a_hook_that_makes_no_usable_mesh_costs_no_run(make_mesh, message):
    with pytest.raises(om.AnalysisError, match=message):
        analyse(case(make_mesh=make_mesh, work_dir="runs"))
    assert not Path("seen/calls").exists()


def test_paths_may_start_at_the_home_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path / "my case"))
    comp = case(config="~/wing.cfg", mesh="~/mesh.su2", files=["~/notes.txt"])
    Path("my case/notes.txt").write_text("notes")
    analyse(comp)
    assert Path("seen/notes.txt").read_text() == "notes"


@pytest.mark.parametrize(
    ("overrides", "file"),
    [
        ({"RESTART_SOL": True}, "solution.dat"),
        ({"RESTART_SOL": True}, "flow.meta"),
        ({"SPECIFIED_INLET_PROFILE": True}, "inlet.dat"),
        ({}, "TargetCp.dat"),
        ({"EQUIV_AREA": True}, "TargetEA.dat"),
        ({"FILENAMES_INTERPOLATOR": ["table.drg"]}, "table.drg"),
    ],
)
def test_a_file_that_su2_reads_under_its_default_name_is_copied(overrides, file):
    comp = case(overrides=overrides)
    Path("my case", file).write_text("data")
    analyse(comp)
    assert Path("seen", file).read_text() == "data"


def test_the_mesh_may_be_named_without_its_extension():
    analyse(case(overrides={"MESH_FILENAME": "mesh"}))
    assert Path("seen/mesh.su2").read_text() == MESH


def test_several_meshes_make_a_discrete_input():
    Path("coarse.su2").write_text(f"% coarse\n{MESH}")
    prob = analyse(case(mesh={"coarse": "coarse.su2", "fine": "my case/mesh.su2"}))
    assert Path("seen/mesh.su2").read_text() == MESH
    rerun(prob, mesh="coarse")
    assert Path("seen/mesh.su2").read_text().startswith("% coarse")
    with pytest.raises(ValueError, match=r"one of \['coarse', 'fine'\]"):
        rerun(prob, mesh="medium")


def test_a_restart_file_is_copied_so_that_su2_cannot_overwrite_it():
    restart = {"RESTART_SOL": True, "SOLUTION_FILENAME": "flow.dat"}
    comp = case(overrides=restart, executable=replay("extra_bc_marker_ignored", "echo new > flow.dat"))
    Path("my case/flow.dat").write_text("old")
    analyse(comp)
    assert Path("seen/flow.dat").read_text() == Path("my case/flow.dat").read_text() == "old"


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"executable": "no_such_SU2"}, FileNotFoundError, "Download SU2"),
        ({"ranks": 2, "launcher": "no_such_mpirun"}, FileNotFoundError, "ranks=1"),
        ({"mesh": "nowhere.su2"}, FileNotFoundError, "nowhere.su2' was not found"),
        ({"files": ["nowhere.dat"]}, FileNotFoundError, "nowhere.dat"),
        ({"overrides": {"MARKER_MONITORING": ("airfoil", "flpa")}}, ValueError, "'flpa'.*airfoil, farfield"),
        ({"overrides": {"MARKER_MONITORING": None}}, ValueError, "zero forces"),
        ({"overrides": {"TIME_DOMAIN": True}}, ValueError, "only steady"),
        ({"inputs": {"mach": "MACH_NUMBR"}}, ValueError, "not in the configuration"),
        ({"inputs": {"wall": "MARKER_EULER"}}, ValueError, "not a number"),
        ({"inputs": {"a": "AOA", "b": "AOA"}}, ValueError, "both set AOA"),
        ({"mesh_inputs": {"span": 1.0}}, ValueError, "no effect"),
        ({"units": {"span": "m"}}, ValueError, "not a variable"),
        ({"overrides": {"MARKER_ANALYZE": "outlte"}}, ValueError, "MARKER_ANALYZE names 'outlte'"),
        ({"overrides": {"MESH_FORMAT": "RECTANGLE"}}, ValueError, "'airfoil'.*x_minus, x_plus, y_minus, y_plus"),
        ({"overrides": {"MESH_FORMAT": "BOX"}, "mesh": "my case/mesh.su2"}, ValueError, "makes its own mesh"),
        ({"inputs": {"a": "AOA"}, "overrides": {"SOLVER": "INC_RANS", "AOA": None}}, ValueError, "INC_VELOCITY_INIT"),
        ({"inputs": {"a": "AOA"}, "overrides": {"FIXED_CL_MODE": True}}, ValueError, "Make TARGET_CL the input"),
        ({"inputs": {"a": "TARGET_CL"}, "overrides": {"TARGET_CL": 1}}, ValueError, "FIXED_CL_MODE is off"),
        ({"inputs": {"a": "REYNOLDS_NUMBER"}}, ValueError, "no viscosity"),
        ({"inputs": {"a": "DV_PARAM[1]"}}, ValueError, "Make DV_VALUE the input"),
        ({"outputs": {"a": "SURFACE_MASSFLOW"}}, ValueError, "at 0.*MARKER_ANALYZE"),
        ({"outputs": {"a": "Pressure_Drop"}, "overrides": {"MARKER_ANALYZE": "airfoil"}}, ValueError, "two markers"),
        ({"outputs": {"a": "Cp_Diff"}}, ValueError, "TargetCp.dat"),
        ({"partials": "discrete"}, FileNotFoundError, "SU2_CFD_AD"),
        ({"partials": "continuous", "overrides": {"SOLVER": "INC_RANS"}}, ValueError, "Euler flow only"),
        ({"restart": True, "overrides": {"CONV_FIELD": "REL_RMS_DENSITY"}}, ValueError, "absolute residual"),
    ],
)
def test_mistakes_are_reported_at_setup(options, error, message):
    prob = om.Problem()
    prob.model.add_subsystem("su2", case(**options))
    with pytest.raises(error, match=message):
        prob.setup()
