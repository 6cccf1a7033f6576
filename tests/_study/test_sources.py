"""Costs that depend on the design, caps on runs, declared variances, and a method's own estimate."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from models import problem, solve

from openmdao_mfego import Constraint, Objective, Variable, read_journal
from openmdao_mfego._study.goals import Goals
from openmdao_mfego._study.records import Source
from openmdao_mfego._study.samples import Suggestion
from openmdao_mfego._study.space import DesignSpace
from openmdao_mfego._study.study import Limits, Study


def two_sources(cheap=(), fine=(), **options):
    prob = problem(**options)
    prob.driver.add_fidelity("cheap", **{"cost": 0.3, "inputs": {"level": 0}, **dict(cheap)})
    prob.driver.add_fidelity("fine", **{"cost": 1.0, "inputs": {"level": 1}, **dict(fine)})
    return prob


def dear_near_the_optimum(x):
    return 3.0 - 2.5 * abs(x[0] - 0.3)


class Guesser:
    """Runs random designs at the highest level allowed."""

    def __init__(self):
        self.state = {}

    def suggest(self, samples, rng):
        return Suggestion(rng.random(1), int(np.flatnonzero(samples.allowed)[-1]))


class Estimator(Guesser):
    def estimate(self, samples):
        self.state["fitted"] = True
        return np.array([0.25]), np.array([-6.0, 1.0, 2.0])


def study(sources, strategy, budget=10):
    goals = Goals([Objective("lift", -2.0)], [Constraint("g[0]", upper=1, scale=10), Constraint("g[1]", upper=1)])
    return Study(DesignSpace([Variable("x", 10, 30)]), goals, sources, strategy, Limits(budget), seed=0)


def finish(study):
    while proposal := study.ask():
        study.tell(proposal, [0, 0, 0])
    return study.history.fidelity.tolist()


@pytest.mark.parametrize("budget", [10, 11.5])
def test_each_run_is_charged_its_own_cost_within_the_budget(budget):
    prob = two_sources({"cost": lambda x: 0.3 + 0.4 * x[1]}, {"cost": dear_near_the_optimum}, budget=budget)
    result = solve(prob)
    metered = [dear_near_the_optimum(x) if level else 0.3 + 0.4 * x[1] for x, level in prob.model.function.calls]
    assert prob.driver.history.cost == pytest.approx(metered)
    assert budget - 3.7 < result.cost <= budget
    assert read_journal(result.journal).history.cost == pytest.approx(metered)


def test_resuming_with_functions_repeats_an_unbroken_run():
    def made(**options):
        return two_sources({"variance": lambda x: x[0], "max_runs": 7}, {"cost": dear_near_the_optimum}, **options)

    solve(whole := made(budget=14))
    solve(made(budget=14, maxiter=2, journal="run.jsonl"))
    solve(resumed := made(budget=14, journal="run.jsonl"))
    assert 0 < len(resumed.model.function.calls) < len(whole.model.function.calls)
    assert np.array_equal(resumed.driver.history.x, whole.driver.history.x)


def test_caps_hold_with_runs_under_way():
    with ThreadPoolExecutor(3) as executor:
        result = solve(two_sources({"max_runs": 3, "cost": lambda x: 0.1}, {"max_runs": 4}, executor=executor))
    assert result.runs == {"cheap": 3, "fine": 4}
    assert "limit of 4 runs of 'fine'" in result.message


def test_cheap_runs_go_on_past_the_reference_cap_only_for_an_estimate():
    sources = [Source("cheap", 0.5), Source("fine", 2.0, max_runs=2)]
    assert finish(study(sources, Guesser())) == ["fine"] * 2
    assert finish(study(sources, Estimator())) == ["fine"] * 2 + ["cheap"] * 12


def test_an_estimate_is_in_the_users_units_and_leaves_the_state_alone():
    made = study([Source("fine")], Estimator())
    estimate = made.estimate_optimum()
    assert (estimate.design, estimate.f.tolist(), estimate.g.tolist()) == ({"x": 15.0}, [3.0], [0.1, 2.0])
    assert made.strategy.state == {}


def test_the_result_says_that_an_estimate_is_one(monkeypatch):
    assert solve(problem(budget=3)).estimate is None
    answer = np.array([0.5, 0.25]), np.array([-7.0])
    monkeypatch.setattr("openmdao_mfego._search.strategy.SurrogateStrategy.estimate", lambda *_: answer, raising=False)
    result = solve(prob := problem(budget=3))
    assert result.estimate.x.tolist() == [0.5, 0.25]
    assert "f = -7 is an estimate" in result.message
    assert np.array_equal(prob.get_val("x"), result.best.x)


def test_variances_and_costs_reach_a_strategy_scaled():
    sources = [
        Source.declared("middle", lambda x: x[0] / 20, variance={"g": 2.0, "lift": lambda x: x[0]}),
        Source.declared("rough", 0.1, variance=3),
        Source.declared("fine", 4.0, variance=lambda x: [0, 0, x[0]]),
    ]
    samples, points = study(sources, Guesser(), budget=40).samples(), np.array([[0.0], [1.0]])
    assert samples.fidelity_variance(points, 0).tolist() == [[12, 300, 3]] * 2
    assert samples.fidelity_variance(points, 1).tolist() == [[40, 200, 2], [120, 200, 2]]
    assert samples.reference_only().fidelity_variance(points, 0).tolist() == [[0, 0, 10], [0, 0, 30]]
    assert [samples.cost_at(points, k).tolist() for k in range(3)] == [[0.025] * 2, [0.125, 0.375], [1, 1]]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"cost": lambda x: x[0] - 0.5}, "must return one positive number"),
        ({"cost": lambda x: x}, "must return one positive number"),
        ({"cost": lambda x: None}, "must return one positive number"),
        ({"cost": lambda x: 5 + x[0]}, "most expensive fidelity last"),
        ({"variance": -1.0}, "zero or more"),
        ({"variance": "small"}, "zero or more"),
        ({"variance": lambda x: np.nan}, "zero or more"),
        ({"variance": {"drag": 1.0}}, "names 'drag'"),
        ({"max_runs": 2.5}, "whole number"),
        ({"max_runs": 0}, "whole number"),
    ],
)
def test_bad_declarations_are_refused_before_any_run(given, message):
    prob = problem()
    with pytest.raises(ValueError, match=message):
        prob.driver.add_fidelity("cheap", **{"cost": 0.3, "inputs": {"level": 0}, **given})
        prob.driver.add_fidelity("fine", 1.0, inputs={"level": 1})
        solve(prob)
    assert not prob.model.function.calls
