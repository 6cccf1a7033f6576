import pickle

import numpy as np
import openmdao.api as om
import pytest
from openmdao.utils.assert_utils import assert_check_partials
from scipy.optimize import brentq

from openmdao_mfego.components import FidelitySwitch


class Linear(om.ExplicitComponent):
    """y = 0.3 x + gain, in other units than the rest, with constant partials."""

    calls = 0

    def setup(self):
        self.add_input("x", 7.0, units="cm")
        self.add_input("gain", 1.0)
        self.add_output("y", units="mm", ref=500.0)
        self.declare_partials("y", "x", val=3.0)
        self.declare_partials("y", "gain", val=1000.0)

    def compute(self, inputs, outputs):
        self.calls += 1
        outputs["y"] = 3 * inputs["x"] + 1000 * inputs["gain"]


class CubeRoot(om.ImplicitComponent):
    """y**3 = x, through a second state so that the Jacobian has an empty diagonal."""

    calls = 0

    def setup(self):
        self.add_input("x", 2.0, units="m")
        self.add_output("y", 1.0, units="m")
        self.add_output("cube", 1.0)
        self.declare_partials("y", "cube", val=1.0)
        self.declare_partials("y", "x", val=-1.0)
        self.declare_partials("cube", "y", rows=[0], cols=[0])

    def apply_nonlinear(self, inputs, outputs, residuals):
        self.calls += 1
        residuals["y"] = outputs["cube"] - inputs["x"]
        residuals["cube"] = outputs["y"] ** 3 - inputs["x"]

    def setup_partials(self):
        self.declare_partials("cube", "x", val=-1.0)
        self.linear_solver = om.DirectSolver()

    def guess_nonlinear(self, inputs, outputs, residuals):
        self.calls += 1

    def solve_nonlinear(self, inputs, outputs):
        self.calls += 1
        outputs["cube"] = inputs["x"]
        outputs["y"] = inputs["x"] ** (1 / 3)

    def linearize(self, inputs, outputs, partials):
        self.calls += 1
        partials["cube", "y"] = 3 * outputs["y"] ** 2


class Square(om.ExplicitComponent):
    calls = 0

    def setup(self):
        self.add_input("root", 1.0, units="m")
        self.add_output("square", 1.0, units="m")
        self.declare_partials("*", "*", method="cs")

    def compute(self, inputs, outputs):
        self.calls += 1
        outputs["square"] = inputs["root"] ** 2


class SquareRoot(om.Group):
    """y**2 = x, by a Newton solver of its own, with a promoted input that is connected inside."""

    def setup(self):
        self.add_subsystem("squaring", Square(), promotes_inputs=[("root", "gain")])
        balance = om.BalanceComp("y", val=1.0, units="m", eq_units="m", rhs_name="x", normalize=False)
        self.add_subsystem("balance", balance, promotes=["x", "y"])
        self.connect("y", "gain")
        self.connect("squaring.square", "balance.lhs:y")
        self.nonlinear_solver = om.NewtonSolver(solve_subsystems=False, iprint=-1, atol=1e-14, rtol=1e-14)
        self.linear_solver = om.DirectSolver()

    @property
    def calls(self):
        return self.squaring.calls


CLOSED_FORMS = {"linear": lambda x: 0.3 * x + 1, "cube": np.cbrt, "root": np.sqrt}
pytestmark = pytest.mark.filterwarnings("ignore:The following groups have a nonlinear solver")


def three_alternatives(**options):
    return FidelitySwitch({"linear": Linear(), "cube": CubeRoot(), "root": SquareRoot()}, **options)


def alone(switch, **setup):
    prob = om.Problem()
    prob.model.add_subsystem("switch", switch, promotes=["*"])
    return prob.setup(**setup)


def in_loop(switch, nonlinear, linear, **setup):
    """x = a + y / 2 with y from the switch."""
    prob = om.Problem()
    loop = prob.model.add_subsystem("loop", om.Group(), promotes=["*"])
    metre = {"units": "m"}
    feedback = loop.add_subsystem("feedback", om.ExecComp("x = a + y / 2", x=metre, y=metre), promotes=["*"])
    feedback.declare_partials("*", "*", method="cs")
    loop.add_subsystem("switch", switch, promotes=["*"])
    loop.nonlinear_solver, loop.linear_solver = nonlinear, linear
    return prob.setup(**setup)


def loop_answer(name, a):
    return brentq(lambda y: CLOSED_FORMS[name](a + y / 2) - y, 0, 50, xtol=1e-14)


