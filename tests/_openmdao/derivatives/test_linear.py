"""Constraints that are declared linear are exact."""

import numpy as np
import openmdao.api as om
import pytest
from derivative_models import Smooth, run, smooth_problem

from openmdao_mfego import MFEGODriver
from openmdao_mfego._search.strategy import SurrogateStrategy
from openmdao_mfego.extend import Suggestion


def limited(equation, **limits):
    prob = smooth_problem(driver=MFEGODriver(gradient_cost=1, budget=12, seed=0, disp=False, journal=False))
    prob.model.add_subsystem("limit", om.ExecComp(equation, x={"shape": 2, "units": "m"}), promotes=["*"])
    prob.model.add_constraint("c", linear=True, **limits)
    return prob


@pytest.mark.parametrize("limits", [{"lower": 3.5}, {"equals": 3.5, "ref": 10.0}])
def test_no_run_breaks_a_linear_constraint_that_needs_no_analysis(limits):
    prob = limited("c = 2 * x[0] + x[1] + 0.25", **limits)
    prob.model.set_input_defaults("x", [0.1, 0.1], units="m")
    history = run(prob)
    assert history.feasible.all() and prob.model.smooth.runs == len(history)


def test_a_constraint_that_is_not_linear_as_declared_is_modelled():
    prob = limited("c = x[0] * x[1]", lower=1.0)
    prob.model.set_input_defaults("x", [1.5, 1.5], units="m")
    with pytest.warns(UserWarning, match="'c' is declared linear=True, but is not"):
        run(prob)
    assert prob.driver.result.success


@pytest.mark.parametrize(("entry", "limit", "is_linear"), [(0, 1.2, True), (1, 0.9, False)])
def test_a_constraint_of_the_analysis_is_exact_after_one_jacobian_if_the_runs_agree(
    entry, limit, is_linear, monkeypatch
):
    """With x[1] fixed at 1, g[0] is x[0] and g[1] its sine. The last design that is wanted breaks both limits."""
    wanted = iter([0.7, 0.8, 0.9, 0.1])
    monkeypatch.setattr(
        SurrogateStrategy, "suggest", lambda *_: next((Suggestion(np.array([x]), 0, True) for x in wanted), "done")
    )
    prob = om.Problem(driver=MFEGODriver(gradient_cost=1, budget=20, noisy=False, disp=False, journal=False))
    prob.model.add_subsystem("smooth", Smooth(), promotes=["*"])
    prob.model.add_design_var("x", lower=[0.0, 1.0], upper=[2.0, 1.0])
    prob.model.add_objective("f")
    prob.model.add_constraint("g", indices=[entry], lower=limit, linear=True)
    history = run(prob)
    assert prob.model.smooth.runs == len(history)
    assert history.x[-1, 0] == pytest.approx(1.2 if is_linear else 0.2, abs=1e-5)
