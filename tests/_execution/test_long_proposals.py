"""What happens while the next run is being chosen."""

import json
import multiprocessing
import os
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import openmdao.api as om
import pytest
from models import bowl, forks, problem, solve, wait_for
from scipy import stats

from openmdao_mfego import read_journal
from openmdao_mfego._execution.interrupts import Interrupts

pytestmark = forks

JOURNAL = "run.jsonl"


def records():
    return [json.loads(line) for line in Path(JOURNAL).read_text().splitlines()[1:]]


def endless(situation):
    Path("thinking").touch()
    time.sleep(60)
    pytest.fail("the proposal was waited for")


def late(ending):
    """The first run to start ends only once the search is thinking."""

    def function(x, level):
        try:
            Path("first").touch(exist_ok=False)
        except FileExistsError:
            return bowl(x)
        wait_for(Path("thinking").exists)
        return ending(x)

    return function


def fail(x):
    raise om.AnalysisError("diverged")


@pytest.mark.parametrize(("ending", "cost"), [(bowl, 1.0), (fail, 1.0), (bowl, "measured")])
def test_a_result_that_arrives_meanwhile_survives_a_kill(ending, cost):
    def study(function, **options):
        prob = problem(function, start=[0.9], journal=JOURNAL, **options)
        prob.driver.add_fidelity("fine", cost=cost)
        return prob

    Path("first").touch()
    solve(study(late(ending), budget=100, maxiter=1))  # a first run that is timed is made alone
    Path("first").unlink()
    slow = {"workers": 2, "budget": 100, "infill": SimpleNamespace(shortlist=endless)}
    job = multiprocessing.get_context("fork").Process(target=lambda: solve(study(late(ending), **slow)))
    job.start()
    try:
        wait_for(lambda: Path("thinking").exists() and not read_journal(JOURNAL).pending, seconds=20)
    finally:
        job.kill()
        job.join()
    before = read_journal(JOURNAL).history
    assert records()[-1]["type"] == "arrival"
    assert before[-1].success == (ending is bowl)
    assert before[-1].cost == (before[-1].seconds if cost == "measured" else 1)
    solve(
        resumed := study(
            lambda x, _: ending(x) if x[0] == before[-1].x[0] else bowl(x), budget=100, maxiter=len(before) + 1
        )
    )
    assert [run.design for run in resumed.driver.history][:-1] == [run.design for run in before]
    assert sum(record["type"] == "evaluation" for record in records()) == len(before) + 1


def terminate_once(condition):
    threading.Thread(target=lambda: wait_for(condition) or os.kill(os.getpid(), signal.SIGTERM), daemon=True).start()


def test_a_result_that_was_stored_early_counts_once_and_reaches_the_recorder():
    with ThreadPoolExecutor(2) as executor:
        prob = problem(late(bowl), executor=executor, journal=JOURNAL, infill=SimpleNamespace(shortlist=endless))
        prob.driver.add_recorder(om.SqliteRecorder("cases.sql"))
        terminate_once(lambda: Path("thinking").exists() and not read_journal(JOURNAL).pending)
        result = solve(prob)
    prob.cleanup()
    cases = om.CaseReader(prob.get_outputs_dir() / "cases.sql").get_cases()
    assert "arrival" in [record["type"] for record in records()]
    assert len(read_journal(JOURNAL).history) == len(cases) == result.cost == result.model_evals


def test_under_uncertainty_an_arrival_is_a_run():
    def study(function, **options):
        prob = problem(function, start=[0.9], journal=JOURNAL, budget=60, **options)
        prob.driver.add_uncertain("x", stats.norm(0, 0.01))
        return prob

    terminate_once(lambda: Path("thinking").exists() and "arrival" in Path(JOURNAL).read_text())
    solve(first := study(late(bowl), workers=2, infill=SimpleNamespace(shortlist=endless)))
    told = records()
    arrival = next(record for record in told if record["type"] == "arrival")
    assert arrival["result"] | {"time": 0} in [record | {"time": 0} for record in told if record["type"] == "run"]
    assert len(read_journal(JOURNAL).model_runs) == len(first.driver.model_runs)


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_cuts_a_serial_proposal_short_and_the_study_resumes_on_its_path(number):
    infill = SimpleNamespace(shortlist=lambda situation: signal.raise_signal(number) or endless(situation))
    result = solve(prob := problem(budget=8, journal=JOURNAL, infill=infill))
    assert result.interrupted and result.success
    assert prob["f"] == prob.driver.history.f.min()
    solve(resumed := problem(budget=8, journal=JOURNAL))
    solve(whole := problem(budget=8))
    assert resumed.driver.history.x.tolist() == whole.driver.history.x.tolist()


def test_so_it_does_in_a_second_thread_as_under_mpi():
    def think():
        os.kill(os.getpid(), signal.SIGTERM)
        wait_for(lambda: False, seconds=20)

    with Interrupts() as interrupts, ThreadPoolExecutor(1) as second:
        future = second.submit(interrupts.unless_interrupted, think)
        wait_for(future.done)
    assert future.result() is None
