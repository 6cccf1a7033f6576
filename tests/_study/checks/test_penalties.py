import sys
from dataclasses import replace

import numpy as np
import pytest
from models import problem, solve

from openmdao_mfego import AskTell, Constraint, Objective, Variable
from openmdao_mfego._study.checks.penalties import without_flags, without_penalties
from openmdao_mfego._study.checks.repeats import Repeats
from openmdao_mfego._study.goals import Goals
from openmdao_mfego._study.records import Derivatives, Evaluation, Proposal
from openmdao_mfego._study.samples import Samples
from openmdao_mfego.components import MultiFidelitySurrogateComp
from openmdao_mfego.reporting import write_report

LARGEST = sys.float_info.max
GOALS = Goals([Objective("f")])


def samples_of(f, g=None, scale=1.0, level=None, **limits):
    goals = Goals([Objective("f", scale)], [] if g is None else [Constraint("g", **limits)])
    y, n = np.column_stack([f] if g is None else [f, g]).astype(float), len(f)
    y = goals.scaled(y)
    level, no = np.ones(n, int) if level is None else np.array(level), np.zeros(n, bool)
    costs, x = np.array([0.1, 1.0]), np.linspace(0, 1, n)[:, None]
    return Samples(x, level, y, no, no, goals, costs, np.ones(2, bool), 20.0, 10.0, None, 0, lambda points: points)


def failed(samples):
    assert np.isnan(samples.y[samples.failed]).all() and np.isfinite(samples.y[~samples.failed]).all()
    return np.flatnonzero(samples.failed).tolist()


@pytest.mark.parametrize("scale", [1.0, 1e-3, 700.0])
@pytest.mark.parametrize(
    ("f", "expected"),
    [
        ([1.3, 1e20, 2.1], [1]),
        ([1e20], [0]),
        ([LARGEST, 0.4, LARGEST], [0, 2]),
        ([0.3, 999999, 0.7], [1]),
        ([0.3, 9999, 0.7, 9999], [1, 3]),
        ([0.3, 1e10 + 0.5, 0.7, 1e10 + 0.9], [1, 3]),
        ([0.3, 1.234e20, 0.7, 0.9, 3.456e21], [1, 4]),
        ([0.3, 1e10, 1e30], [1, 2]),
        ([2.3e8, 1e20, 4.1e8], [1]),
        ([0.3, -1e20, 0.7], [1]),
    ],
)
def test_a_penalty_fails_its_run(f, expected, scale):
    assert failed(without_penalties(samples_of(f, scale=scale))) == expected


@pytest.mark.parametrize(
    "f",
    [
        [3.1e22, 1.7e23, 8.4e21],  # large throughout
        [0.3, 0.7, 0.5, 4.7123e9],  # near a pole
        [0, 1, 1, 0],
        [0, 2e5, 2e5],  # prices of none, and of two
        [0.5, 1e5, 2e5, 3e5],
        [1e-12, 3e-9, 0.5, 0.5],  # converging on zero
        [0.3, -5000, 0.7, -5000],  # a plateau of good results
        [0.3, 1e4, 0.7],  # a power of a round bound
    ],
)
def test_other_large_values_are_results(f):
    assert not failed(without_penalties(samples_of(f)))


@pytest.mark.parametrize("steep", [lambda x: np.exp(40 * x), lambda x: x**-8.0, lambda x: 1 + (30 * x) ** 10])
def test_a_steep_response_is_no_penalty(steep):
    for seed in range(30):
        assert not failed(without_penalties(samples_of(steep(np.random.default_rng(seed).random(3 + seed)))))


def test_a_penalty_in_a_constraint_fails_its_run_and_drops_its_jacobian():
    samples = samples_of([1, 2, 3], [0.1, 1e20, -0.2], upper=0)
    seen = without_penalties(replace(samples, jacobians=np.array([None, np.ones((2, 1)), np.ones((2, 1))], object)))
    assert failed(seen) == [1] and [each is None for each in seen.jacobians] == [True, True, False]
    assert samples.y[1, 1] == 1e20


def test_an_infinite_factor_of_safety_is_feasible():
    seen = without_penalties(samples_of([1, 2, 3], [1.2, 1e20, 2.5], lower=1.5))
    assert not failed(seen) and seen.verified.tolist() == [False, True, True] and 2.5 < seen.y[1, 1] < 10


