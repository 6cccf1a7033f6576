"""Under uncertainty, every run of the model is journalled, and can be made by a worker."""

import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from models import solve
from scipy import stats
from uncertain_models import TAIL_MEAN, problem, tilted

from openmdao_mfego import JournalError, Quantile, Superquantile, read_journal

SAMPLE = Path(__file__).parents[2] / "samples" / "uncertain_journal_v1.jsonl"


def robust(function=tilted, **options):
    prob = problem(function, **{"budget": 22, "journal": "study.jsonl", **options})
    prob.driver.set_risk("f", Superquantile(0.95))
    return prob


def test_a_crash_amid_the_runs_of_a_design_loses_none_and_changes_nothing():
    whole = robust(cheap=0.05, journal=False)
    expected = solve(whole)
    calls = whole.model.function.calls
    crash_at = [k for k, (*_, level) in enumerate(calls) if level][4]

    def crashing(x, u, level):
        if len(first.model.function.calls) == crash_at + 1 and not hasattr(first, "has_crashed"):
            first.has_crashed = True
            raise MemoryError
        return tilted(x, u)

    first = robust(crashing, cheap=0.05)
    with pytest.raises(MemoryError):
        solve(first)
    assert first["u"] == 0.0
    stored = read_journal("study.jsonl")
    assert (len(stored.model_runs), len(stored.pending)) == (crash_at, 1)

    second = robust(crashing, cheap=0.05)
    result = solve(second)
    # The crash fell in the best design. Its nominal state died with the process, which the kept-back run makes good.
    assert second.model.function.calls == [*calls[crash_at:], calls[crash_at - 1]]
    assert result.best.f == expected.best.f and result.cost == pytest.approx(expected.cost + 1) and result.cost <= 22


def test_a_finished_study_runs_nothing_and_keeps_its_plan_when_the_budget_grows():
    first = solve(robust(distribution=stats.norm(1.0, 1.0)))
    assert read_journal("study.jsonl").stop_reason.startswith("the budget")
    again = robust(distribution=stats.norm(1.0, 1.0))
    result = solve(again)
    assert not again.model.function.calls and again["f"] == tilted(again["x"], 0.0)
    assert (result.cost, result.risk["f"].error) == (first.cost, first.risk["f"].error)

    longer = robust(distribution=stats.norm(1.0, 1.0), budget=500, maxiter=28)
    longer.setup()
    longer["u"] = 0.25
    longer.run_driver()
    assert longer.driver.history.cost.tolist() == [3] * 9
    assert longer["f"] == tilted(longer["x"], 0.25)


def test_a_kill_just_before_a_design_is_concluded_costs_no_run_of_it():
    expected = solve(robust(budget=10)).best.f
    lines = Path("study.jsonl").read_text().splitlines(keepends=True)
    kinds = [json.loads(line).get("type") for line in lines]
    last = max(row for row, kind in enumerate(kinds) if kind == "run")
    assert [kind for kind in kinds[last:] if kind != "risks"] == ["run", "evaluation", "stop"]
    header = lines[0].replace(f"{len(lines) - 1:10}}}", f"{last:10}}}")
    Path("cut.jsonl").write_text("".join([header, *lines[1 : last + 1]]))
    prob = robust(budget=10, journal="cut.jsonl")
    result = solve(prob)
    assert (len(prob.driver.history), result.best.f, result.cost) == (3, expected, 10)
    assert prob.model.function.calls == [(prob["x"][0], 0.0, 1)]


def test_new_costs_do_not_waste_the_runs_of_an_unfinished_design():
    def crashing(x, u, level):
        if len(first.model.function.calls) > 8:
            raise MemoryError
        return tilted(x, u)

    with pytest.raises(MemoryError):
        solve(first := robust(crashing))
    (unfinished,) = read_journal("study.jsonl").pending
    second = robust(budget=22)
    second.driver.add_fidelity("model", cost=2.0)
    solve(second)
    concluded = second.driver.history[2]
    assert (concluded.number, concluded.cost) == (unfinished.number, 1 + 1 + 2)


def test_a_journal_of_the_first_release_resumes():
    shutil.copy(SAMPLE, "study.jsonl")
    prob = robust(budget=14)
    result = solve(prob)
    assert len(prob.driver.history) == 4 and len(prob.model.function.calls) <= 4
    assert result.risk["f"].value == pytest.approx(tilted(prob["x"][0], TAIL_MEAN), rel=1e-3)


@pytest.mark.parametrize(
    ("options", "change", "message"),
    [
        ({"distribution": stats.norm(0, 2)}, None, "'u' has another distribution"),
        ({}, lambda driver: driver.set_risk("f", Quantile(0.95)), "risk measure of 'f' was Superquantile"),
        ({"propagation": "chaos"}, None, "propagation was 'kriging'"),
        ({"propagation_runs": 5}, None, "number of runs at a design"),
        ({}, lambda driver: driver.add_uncertain("x", stats.norm()), "'x:offset' is new"),
        ({}, lambda driver: (driver._uncertain.clear(), driver._measures.clear()), "it has uncertain inputs"),
    ],
)
def test_risks_of_another_meaning_are_not_resumed(options, change, message):
    shutil.copy(SAMPLE, "study.jsonl")
    prob = robust(**options)
    if change:
        change(prob.driver)
    with pytest.raises(JournalError, match=message):
        solve(prob)


@pytest.mark.parametrize("where", ["processes", "executor"])
def test_workers_share_the_runs_of_a_design(where):
    with ThreadPoolExecutor(3) as executor:
        prob = robust(cheap=0.05, budget=21, **({"workers": 3} if where == "processes" else {"executor": executor}))
        result = solve(prob)
    runs, history = prob.driver.model_runs, prob.driver.history
    assert not prob.model.function.calls and result.cost == pytest.approx(history.spent) and result.cost <= 21
    assert runs.f[:, 0] == pytest.approx(tilted(runs.x[:, 0], runs.u[:, 0]))
    assert history.f[:, 0] == pytest.approx(tilted(history.x[:, 0], TAIL_MEAN), abs=1e-3)
    assert len({(run.x[0], run.fidelity, run.point) for run in runs}) == len(runs)
    assert prob["f"] == tilted(prob["x"], 0.0)
    runs.to_csv("runs.csv")
    assert np.genfromtxt("runs.csv", delimiter=",", names=True, encoding="utf-8-sig")["u"] == pytest.approx(
        runs.u[:, 0]
    )
