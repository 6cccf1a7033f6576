import multiprocessing
import shutil
import signal
import time
from pathlib import Path

import numpy as np
import openmdao.api as om
import pytest
from models import bowl, forks, interrupted, problem, solve

from openmdao_mfego import JournalError, MFEGODriver, read_journal
from openmdao_mfego._search import strategy

JOURNAL = "run.jsonl"
SAMPLE = Path(__file__).parents[2] / "samples" / "driver_journal_v1.jsonl"


def calls(prob):
    return len(prob.model.function.calls)


def path(history):
    return [(run.fidelity, *run.x, *run.f) for run in history]


def test_a_resumed_run_takes_the_same_path_with_the_seed_that_was_drawn():
    options = {"cheap": 0.2, "budget": 9, "seed": None, "journal": JOURNAL}
    seed = solve(interrupted(signal.SIGINT, 3, **options)).seed
    while (result := solve(prob := interrupted(signal.SIGINT, 4, **options))).interrupted:
        pass
    straight = problem(**options | {"seed": seed, "journal": False})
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


def test_a_closing_run_that_fails_is_not_passed_over_in_silence():
    def broken(x, level):
        raise om.AnalysisError("no licence")

    best = solve(problem(budget=3, journal=JOURNAL)).best
    Path(f"{JOURNAL}.best.npz").unlink()
    with pytest.warns(UserWarning, match="best design.*no licence"):
        solve(prob := problem(broken, budget=3, journal=JOURNAL))
    assert prob["f"] == best.f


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
    solve(interrupted(signal.SIGINT, 5, journal=JOURNAL))
    prob = interrupted(signal.SIGINT, 5, budget=4, journal=JOURNAL)
    assert solve(prob).cost == 4
    assert not calls(prob)
    assert not read_journal(JOURNAL).pending


def test_an_unfinished_run_is_made_at_its_new_cost():
    solve(interrupted(signal.SIGINT, 6, journal=JOURNAL, cheap=0.1))
    (unfinished,) = read_journal(JOURNAL).pending
    prob = problem(journal=JOURNAL, budget=10)
    prob.driver.add_fidelity("cheap", cost=0.5, inputs={"level": 0})
    prob.driver.add_fidelity("fine", cost=2.0, inputs={"level": 1})
    solve(prob)
    made = read_journal(JOURNAL).history[5]
    assert (made.number, made.design) == (unfinished.number, unfinished.design)
    assert made.cost == {"cheap": 0.5, "fine": 2.0}[made.fidelity]


def test_an_unfinished_run_is_dropped_if_it_would_pass_a_new_limit_on_runs():
    solve(interrupted(signal.SIGINT, 5, journal=JOURNAL))
    assert solve(problem(maxiter=4, journal=JOURNAL)).runs == {"model": 4}


@pytest.mark.parametrize("later_versions", [0, 1])
@pytest.mark.parametrize("method", ["auto", "lam"])
def test_a_journal_of_the_first_release_opens_whole_and_resumes(method, later_versions, monkeypatch):
    """SIGTERM stopped that study in its 19th run, with fitted models in the state of its search."""
    monkeypatch.setattr(strategy, "_STATE_VERSION", strategy._STATE_VERSION + later_versions)
    shutil.copy(SAMPLE, JOURNAL)
    stored = read_journal(JOURNAL)
    assert (len(stored.history), stored.history.success.sum()) == (18, 16)
    options = {"constraint": {"lower": 0.8}, "cheap": 0.3, "budget": 16.2, "method": method, "journal": JOURNAL}
    prob = problem(lambda x, level: [bowl(x, level), x.sum()], **options)
    result = solve(prob)
    np.testing.assert_array_equal(prob.driver.history.f[:18], stored.history.f)
    assert prob.driver.history[18].design == stored.pending[0].design
    assert result.success and 15.2 < result.cost <= 16.2
    assert prob["f"] == pytest.approx(0.02, abs=1e-4)
    assert Path(JOURNAL).read_text().splitlines()[1:40] == SAMPLE.read_text().splitlines()[1:]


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