@pytest.mark.parametrize(
    ("g", "limits", "expected"),
    [
        ([0, 1, 0, 1], {"upper": 0}, [1, 3]),
        ([0, 1, 1, 1], {"lower": 1, "upper": 1}, [0]),
        ([-1, -1, 1, -1], {"upper": 0}, [2]),
        ([1, 1, 1], {"upper": 0.5}, [0, 1, 2]),
    ],
)
def test_a_constraint_with_two_values_passes_or_fails(g, limits, expected):
    seen = without_flags(samples_of(np.arange(len(g)), g, **limits))
    assert failed(seen) == expected and np.isinf([seen.goals.lower, seen.goals.upper]).all()


@pytest.mark.parametrize("g", [[-0.3, 0.4], [-0.3, 0.4, 0.4], [0, 0, 0, 0.2, 0.7], [1, 2, 1, 2], [-1, -2, -1, -2]])
def test_other_constraints_are_left_to_the_model(g):
    samples = samples_of(np.arange(len(g)), g, upper=0)
    assert without_flags(samples) is samples


def test_a_cheap_source_that_never_passes_is_still_used():
    samples = samples_of(np.arange(6), [1, 1, 1, 0, 1, 0], level=[0, 0, 0, 1, 1, 1], upper=0)
    assert failed(without_flags(samples)) == [4]


def spoiled(penalty):
    return lambda x, level: penalty if x.sum() > 1.1 else 1 + np.sum((x - 0.4) ** 2)


@pytest.mark.parametrize("penalty", [1e20, LARGEST])
def test_a_penalty_steers_the_search_as_a_failure_does_and_stays_in_the_history(penalty):
    control, prob = (problem(spoiled(each), start=(0.1, 0.1), budget=10) for each in (np.nan, penalty))
    assert solve(control).success and solve(prob).success
    history = prob.driver.history
    assert history.x.tolist() == control.driver.history.x.tolist()
    assert history.success.all() and history.f.max() == penalty


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_the_report_and_the_surrogate_leave_penalties_out(tmp_path):
    prob = problem(spoiled(LARGEST), start=(0.9, 0.9), budget=12, journal=tmp_path / "study.jsonl")
    prob.model.set_objective_options("f", scaler=10.0, adder=0.0)
    solve(prob)
    write_report(tmp_path / "study.jsonl", tmp_path / "report.html")
    assert "could not" not in (tmp_path / "report.html").read_text(encoding="utf-8")
    surrogate = MultiFidelitySurrogateComp.from_driver(prob.driver).surrogate
    assert surrogate.predict_values(np.array([[0.4, 0.4]])).item() == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("results", [[1e20, 1e20, 1e20], [0.4, -1e20, 0.7]])
def test_a_penalty_is_no_answer(results):
    study = AskTell([Variable("x", 0, 1)], "f", budget=3, seed=0, noisy=False)
    while proposal := study.ask():
        study.tell(proposal, results[proposal.number % 3])
    assert "e+20 looks like a penalty" in study.message


def test_the_search_closes_in_on_the_edge_of_a_check():
    prob = problem(lambda x, level: [x[0], float(x[0] < 0.37)], start=[0.9], constraint={"upper": 0}, budget=16)
    assert solve(prob).success and 0.37 <= prob["x"][0] < 0.39


@pytest.mark.parametrize("penalty", [9999.0, 1e20])
def test_a_penalty_does_not_discredit_sound_derivatives(penalty):
    study = AskTell([Variable("x", 0, 1)], "f", budget=100, seed=0, gradient_cost=1.0)._study
    for number, x in enumerate(0.5 + 0.01 * np.array([-3, 1, -2, 2, -1, 3, -4, 4, -5, 0.5, -0.5, 1.5])):
        study.pending.append(run := Proposal(number, np.array([x]), study.reference.name, 1.0, {"x": x}))
        value, slope = (penalty, 0.0) if x > 0.5 else (x * x, 2 * x)
        study.tell(run, value, derivatives=Derivatives(np.array([[slope]])))
        samples = study.samples()
    assert not study.jacobians.notes()
    assert [each is None for each in samples.jacobians] == (samples.x[:, 0] > 0.5).tolist()


def test_a_penalty_does_not_hide_false_data():
    given = Evaluation.of(Proposal(-1, np.zeros(1), "model", 0.0, {}), GOALS, np.array([-5.0]), given=True)
    runs = [
        Evaluation.of(Proposal(k, np.array([x]), "model", 1.0, {}), GOALS, np.array([f]))
        for k, (x, f) in enumerate([(1.0, 1e20), (0.5, 2.3), (0.0, 1.1)])
    ]
    assert Repeats([given, *runs], GOALS, "model").refuted == [given]
