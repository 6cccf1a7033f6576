"""Replays of recorded runs."""

import shutil
from pathlib import Path

import openmdao.api as om
import pytest
from components.su2.programs import RECORDED, calls, replay

from openmdao_mfego.components import SU2Comp
from openmdao_mfego.components.su2.config import read_config, updated
from openmdao_mfego.components.su2.runner import Runner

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


def run(case, changes=(), before="", **options):
    runner = Runner(SU2Comp(executable=replay(case, before), work_dir="runs", **options).options)
    with runner.folder() as folder:
        return runner.solve(folder, updated(read_config(RECORDED / case / "case.cfg"), dict(changes)), ["CL", "CD"])


def test_every_recorded_run_is_replayed():
    assert {path.name for path in RECORDED.iterdir() if path.is_dir()} == {*FAILURES, *SUCCESSES}


@pytest.mark.parametrize("case", SUCCESSES)
def test_a_converged_run_gives_its_last_row_and_leaves_no_files(case):
    assert run(case) == SUCCESSES[case]
    assert not any(Path("runs").iterdir())


@pytest.mark.parametrize("settled_within", [0.0, 3e-4])
@pytest.mark.parametrize("case", FAILURES)
def test_a_failed_run_names_its_cause_and_keeps_its_files(case, settled_within):
    with pytest.raises(om.AnalysisError, match=f"{FAILURES[case]}.*kept in"):
        run(case, settled_within=settled_within)
    assert len(list(Path("runs").glob("*/case.log"))) == 1


def test_the_history_overrules_a_log_that_claims_convergence():
    with pytest.raises(om.AnalysisError, match="above -12"):
        run("euler_m08_coarse", {"CONV_RESIDUAL_MINVAL": -12})


def test_steady_forces_may_stand_in_for_a_stalled_residual():
    stalled = {"CONV_FIELD": "RMS_DENSITY", "CONV_RESIDUAL_MINVAL": -12}
    assert run("rans_a10_coarse", stalled, settled_within=0.01) == SUCCESSES["rans_a10_coarse"]
    with pytest.raises(om.AnalysisError, match="did not converge"):
        run("rans_a10_coarse", stalled, settled_within=1e-6)


def test_without_conv_field_the_log_names_the_column():
    assert run("euler_m08_coarse", {"CONV_FIELD": None}) == SUCCESSES["euler_m08_coarse"]
    with pytest.raises(om.AnalysisError, match=r"rms\[Rho\] is -3.53"):
        run("fail_iteration_limit", {"CONV_FIELD": None})


def test_a_missed_lift_is_a_failure():
    with pytest.raises(om.AnalysisError, match=r"lift of 1\.072, not 1\.5"):
        run("rans_a10_coarse", {"FIXED_CL_MODE": True, "TARGET_CL": 1.5})


def test_the_time_limit():
    with pytest.raises(om.AnalysisError, match="time limit"):
        run("euler_m08_coarse", before="sleep 30", timeout=0.2)


def test_an_open_mpi_that_cannot_run_one_process_gets_another_transport(monkeypatch):
    monkeypatch.delenv("OMPI_MCA_osc", raising=False)
    fault = '[ "$OMPI_MCA_osc" = pt2pt ] || exit 53'
    assert run("euler_m08_coarse", before=fault) == SUCCESSES["euler_m08_coarse"]
    assert len(calls()) == 2


def test_su2_does_not_join_the_mpi_job_that_python_runs_in(monkeypatch):
    monkeypatch.setenv("PMIX_RANK", "1")
    assert run("euler_m08_coarse", before='[ -z "$PMIX_RANK" ] || exit 1') == SUCCESSES["euler_m08_coarse"]


def test_several_ranks_go_through_the_launcher():
    launcher = Path("launch").absolute()
    launcher.write_text(f'#!/bin/sh\necho "$1 $2 $3" > "{launcher}.args"\nshift 3\nexec "$@"\n')
    launcher.chmod(0o755)
    run("euler_m08_coarse", ranks=4, launcher=[launcher, "--quiet"])
    assert Path("launch.args").read_text() == "--quiet -n 4\n"


def test_su2_is_found_in_the_folder_that_its_own_scripts_use(monkeypatch, tmp_path):
    shutil.move(replay("euler_m08_coarse"), "SU2_CFD")
    monkeypatch.setenv("PATH", str(tmp_path / "nothing"))
    monkeypatch.delenv("SU2_RUN", raising=False)
    with pytest.raises(FileNotFoundError, match=r"su2code\.github\.io"):
        Runner(SU2Comp().options)
    monkeypatch.setenv("SU2_RUN", str(tmp_path))
    Runner(SU2Comp().options)
