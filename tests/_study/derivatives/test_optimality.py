"""Multipliers and optimality, against the published optimum of Hock and Schittkowski's problem 71."""

import numpy as np
import openmdao.api as om
import pytest
from derivative_models import ScriptedDriver, run

from openmdao_mfego.reporting import write_report

OPTIMUM = np.array([1.0, 4.74299963, 3.82114998, 1.37940829])
# The derivatives of the optimal objective by the limits, as IPOPT's manual gives the multipliers.
MULTIPLIERS, OF_THE_BOUND = {"product": 0.55229366, "squares": -0.16146856}, {"x[0]": 1.08787121}


def hs71(designs, sign=1.0, **options):
    prob = om.Problem(driver=ScriptedDriver(points=(np.array(designs) - 1) / 4, gradient_cost=1, **options))
    equations = [f"f = {sign} * (x[0] * x[3] * sum(x[:3]) + x[2])", "product = prod(x)", "squares = sum(x**2)"]
    prob.model.add_subsystem("c", om.ExecComp([*equations, "total = sum(x)"], x=np.full(4, 2.0)), promotes=["*"])
    prob.model.add_design_var("x", lower=1.0, upper=5.0, ref=3.0)
    prob.model.add_objective("f", scaler=0.1 * sign)
    prob.model.add_constraint("product", lower=25.0, ref=7.0)
    prob.model.add_constraint("squares", equals=40.0, ref=-2.0)
    prob.model.add_constraint("total", upper=15.0)
    run(prob)
    return prob.driver.result


@pytest.mark.parametrize("sign", [1.0, -1.0])
def test_at_the_optimum(sign):
    result = hs71([OPTIMUM], sign)
    assert result.optimality < 1e-7
    assert result.multipliers == pytest.approx({name: sign * value for name, value in MULTIPLIERS.items()})
    assert result.bound_multipliers == pytest.approx({name: sign * value for name, value in OF_THE_BOUND.items()})


def test_away_from_every_limit_it_is_the_gradient_in_the_cube():
    prob = om.Problem(driver=ScriptedDriver(points=[[0.5]], gradient_cost=1))
    prob.model.add_subsystem("c", om.ExecComp("f = x**2"), promotes=["*"])
    prob.model.add_design_var("x", lower=0.0, upper=4.0)
    prob.model.add_objective("f", ref=10.0)
    run(prob)
    assert prob.driver.result.optimality == pytest.approx(1.6) and prob.driver.result.multipliers == {}


def test_a_bound_that_the_objective_pulls_away_from_holds_nothing():
    prob = om.Problem(driver=ScriptedDriver(points=[[1.0]], gradient_cost=1))
    prob.model.add_subsystem("c", om.ExecComp("f = x"), promotes=["*"])
    prob.model.add_design_var("x", lower=0.0, upper=1.0)
    prob.model.add_objective("f")
    run(prob)
    assert prob.driver.result.optimality == 1 and prob.driver.result.bound_multipliers == {}


def test_a_jacobian_nearby_gives_multipliers_but_no_optimality():
    result = hs71([OPTIMUM + 1e-3, OPTIMUM], budget=3)
    assert result.best.jacobian is result.optimality is None
    assert result.multipliers == pytest.approx(MULTIPLIERS, rel=0.01)


def test_the_report_says_what_relaxing_each_limit_would_gain():
    page = write_report(hs71([OPTIMUM], journal="study.jsonl").journal, "page.html", plots=False).read_text()
    table = page.partition("What the limits cost")[2].partition("</section>")[0]
    for text in ["lower the lower limit", "0.5523", "raise the value", "0.1615", "lower the lower bound", "1.088"]:
        assert text in table
    assert "total" not in table and "rough" not in table
    assert "The costs include Jacobians: 1 of" in page


@pytest.mark.parametrize("scale", [None, "log"])
def test_an_artificial_edge_holds_nothing_but_a_bound_does_on_either_scale(scale):
    prob = om.Problem(driver=ScriptedDriver(points=[[0.0, 1.0]], gradient_cost=1, maxiter=1))
    prob.model.add_subsystem("c", om.ExecComp("f = 3 * a - b"), promotes=["*"])
    prob.model.add_design_var("a", lower=0.5, upper=4.0)
    prob.model.add_design_var("b")
    prob.model.add_objective("f")
    if scale:
        prob.driver.set_scale("a", scale)
    run(prob)
    assert prob.driver.result.optimality > 1 and prob.driver.result.bound_multipliers == pytest.approx({"a": 3})
