from pathlib import Path

import numpy as np
import openmdao.api as om
import pytest
from components.analysis import analyse, check_partials
from smt.applications import MFK
from smt.surrogate_models import KRG, QP
from surrogates.sampling import MODELS, assert_close, fine, latin, levels, trained

from openmdao_mfego.components import MultiFidelitySurrogateComp, MultiResponseSurrogateComp
from openmdao_mfego.surrogates import CoKriging, FusedKriging
from openmdao_mfego.surrogates import MarkovFieldRegression as Markov

VERSION_1 = Path(__file__).parents[2] / "samples" / "surrogates_v1" / "component.json"


def truth(x):
    """A vector input precedes a scalar one, which OpenMDAO's own multi-fidelity component mixes up."""
    w, a = x[:, :2], x[:, 2]
    return {"w": w, "a": a, "lift": np.sin(4 * a) + w[:, 0] * np.cos(3 * w[:, 1]), "loads": fine(x) * [1, 3]}


def component(kind=MultiFidelitySurrogateComp, cheap=True, **options):
    comp = kind(**options)
    comp.add_input("w", shape=2, units="m")
    comp.add_input("a", 0.5, units="rad")
    comp.add_output("lift", units="N")
    comp.add_output("loads", np.zeros(2))
    if cheap:
        data = truth(latin(30, 3))
        comp.add_data(
            "coarse",
            data
            | {
                "lift": 0.8 * data["lift"] + np.sin(5 * data["w"][:, 0]),
                "loads": data["loads"] + np.cos(4 * data["w"]),
            },
        )
    comp.add_data("fine", truth(latin(14, 3, 1)))
    return comp


@pytest.mark.parametrize(
    "surrogate",
    [
        *(kind for kind in MODELS if kind is not Markov),
        Markov(nodes=8),
        MFK(poly="linear", corr="matern52", hyper_opt="NoOp", theta0=[0.5]),
        KRG(n_start=1),
        QP,
    ],
)
def test_any_model_with_vectors_and_partials(surrogate):
    comp = component(surrogate=surrogate, vec_size=3, cheap=not (surrogate is QP or type(surrogate) is KRG))
    x = latin(3, 3, 7)
    prob = analyse(comp, w=x[:, :2], a=x[:, 2])
    expected = comp.surrogate.predict_moments(x)
    assert_close(np.column_stack([prob["lift"], prob["loads"]]), expected.mean, 1e-9)
    if surrogate is QP:
        assert "lift_std" not in comp.get_io_metadata("output")
    else:
        assert_close(np.column_stack([prob["lift_std"], prob["loads_std"]]) ** 2, expected.variance, 1e-9)
    check_partials(prob, atol=2e-4, rtol=1e-3, form="central", step=1e-4)


@pytest.mark.parametrize("kind", [MultiFidelitySurrogateComp, MultiResponseSurrogateComp])
def test_samples_units_and_complex_step(kind):
    sample = {name: values[4] for name, values in truth(latin(14, 3, 1)).items()}
    prob = analyse(component(kind))
    prob.set_val("w", 100 * sample["w"], units="cm")
    prob.set_val("a", np.degrees(sample["a"]), units="deg")
    prob.run_model()
    assert prob.get_val("lift", units="kN") == pytest.approx(sample["lift"] / 1000, abs=1e-7)
    assert prob["loads"] == pytest.approx(sample["loads"], abs=1e-4)
    assert 0 <= prob.get_val("lift_std", units="kN")[0] < 1e-6
    check_partials(prob, atol=1e-8, rtol=1e-8, method="cs")


def curve(function, **options):
    comp, x = MultiFidelitySurrogateComp(**options), np.linspace(0, 2, 12)
    comp.add_input("x", 1.5)
    comp.add_output("y")
    comp.add_data("model", (x, function(x)))
    return comp


def test_inside_a_newton_solver():
    prob = om.Problem()
    prob.model.add_subsystem("surrogate", curve(np.cos), promotes=["*"])
    prob.model.add_subsystem("echo", om.ExecComp("x = y"), promotes=["*"])
    prob.model.nonlinear_solver = om.NewtonSolver(
        solve_subsystems=False, maxiter=6, iprint=-1, err_on_non_converge=True, atol=1e-8
    )
    prob.model.linear_solver = om.DirectSolver()
    prob.setup()
    prob.run_model()
    assert prob["x"] == pytest.approx(0.7390851, abs=1e-4)


def test_under_a_gradient_driver():
    prob = om.Problem(driver=om.ScipyOptimizeDriver(optimizer="SLSQP", disp=False))
    prob.model.add_subsystem("surrogate", curve(lambda x: np.exp(x) - 2 * x), promotes=["*"])
    prob.model.add_subsystem("bound", om.ExecComp("z = y + 2 * y_std"), promotes=["*"])
    prob.model.add_design_var("x", lower=0, upper=2)
    prob.model.add_objective("z")
    prob.setup()
    prob.run_driver()
    assert prob["x"] == pytest.approx(np.log(2), abs=5e-3)


