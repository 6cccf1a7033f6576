import json
import os
import time
from pathlib import Path

import openmdao.api as om
import pytest
from models import bowl, forks, problem, repeats_in, solve
from scipy import stats

from openmdao_mfego import AskTell, Variable, read_journal
from openmdao_mfego._reporting.page import write_report

JOURNAL = "run.jsonl"
START = [0.9, 0.8]


@pytest.fixture(autouse=True)
def licence_server(monkeypatch, tmp_path):
    """It lies outside the model, so that mending it is no edit. Its count is in a file, which workers share."""
    monkeypatch.setenv("TALLY", str(tmp_path / "runs"))
    monkeypatch.setenv("LICENCE", "")


def licensed(runs=10_000, levels=(0, 1)):
    """The bowl, whose `levels` fail after so many runs of them."""
    Path(os.environ["TALLY"]).write_text("")
    os.environ["LICENCE"] = json.dumps([runs, levels])
    return needs_licence


def needs_licence(x, level):
    runs, levels = json.loads(os.environ["LICENCE"])
    if level in levels:
        with Path(os.environ["TALLY"]).open("ab", buffering=0) as file:
            file.write(b"x")
            if file.tell() > runs:
                raise om.AnalysisError("no licence")
    return bowl(x, level)


def in_region(works):
    def function(x, level):
        if not works(x):
            raise om.AnalysisError("diverged")
        return bowl(x, level)

    return function


@pytest.mark.parametrize(("budget", "spent"), [(200, 20), (30, 15), (5, 5)])
def test_a_set_up_that_never_works_is_given_up_and_a_resume_starts_afresh(budget, spent):
    result = solve(problem(licensed(0), budget=budget, journal=JOURNAL))
    assert (result.success, result.cost) == (False, spent)
    assert "no licence" in result.message
    prob = problem(licensed(), budget=8, journal=JOURNAL)
    result = solve(prob)
    assert result.success
    assert result.cost == result.model_evals == result.runs["model"] == 8
    assert prob.model.function.calls[0][0].tolist() == START
    stored = read_journal(JOURNAL).history
    assert [run.refunded for run in stored] == [True] * spent + [False] * 8
    assert stored.spent == 8


@pytest.mark.parametrize("budget", [6, 7, 60])
def test_a_lost_licence_stops_the_study_without_success(budget):
    result = solve(problem(licensed(3), budget=budget, journal=JOURNAL))
    assert (result.success, result.cost) == (False, min(budget, 9))
    assert "a design that had worked" in result.message
    assert "no licence" in result.message
    page = write_report(JOURNAL, "report.html", plots=False).read_text(encoding="utf-8")
    assert "verdict bad" in page
    assert "no licence" in page
    assert not solve(problem(licensed(0), budget=budget, journal=JOURNAL)).success
    result = solve(problem(licensed(), budget=12, maxiter=12, journal=JOURNAL))
    assert (result.success, result.cost, result.model_evals) == (True, 12, 9)
    assert result.best.f[0] < 1e-3
    assert solve(problem(licensed(), budget=12, journal=JOURNAL)).model_evals == 0


@pytest.mark.parametrize("worked", [0, 3])
def test_an_outage_may_be_mended_by_an_edit(worked):
    solve(problem(licensed(worked), budget=12, journal=JOURNAL))
    result = solve(prob := problem(bowl, budget=12, journal=JOURNAL))
    assert result.success
    assert prob.driver.history.success.sum() == result.cost == 12


@pytest.mark.parametrize("worked", [0, 3])
def test_a_journal_that_an_outage_filled_without_any_check_is_recovered(worked):
    """The first release went on to the end of the budget, with a new design for each run."""
    solve(problem(licensed(), budget=12, journal="good.jsonl"))
    lines = Path("good.jsonl").read_text().splitlines()
    records = [json.loads(line) for line in lines[1:]]
    for record in records:
        record.pop("fault", None)
        if record["type"] == "evaluation" and record["number"] >= worked:
            record.update(failure="no licence", responses={"f": None})
    Path(JOURNAL).write_text("\n".join([lines[0], *map(json.dumps, records), ""]))
    result = solve(prob := problem(licensed(), budget=12, journal=JOURNAL))
    assert result.success
    assert prob.driver.history.success.sum() == result.cost == 12


@pytest.mark.parametrize("worked", [0, 2])
def test_the_reference_alone_may_be_broken(worked):
    result = solve(problem(licensed(worked, levels=[1]), cheap=0.1, budget=60, journal=JOURNAL))
    assert not result.success
    assert "'fine' appears to be broken" in result.message
    assert result.cost < 30
    result = solve(problem(licensed(), cheap=0.1, budget=60, target=1e-3, journal=JOURNAL))
    assert result.success
    assert result.runs["fine"] < 10


@pytest.mark.parametrize("worked", [0, 3])
def test_a_broken_cheap_source_is_dropped_named_and_taken_up_again(worked):
    result = solve(problem(licensed(worked, levels=[0]), cheap=0.1, budget=12, journal=JOURNAL))
    assert result.runs["cheap"] <= (9 if worked else 20)
    assert "without a cheap source" in result.message
    assert "no licence" in result.message
    assert result.best.f[0] < 1e-2
    result = solve(prob := problem(licensed(), cheap=0.1, budget=15, journal=JOURNAL))
    assert any(level == 0 for _, level in prob.model.function.calls)
    assert "licence" not in result.message


