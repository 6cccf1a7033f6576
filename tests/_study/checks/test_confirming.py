"""An answer is no success while the model itself has not confirmed it, or has contradicted it."""

import os
import signal
from pathlib import Path

import numpy as np
import openmdao.api as om
import pytest
from models import bowl, forks, interrupted, problem, solve

from openmdao_mfego._reporting.page import write_report

JOURNAL = "run.jsonl"
X = np.array([[a, b] for a in (0.05, 0.5, 0.95) for b in (0.05, 0.5, 0.95)])
F = np.array([bowl(x) for x in X])


def limited(x, level):
    """With g >= 0.5, the optimum is 0.04, at (0.5, 0.3)."""
    return [bowl(x), x[0]]


def with_false_row(function=limited, **options):
    prob = problem(function, constraint={"lower": 0.5}, **options)
    prob.driver.add_data(None, {"x": [[0.3, 0.3]], "f": [0.0], "g": [0.6]})
    return prob


@pytest.mark.parametrize(
    "options", [{}, {"target": 0.041}, {"cheap": 0.1}, pytest.param({"workers": 2}, marks=forks)], ids=str
)
def test_a_false_row_is_found_while_there_is_budget_to_find_the_true_optimum(options):
    prob = with_false_row(budget=20, journal=JOURNAL, **options)
    with pytest.warns(UserWarning, match=r"gave g = 0\.3, but .* 0\.6.*existing data"):
        result = solve(prob)
    assert result.success
    assert result.cost <= 20
    assert prob["g"] >= 0.5 - 1e-6
    assert prob["f"] == result.best.f == pytest.approx(0.04, abs=2e-3)
    assert "contradicts 1 of the given results" in result.message
    assert "From the existing data" not in write_report(JOURNAL, "r.html", plots=False).read_text(encoding="utf-8")
    again = solve(with_false_row(budget=20, journal=JOURNAL, **options))
    assert (again.model_evals, again.best.number) == (0, result.best.number)


def test_a_given_design_at_which_the_model_fails_is_not_the_answer():
    prob = with_false_row(lambda x, level: limited(x, level) if x[0] > 0.35 else [np.nan, 0], budget=12)
    with pytest.warns(UserWarning, match="failed"):
        result = solve(prob)
    assert result.success
    assert not result.best.given


def test_a_row_that_misses_a_limit_by_a_hair_is_not_the_answer():
    prob = problem(limited, constraint={"lower": 0.5}, budget=6)
    prob.driver.add_data(None, {"x": [[0.49999, 0.3]], "f": [0.039996], "g": [0.5]})
    with pytest.warns(UserWarning, match="gave g = 0.49999"):
        assert solve(prob).success
    assert prob["g"] >= 0.5 - 1e-6


def test_data_added_after_the_budget_is_spent_are_run_outside_it():
    first = solve(problem(limited, constraint={"lower": 0.5}, budget=5, journal=JOURNAL))
    with pytest.warns(UserWarning, match="existing data"):
        result = solve(with_false_row(budget=5, journal=JOURNAL))
    assert (result.cost, result.best.number) == (5, first.best.number)


def test_data_that_are_all_wrong_are_set_aside_after_two_runs():
    prob = problem(budget=20)
    prob.driver.add_data(None, (X, F - 5))
    with pytest.warns(UserWarning, match="existing data") as caught:
        solve(prob)
    assert len(caught) == 2
    assert 0 <= prob["f"] < 1e-3


def test_a_right_answer_in_the_data_costs_one_run_of_the_budget_and_fills_the_model():
    prob = problem(budget=6)
    prob.driver.add_data(None, {"x": [[0.3, 0.3]], "f": [0.0]})
    result = solve(prob)
    assert result.success
    assert result.best.given
    assert result.model_evals == result.cost == 6
    assert prob["x_sum"] == 0.6


def test_an_interrupted_study_does_not_vouch_for_a_given_answer():
    prob = interrupted(signal.SIGINT, 2)
    prob.driver.add_data(None, {"x": [[0.3, 0.3]], "f": [0.0]})
    result = solve(prob)
    assert not result.success
    assert "no run has confirmed it" in result.message


def fickle(x, level):
    """What changes it lies outside the model, where a resume cannot see it."""
    if os.environ.get("TODAY") == "fails":
        raise om.AnalysisError("no licence")
    return [bowl(x), 0 if os.environ.get("TODAY") else x[0]]


@pytest.mark.parametrize(("today", "said"), [("fails", "no licence"), ("differs", "gave g = 0")])
def test_a_closing_run_that_fails_or_breaks_a_limit_is_no_success_until_one_agrees(today, said, monkeypatch):
    options = {"constraint": {"lower": 0.5}, "budget": 5, "journal": JOURNAL}
    solve(problem(fickle, **options))
    monkeypatch.setenv("TODAY", today)
    Path(f"{JOURNAL}.best.npz").unlink()
    for _ in range(2):
        with pytest.warns(UserWarning, match=said):
            result = solve(problem(fickle, **options))
        assert not result.success
        assert said in result.message
        assert "verdict bad" in write_report(JOURNAL, "r.html", plots=False).read_text(encoding="utf-8")
    monkeypatch.delenv("TODAY")
    assert solve(problem(fickle, **options)).success
