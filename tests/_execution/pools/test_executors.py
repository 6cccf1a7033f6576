import asyncio
import multiprocessing
import os
import signal
import threading
import time
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import openmdao.api as om
import pytest
from clusters import local_cluster, needs_dask
from models import Function, bowl, forks, problem, solve

from openmdao_mfego import MFEGODriver, read_journal
from openmdao_mfego._execution.pools import executors


def processes():
    return ProcessPoolExecutor(2, multiprocessing.get_context("fork"))


def staged(**options):
    prob = om.Problem(driver=MFEGODriver(budget=8, seed=0, disp=False, **options))
    prob.model.add_subsystem("mesh", om.ExecComp("error = 1 / cells"), promotes=["*"])
    prob.model.add_subsystem("flow", om.ExecComp("f = (x - goal)**2 + error"), promotes=["*"])
    prob.model.add_subsystem("after", om.ExecComp("report = 2 * f"), promotes=["*"])
    prob.model.add_design_var("x", lower=0, upper=1)
    prob.model.add_objective("f")
    prob.driver.add_fidelity("guess", cost=0.1, model=om.ExecComp("f = (x - goal)**2 + 2"))
    prob.driver.add_fidelity("coarse", cost=0.2, inputs={"cells": 2.0})
    prob.driver.add_fidelity("fine", cost=1.0, inputs={"cells": 100.0})
    return prob


@pytest.mark.parametrize("factory", [None, staged, lambda: staged().setup()])
@pytest.mark.parametrize("kind", [lambda: ThreadPoolExecutor(2), pytest.param(processes, marks=forks)])
def test_workers_solve_the_same_case_as_the_driver(kind, factory):
    with kind() as executor:
        prob = staged(executor=executor, model_factory=factory)
        prob.driver.add_recorder(om.SqliteRecorder("cases.sql"))
        prob.setup()
        prob.set_val("goal", 0.7)
        prob.run_driver()
    prob.cleanup()
    cases = om.CaseReader(prob.get_outputs_dir() / "cases.sql").get_cases()
    for case, run in zip(cases, prob.driver.history, strict=True):
        error = {"guess": 2, "coarse": 0.5, "fine": 0.01}[run.fidelity]
        assert case["f"] == run.f == pytest.approx((run.x - 0.7) ** 2 + error)
    assert prob["x"] == pytest.approx(0.7, abs=0.03)
    assert prob["report"] == 2 * prob["f"]


def test_a_model_that_cannot_be_copied_asks_for_a_factory():
    with ThreadPoolExecutor(2) as executor:
        prob = problem(executor=executor, budget=3)
        prob.model.function.handle = threading.Lock()
        with pytest.raises(ValueError, match=r"cannot be copied.*lock.*model_factory="):
            solve(prob)
        prob.driver.options["model_factory"] = lambda: problem(start=[0, 0, 0])
        with pytest.raises(ValueError, match="differs from the driver's"):
            prob.run_driver()
        prob.driver.options["model_factory"] = lambda: problem().model
        assert prob.run_driver().success


class WithHandle(Function):
    def setup(self):
        super().setup()
        self.add_discrete_output("handle", None)

    def compute(self, inputs, outputs, discrete_inputs, discrete_outputs):
        super().compute(inputs, outputs, discrete_inputs, discrete_outputs)
        discrete_outputs["handle"] = threading.Lock()


@forks
def test_an_output_that_cannot_travel_is_made_again_by_one_last_run():
    prob = om.Problem(driver=MFEGODriver(budget=4, disp=False, workers=2))
    prob.model.add_subsystem("function", WithHandle(bowl, [0.5]), promotes=["*"])
    prob.model.add_design_var("x", lower=0, upper=1)
    prob.model.add_objective("f")
    solve(prob)
    assert len(prob.model.function.calls) == 1
    assert prob["handle"] is not None


@forks
def test_a_broken_executor_ends_the_study_without_blaming_a_design():
    with processes() as executor, pytest.raises(BrokenExecutor):
        solve(problem(lambda x, level: os._exit(1), executor=executor, journal="run.jsonl"))
    assert not read_journal("run.jsonl").history


def test_after_a_signal_the_runs_that_cannot_be_ended_are_stored_and_no_others_start():
    def function(x, level):
        with open("starts.log", "a") as log:
            log.write("start\n")
        while len(read_journal("run.jsonl").pending) < 2:
            time.sleep(0.01)
        os.kill(os.getpid(), signal.SIGTERM)
        time.sleep(1.0)
        return bowl(x)

    with ThreadPoolExecutor(1) as executor:
        assert solve(problem(function, executor=executor, workers=2, journal="run.jsonl")).interrupted
    stored = read_journal("run.jsonl")
    assert len(stored.history) == len(stored.pending) == Path("starts.log").read_text().count("start") == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"executor": Executor()}, "Give workers="),
        ({"executor": Executor(), "timeout": 5}, "no way to end a run"),
        ({"executor": ThreadPoolExecutor}, "takes a concurrent.futures.Executor"),
        ({"workers": 0}, "positive"),
        ({"model_factory": "build"}, "takes a function"),
        ({"journal": True}, "takes the path"),
    ],
)
def test_faulty_options(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        solve(problem(**options))


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with local_cluster(tmp_path_factory.mktemp("dask"), workers=2, threads=1) as cluster:
        yield cluster


@needs_dask
@forks
@pytest.mark.parametrize("retries", [3, 0])
def test_dask_with_a_worker_killed_midway(cluster, retries, tmp_path):
    def function(x, level):
        (tmp_path / f"worker_{os.getpid()}").touch()
        if len(read_journal(tmp_path / "run.jsonl").history) >= 4:
            with suppress(FileExistsError):
                (tmp_path / "killed").touch(exist_ok=False)
                os.kill(os.getpid(), signal.SIGKILL)
        return bowl(x)

    cluster.scheduler.allowed_failures = retries
    with cluster.get_client() as client:
        client.wait_for_workers(2)
        prob = problem(function, executor=client if retries else client.get_executor(), journal="run.jsonl")
        prob.driver.add_recorder(om.SqliteRecorder("cases.sql"))
        result = solve(prob)
    prob.cleanup()
    assert Path("killed").exists()
    assert len(list(Path().glob("worker_*"))) >= 2
    assert result.cost == 15 == len(om.CaseReader(prob.get_outputs_dir() / "cases.sql").get_cases())
    failures = {run.failure for run in prob.driver.history} - {None}
    assert failures == (set() if retries else {"its worker died (KilledWorker)"})
    assert prob["f"] < 0.02


@needs_dask
@forks
def test_a_worker_whose_job_ends_blames_no_design_and_the_wait_for_another_is_explained(tmp_path, monkeypatch):
    def function(x, level):
        with suppress(FileExistsError):
            (tmp_path / "cancelled").touch(exist_ok=False)
            threading.Timer(0.2, os.kill, [os.getpid(), signal.SIGTERM]).start()
            raise om.AnalysisError("the solver was ended by SIGTERM")
        return bowl(x)

    monkeypatch.setattr(executors, "_SECONDS_WITHOUT_WORKERS", 0.0)
    with local_cluster(tmp_path, workers=1, threads=1) as cluster, cluster.get_client() as client:
        (nanny,) = cluster.workers.values()
        restart = nanny.instantiate

        async def queued():
            await asyncio.sleep(1.5)
            return await restart()

        nanny.instantiate = queued
        with pytest.warns(UserWarning, match="lost all its workers.*adapt"):
            solve(prob := problem(function, budget=3, executor=client))
    assert prob.driver.history.success.tolist() == [True] * 3
