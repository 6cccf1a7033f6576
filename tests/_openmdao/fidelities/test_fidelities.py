import numpy as np
import openmdao.api as om
import pytest
from models import FORRESTER_OPTIMUM, Function, bowl, forrester, problem, solve

from openmdao_mfego import MFEGODriver


def test_two_levels_find_the_forrester_optimum_and_leave_the_model_there():
    prob = problem(forrester, start=[0.3], cheap=0.1)
    result = solve(prob)
    assert result.success
    assert prob["f"] == pytest.approx(FORRESTER_OPTIMUM, abs=0.01)
    assert prob["f"] == forrester(prob["x"])
    assert prob["x_sum"] == prob["x"]
    assert prob["level"] == 1
    assert result.best.fidelity == "fine"
    assert result.runs["cheap"] > 0


def test_the_answer_ignores_a_cheap_source_that_flatters():
    prob = problem(lambda x, level: bowl(x) if level else bowl(x - 0.4) - 100, cheap=0.1)
    solve(prob)
    assert 0 <= prob["f"] < 1e-3


def test_levels_declared_out_of_cost_order():
    prob = problem(lambda x, level: bowl(x) + 0.1 * (3 - level) * x[0], budget=8)
    for level, cost in [(1, 0.1), (0, 0.05), (2, 0.3), (3, 1.0)]:
        prob.driver.add_fidelity(f"mesh {level}", cost=cost, inputs={"level": level})
    result = solve(prob)
    assert prob["f"] < 1e-3
    assert all(result.runs.values())
    assert [f"mesh {level}" for _, level in prob.model.function.calls] == list(prob.driver.history.fidelity)


def test_a_fidelity_input_reaches_a_component_that_no_design_variable_feeds():
    prob = om.Problem(driver=MFEGODriver(budget=8, seed=0, disp=False))
    prob.model.add_subsystem("mesh", om.ExecComp("error = 1 / cells"), promotes=["*"])
    prob.model.add_subsystem("flow", om.ExecComp("f = (x - 0.3)**2 + error"), promotes=["*"])
    prob.model.add_subsystem("after", om.ExecComp("report = 2 * f"), promotes=["*"])
    prob.model.add_design_var("x", lower=0, upper=1)
    prob.model.add_objective("f")
    prob.driver.add_fidelity("coarse", cost=0.1, inputs={"cells": 2.0})
    prob.driver.add_fidelity("fine", cost=1.0, inputs={"cells": 100.0})
    solve(prob)
    history = prob.driver.history
    error = history.f[:, 0] - (history.x[:, 0] - 0.3) ** 2
    assert error == pytest.approx(np.where(history.fidelity == "coarse", 0.5, 0.01))
    assert prob["error"] == pytest.approx(0.01)
    assert prob["report"] == 2 * prob["f"]
    prob.driver.options["budget"] = 3.2
    assert prob.run_driver().success


def test_an_input_that_one_fidelity_sets_does_not_leak_into_the_next():
    prob = problem(budget=5)
    prob.driver.add_fidelity("cheap", cost=0.1, inputs={"level": 0})
    prob.driver.add_fidelity("as built", cost=1.0)
    solve(prob)
    assert [level == 1 for _, level in prob.model.function.calls] == list(prob.driver.history.fidelity == "as built")


@pytest.mark.parametrize("journal", [None, "run.jsonl"])
def test_nor_does_it_leak_into_the_next_run_of_the_driver(journal):
    def function(x, level):
        if len(prob.model.function.calls) == 1:
            raise ZeroDivisionError
        return bowl(x, level)

    prob = problem(function, budget=4, journal=journal)
    prob.driver.add_fidelity("cheap", cost=0.1, inputs={"level": 0})
    prob.driver.add_fidelity("as built", cost=1.0)
    with pytest.raises(ZeroDivisionError):
        solve(prob)
    assert prob["level"] == 0
    best = prob.run_driver().best
    assert best.f == bowl(best.x)


def test_a_second_run_tells_the_input_that_the_reference_left_from_one_that_the_user_set():
    prob = problem(budget=3.2)
    prob.driver.add_fidelity("as built", cost=0.1)
    prob.driver.add_fidelity("fine", cost=1.0, inputs={"level": 2})
    solve(prob)

    def levels_run():
        prob.model.function.calls.clear()
        prob.run_driver()
        return {level for _, level in prob.model.function.calls}

    assert levels_run() == {1, 2}
    prob["level"] = 0
    assert levels_run() == {0, 2}