TIGHT = {"iprint": -1, "atol": 1e-12, "rtol": 1e-14, "maxiter": 60, "err_on_non_converge": True}
NONLINEAR = {
    "gauss-seidel": lambda: om.NonlinearBlockGS(**TIGHT),
    "gauss-seidel on residuals": lambda: om.NonlinearBlockGS(use_apply_nonlinear=True, **TIGHT),
    "newton": lambda: om.NewtonSolver(solve_subsystems=False, **TIGHT),
    "hybrid newton": lambda: om.NewtonSolver(solve_subsystems=True, **TIGHT),
}
LINEAR = {
    "assembled": om.DirectSolver,
    "direct": lambda: om.DirectSolver(assemble_jac=False),
    "krylov": lambda: om.ScipyKrylov(iprint=-1),
    "gauss-seidel": lambda: om.LinearBlockGS(iprint=-1, maxiter=60, atol=1e-13, rtol=1e-13),
}


@pytest.mark.parametrize("mode", ["fwd", "rev"])
@pytest.mark.parametrize("linear", LINEAR)
@pytest.mark.parametrize("nonlinear", NONLINEAR)
def test_values_and_totals_in_a_loop_with_only_the_active_one_running(nonlinear, linear, mode):
    switch = three_alternatives()
    prob = in_loop(switch, NONLINEAR[nonlinear](), LINEAR[linear](), mode=mode)
    for a, name in enumerate(["linear", "root", "cube", "linear", "cube", "root"], start=2):
        before = {each: getattr(switch, each).calls for each in CLOSED_FORMS}
        prob["a"], prob["fidelity"] = a, name
        prob.run_model()
        total = prob.compute_totals("y", "a", return_format="array").item()
        assert prob.get_val("y", "m") == pytest.approx(loop_answer(name, a), rel=1e-9)
        assert total == pytest.approx((loop_answer(name, a + 1e-4) - loop_answer(name, a - 1e-4)) / 2e-4, rel=1e-6)
        assert [each for each in CLOSED_FORMS if getattr(switch, each).calls != before[each]] == [name]


@pytest.mark.parametrize("mode", ["fwd", "rev"])
def test_an_input_of_one_alternative_has_no_effect_on_the_others(mode):
    prob = alone(three_alternatives(), mode=mode)
    for name, expected in [("linear", 1.0), ("root", 0.0), ("cube", 0.0), ("linear", 1.0)]:
        prob["fidelity"] = name
        prob.run_model()
        assert prob.compute_totals("y", "gain", return_format="array").item() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("choice", "name"),
    [(None, "root"), ("cube", "cube"), (0, "linear"), (np.int64(1), "cube"), (1.0, "cube"), (-1, "root")],
)
def test_chooses_by_name_or_index_and_defaults_to_the_last(choice, name):
    prob = alone(switch := three_alternatives())
    prob.set_val("x", 8.0, "m")
    if choice is not None:
        prob["fidelity"] = choice
    prob.run_model()
    assert switch.active == name
    assert prob["y"] == pytest.approx(CLOSED_FORMS[name](8.0))


@pytest.mark.parametrize("choice", ["fine", 3, 0.5, None])
def test_an_unknown_choice_lists_the_alternatives_and_runs_nothing(choice):
    prob = alone(switch := three_alternatives())
    prob.final_setup()
    prob["fidelity"] = choice
    with pytest.raises(ValueError, match=r"one of \['linear', 'cube', 'root'\]"):
        prob.run_model()
    assert switch.linear.calls == switch.cube.calls == switch.root.calls == 0


@pytest.mark.parametrize("choice", [0, "linear"])
def test_the_selector_can_be_renamed_and_driven_by_another_component(choice):
    prob = om.Problem()
    prob.model.add_subsystem("source", om.IndepVarComp(), promotes=["*"]).add_discrete_output("level", choice)
    prob.model.add_subsystem("switch", three_alternatives(selector="level"), promotes=["*"])
    prob.setup().set_val("x", 10.0, "m")
    prob.run_model()
    assert prob["y"] == pytest.approx(4.0)


def test_two_switches_share_one_selector_and_nest():
    inner = FidelitySwitch({"a": om.ExecComp("y = x"), "b": om.ExecComp("y = 2 * x")})
    prob = om.Problem()
    outer = FidelitySwitch({"flat": om.ExecComp("y = 0 * x"), "deep": inner}, selector="depth")
    prob.model.add_subsystem("first", outer, promotes=["*"])
    second = FidelitySwitch({"a": om.ExecComp("z = y + 10"), "b": om.ExecComp("z = y + 20")})
    prob.model.add_subsystem("second", second, promotes=["*"])
    prob.setup()
    for depth, fidelity, z in [("deep", "b", 22), ("deep", "a", 11), ("flat", "b", 20)]:
        prob["depth"], prob["fidelity"] = depth, fidelity
        prob.run_model()
        assert prob["z"] == z


