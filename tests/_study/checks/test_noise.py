import os
import signal

import numpy as np
import pytest
from models import bowl, forks, forrester, problem, repeats_in, solve
from smt.surrogate_models import KRG

from openmdao_mfego import AskTell, Constraint, Variable
from openmdao_mfego._reporting.page import write_report

JOURNAL = "run.jsonl"


def noisy(function, *deviations, seed=0):
    rng = np.random.default_rng(seed)
    return lambda x, level: rng.normal(function(x, level), deviations) if level else function(x, level)


def limited(x, level):
    """With g >= 0.5, the optimum is at x = 0.5."""
    return [bowl(x, level), x[0]]


def on_a_noisy_limit(seed=0, **options):
    return problem(noisy(limited, 0, 0.03, seed=seed), [0.9], {"lower": 0.5}, **{"budget": 20, **options})


@pytest.mark.parametrize("options", [{"seed": 0}, {"seed": 1}, {"cheap": 0.2}, {"noisy": True}], ids=str)
def test_the_answer_on_a_noisy_limit_is_truly_feasible_and_the_model_shows_its_run(options):
    prob = on_a_noisy_limit(**options)
    result = solve(prob)
    estimate = result.estimate
    assert result.success
    assert 0.5 <= result.best.x[0] < 0.56
    assert estimate.x.tolist() == result.best.x.tolist() == prob["x"].tolist()
    assert abs(estimate.g - estimate.x) < 3 * estimate.g_error < 0.05
    assert (estimate.f, estimate.f_error) == (bowl(estimate.x), 0)
    assert prob["g"] == result.best.g >= 0.5
    assert result.model_evals == len(prob.driver.history)
    assert "noisy" in result.message


def test_the_estimate_of_a_maximised_objective_is_not_its_luckiest_run():
    prob = problem(noisy(lambda x, level: 7 - 20 * bowl(x), 0.3), [0.9], budget=30, journal=JOURNAL)
    prob.model.set_objective_options("f", scaler=-10, adder=0)
    result = solve(prob)
    estimate = result.estimate
    assert estimate.x == pytest.approx(0.3, abs=0.07)
    assert abs(estimate.f - (7 - 20 * bowl(estimate.x))) < 3 * estimate.f_error < 0.4
    assert prob.driver.history.f.max() > estimate.f + 3 * estimate.f_error
    page = write_report(JOURNAL, "report.html", plots=False).read_text(encoding="utf-8")
    assert f"+/- {estimate.f_error[0]:.2g}" in page
    assert "Standard error" in page
    assert f"Evaluation {result.best.number}," in page


def test_a_lucky_run_does_not_reach_the_target():
    prob = problem(noisy(bowl, 0.02), [0.9], budget=25, target=-0.02, noisy=True)
    result = solve(prob)
    assert prob.driver.history.f.min() < -0.02
    assert "budget" in result.message
    result = solve(problem(noisy(bowl, 0.02), [0.9], budget=25, target=0.05, noisy=True))
    assert "target" in result.message
    assert bowl(result.best.x) < 0.05


def test_a_limit_that_only_luck_meets_is_no_success():
    prob = problem(noisy(limited, 0, 0.05), [0.9], {"lower": 1.02}, budget=20)
    result = solve(prob)
    assert prob.driver.history.feasible.any()
    assert not result.success
    assert "beyond doubt" in result.message


def test_a_noisy_equality_is_met_as_well_as_is_known():
    result = solve(problem(noisy(limited, 0, 0.02), [0.9], {"equals": 0.6}, budget=20))
    assert not result.success
    assert result.best.x == pytest.approx(0.6, abs=0.03)


