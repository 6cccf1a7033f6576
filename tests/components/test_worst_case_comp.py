import numpy as np
import openmdao.api as om
import pytest
from interval_models import WHOLE
from uncertain_models import Scattered

from openmdao_mfego import Interval, Mean, WorstCase
from openmdao_mfego.components import UncertaintyComp


def worst_of(function, intervals=WHOLE, measure=None):
    comp = UncertaintyComp(model=Scattered(function), inputs=["x"])
    comp.add_uncertain("u", intervals)
    comp.add_risk("worst", "f", measure or WorstCase())
    prob = om.Problem()
    prob.model.add_subsystem("risks", comp, promotes=["*"])
    return prob, comp


def test_an_inner_maximum_that_moves_and_its_partial_from_one_more_run():
    prob, comp = worst_of(lambda x, u, level: x * u - np.cosh(2 * u))
    prob.setup().run_model()
    u, calls = np.arcsinh(0.45) / 2, comp.options["model"].calls
    assert prob["worst"][0] == comp.risk["worst"].value == pytest.approx(0.9 * u - np.cosh(2 * u), abs=1e-6)
    assert comp.risk["worst"].at["u"] == pytest.approx(u, abs=1e-3)
    before = len(calls)
    assert prob.compute_totals("worst", "x")["worst", "x"].item() == pytest.approx(u, abs=1e-3)
    assert len(calls) == before + 1


def test_a_gradient_driver_finds_the_min_max():
    prob, _ = worst_of(lambda x, u, level: (x - 0.7) ** 2 + x * u - u**2)
    prob.driver = om.ScipyOptimizeDriver(optimizer="SLSQP", disp=False)
    prob.model.add_design_var("x", lower=0.0, upper=1.0)
    prob.model.add_objective("worst")
    assert prob.setup().run_driver().success and prob["x"][0] == pytest.approx(0.56, abs=2e-3)


def test_the_belief_in_a_least_value_of_two_weighted_inputs():
    comp = UncertaintyComp(model=om.ExecComp("f = u[0] * u[1]", u=np.ones(2)))
    comp.add_uncertain("u", [Interval(1, 2, weight=0.25), Interval(2, 4, weight=0.75)])
    comp.add_risk("least", "f", WorstCase(tail="left"))
    prob = om.Problem()
    prob.model.add_subsystem("risks", comp)
    prob.setup().run_model()
    risk = comp.risk["least"]
    # The product lies in 1 to 4, 2 to 8 and 4 to 16, with the weights 1, 6 and 9 sixteenths.
    assert risk.value == 1 and risk.at["u"].tolist() == [1, 1]
    assert 16 * risk.belief([1, 1.9, 2.1, 3.9, 4.1]) == pytest.approx([16, 15, 9, 9, 0])
    assert 16 * risk.plausibility([3.9, 4.1, 7.9, 8.1, 16.1]) == pytest.approx([16, 15, 15, 9, 0])


def test_a_model_that_fails_inside_the_interval_and_a_measure_of_probability():
    prob, _ = worst_of(lambda x, u, level: np.nan if u < -0.9 else u)
    with pytest.raises(om.AnalysisError, match="as did one close by"):
        prob.setup().run_model()
    with pytest.raises(ValueError, match="needs probabilities"):
        worst_of(lambda x, u, level: u, measure=Mean())[0].setup()
