"""Fronts known in closed form, through the driver and through AskTell."""

import moocore
import numpy as np
import openmdao.api as om
import pytest
from models import Function, solve

from openmdao_mfego import AskTell, Constraint, MFEGODriver, Objective, Variable, read_journal


def two_bowls(x, level=1):
    """The front is sqrt(f) + sqrt(g) = 0.6, for x[0] in [0.2, 0.8] and x[1] = 0.5."""
    bias = 0 if level else 0.1 * x[0] + 0.5
    return np.sum((x - [0.2, 0.5]) ** 2) + bias, np.sum((x - [0.8, 0.5]) ** 2) - bias


# What that front dominates below (0.4, 0.4).
VOLUME = 0.4**2 - 0.6**4 / 6


def bowls(function=two_bowls, scaler=1.0, **options):
    prob = om.Problem(driver=MFEGODriver(**{"budget": 14, "seed": 0, "disp": False, **options}))
    prob.model.add_subsystem("function", Function(function, (0.9, 0.9), 1), promotes=["*"])
    prob.model.add_design_var("x", lower=0.0, upper=1.0)
    prob.model.add_objective("f")
    prob.model.add_objective("g", scaler=scaler)
    return prob


def test_a_maximised_objective_the_front_and_the_compromise(capsys):
    prob = bowls(lambda x, level: np.array(two_bowls(x)) * [1, -1], scaler=-1000.0, disp=True)
    result = solve(prob)
    front, history = prob.driver.pareto_front, prob.driver.history
    assert front.x.shape == front.f.shape == (len(front), 2) and len(front) >= 7
    assert set(map(tuple, front.f)) == set(map(tuple, moocore.filter_dominated(history.f, maximise=[False, True])))
    assert (np.diff(front.f[:, 0]) > 0).all()
    assert 0.94 * VOLUME < front.hypervolume([0.4, -0.4]) < VOLUME
    assert result.success and result.best is front.compromise
    assert prob.get_val("x") == pytest.approx([0.5, 0.5], abs=0.06)
    assert prob.get_val("x_sum") == result.best.x.sum() and len(prob.model.function.calls) == 14
    assert f"front of {len(front)}, compromise f = " in capsys.readouterr().out


def test_resuming_with_fidelities_repeats_an_unbroken_run():
    def made(**options):
        prob = bowls(budget=8, **options)
        prob.driver.add_fidelity("cheap", cost=0.15, inputs={"level": 0})
        prob.driver.add_fidelity("fine", cost=1.0, inputs={"level": 1})
        return prob

    solve(whole := made())
    solve(made(journal="run.jsonl", maxiter=3))
    solve(resumed := made(journal="run.jsonl"))
    assert np.array_equal(resumed.driver.history.x, whole.driver.history.x)
    assert np.array_equal(read_journal("run.jsonl").history.f, whole.driver.history.f)
    assert set(resumed.driver.pareto_front.fidelity) == {"fine"}


def test_a_vector_objective_with_workers_and_reports(monkeypatch):
    monkeypatch.setenv("OPENMDAO_REPORTS", "optimizer")
    prob = om.Problem(driver=MFEGODriver(budget=9, seed=0, disp=False, workers=2), reports="optimizer")
    prob.model.add_subsystem(
        "c", om.ExecComp("f = (x - c)**2", f=np.ones(3), c=np.array([0.2, 0.4, 0.6])), promotes=["*"]
    )
    prob.model.add_design_var("x", lower=0.0, upper=1.0)
    prob.model.add_objective("f")
    assert solve(prob).success
    front = prob.driver.pareto_front
    assert front.f_names == ["f[0]", "f[1]", "f[2]"] and len(front) >= 5
    assert front.f == pytest.approx((front.x - [0.2, 0.4, 0.6]) ** 2)


def test_a_cheap_objective():
    prob = om.Problem(driver=MFEGODriver(budget=10, seed=0, disp=False))
    prob.model.add_subsystem("function", Function(two_bowls, (0.9, 0.9), 1), promotes=["*"])
    prob.model.add_subsystem("shape", om.ExecComp("thickness = x[0]", x=np.array([0.9, 0.9])), promotes=["*"])
    prob.model.add_design_var("x", lower=0.0, upper=1.0)
    prob.model.add_objective("f")
    prob.model.add_objective("thickness", scaler=-1)
    prob.driver.set_cheap("thickness")
    solve(prob)
    assert len(prob.model.function.calls) == 10
    assert (np.abs(prob.driver.pareto_front.x[:, 1] - 0.5) < 0.1).sum() >= 4


def study(objectives=("f", "g"), constraints=(), **options):
    variables = [Variable("a", 0, 1), Variable("b", 0, 1)]
    return AskTell(variables, list(objectives), constraints, **{"budget": 16, "seed": 0, **options})


@pytest.mark.parametrize("limits", [{"lower": 0.7}, {"lower": 0.7, "upper": 0.7, "tolerance": 1e-3}])
def test_the_front_follows_an_active_constraint(limits):
    search = study(constraints=[Constraint("c", **limits)])
    while run := search.ask():
        search.tell(run, [*two_bowls(run.x), run.x[1]])
    front = search.pareto_front
    assert front.feasible.all() and len(front) >= 6
    assert front.hypervolume([0.44, 0.44]) > 0.9 * VOLUME


def test_a_batch_spreads_along_the_front():
    search = study()
    for _ in range(9):
        search.tell(run := search.ask(), two_bowls(run.x))
    batch = np.array([search.ask().x for _ in range(4)])
    assert np.diff(np.sort(batch[:, 0])).min() > 0.03
    assert batch[:, 1] == pytest.approx(0.5, abs=0.1)


def test_a_failing_region_is_left_alone():
    search = study(budget=20)
    while run := search.ask():
        search.tell(run, two_bowls(run.x), failure="no mesh" if run.x[0] > 0.6 else None)
    assert 0 < (~search.history.success).sum() <= 8 and len(search.pareto_front) >= 6


def test_five_objectives():
    centres = 0.5 + 0.2 * np.array([[1, 0], [0, 1], [-1, 0], [0, -1], [0.7, 0.7]])
    search = study("pqrst", budget=13)
    while run := search.ask():
        search.tell(run, ((run.x - centres) ** 2).sum(1))
    assert np.linalg.norm(search.history.x[-4:] - 0.5, axis=1).max() < 0.23


def test_the_compromise_of_a_concave_front_is_its_middle_whatever_the_units():
    angle = np.linspace(0, np.pi / 2, 5)
    data = {"a": angle / 2, "b": angle / 2, "f": 1e6 * np.cos(angle), "g": -np.sin(angle)}
    assert study(["f", Objective("g", -1)], data={None: data}).best.x[0] == pytest.approx(np.pi / 8)


def test_without_a_feasible_design_the_front_is_empty():
    search = study(constraints=[Constraint("c", upper=-1)], budget=7)
    while run := search.ask():
        search.tell(run, [*two_bowls(run.x), run.x[0]])
    assert search.pareto_front.f.shape == (0, 2) and search.pareto_front.hypervolume([1, 1]) == 0
    assert search.best.g[0] == search.history.g.min()


def test_bad_input():
    with pytest.raises(ValueError, match="there are several"):
        solve(bowls(target=0.1))
    with pytest.raises(RuntimeError, match="run_driver"):
        _ = MFEGODriver().pareto_front
    with pytest.raises(ValueError, match="one finite value for each"):
        study().pareto_front.hypervolume([1.0])