def test_a_spread_in_celsius_has_no_offset():
    comp = MultiFidelitySurrogateComp()
    comp.add_input("x", 0.4)
    comp.add_output("t", units="degC")
    comp.add_data("probe", ([0, 0.5, 1], [20, 35, 25]))
    prob = analyse(comp)
    assert prob.get_val("t_std", units="degK") == prob["t_std"]


def test_leave_one_out_tells_the_size_of_the_error():
    comp = component()
    report, test = comp.leave_one_out(), latin(200, 3, 9)
    actual = np.sqrt(np.mean((comp.surrogate.predict_values(test)[:, 0] - truth(test)["lift"]) ** 2))
    assert report["loads"].errors.shape == (14, 2)
    assert actual / 4 < report["lift"].rmse < 4 * actual
    assert report["lift"].relative == pytest.approx(report["lift"].rmse / truth(latin(14, 3, 1))["lift"].std())


@pytest.mark.parametrize(
    "surrogate", [None, FusedKriging(fidelity_variance={"coarse": 0.5}), MFK(hyper_opt="NoOp", theta0=[0.3])]
)
def test_save_load_and_add_more(surrogate, monkeypatch):
    comp, x = component(surrogate=surrogate), latin(2, 3, 7)
    comp.save("wing.json")
    with monkeypatch.context() as patch:
        patch.setattr(type(comp.surrogate), "_estimate", lambda *_: pytest.fail("loading must not fit"))
        loaded = MultiFidelitySurrogateComp.load("wing.json", vec_size=2)
        prob = analyse(loaded, w=x[:, :2], a=x[:, 2])
    assert_close(prob.get_val("lift", units="N"), comp.surrogate.predict_values(x)[:, 0], 1e-9)
    loaded.add_data("fine", truth(x))
    assert [len(y) for _, y in loaded.surrogate.training_sets.values()] == [30, 16]


def test_a_file_with_an_impossible_name_is_called_damaged():
    Path("edited.json").write_text(VERSION_1.read_text().replace('"alpha"', '"*"'))
    with pytest.raises(ValueError, match=r"edited\.json is damaged"):
        MultiResponseSurrogateComp.load("edited.json")


def test_a_file_of_version_1():
    prob = analyse(MultiResponseSurrogateComp.load(VERSION_1), alpha=3.0)
    assert prob["cl"] == pytest.approx(np.sin(0.3), abs=1e-3)
    assert prob.get_val("moment", units="N*m") == pytest.approx([-0.9, 0.3], abs=1e-2)


def test_a_trained_model_is_used_as_it_is():
    model = trained(CoKriging, levels(2))
    comp = MultiFidelitySurrogateComp(surrogate=model, std=False)
    comp.add_input("x", [0.3, 0.6])
    comp.add_output("y", shape=2)
    assert_close(analyse(comp)["y"], model.predict_values([[0.3, 0.6]])[0], 1e-9)


def test_fidelities_sets_the_order():
    comp = curve(np.cos, fidelities=["cheap", "model"])
    comp.add_data("cheap", ([0, 1, 2], [5, 6, 5]))
    assert analyse(comp)["y"] == pytest.approx(np.cos(1.5), abs=1e-3)
    comp.options["fidelities"] = ["cheap", "fine"]
    with pytest.raises(ValueError, match="there are data of"):
        comp.leave_one_out()


def test_a_subclass_can_declare_everything_in_setup():
    class Square(MultiFidelitySurrogateComp):
        def setup(self):
            self.add_input("x", 1.5)
            self.add_output("y")
            self.add_data("model", (np.arange(6.0), np.arange(6.0) ** 2))

    prob = analyse(Square())
    prob.setup()
    prob.run_model()
    assert prob["y"] == pytest.approx(2.25, abs=0.01)


def test_the_correlation_is_on_show():
    comp, x = MultiResponseSurrogateComp(), np.linspace(0, 1, 9)
    comp.add_input("x")
    comp.add_output("up")
    comp.add_output("down")
    comp.add_data("model", {"x": x, "up": np.sin(7 * x), "down": np.where(x < 0.6, -np.sin(7 * x), np.nan)})
    assert comp.correlation[0, 1] < -0.99
    comp.options["surrogate"] = CoKriging()
    with pytest.raises(TypeError, match="each output on its own"):
        _ = comp.correlation


def test_misuse_is_named():
    comp = MultiFidelitySurrogateComp()
    with pytest.raises(RuntimeError, match="before add_data"):
        comp.add_data("fine", ([1], [2]))
    comp.add_input("x")
    comp.add_output("y")
    with pytest.raises(RuntimeError, match="no training data"):
        analyse(comp)
    with pytest.raises(RuntimeError, match="reads the data at once"):
        curve(np.cos).add_input("z")
    late = curve(np.cos)
    late.options["vec_size"] = 4
    with pytest.raises(RuntimeError, match="before adding variables"):
        analyse(late)
    with pytest.raises(TypeError, match="takes an SMT surrogate model"):
        curve(np.cos, surrogate=om.KrigingSurrogate())
    trained(CoKriging, levels(1)).save("model.json")
    with pytest.raises(ValueError, match="without variables"):
        MultiFidelitySurrogateComp.load("model.json")
