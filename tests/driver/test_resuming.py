import multiprocessing
import os
import signal
import time
from pathlib import Path

import numpy as np
import openmdao.api as om
import pytest
from models import bowl, problem, solve

from openmdao_mfego import JournalError, MFEGODriver, read_journal

JOURNAL = "run.jsonl"
forks = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")


def calls(prob):
    return len(prob.model.function.calls)


def path(history):
    return [(run.fidelity, *run.x, *run.f) for run in history]


def interrupted(number, at_call, **options):
    def function(x, level):
        if calls(prob) == at_call:
            signal.raise_signal(number)
        return bowl(x, level)

    prob = problem(function, journal=JOURNAL, **options)
    return prob


@pytest.mark.parametrize(("number", "name"), [(signal.SIGINT, "Ctrl-C"), (signal.SIGTERM, "SIGTERM")])
def test_a_signal_stops_cleanly_at_the_best_design(number, name):
    handler = signal.getsignal(number)
    prob = interrupted(number, 5)
    result = solve(prob)
    assert name in result.message
    assert calls(prob) == 5
    assert result.cost == 4
    assert prob["f"] == prob.driver.history.f.min() == bowl(prob["x"])
    assert prob["x_sum"] == prob["x"].sum()
    assert name in read_journal(JOURNAL).stop_reason
    assert signal.getsignal(number) is handler


def test_a_resumed_run_takes_the_same_path_with_the_seed_that_was_drawn():
    options = {"cheap": 0.2, "budget": 9, "seed": None}
    seed = solve(interrupted(signal.SIGINT, 3, **options)).seed
    while "Ctrl-C" in (result := solve(prob := interrupted(signal.SIGINT, 4, **options))).message:
        pass
    straight = problem(**options | {"seed": seed})
    solve(straight)
    assert path(prob.driver.history) == path(straight.driver.history)
    assert result.cost <= 9


def test_a_finished_study_runs_nothing_and_a_larger_budget_extends_it(capsys):
    first = problem(budget=6, journal=JOURNAL)
    solve(first)
    again = problem(budget=6, journal=JOURNAL, disp=True)
    assert solve(again).cost == 6
    assert "resumes" in capsys.readouterr().out
    assert calls(again) == 0
    assert again["x_sum"] == first["x_sum"] == first["x"].sum()
    longer = problem(budget=9, journal=JOURNAL)
    longer.driver.add_recorder(om.SqliteRecorder("cases.sql"))
    assert solve(longer).cost == 9
    assert calls(longer) == 3
    longer.cleanup()
    cases = om.CaseReader(longer.get_outputs_dir() / "cases.sql").get_cases("driver")
    assert [case["f"] for case in cases] == list(longer.driver.history.f)


def test_without_the_stored_state_the_best_design_is_run_once():
    solve(problem(budget=5, journal=JOURNAL))
    Path(f"{JOURNAL}.best.npz").write_bytes(b"ruined")
    for expected in (1, 0):
        prob = problem(budget=5, journal=JOURNAL)
        assert solve(prob).cost == 5
        assert calls(prob) == expected
        assert prob["x_sum"] == prob["x"].sum()


def test_the_default_journal_is_never_overwritten_or_resumed():
    prob = problem(budget=3)
    first = solve(prob).journal
    content = first.read_bytes()
    second = prob.run_driver().journal
    assert first.parent == second.parent == prob.get_outputs_dir()
    assert first.read_bytes() == content
    assert calls(prob) == 6 == 2 * len(read_journal(second).history)
    assert solve(problem(budget=3, journal=False)).journal is None


def parabola(budget, upper=3.0, limit=10.0, goal=2.0):
    prob = om.Problem(driver=MFEGODriver(budget=budget, seed=0, disp=False, journal=JOURNAL))
    prob.model.add_subsystem("parabola", om.ExecComp(["f = (x - goal)**2", "g = 1.0 * x"]), promotes=["*"])
    prob.model.add_design_var("x", lower=0.0, upper=upper)
    prob.model.add_objective("f")
    prob.model.add_constraint("g", upper=limit)
    prob.setup()
    prob.set_val("goal", goal)
    return prob


