import pickle

import numpy as np
import openmdao.api as om
import pytest
from openmdao.visualization.n2_viewer.n2_viewer import _get_viewer_data

from components.alternatives import CLOSED_FORMS, CubeRoot, Labelled, Linear, alone, three_alternatives
from openmdao_mfego.components import FidelitySwitch

pytestmark = pytest.mark.filterwarnings("ignore:The following groups have a nonlinear solver")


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


def test_discrete_variables_pass_through():
    prob = alone(FidelitySwitch({"a": Labelled(label="A"), "b": Labelled(label="B")}))
    prob["fidelity"] = "a"
    prob.run_model()
    assert prob["label"] == "AB"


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


def test_two_meshes_of_one_analysis_work_as_the_error_advises():
    def wing(cells):
        return om.ExecComp([f"load = x * ones({cells})", f"y = x / {cells}"], load=np.ones(cells))

    def wrapped(cells):
        group = om.Group()
        group.add_subsystem("wing", wing(cells), promotes=["x", "y"])
        return group

    with pytest.raises(ValueError, match="Group that does not promote it"):
        alone(FidelitySwitch({"coarse": wing(2), "fine": wing(4)}))
    prob = alone(FidelitySwitch({"coarse": wrapped(2), "fine": wrapped(4)}))
    prob["fidelity"] = "coarse"
    prob.run_model()
    assert prob["y"] == 0.5