def as_group(component):
    group = om.Group()
    group.add_subsystem("inner", component, promotes=["*"])
    return group


def as_ready_problem(component):
    return om.Problem(as_group(component)).setup()


@pytest.mark.parametrize("wrap", [lambda c: c, as_group, lambda c: om.Problem(as_group(c)), as_ready_problem])
def test_a_separate_cheap_model(wrap):
    cheap = Function(bowl, [0, 0], level=0)
    prob = problem(budget=7)
    prob.driver.add_fidelity("cheap", cost=0.1, model=wrap(cheap))
    prob.driver.add_fidelity("fine", cost=1.0)
    result = solve(prob)
    assert prob["f"] < 1e-3
    assert {"cheap": len(cheap.calls), "fine": len(prob.model.function.calls)} == result.runs
    assert prob.run_driver().success


def test_a_separate_reference_leaves_its_answer_in_both_models():
    fine = as_ready_problem(Function(lambda x, level: bowl(x - 0.2), [0, 0]))
    prob = problem(budget=8)
    prob.driver.add_fidelity("own", cost=0.1)
    prob.driver.add_fidelity("fine", cost=1.0, model=fine)
    solve(prob)
    assert prob["x"] == pytest.approx([0.5, 0.5], abs=0.02)
    assert prob["x"] == pytest.approx(fine["x"])
    assert prob["f"] == fine["f"] == bowl(prob["x"] - 0.2)


def test_a_separate_model_with_other_names_and_units_solves_the_same_case():
    prob = om.Problem(driver=MFEGODriver(budget=6, seed=0, disp=False))
    metres = {"val": np.zeros(2), "units": "m"}
    own = om.ExecComp("f = (x[0] - goal)**2 + x[1] + bias", x=metres, f={"units": "kg"}, bias=0.0)
    prob.model.add_subsystem("own", own, promotes=["*"])
    prob.model.add_design_var("x", indices=[0], lower=0, upper=1)
    prob.model.add_objective("f")
    other = om.ExecComp(
        "mass = 1000 * ((span[0] / 100 - goal)**2 + span[1] / 100 + bias)",
        span={"val": np.zeros(2), "units": "cm"},
        mass={"units": "g"},
        bias=0.5,
    )
    prob.driver.add_fidelity("cheap", cost=0.1, model=other, names={"x": "span", "f": "mass"})
    prob.driver.add_fidelity("fine", cost=1.0)
    prob.setup()
    prob.set_val("x", [0.1, 2.0])
    prob.set_val("goal", 0.7)
    prob.run_driver()
    history = prob.driver.history
    expected = (history.x[:, 0] - 0.7) ** 2 + 2.0 + 0.5 * (history.fidelity == "cheap")
    assert history.f[:, 0] == pytest.approx(expected)


def unpromoted(**declared):
    prob = om.Problem(driver=MFEGODriver(budget=3.2, seed=0, disp=False))
    prob.model.add_subsystem("wing", om.ExecComp("f = x + speed", speed={"units": "m/s"}))
    prob.model.add_design_var("wing.x", lower=0, upper=1)
    prob.model.add_objective("wing.f")
    cheap = om.ExecComp("f = x + speed / 100", speed={"val": 300.0, "units": "cm/s"})
    names = {"wing.x": "x", "wing.f": "f", **declared.pop("names", {})}
    prob.driver.add_fidelity("cheap", cost=0.1, model=cheap, names=names, **declared)
    prob.driver.add_fidelity("fine", cost=1.0)
    return prob.setup()


def test_a_changed_input_that_a_separate_model_misses_by_its_path_is_warned_of():
    prob = unpromoted()
    prob["wing.speed"] = 90.0
    with pytest.warns(UserWarning, match=r"'cheap'.*names=\{'wing.speed': 'speed'\}"):
        prob.run_driver()


@pytest.mark.filterwarnings("error:Fidelity")
@pytest.mark.parametrize(
    ("speed", "declared"), [(90.0, {"names": {"wing.speed": "speed"}}), (90.0, {"inputs": {"speed": 9000}}), (3.0, {})]
)
def test_but_not_if_it_is_mapped_set_or_equal(speed, declared):
    prob = unpromoted(**declared)
    prob["wing.speed"] = speed
    prob.run_driver()
    assert prob.driver.history.f == pytest.approx(prob.driver.history.x + speed)