@pytest.mark.parametrize("change", [{"upper": 1.5}, {"limit": 1.5}])
def test_changed_bounds_or_limits_reuse_the_results_but_not_the_answer(change):
    assert parabola(8).run_driver().best.x == pytest.approx(2, abs=0.05)
    prob = parabola(12, **change)
    result = prob.run_driver()
    assert result.model_evals <= 5
    assert len(prob.driver.history) == 12
    assert 1.48 < prob["x"] <= 1.5 + 1e-5


def test_another_value_of_an_input_is_a_different_problem():
    parabola(3).run_driver()
    with pytest.raises(JournalError, match=r"'goal' was 2\.0 and is now 2\.5"):
        parabola(3, goal=2.5).run_driver()


def test_other_inputs_for_a_fidelity_are_a_different_problem():
    solve(problem(budget=3.2, cheap=0.1, journal=JOURNAL))
    prob = problem(journal=JOURNAL)
    prob.driver.add_fidelity("cheap", cost=0.1, inputs={"level": 0})
    prob.driver.add_fidelity("fine", cost=1.0, inputs={"level": 2})
    with pytest.raises(JournalError, match="'level' of fidelity 'fine' was 1"):
        solve(prob)
    assert not calls(prob)


def test_an_unfinished_run_is_dropped_if_the_budget_no_longer_allows_it():
    solve(interrupted(signal.SIGINT, 5))
    prob = problem(budget=4, journal=JOURNAL)
    assert solve(prob).cost == 4
    assert not calls(prob)
    assert not read_journal(JOURNAL).pending


def logged(x, level):
    with open("starts.log", "a") as log:
        log.write(f"{x.tolist()} {level}\n")
    time.sleep(0.003)
    return bowl(x, level)


def starts():
    return Path("starts.log").read_text().splitlines() if Path("starts.log").exists() else []


@forks
def test_sigkill_at_20_seeded_moments_loses_no_finished_evaluation():
    options = {"cheap": 0.5, "budget": 55, "start": (0.9, 0.8, 0.1)}
    straight = problem(**options)
    solve(straight)
    rng, stored = np.random.default_rng(4), []
    for _ in range(20):
        before = len(starts())
        child = multiprocessing.get_context("fork").Process(
            target=lambda: solve(problem(logged, journal=JOURNAL, **options))
        )
        child.start()
        # Counted from a run's start, so that the moments fall in runs, writes and decisions on any machine.
        wanted, delay, deadline = before + rng.integers(1, 3), rng.uniform(0, 0.008), time.monotonic() + 60
        while len(starts()) < wanted and child.is_alive() and time.monotonic() < deadline:
            time.sleep(0.0005)
        time.sleep(delay)
        child.kill()
        child.join()
        assert child.exitcode == -signal.SIGKILL
        history = read_journal(JOURNAL).history
        held = [f"{run.x.tolist()} {int(run.fidelity == 'fine')}" for run in history]
        assert held[: len(stored)] == stored
        assert not set(starts()[before:]) & set(stored), "a finished run was repeated"
        assert set(starts()[:-1]) - {starts()[-1]} <= set(held), "a finished run was lost"
        stored = held
    resumed = problem(journal=JOURNAL, **options)
    solve(resumed)
    assert len(stored) >= 10
    assert path(resumed.driver.history) == path(straight.driver.history)


def test_a_run_that_the_signal_made_fail_is_not_held_against_its_design():
    def function(x, level):
        try:
            signal.raise_signal(signal.SIGTERM)
        except KeyboardInterrupt:
            raise om.AnalysisError("the solver was killed") from None

    assert "SIGTERM" in solve(problem(function, journal=JOURNAL)).message
    stored = read_journal(JOURNAL)
    assert (len(stored.history), len(stored.pending)) == (0, 1)


@forks
def test_a_process_that_the_model_forks_can_still_be_terminated():
    def function(x, level):
        child = multiprocessing.get_context("fork").Process(target=signal.raise_signal, args=(signal.SIGTERM,))
        child.start()
        child.join()
        return child.exitcode

    assert solve(prob := problem(function, budget=3)).cost == 3
    assert (prob.driver.history.f == -signal.SIGTERM).all()
