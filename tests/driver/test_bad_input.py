"""Each mistake is named, with its remedy, before any model runs."""

import openmdao.api as om
import pytest
from models import Function, bowl, problem, refused
from smt.surrogate_models import LS

from openmdao_mfego import MFEGODriver


@pytest.mark.parametrize("cost", [0, -1.0, float("nan"), float("inf"), "1", None])
def test_a_cost_that_is_not_a_positive_number(cost):
    with pytest.raises(ValueError, match="'coarse' must be a positive number"):
        MFEGODriver().add_fidelity("coarse", cost=cost)


@pytest.mark.parametrize(
    ("declared", "message"),
    [
        ({"inputs": {"levl": 0}}, "no variable 'levl'. Did you mean 'level'"),
        ({"inputs": {"distributed": True}}, "'distributed' is an option of 'function'.*model="),
        ({"inputs": {"f": 0}}, "'f' is computed by the model"),
        ({"inputs": {"x": 0}}, "'x' is a design variable"),
        ({"cost": 2.0, "inputs": {"level": 0}}, "'fine', is the reference, but its cost"),
        ({"name": "fine", "inputs": {"level": 0}}, "Two fidelities are named 'fine'"),
        ({}, "'coarse' and 'fine' are the same analysis"),
        ({"model": om.ExecComp("f = 2 * y")}, "no variable 'x'.*names="),
        ({"model": Function(bowl, [0, 0, 0])}, "has 3 entries"),
        ({"model": om.ExecComp("f = 2 * x", shape=2)}, "its model's 'f' has 2 entries, but the problem's 'f' has 1"),
        ({"model": Function(bowl, [0, 0]), "names": {"z": "x"}}, "the problem has no variable 'z'"),
        ({"model": om.ExecComp("f = 2 * y"), "names": {"x": "y"}}, "has 1 entries"),
    ],
)
def test_a_faulty_fidelity(declared, message):
    prob = problem()
    prob.driver.add_fidelity(**{"name": "coarse", "cost": 0.1, **declared})
    prob.driver.add_fidelity("fine", cost=1.0)
    refused(prob, message)


def test_a_model_class_in_place_of_an_instance():
    with pytest.raises(TypeError, match="takes an instance"):
        MFEGODriver().add_fidelity("coarse", cost=0.1, model=om.Group)


def test_a_budget_too_small_to_start():
    refused(problem(budget=2, cheap=0.1), "budget of at least 3.2")


def test_unusable_parts():
    refused(problem(surrogate=LS()), "needs the variance")
    refused(problem(surrogate="kriging"), "takes an SMT surrogate", TypeError)
    refused(problem(infill="best"), "infill= takes one of")


def test_no_objective():
    prob = om.Problem(driver=MFEGODriver())
    prob.model.add_subsystem("function", Function(bowl, [0, 0]), promotes=["*"])
    prob.model.add_design_var("x", lower=0, upper=1)
    refused(prob, "requires objective", RuntimeError)