def test_defaults_and_units_are_those_of_the_last_alternative_unless_set():
    prob = alone(FidelitySwitch({"cube": CubeRoot(), "linear": Linear()}))
    prob["fidelity"] = "cube"
    prob.run_model()
    assert prob["x"] == 7.0
    assert prob["y"] == pytest.approx(1000 * 0.07 ** (1 / 3))

    switch = three_alternatives()
    switch.set_input_defaults("x", 0.009, units="km")
    prob = alone(switch)
    prob.run_model()
    assert prob["y"] == pytest.approx(3.0)


def test_a_group_alternative_keeps_its_own_input_defaults():
    group = om.Group()
    group.add_subsystem("one", om.ExecComp("u = x", x={"val": 5.0, "units": "ft"}), promotes=["*"])
    group.add_subsystem("two", om.ExecComp("y = x + 0 * u", x={"units": "m"}, y={"units": "m"}), promotes=["*"])
    group.set_input_defaults("x", 2.0, units="km")
    prob = alone(FidelitySwitch({"linear": Linear(), "group": group}))
    prob.run_model()
    assert prob["y"] == pytest.approx(2000.0)


def test_array_outputs_sized_by_connection():
    def scaled(factor):
        return om.ExecComp(f"y = {factor} * x", x={"shape_by_conn": True}, y={"copy_shape": "x"})

    prob = om.Problem()
    prob.model.add_subsystem("source", om.IndepVarComp("x", np.ones((2, 3))), promotes=["*"])
    prob.model.add_subsystem("switch", FidelitySwitch({"a": scaled(2), "b": scaled(3)}), promotes=["*"])
    prob.setup()["fidelity"] = "a"
    prob.run_model()
    np.testing.assert_array_equal(prob["y"], np.full((2, 3), 2.0))
    np.testing.assert_allclose(prob.compute_totals("y", "x", return_format="array"), 2 * np.eye(6))


class Labelled(om.ExplicitComponent):
    def initialize(self):
        self.options.declare("label")

    def setup(self):
        self.add_discrete_input("suffix", self.options["label"])
        self.add_discrete_output("label", "")
        self.add_output("y")

    def compute(self, inputs, outputs, discrete_inputs, discrete_outputs):
        discrete_outputs["label"] = self.options["label"] + discrete_inputs["suffix"]


def test_discrete_variables_pass_through():
    prob = alone(FidelitySwitch({"a": Labelled(label="A"), "b": Labelled(label="B")}))
    prob["fidelity"] = "a"
    prob.run_model()
    assert prob["label"] == "AB"


@pytest.mark.parametrize("linear", ["assembled", "direct"])
def test_an_alternative_that_approximates_its_own_totals(linear):
    group = om.Group()
    group.add_subsystem("cube", om.ExecComp("y = x**(1 / 3)", units="m"), promotes=["*"])
    group.approx_totals(method="cs")
    switch = FidelitySwitch({"cube": group, "linear": Linear()})
    prob = in_loop(switch, NONLINEAR["gauss-seidel"](), LINEAR[linear]())
    for name in ["linear", "cube", "linear", "cube"]:
        prob["a"], prob["fidelity"] = 3.0, name
        prob.run_model()
        slope = (loop_answer(name, 3.0001) - loop_answer(name, 2.9999)) / 2e-4
        assert prob.compute_totals("y", "a", return_format="array").item() == pytest.approx(1000 * slope)


@pytest.mark.filterwarnings("ignore:.*Nested complex step")
def test_complex_step_across_a_newton_loop():
    prob = in_loop(three_alternatives(), NONLINEAR["newton"](), om.DirectSolver(), force_alloc_complex=True)
    for name in CLOSED_FORMS:
        prob["fidelity"] = name
        prob.run_model()
        (result,) = prob.check_totals("y", "a", method="cs", out_stream=None).values()
        assert result["J_fd"] == pytest.approx(result.get("J_fwd", result.get("J_rev")))


