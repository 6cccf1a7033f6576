"""Run by test_mpi.py on two ranks. Several cases share one start, which takes seconds."""

import json
import time
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import openmdao.api as om
from derivative_models import run, smooth_problem
from models import bowl, problem
from mpi4py import MPI
from openmdao.vectors.default_vector import DefaultVector

from openmdao_mfego import read_journal

RANK = MPI.COMM_WORLD.rank


class Replicated(DefaultVector):
    """OpenMDAO insists on a distributed vector class under MPI, though nothing here is distributed."""

    distributed = True


def case(name, function=bowl, **options):
    prob = problem(function, **{"budget": 12, "run_parallel": True, "journal": f"{name}.jsonl", **options})
    prob.driver.add_recorder(om.SqliteRecorder(Path(f"{name}.sql").absolute()))
    prob.driver.recording_options["includes"] = ["*"]
    try:
        prob.setup(**{} if find_spec("petsc4py") else {"distributed_vector_class": Replicated})
        result = prob.run_driver()
    except Exception as error:
        return {"error": f"{type(error).__name__}: {error}"}
    prob.cleanup()
    return {
        "calls": len(prob.model.function.calls),
        "ranks": prob.model.comm.size,
        "runs": [[run.number, run.fidelity, run.design, run.failure] for run in prob.driver.history],
        "folder": result.run_folders and str(prob.driver.folder_of(result.best)),
        "seed": result.seed,
        "values": [*prob["x"], *prob["f"], *prob["x_sum"]],
    }


def with_jacobians(**options):
    prob = smooth_problem(gradient_cost=1, runs=2, run_parallel=True, **options)
    history = run(prob, **{} if find_spec("petsc4py") else {"distributed_vector_class": Replicated})
    return [[each.x.tolist(), np.array(each.jacobian).tolist(), each.success] for each in history]


def stall_rank_0(x, level):
    deadline = time.monotonic() + 60
    while RANK == 0 and len(read_journal("stalled.jsonl").history) < 5 and time.monotonic() < deadline:
        time.sleep(0.02)
    return bowl(x)


def fail_on_rank_1(x, level):
    if RANK == 1 and x[0] == 0.9:
        raise om.AnalysisError("stalled")
    return bowl(x)


def through_a_file(x, level):
    """Rank 0 of a team writes, and all its ranks read."""
    team = MPI.COMM_WORLD if Path("in_a_team").exists() else MPI.COMM_SELF
    if team.rank == 0:
        Path("in.txt").write_text(str(bowl(x)))
    team.barrier()
    time.sleep(0.2)
    return float(Path("in.txt").read_text())


Path("team").mkdir(exist_ok=True)
Path("team/in_a_team").touch()

found = {
    "apart": case("apart", through_a_file, budget=4, run_files=[]),
    "team_apart": case(
        "team_apart", through_a_file, budget=3, procs_per_model=2, run_files=[Path("team/in_a_team").absolute()]
    ),
    "clash": case("clash", through_a_file, budget=4),
    "parallel": case("parallel", cheap=0.3, seed=None),
    "stalled": case("stalled", stall_rank_0, start=[0.3, 0.3], budget=6),
    "resumed": case("resumed", journal="stalled.jsonl", budget=8, rerun_best=True),
    "team": case("team", fail_on_rank_1, budget=5, procs_per_model=2),
    "together": case("together", budget=4, run_parallel=False),
    "bug": case("bug", lambda x, level: 1 / (1 - RANK)),
    "refused": case("refused", journal="stalled.jsonl", cheap=0.1),
    "uneven": case("uneven", procs_per_model=3),
    "jacobians": with_jacobians(),
    "team_jacobians": with_jacobians(procs_per_model=2),
    "workers": case("workers", workers=2),
}
Path(f"rank{RANK}.json").write_text(json.dumps(found))