def test_a_resumed_study_takes_the_same_path_and_a_finished_one_runs_nothing(monkeypatch):
    def function(x, level):
        """Its count lies outside the model, as a rig's state does."""
        count = int(os.environ["COUNT"]) + 1
        os.environ["COUNT"] = str(count)
        if count > 100 and count % 7 == 0:
            os.environ["COUNT"] = str(count - 1 + 100)
            signal.raise_signal(signal.SIGINT)
        return np.random.default_rng(count % 100).normal(limited(x, level), [0, 0.03])

    def resumed():
        return problem(function, [0.9], {"lower": 0.5}, budget=20, journal=JOURNAL)

    monkeypatch.setenv("COUNT", "0")
    expected = solve(straight := problem(function, [0.9], {"lower": 0.5}, budget=20))
    assert expected.estimate is not None
    monkeypatch.setenv("COUNT", "100")
    while solve(prob := resumed()).interrupted:
        pass
    assert prob.driver.history.x.tolist() == straight.driver.history.x.tolist()
    result = solve(prob := resumed())
    assert (result.model_evals, result.message) == (0, expected.message)
    assert prob["g"] == expected.best.g


def test_a_closing_run_may_differ_by_the_noise():
    prob = on_a_noisy_limit(rerun_best=True, maxiter=18)
    assert solve(prob).success
    assert len(prob.driver.history) == 18


@forks
def test_with_workers():
    def function(x, level):
        return np.random.default_rng().normal(limited(x, level), [0, 0.01])

    prob = problem(function, [0.9], {"lower": 0.5}, budget=24, workers=3, noisy=True)
    result = solve(prob)
    assert result.estimate.x == pytest.approx(0.52, abs=0.06)
    assert prob["x"] == result.best.x
    assert result.cost == 24


def test_it_works_round_another_surrogate():
    result = solve(on_a_noisy_limit(budget=12, surrogate=KRG(n_start=1), noisy=True))
    assert result.success
    assert result.best.x[0] >= 0.5


def test_the_front_holds_estimates_and_the_best_run_is_at_its_compromise():
    rng = np.random.default_rng(0)
    study = AskTell([Variable("x", 0, 1)], ["a", "b"], [Constraint("g", upper=0.7)], budget=22, seed=0, noisy=True)
    while run := study.ask():
        study.tell(run, rng.normal([run.x[0], 1 - run.x[0], run.x[0]], 0.03))
    front = study.pareto_front
    assert len(front) > 3
    assert front.x.max() <= 0.7
    assert np.abs(front.f - np.hstack([front.x, 1 - front.x])).mean() < 0.015
    assert study.best in study.history
    assert study.best.number == front.compromise.number
    assert study.estimate().f.tolist() == front.compromise.f.tolist()


@pytest.mark.parametrize(
    ("function", "start", "repeats"),
    [
        (forrester, [0.1], 0),
        (bowl, [0.9, 0.8], 0),
        (lambda x, level: bowl(x) + 0.02 * np.sin(1e6 * x[0]), [0.9], 1),
    ],
)
def test_a_deterministic_model_pays_one_run_at_most_and_nothing_if_it_is_smooth(function, start, repeats):
    checked, unchecked = (problem(function, start, budget=18, noisy=noisy) for noisy in (None, False))
    assert solve(checked).estimate is None
    solve(unchecked)
    assert repeats_in(checked.driver.history) == repeats
    assert (checked.driver.history.x.tolist() == unchecked.driver.history.x.tolist()) == (repeats == 0)


def test_differences_in_the_last_digits_are_not_noise():
    result = solve(problem(noisy(bowl, 1e-12), budget=10, noisy=True))
    assert result.estimate is None


def test_a_hint_of_noise_in_a_constraint_is_followed_up_before_the_budget_ends():
    """These runs are too few for the usual test."""
    rng = np.random.default_rng(2)
    x = np.vstack([rng.random((6, 3)), rng.normal(0.4, 0.04, (7, 3))])
    study = AskTell([Variable(name, 0, 1) for name in "abc"], "f", [Constraint("g", lower=0.4)], budget=15, seed=0)
    for point in x:
        run = study.ask()
        assert run.design not in [each.design for each in study.history]
        responses = [np.mean(point**2), point.mean() + rng.normal(0, 0.02)]
        study.tell(run, responses, design=dict(zip("abc", point, strict=True)))
    assert study.ask().design == study.best.design
