"""Ctrl-C and SIGTERM."""

import multiprocessing
import signal
from types import SimpleNamespace

import numpy as np
import openmdao.api as om
import pytest
from models import bowl, forks, interrupted, problem, solve

from openmdao_mfego import read_journal

JOURNAL = "run.jsonl"


@pytest.mark.parametrize(("number", "name"), [(signal.SIGINT, "Ctrl-C"), (signal.SIGTERM, "SIGTERM")])
def test_a_signal_stops_cleanly_at_the_best_design(number, name):
    handler = signal.getsignal(number)
    prob = interrupted(number, 5, journal=JOURNAL)
    result = solve(prob)
    assert result.interrupted and result.success
    assert name in result.message
    assert len(prob.model.function.calls) == 5
    assert result.cost == 4
    assert prob["f"] == prob.driver.history.f.min() == bowl(prob["x"])
    assert prob["x_sum"] == prob["x"].sum()
    assert name in read_journal(JOURNAL).stop_reason
    assert signal.getsignal(number) is handler


def test_the_message_names_the_journal_to_go_on_from():
    result = solve(interrupted(signal.SIGTERM, 3))
    assert f"journal={str(result.journal)!r}" in result.message
    assert not solve(problem(budget=4, journal=result.journal)).interrupted


def test_a_second_ctrl_c_is_raised_while_the_next_run_is_chosen():
    def impatient(situation):
        signal.raise_signal(signal.SIGINT)
        signal.raise_signal(signal.SIGINT)

    with pytest.raises(KeyboardInterrupt):
        solve(problem(infill=SimpleNamespace(shortlist=impatient), journal=JOURNAL))
    assert len(read_journal(JOURNAL).history) >= 2


def give_up():
    raise om.AnalysisError("the solver was killed")


@pytest.mark.parametrize("fail", [give_up, lambda: np.nan])
def test_a_run_that_the_signal_made_fail_is_not_held_against_its_design(fail):
    def function(x, level):
        try:
            signal.raise_signal(signal.SIGTERM)
        except KeyboardInterrupt:
            return fail()

    assert solve(problem(function, journal=JOURNAL)).interrupted
    stored = read_journal(JOURNAL)
    assert (len(stored.history), len(stored.pending)) == (0, 1)


def test_the_case_of_an_interrupted_run_is_not_read_as_a_failure():
    earlier = interrupted(signal.SIGINT, 4)
    earlier.driver.add_recorder(om.SqliteRecorder("cases.sql"))
    solve(earlier)
    earlier.cleanup()
    prob = problem(budget=1)
    prob.driver.add_data(None, earlier.get_outputs_dir() / "cases.sql")
    solve(prob)
    assert [run.design for run in prob.driver.history if run.given] == [run.design for run in earlier.driver.history]


@forks
def test_a_process_that_the_model_forks_can_still_be_terminated():
    def function(x, level):
        child = multiprocessing.get_context("fork").Process(target=signal.raise_signal, args=(signal.SIGTERM,))
        child.start()
        child.join()
        return child.exitcode

    assert solve(prob := problem(function, budget=3)).cost == 3
    assert (prob.driver.history.f == -signal.SIGTERM).all()
