"""How SU2 is found and started, with a replayed run."""

import shutil
from pathlib import Path

import openmdao.api as om
import pytest
from components.analysis import shell_program
from components.su2.programs import calls, replay, solve_replayed

from openmdao_mfego.components import SU2Comp
from openmdao_mfego.components.su2.runner import Runner

FORCES = {"CL": 0.3478519802, "CD": 0.02185568472}


def test_the_time_limit():
    with pytest.raises(om.AnalysisError, match="time limit"):
        solve_replayed("euler_m08_coarse", before="sleep 30", timeout=0.2)


def test_an_open_mpi_that_cannot_run_one_process_gets_another_transport(monkeypatch):
    monkeypatch.delenv("OMPI_MCA_osc", raising=False)
    fault = '[ "$OMPI_MCA_osc" = pt2pt ] || exit 53'
    assert solve_replayed("euler_m08_coarse", before=fault) == FORCES
    assert len(calls()) == 2


def test_su2_does_not_join_the_mpi_job_that_python_runs_in(monkeypatch):
    monkeypatch.setenv("PMIX_RANK", "1")
    assert solve_replayed("euler_m08_coarse", before='[ -z "$PMIX_RANK" ] || exit 1') == FORCES


def test_several_ranks_go_through_the_launcher():
    launcher = shell_program("launch", 'echo "$1 $2 $3" > "$0.args"; shift 3; exec "$@"')
    solve_replayed("euler_m08_coarse", ranks=4, launcher=[launcher, "--quiet"])
    assert Path("launch.args").read_text() == "--quiet -n 4\n"


def test_ranks_are_not_pinned_unless_the_user_says_so(monkeypatch):
    monkeypatch.setenv("PRTE_MCA_hwloc_default_binding_policy", "numa")
    monkeypatch.delenv("OMPI_MCA_hwloc_base_binding_policy", raising=False)
    report = 'echo $OMPI_MCA_hwloc_base_binding_policy $PRTE_MCA_hwloc_default_binding_policy > "$0.env"'
    solve_replayed("euler_m08_coarse", ranks=2, launcher=[shell_program("launch", f'{report}; shift 2; exec "$@"')])
    assert Path("launch.env").read_text() == "none numa\n"


def test_su2_is_found_in_the_folder_that_its_own_scripts_use(monkeypatch, tmp_path):
    shutil.move(replay("euler_m08_coarse"), "SU2_CFD")
    monkeypatch.setenv("PATH", str(tmp_path / "nothing"))
    monkeypatch.delenv("SU2_RUN", raising=False)
    with pytest.raises(FileNotFoundError, match=r"su2code\.github\.io"):
        Runner(SU2Comp().options)
    monkeypatch.setenv("SU2_RUN", str(tmp_path))
    Runner(SU2Comp().options)
