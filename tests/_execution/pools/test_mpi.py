import json
import os
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import openmdao.api as om
import pytest
from derivative_models import slopes
from models import bowl
from requirements import needs

pytestmark = needs(
    "mpi",
    bool(shutil.which("mpirun") and find_spec("mpi4py")),
    "MPI is not installed (apt-get install openmpi-bin, pip install mpi4py)",
)

OPEN_MPI_SETTINGS = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "self,vader",
    "OMPI_MCA_oob_tcp_if_include": "lo",
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, here = tmp_path_factory.mktemp("mpi"), Path(__file__).parent
    ours = {
        "PYTHONPATH": os.pathsep.join(map(str, here.parents[1:3])),
        "OPENMDAO_REPORTS": "0",
        "OPENMDAO_WORKDIR": str(folder),
    }
    command = ["mpirun", "--timeout", "150", "-n", "2", sys.executable, str(here / "under_mpi.py")]
    subprocess.run(command, cwd=folder, env=os.environ | OPEN_MPI_SETTINGS | ours, check=True, timeout=180)
    return folder


def ranks(folder, name):
    return [json.loads((folder / f"rank{rank}.json").read_text())[name] for rank in (0, 1)]


@pytest.mark.parametrize("name", ["parallel", "resumed", "team", "together", "apart", "team_apart"])
def test_every_rank_ends_with_the_same_answer_and_one_file_has_every_case(folder, name):
    first, second = ranks(folder, name)
    assert first | {"calls": 0} == second | {"calls": 0}
    *x, f, x_sum = first["values"]
    assert (f, x_sum) == (bowl(np.array(x)), sum(x))
    cases = om.CaseReader(folder / f"{name}.sql").get_cases("driver")
    assert [case["x"].tolist() for case in cases] == [list(design.values()) for _, _, design, _ in first["runs"]]


def test_both_ranks_work_and_no_run_is_made_twice(folder):
    first, second = ranks(folder, "parallel")
    assert min(first["calls"], second["calls"]) > 0
    assert first["calls"] + second["calls"] == len({str(run[1:]) for run in first["runs"]})
    assert first["values"][2] < 0.02


@pytest.mark.parametrize("name", ["apart", "team_apart"])
def test_each_team_works_in_a_folder_of_its_run(folder, name):
    first, _ = ranks(folder, name)
    assert list((folder / f"{name}.jsonl.runs").iterdir()) == [Path(first["folder"])]
    assert float(Path(first["folder"], "in.txt").read_text()) == first["values"][2]


def test_results_are_stored_while_rank_0_is_in_a_long_run(folder):
    assert [rank["calls"] for rank in ranks(folder, "stalled")] == [1, 5]


def test_resuming_makes_only_the_check_of_an_edit_the_new_runs_and_one_rerun(folder):
    assert sum(rank["calls"] for rank in ranks(folder, "resumed")) == 1 + 2 + 1


def test_a_model_on_two_ranks_fails_if_either_does(folder):
    for rank in ranks(folder, "team"):
        assert (rank["ranks"], rank["calls"]) == (2, 5)
        assert "stalled" in rank["runs"][0][3]


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("bug", "ZeroDivisionError"),
        ("refused", "different problem"),
        ("clash", "in.txt"),
        ("uneven", "procs_per_model=3"),
        ("workers", "cannot be used under MPI"),
    ],
)
def test_an_error_reaches_every_rank(folder, name, message):
    assert all(message in rank["error"] for rank in ranks(folder, name))


@pytest.mark.parametrize("name", ["jacobians", "team_jacobians"])
def test_every_rank_gets_the_jacobians(folder, name):
    first, second = ranks(folder, name)
    assert first == second and len(first) == 2
    for x, jacobian, success in first:
        assert success
        if name == "team_jacobians" and not find_spec("petsc4py"):
            assert jacobian is None  # OpenMDAO needs PETSc for the totals of a model on several ranks.
        else:
            np.testing.assert_allclose(jacobian, slopes(x))
