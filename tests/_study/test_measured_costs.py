"""cost="measured", on a clock that only the model moves."""

import time
from types import SimpleNamespace

import numpy as np
import openmdao.api as om
import pytest
from models import bowl, problem, solve
from scipy.stats import norm

from openmdao_mfego import read_journal
from openmdao_mfego._openmdao.run import analysis


def measured(function, **options):
    prob = problem(function, **options)
    prob.driver.add_fidelity("cheap", cost="measured", inputs={"level": 0})
    prob.driver.add_fidelity("fine", cost="measured", inputs={"level": 1})
    return prob


@pytest.fixture
def taking(monkeypatch):
    """Makes a model whose runs take seconds(x, level)."""
    now = [0.0]
    monkeypatch.setattr(analysis, "time", SimpleNamespace(perf_counter=lambda: now[0]))

    def model(seconds, function=bowl):
        def timed(x, level):
            now[0] += seconds(x, level)
            return function(x, level)

        return timed

    return model


def steady(x, level):
    return 64.0 if level else 8.0


def test_steady_times_give_the_run_of_those_costs_stated(taking):
    result = solve(prob := measured(taking(steady), budget=500))
    stated = problem(budget=500)
    stated.driver.add_fidelity("cheap", cost=8.0, inputs={"level": 0})
    stated.driver.add_fidelity("fine", cost=64.0, inputs={"level": 1})
    assert solve(stated).cost == result.cost <= 500
    assert prob.driver.history.x == pytest.approx(stated.driver.history.x)


def test_each_run_is_charged_its_time_and_starts_only_if_a_typical_one_fits(taking):
    def seconds(x, level):
        return (30 + 60 * x[0]) if level else 5.0

    result = solve(prob := measured(taking(seconds), budget=400))
    history = prob.driver.history
    assert history.cost == pytest.approx([seconds(*call) for call in prob.model.function.calls])
    assert read_journal(result.journal).history.cost == pytest.approx(history.cost)
    fine = np.flatnonzero(history.fidelity == "fine")
    for row in fine[1:]:
        assert history.cost[:row].sum() + np.median(history.cost[fine[fine < row]]) <= 400
    assert result.cost + np.median(history.cost[fine]) > 400


def test_too_small_a_budget_still_verifies_the_start(taking):
    result = solve(measured(taking(steady), budget=0.5))
    assert result.success and result.runs == {"cheap": 1, "fine": 1} and result.best.x.tolist() == [0.9, 0.8]


def test_a_resumed_study_knows_the_times(taking):
    solve(measured(taking(steady), budget=250, journal="run.jsonl"))
    assert solve(measured(taking(steady), budget=250, journal="run.jsonl")).model_evals == 0
    assert 320 < solve(measured(taking(steady), budget=384, journal="run.jsonl")).cost <= 384


def test_a_quick_failure_does_not_set_the_price(taking):
    def fails_at_first(x, level):
        if level and x[0] == 0.9:
            raise om.AnalysisError("no mesh")
        return bowl(x, level)

    result = solve(
        measured(taking(lambda x, level: 0 if x[0] == 0.9 else steady(x, level), fails_at_first), budget=400)
    )
    assert result.success and 336 < result.cost <= 400


def test_a_cheap_source_that_turns_out_dearer_is_hardly_used(taking):
    result = solve(measured(taking(lambda x, level: 10.0 if level else 30.0), budget=180))
    assert result.success and result.runs["cheap"] <= 2


def test_data_at_the_start_design_are_not_run_again(taking):
    prob = measured(taking(steady), budget=200)
    prob.driver.add_data("fine", {"x": [[0.9, 0.8]], "f": [0.61]})
    assert solve(prob).runs["fine"] >= 1
    assert not any(level and x.tolist() == [0.9, 0.8] for x, level in prob.model.function.calls)


def test_workers_wait_for_the_first_times_and_then_go_on():
    def slow(x, level):
        time.sleep(0.2 if level else 0.05)
        return bowl(x, level)

    result = solve(prob := measured(slow, budget=100, maxiter=3, workers=3))
    history = prob.driver.history
    assert result.runs["fine"] == 3 and {run.number for run in history[:2]} == {0, 1}
    assert history.cost.tolist() == [run.seconds for run in history] and history.cost.min() >= 0.05


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda driver: driver.options.set(budget=None), "give a finite budget="),
        (lambda driver: driver.add_fidelity("finer", 2.0, {"level": 2}), "every fidelity or to none"),
        (lambda driver: driver.add_fidelity("finer", "measure"), "a positive number or 'measured'"),
        (lambda driver: driver.add_uncertain("x", norm(0, 0.1)), "cannot be used with add_uncertain"),
    ],
)
def test_what_cannot_work_is_refused_before_any_run(change, words):
    prob = measured(bowl)
    with pytest.raises(ValueError, match=words):
        change(prob.driver)
        solve(prob)
    assert not prob.model.function.calls