@forks
def test_with_workers_a_run_that_kept_its_licence_does_not_hide_the_outage():
    lost = licensed(3)

    def function(x, level):
        value = lost(x, level)
        time.sleep(1.0 if x.tolist() == START else 0.0)
        return value

    result = solve(prob := problem(function, workers=3, budget=60, journal=JOURNAL))
    assert not result.success
    assert result.cost < 20
    worked = prob.driver.history.success.sum()
    licensed()
    result = solve(problem(function, workers=3, budget=10, journal=JOURNAL))
    assert (result.success, result.model_evals) == (True, 10 - worked)


@pytest.mark.parametrize("worked", [0, 3])
def test_quick_failures_do_not_go_on_for_ever_where_costs_are_measured(worked):
    def measured(function, **options):
        prob = problem(function, budget=1000, journal=JOURNAL, **options)
        prob.driver.add_fidelity("fine", cost="measured")
        return solve(prob)

    result = measured(licensed(worked))
    assert (result.success, result.model_evals) == (False, 9 if worked else 20)
    assert measured(licensed(), maxiter=8).model_evals == 8 - worked


@pytest.mark.parametrize("worked", [0, 12])
def test_under_uncertainty(worked):
    def uncertain(function):
        prob = problem(function, budget=80, journal=JOURNAL)
        prob.driver.add_uncertain("x", stats.norm(0, 0.01))
        return prob

    result = solve(uncertain(licensed(worked)))
    assert not result.success
    assert "appears to be broken" in result.message
    assert result.cost <= 30
    result = solve(prob := uncertain(licensed()))
    runs = prob.driver.model_runs
    assert result.success
    assert 70 < result.cost == runs.success.sum() <= 80
    assert read_journal(JOURNAL).model_runs.spent == result.cost
    assert START in prob.driver.history.x[prob.driver.history.success].tolist()


def test_ask_tell_stops_and_recovers_though_every_step_opens_the_journal():
    def step(works):
        with AskTell([Variable("x", 0, 1)], "f", budget=40, seed=0, journal=JOURNAL) as study:
            if (run := study.ask()) is None:
                return study.message
            study.tell(run, (run.x - 0.3) ** 2) if works else study.tell(run, failure="the rig is down")
            return study.remaining

    assert [step(k < 3) for k in range(9)] == list(range(39, 30, -1))
    assert "the rig is down" in step(False)
    assert step(True) == 36


def test_ask_tell_without_a_journal_recovers_when_told_to():
    study = AskTell([Variable("x", 0, 1)], "f", budget=100, seed=0, start={"x": 0.5})
    while run := study.ask():
        study.tell(run, failure="the rig is down")
    assert study.remaining == 80
    study.recover()
    assert study.remaining == 100
    assert study.ask().design == {"x": 0.5}


@pytest.mark.parametrize("seed", range(2))
def test_a_model_that_fails_in_three_quarters_of_the_box_is_optimised(seed):
    prob = problem(in_region(lambda x: x.max() < 0.5), budget=30, seed=seed, journal=JOURNAL)
    result = solve(prob)
    assert result.success
    assert result.best.f[0] < 1e-3
    assert repeats_in(prob.driver.history) <= 1
    assert solve(problem(prob.model.function.function, budget=30, journal=JOURNAL)).model_evals == 0


def test_chance_failures_are_no_outage_and_a_failed_check_marks_no_design():
    def flaky(x, level):
        if len(prob.model.function.calls) in (4, 5, 6, 7):
            raise om.AnalysisError("the node went away")
        return bowl(x)

    prob = problem(flaky, budget=18)
    result = solve(prob)
    assert result.success
    assert result.best.f[0] < 1e-3
    assert repeats_in(prob.driver.history) == 2
    assert prob.driver._study.samples().failed.sum() == 3


def test_parallel_runs_that_end_the_budget_in_a_failing_region_are_no_outage():
    study = AskTell([Variable("x", 0, 1)], "f", budget=10, seed=0)
    for works in (True, True, False, True, True):
        run = study.ask()
        study.tell(run, (run.x - 0.3) ** 2, failure=None if works else "diverged")
    worked = study.history.x[study.history.success].tolist()
    while batch := list(iter(study.ask, None)):
        for run in batch:
            study.tell(run, (run.x - 0.3) ** 2, failure=None if run.x.tolist() in worked else "diverged")
    assert study.remaining == 0
    assert "not to be relied on" not in study.message


def test_failures_beside_a_run_that_reaches_the_target_do_not_spoil_it():
    study = AskTell([Variable("x", 0, 1)], "f", budget=20, target=0.1, seed=0)
    first, *others = (study.ask() for _ in range(5))
    for run in others:
        study.tell(run, failure="diverged")
    study.tell(first, [0.0])
    assert study.ask() is None
    assert study.message == "Stopped because the target of 0.1 is reached."
