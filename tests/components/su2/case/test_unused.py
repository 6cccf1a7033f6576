"""Variables that SU2 ignores or never computes, and cases that only look wrong, on replays of real runs."""

from pathlib import Path

import numpy as np
import openmdao.api as om
import pytest
from components.analysis import analyse
from components.su2.channels import CLOSED, OPEN, channel, channel_points
from components.su2.programs import calls, sequence

from openmdao_mfego.components import SU2Comp


def test_the_pressure_of_an_outlet_that_the_mesh_lacks_is_refused():
    config = CLOSED | {"MARKER_OUTLET": ("outlet", 101325, "outlte", 101325)}
    inputs = {"used": "MARKER_OUTLET[1]", "stray": "MARKER_OUTLET[3]"}
    with pytest.raises(ValueError, match=r"ignores MARKER_OUTLET.*'stray'.*check_variables=False"):
        analyse(channel(config, inputs=inputs, executable=sequence("stray_outlet")))


def test_an_input_that_acts_only_later_is_accepted():
    config = OPEN | {"CONV_RESIDUAL_MINVAL": -10, "CFL_NUMBER": 5, "ITER": 2000}
    analyse(channel(config, inputs={"tolerance": "CONV_RESIDUAL_MINVAL"}, executable=sequence("late_input")))
    assert calls() == ["trial.cfg", "trial.cfg", "case.cfg", "trial.cfg"]


def test_the_heat_flux_of_an_inviscid_flow_is_refused():
    with pytest.raises(ValueError, match="no column 'HF'"):
        analyse(channel(OPEN, outputs={"heat": "TOTAL_HEATFLUX"}, executable=sequence("no_heat")))
    assert calls() == ["trial.cfg"]


def test_the_drag_of_the_far_field_is_refused():
    config = OPEN | {"MARKER_MONITORING": ("bump", "top"), "HISTORY_OUTPUT": "AERO_COEFF_SURF"}
    with pytest.raises(ValueError, match="'top' stayed exactly 0"):
        analyse(channel(config, outputs={"bump": "CD(bump)", "top": "CD(top)"}, executable=sequence("no_drag")))


def write_target(points):
    rows = [f"{point}, {x}, {y}, 0, 10" for point in points for x, y in [channel_points().reshape(-1, 2)[point]]]
    Path("TargetCp.dat").write_text("\n".join(["point, x, y, p, Cp", *rows]) + "\n")


def test_inverse_design_sees_its_target():
    write_target(range(15, 60, 5))
    prob = analyse(channel(OPEN, outputs={"miss": "INVERSE_DESIGN_PRESSURE"}, executable=sequence("target")))
    # The flow's Cp is small against 10, and the nine points own about 1.2 of the floor.
    assert prob["miss"] == pytest.approx(1.2 * 10**2, rel=0.05)


def test_a_target_for_another_mesh_is_a_failure():
    write_target([16, 17])
    with pytest.raises(om.AnalysisError, match=r"TargetCp\.dat was written for another mesh"):
        analyse(channel(OPEN, outputs={"miss": "Cp_Diff"}, executable=sequence("stray_target")))


def test_one_field_that_su2_does_not_know_leaves_the_others_to_watch():
    config = OPEN | {"CONV_FIELD": ("RMS_DENSITY", "RMS_NU_TILDE")}
    with pytest.warns(UserWarning, match="RMS_NU_TILDE"):
        prob = analyse(channel(config, outputs={"left": "RMS_DENSITY"}, executable=sequence("one_unknown_field")))
    assert prob["left"] < -12


def test_su2s_own_rectangle_carries_the_mass_of_isentropic_flow():
    config = CLOSED | {"MESH_FORMAT": "RECTANGLE", "MESH_BOX_SIZE": (5, 3, 0), "MESH_BOX_LENGTH": (2, 1, 0)}
    config |= {"MARKER_INLET": ("x_minus", 300, 120000, 1, 0, 0), "MARKER_OUTLET": ("x_plus", 101325)}
    config |= {"MARKER_EULER": ("y_minus", "y_plus"), "MARKER_MONITORING": None, "MARKER_ANALYZE": "x_plus"}
    prob = analyse(SU2Comp(config=config, outputs={"flow": "SURFACE_MASSFLOW"}, executable=sequence("rectangle")))
    temperature = 300 * (101325 / 120000) ** (2 / 7)
    speed = np.sqrt(7 * 287.058 * (300 - temperature))
    assert abs(prob["flow"]) == pytest.approx(101325 / (287.058 * temperature) * speed, rel=1e-6)
