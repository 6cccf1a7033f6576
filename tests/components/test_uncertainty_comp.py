import numpy as np
import openmdao.api as om
import pytest
from scipy import stats
from uncertain_models import TAIL_MEAN, Scattered, tilted

from openmdao_mfego import FailureProbability, Mean, MeanStd, Superquantile
from openmdao_mfego.components import UncertaintyComp


def alone(comp):
    prob = om.Problem()
    prob.model.add_subsystem("risks", comp, promotes=["*"])
    return prob


def worst_of(function, **options):
    comp = UncertaintyComp(model=Scattered(function), inputs=["x"], **options)
    comp.add_uncertain("u", stats.norm())
    comp.add_risk("worst", "f", Superquantile(0.95))
    return comp


@pytest.mark.parametrize(("method", "tolerance"), [("kriging", 0.003), ("chaos", 0.003), ("sampling", 0.05)])
def test_the_superquantile_of_the_sinh_of_a_normal_variable(method, tolerance):
    comp = worst_of(lambda x, u, level: np.sinh(u), propagation=method)
    prob = alone(comp).setup()
    prob.run_model()
    risk = comp.risk["worst"]
    assert prob["worst"][0] == risk.value == pytest.approx(4.2112, rel=tolerance)
    assert abs(risk.value - 4.2112) < 2 * risk.error
    assert len(risk.runs) == len(comp.options["model"].calls) == (400 if method == "sampling" else 7)


def test_a_gradient_driver_finds_the_robust_optimum():
    prob = alone(worst_of(tilted))
    prob.driver = om.ScipyOptimizeDriver(optimizer="SLSQP", disp=False)
    prob.model.add_design_var("x", lower=0.0, upper=1.0)
    prob.model.add_objective("worst")
    assert prob.setup().run_driver().success
    assert prob["x"][0] == pytest.approx(0.7 - 0.1 * TAIL_MEAN, abs=1e-3)


def test_the_partials_of_a_response_that_no_surrogate_fits_exactly():
    prob = alone(worst_of(lambda x, u, level: np.exp(x * u))).setup()
    prob["x"] = 0.4
    prob.run_model()
    edge = 0.4 - stats.norm.ppf(0.95)
    expected = np.exp(0.08) * (0.4 * stats.norm.cdf(edge) + stats.norm.pdf(edge)) / 0.05
    assert prob.compute_totals("worst", "x")["worst", "x"].item() == pytest.approx(expected, rel=5e-3)


def test_arrays_units_a_perturbed_input_and_the_values_of_the_users_problem():
    inner = om.Problem()
    length = {"units": "m", "shape": (2,)}
    inner.model.add_subsystem("bar", om.ExecComp("gap = k * size", size=length, gap=length))
    inner.setup()["bar.k"] = 2.0
    comp = UncertaintyComp(model=inner, inputs=["bar.size"])
    comp.add_uncertain("bar.size", stats.norm(0.0, [10.0, 20.0]), units="cm")
    comp.add_risk("mean", "bar.gap", Mean())
    comp.add_risk("least", "bar.gap", MeanStd(3, tail="left"))
    comp.add_risk("tight", "bar.gap", FailureProbability(below=1.8))
    prob = alone(comp)
    for _ in range(2):
        prob.setup().set_val("bar:size", [1000.0, 3000.0], units="mm")
        prob.run_model()
        assert prob.get_val("mean", units="cm") == pytest.approx([200, 600])
        assert prob["least"] == pytest.approx([1.4, 4.8], rel=1e-3)
        assert prob["tight"] == pytest.approx([stats.norm.cdf(-1), 0], abs=1e-3)
    assert comp.risk["least[1]"].inputs["bar.size"].std(0) == pytest.approx([10, 20], rel=1e-3)


def test_a_lone_failure_is_replaced_but_a_failing_tail_is_an_error():
    comp = worst_of(lambda x, u, level: np.nan if u == 0 or u > 10 * x else u)
    prob = alone(comp).setup()
    prob.run_model()
    assert prob["worst"][0] == pytest.approx(TAIL_MEAN, rel=1e-3)
    prob["x"] = 0.2
    with pytest.raises(om.AnalysisError, match="risks are unknown"):
        prob.run_model()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda comp: comp.add_risk("worst", "g", Mean()), "already"),
        (lambda comp: comp.add_risk("p", "g", FailureProbability(at_most=0.1)), "no limit"),
        (lambda comp: comp.add_risk("m", "h", Mean()), "no variable 'h'"),
        (lambda comp: comp.options.update({"inputs": ["f"]}), "computed by the model"),
        (lambda comp: comp.options.update({"inputs": ["level"]}), "is discrete"),
        (lambda comp: comp.options.update({"propagation_runs": 2}), "It takes from 3"),
    ],
)
def test_bad_input_is_refused_by_setup(change, message):
    comp = worst_of(tilted)
    with pytest.raises(ValueError, match=message):
        change(comp)
        alone(comp).setup()


def test_a_complex_step_is_refused_and_not_answered_with_a_zero_derivative():
    prob = alone(worst_of(tilted))
    prob.model.approx_totals(method="cs")
    prob.setup(force_alloc_complex=True).run_model()
    with pytest.raises(RuntimeError, match="Use method='fd'"):
        prob.compute_totals("worst", "x")
