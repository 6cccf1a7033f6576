import re

import numpy as np
import openmdao.api as om
import pytest
from models import solve
from openmdao.visualization.opt_report.opt_report import opt_report

from openmdao_mfego import MFEGODriver

PENALTY = {"steel": 1.0, "wood": 0.0, "glass": 0.5}


class Parts(om.ExplicitComponent):
    """f = function(**discretes), for the discrete inputs given with their starting values."""

    def __init__(self, function, **discretes):
        super().__init__()
        self.function, self.discretes, self.calls = function, discretes, []

    def setup(self):
        for name, value in self.discretes.items():
            self.add_discrete_input(name, value)
        self.add_output("f")

    def compute(self, inputs, outputs, discrete_inputs, discrete_outputs):
        self.calls.append({name: discrete_inputs[name] for name in self.discretes})
        outputs["f"] = self.function(**self.calls[-1])


def parts(function, discretes, objective="f", **options):
    prob = om.Problem(driver=MFEGODriver(**{"budget": 25, "seed": 0, "disp": False, **options}))
    prob.model.add_subsystem("parts", Parts(function, **discretes), promotes=["*"])
    prob.model.add_objective(objective)
    return prob


def mixed(**options):
    prob = parts(lambda n, skin: 0.1 * (n - 4) ** 2 + PENALTY[skin], {"n": 1, "skin": "steel"}, "total", **options)
    prob.model.add_subsystem("sum", om.ExecComp("total = f + (x - 0.3)**2"), promotes=["*"])
    prob.model.add_design_var("n", lower=1, upper=8)
    prob.model.add_design_var("x", lower=0, upper=1)
    prob.model.add_design_var("skin")
    prob.driver.set_choices("skin", list(PENALTY))
    return prob


def test_integer_categorical_and_continuous_together():
    prob = mixed(budget=30, journal="run.jsonl")
    prob.driver.add_recorder(om.SqliteRecorder("cases.sql"))
    result = solve(prob)
    prob.cleanup()
    assert (prob["n"], prob["skin"]) == (4, "wood")
    assert result.best.design == {"n": 4, "x": pytest.approx(0.3, abs=0.05), "skin": "wood"}
    assert {type(call["n"]) for call in prob.model.parts.calls} == {int}
    prob.driver.history.to_csv("history.csv")
    for data in ("history.csv", "run.jsonl", prob.get_outputs_dir() / "cases.sql"):
        later = mixed(budget=1)
        later.driver.add_data(None, data)
        solve(later)
        np.testing.assert_array_equal(later.driver.history.x[:30], prob.driver.history.x)
    resumed = mixed(budget=30, journal="run.jsonl")
    solve(resumed)
    assert (resumed["n"], resumed["skin"], resumed.model.parts.calls) == (4, "wood", [])


@pytest.mark.parametrize("workers", [None, 3])
def test_a_small_space_is_exhausted_without_a_repeat(workers):
    prob = parts(lambda n, on, level: (n - 2) ** 2 - on + 1 - level, {"n": 0, "on": False, "level": 1}, workers=workers)
    prob.model.add_design_var("n", lower=0, upper=3)
    prob.model.add_design_var("on")
    prob.driver.add_fidelity("cheap", cost=0.1, inputs={"level": 0})
    prob.driver.add_fidelity("fine", cost=1.0, inputs={"level": 1})
    result = solve(prob)
    runs = [(run.fidelity, *run.x) for run in prob.driver.history]
    assert len(set(runs)) == len(runs)
    assert result.runs["fine"] == 8
    assert "every design" in result.message
    assert prob["n"] == 2
    assert prob["on"] is True


def test_entries_of_an_integer_array_and_ordered_choices():
    def function(plies, gauge):
        return np.sum((plies - [2, 9, 1]) ** 2) + (gauge - 1.6) ** 2

    prob = parts(function, {"plies": np.array([0, 9, 0]), "gauge": 1.0}, debug_print=["desvars"])
    prob.model.add_design_var("plies", indices=[0, 2], lower=0, upper=[4, 3])
    prob.model.add_design_var("gauge")
    prob.driver.set_choices("gauge", [0.8, 1.0, 1.6, 2.5], ordered=True)
    solve(prob)
    assert prob["plies"].tolist() == [2, 9, 1]
    assert prob["plies"].dtype.kind == "i"
    assert prob["gauge"] == 1.6


def test_a_separate_model_gets_the_discrete_design():
    cheap = Parts(lambda skin: PENALTY[skin] + 1, skin="steel")
    prob = parts(lambda skin: PENALTY[skin], {"skin": "glass"})
    prob.model.add_design_var("skin")
    prob.driver.set_choices("skin", list(PENALTY))
    prob.driver.add_fidelity("cheap", cost=0.1, model=cheap)
    prob.driver.add_fidelity("fine", cost=1.0)
    solve(prob)
    for run in prob.driver.history:
        assert run.f == PENALTY[run.design["skin"]] + (run.fidelity == "cheap")
    assert prob["skin"] == "wood"


def test_choices_that_are_missing_or_misplaced():
    prob = parts(lambda skin: 0.0, {"skin": "steel"})
    prob.model.add_design_var("skin")
    with pytest.raises(ValueError, match=r"set_choices\('skin'"):
        solve(prob)
    prob = mixed()
    prob.driver.set_choices("x", [0.1, 0.2])
    with pytest.raises(ValueError, match=r"discrete design variables are \['n', 'skin'\]"):
        solve(prob)


def test_openmdao_reports_and_debug_print_take_every_kind(capsys):
    discretes = {"skin": "steel", "gauge": 0.8, "on": True, "n": 2, "plies": np.array([0, 9, 0])}
    prob = parts(lambda skin, **_: PENALTY[skin], discretes, budget=4, debug_print=["desvars"])
    for name in ("skin", "gauge", "on"):
        prob.model.add_design_var(name)
    prob.model.add_design_var("n", lower=1, upper=3)
    prob.model.add_design_var("plies", indices=[0, 2], lower=0, upper=[4, 3])
    prob.driver.set_choices("skin", list(PENALTY))
    prob.driver.set_choices("gauge", [0.8, 1.6])
    solve(prob)
    shown = re.findall(r"'skin': '(\w+)'", capsys.readouterr().out)
    assert shown == [run.design["skin"] for run in prob.driver.history]
    opt_report(prob)
    assert "plies" in (prob.get_reports_dir() / "opt_report.html").read_text()
