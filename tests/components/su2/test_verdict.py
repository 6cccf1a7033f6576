"""Replays of recorded runs."""

from pathlib import Path

import openmdao.api as om
import pytest
from components.su2.programs import RECORDED, solve_replayed

FAILURES = {
    "bad_rans_oscillating": "did not converge in 1500 iterations: CL still changes",
    "default_history_fields": "no column 'CL'.*AERO_COEFF",
    "fail_bad_value": "CONV_NUM_METHOD_FLOW: improper option value",
    "fail_conv_field_typo": "does not know the CONV_FIELD RMS_DENSTY",
    "fail_huge_cfl_explicit": "has diverged.*Lower CFL_NUMBER",
    "fail_huge_cfl_rans": "258 points are non-physical",
    "fail_iteration_limit": r"did not converge in 20 iterations: rms\[Rho\] is -3.53, above -10",
    "fail_jst_with_muscl": "use MUSCL_FLOW= NO",
    "fail_marker_missing": "any definition for marker airfoil",
    "fail_mesh_missing": "mesh.su2 was not found",
    "fail_mesh_no_fluid_group": "mesh is empty.*physical group",
    "fail_monitoring_marker_typo": r"no force.*MARKER_MONITORING is \( wing \)",
    "fail_no_monitoring": "no force.*MARKER_MONITORING is not set",
    "fail_sigterm": "interrupted by signal 15",
    "fail_unknown_option": r"MACH_NUMBR: invalid option name.*Did you mean MACH_NUMBER\?",
}
SUCCESSES = {
    "euler_m08_coarse": {"CL": 0.3478519802, "CD": 0.02185568472},
    "extra_bc_marker_ignored": {"CL": 0.3478519802, "CD": 0.02185568472},
    "rans_a10_coarse": {"CL": 1.072370736, "CD": 0.01414426865},
}


def test_every_recorded_run_is_replayed():
    elsewhere = {"rotor_hover"}  # by rotor/test_rotor_comp.py
    assert {path.name for path in RECORDED.iterdir() if path.is_dir()} == {*FAILURES, *SUCCESSES, *elsewhere}


@pytest.mark.parametrize("case", SUCCESSES)
def test_a_converged_run_gives_its_last_row_and_leaves_no_files(case):
    assert solve_replayed(case) == SUCCESSES[case]
    assert not any(Path("runs").iterdir())


@pytest.mark.parametrize("settled_within", [0.0, 3e-4])
@pytest.mark.parametrize("case", FAILURES)
def test_a_failed_run_names_its_cause_and_keeps_its_files(case, settled_within):
    with pytest.raises(om.AnalysisError, match=f"{FAILURES[case]}.*kept in"):
        solve_replayed(case, settled_within=settled_within)
    assert len(list(Path("runs").glob("*/case.log"))) == 1


def test_the_history_overrules_a_log_that_claims_convergence():
    with pytest.raises(om.AnalysisError, match="above -12"):
        solve_replayed("euler_m08_coarse", {"CONV_RESIDUAL_MINVAL": -12})


def test_steady_forces_may_stand_in_for_a_stalled_residual():
    stalled = {"CONV_FIELD": "RMS_DENSITY", "CONV_RESIDUAL_MINVAL": -12}
    assert solve_replayed("rans_a10_coarse", stalled, settled_within=0.01) == SUCCESSES["rans_a10_coarse"]
    with pytest.raises(om.AnalysisError, match="did not converge"):
        solve_replayed("rans_a10_coarse", stalled, settled_within=1e-6)


def test_without_conv_field_the_log_names_the_column():
    assert solve_replayed("euler_m08_coarse", {"CONV_FIELD": None}) == SUCCESSES["euler_m08_coarse"]
    with pytest.raises(om.AnalysisError, match=r"rms\[Rho\] is -3.53"):
        solve_replayed("fail_iteration_limit", {"CONV_FIELD": None})


def test_a_missed_lift_is_a_failure():
    with pytest.raises(om.AnalysisError, match=r"lift of 1\.072, not 1\.5"):
        solve_replayed("rans_a10_coarse", {"FIXED_CL_MODE": True, "TARGET_CL": 1.5})