@pytest.mark.filterwarnings("ignore::openmdao.utils.om_warnings.DerivativesWarning")
def test_idle_alternatives_keep_their_constant_partials():
    prob = in_loop(three_alternatives(), NONLINEAR["newton"](), om.DirectSolver())
    prob.run_model()
    prob.compute_totals("y", "a")
    assert_check_partials(prob.check_partials(out_stream=None, form="central"), atol=1e-5, rtol=1e-5)


def test_nan_left_by_one_alternative_does_not_spoil_the_next():
    prob = in_loop(three_alternatives(), NONLINEAR["gauss-seidel"](), om.DirectSolver())
    prob.final_setup()
    prob["loop.switch.cube.y"] = np.nan
    prob["fidelity"] = "linear"
    prob.run_model()
    assert prob["y"] == pytest.approx(loop_answer("linear", 1.0))


def test_an_infinite_setting_of_an_idle_alternative_is_left_alone():
    capped = om.Group()
    capped.add_subsystem("settings", om.IndepVarComp("cap", np.inf), promotes=["*"])
    capped.add_subsystem("law", om.ExecComp("y = minimum(5 * x, cap)"), promotes=["*"])
    prob = alone(FidelitySwitch({"capped": capped, "plain": om.ExecComp("y = x")}))
    prob.run_model()
    prob["fidelity"] = "capped"
    prob.run_model()
    assert prob["y"] == 5.0


def test_the_choice_is_recorded():
    prob = alone(three_alternatives())
    prob.add_recorder(om.SqliteRecorder("cases.sql"))
    prob.recording_options["record_inputs"] = True
    prob.run_model()
    prob.record("final")
    prob.cleanup()
    assert om.CaseReader(prob.get_outputs_dir() / "cases.sql").get_case("final")["fidelity"] == "root"


@pytest.mark.parametrize("solver", [NONLINEAR["newton"], lambda: om.BroydenSolver(**TIGHT)])
def test_under_a_gradient_solver_on_the_model_itself(solver):
    prob = in_loop(three_alternatives(), om.NonlinearRunOnce(), om.LinearRunOnce())
    prob.model.nonlinear_solver, prob.model.linear_solver = solver(), om.DirectSolver()
    for name in CLOSED_FORMS:
        prob["fidelity"] = name
        prob.run_model()
        assert prob["y"] == pytest.approx(loop_answer(name, 1.0))


def test_newton_still_refuses_computed_discrete_outputs():
    prob = alone(FidelitySwitch({"a": Labelled(label="A")}))
    prob.model.nonlinear_solver = NONLINEAR["newton"]()
    with pytest.raises(RuntimeError, match="contains discrete outputs"):
        prob.final_setup()


def test_as_the_whole_model_under_a_gradient_optimizer():
    switch = FidelitySwitch({"a": om.ExecComp("f = (x - 2)**2"), "b": om.ExecComp("f = (x - 3)**2")})
    switch.add_design_var("x", lower=0, upper=5)
    switch.add_objective("f")
    prob = om.Problem(switch, driver=om.ScipyOptimizeDriver(disp=False)).setup()
    for name, best in [("a", 2), ("b", 3)]:
        prob["fidelity"] = name
        prob.run_driver()
        assert prob["x"] == pytest.approx(best)


def test_survives_pickling_and_a_second_setup():
    prob = alone(pickle.loads(pickle.dumps(three_alternatives())))
    prob.run_model()
    prob.setup().set_val("x", 9.0, "m")
    prob.run_model()
    assert prob["y"] == pytest.approx(3.0)


def test_n2_shows_every_alternative():
    from openmdao.visualization.n2_viewer.n2_viewer import _get_viewer_data

    prob = alone(three_alternatives())
    prob.final_setup()
    switch = next(child for child in _get_viewer_data(prob)["tree"]["children"] if child["name"] == "switch")
    assert {child["name"] for child in switch["children"]} >= set(CLOSED_FORMS)


@pytest.mark.parametrize(
    ("alternatives", "message"),
    [
        ({}, "no alternatives"),
        ({"a": ("y = x", {}), "b": ("z = x", {})}, "share no output"),
        ({"a": ("y = x", {"units": "s"}), "b": ("y = x", {"units": "m"})}, "incompatible units"),
        ({"a": ("y = x", {"shape": 2}), "b": ("y = x", {"shape": 3})}, "differ in shape"),
        ({"two words": ("y = x", {})}, "cannot name"),
    ],
)
def test_bad_alternatives_are_refused_at_setup(alternatives, message):
    with pytest.raises(ValueError, match=message):
        alone(FidelitySwitch({name: om.ExecComp(text, **kw) for name, (text, kw) in alternatives.items()}))
