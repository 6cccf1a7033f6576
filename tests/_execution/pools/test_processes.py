import multiprocessing
import os
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import openmdao.api as om
import pytest
from models import Function, bowl, has_ended, problem, solve, wait_for

from openmdao_mfego import read_journal
from openmdao_mfego._execution.pools.processes import can_fork

pytestmark = pytest.mark.skipif(not can_fork(), reason="needs fork")

START = [0.9, 0.8]


def at_start(action):
    """The bowl, except that the first design does `action`."""

    def function(x, level):
        if x.tolist() == START:
            action()
        return bowl(x, level)

    return function


def stored():
    return len(read_journal("run.jsonl").history)


def best_state_is_stored():
    best, snapshot = min(read_journal("run.jsonl").history, key=lambda run: run.f[0]), Path("run.jsonl.best.npz")
    if not snapshot.exists():
        return False
    with np.load(snapshot) as arrays:
        return repr(best.finished) in str(arrays["key"])


def hang():
    Path("pid.new").write_text(str(os.getpid()))
    Path("pid.new").rename("pid")
    time.sleep(60)


def test_workers_find_the_optimum_and_every_case_is_recorded():
    prob = problem(budget=14, workers=3)
    prob.driver.add_fidelity("apart", cost=0.2, model=Function(bowl, [0, 0], level=0))
    prob.driver.add_fidelity("own", cost=1.0)
    prob.driver.add_recorder(om.SqliteRecorder("cases.sql"))
    prob.driver.recording_options["includes"] = ["*"]
    result = solve(prob)
    prob.cleanup()
    history = prob.driver.history
    assert not prob.model.function.calls
    assert not multiprocessing.active_children()
    assert 13 < result.cost <= 14 + 1e-9
    assert prob["f"] == bowl(prob["x"]) < 2e-3
    assert prob["x_sum"] == prob["x"].sum()
    assert len({(run.fidelity, *run.x) for run in history}) == len(history) == result.model_evals
    for case, run in zip(om.CaseReader(prob.get_outputs_dir() / "cases.sql").get_cases(), history, strict=True):
        assert case["f"] == run.f == bowl(case["x"], run.fidelity == "own")
        np.testing.assert_array_equal(case["x_sum"], run.x.sum() if run.fidelity == "own" else np.nan)


def test_a_slow_run_does_not_idle_the_others():
    prob = problem(at_start(lambda: wait_for(lambda: stored() == 7)), budget=8, workers=2, journal="run.jsonl")
    solve(prob)
    assert prob.driver.history[-1].number == 0


@pytest.mark.parametrize(
    ("death", "reason"),
    [(lambda: os._exit(3), "exit status 3"), (lambda: signal.raise_signal(signal.SIGKILL), "signal 9")],
)
def test_a_dead_worker_is_a_failed_evaluation(death, reason):
    prob = problem(at_start(death), budget=6, workers=2)
    assert solve(prob).cost == 6
    (failed,) = [run for run in prob.driver.history if not run.success]
    assert failed.number == 0
    assert reason in failed.failure


def test_a_timeout_kills_the_run_and_what_it_started():
    def stubborn():
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        Path("pid").write_text(str(subprocess.Popen(["sleep", "60"]).pid))
        time.sleep(60)

    prob = problem(at_start(stubborn), budget=4, timeout=1.0)
    assert solve(prob).success
    assert [run.failure for run in prob.driver.history] == ["it passed the timeout of 1 s", None, None, None]
    wait_for(lambda: has_ended(Path("pid").read_text()))


def test_an_error_reaches_the_user_after_the_runs_under_way_are_stored():
    def function(x, level):
        if x.tolist() == START:
            wait_for(Path("other").exists)
            raise ZeroDivisionError("a bug")
        Path("other").touch()
        time.sleep(0.5)
        return bowl(x)

    with pytest.raises(ZeroDivisionError, match="a bug") as raised:
        solve(problem(function, workers=2, journal="run.jsonl"))
    assert "in function" in raised.value.__notes__[0]
    assert stored() >= 1
    assert [run.number for run in read_journal("run.jsonl").pending] == [0]


def test_sigterm_to_every_process_blames_no_design_and_the_study_resumes():
    def terminate_all():
        wait_for(lambda: stored() >= 2)
        os.kill(os.getppid(), signal.SIGTERM)
        signal.raise_signal(signal.SIGTERM)

    prob = problem(at_start(terminate_all), budget=200, workers=2, journal="run.jsonl")
    result = solve(prob)
    assert "SIGTERM" in result.message
    assert prob.driver.history.success.all()
    assert prob["f"] == prob.driver.history.f.min()
    assert not multiprocessing.active_children()
    resumed = problem(budget=result.cost + 2, journal="run.jsonl")
    solve(resumed)
    # The function is another, so the best design is checked first.
    assert [x.tolist() for x, _ in resumed.model.function.calls[:2]] == [result.best.x.tolist(), START]


def test_workers_of_a_killed_run_end_and_do_not_hold_its_journal():
    options = {"budget": 5, "workers": 2, "journal": "run.jsonl"}
    function = at_start(lambda: Path("pid").exists() or hang())
    child = multiprocessing.get_context("fork").Process(target=lambda: solve(problem(function, **options)))
    child.start()
    # A kill between the journal and the snapshot would rightly cost one more run, to restore the model.
    wait_for(lambda: Path("pid").exists() and stored() == 4 and best_state_is_stored())
    child.kill()
    wait_for(lambda: not child.is_alive())
    assert solve(problem(function, **options)).model_evals == 1
    wait_for(lambda: has_ended(Path("pid").read_text()))


def test_a_recorder_on_a_system_is_kept_out_of_the_workers():
    prob = problem(budget=3, workers=2)
    prob.model.add_recorder(om.SqliteRecorder("cases.sql"))
    with pytest.warns(UserWarning, match="Add the recorder to the driver"):
        solve(prob)
    prob.cleanup()
    assert not om.CaseReader(prob.get_outputs_dir() / "cases.sql").list_cases(out_stream=None)


def test_a_model_factory_serves_without_fork(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2])
    # Shorter than the start of a Python process, which must not count.
    prob = problem(budget=4, timeout=1.5, model_factory=problem)
    solve(prob)
    assert not prob.model.function.calls
    assert prob.driver.history.f[:, 0].tolist() == [bowl(x) for x in prob.driver.history.x]


def test_a_recorder_that_breaks_loses_no_run_under_way():
    class Broken(om.SqliteRecorder):
        def record_iteration_driver(self, *_):
            raise OSError("the recorder broke")

    prob = problem(at_start(lambda: wait_for(lambda: stored() == 1)), workers=2, journal="run.jsonl")
    prob.driver.add_recorder(Broken("cases.sql"))
    with pytest.raises(OSError, match="the recorder broke"):
        solve(prob)
    assert stored() == 2
