"""A model given as model= solves the same case as the problem, whatever its sizes, and though it lacks parts."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import openmdao.api as om
import pytest
from mesh_models import Mission, assert_centred, flight

from openmdao_mfego import JournalError, MFEGODriver, read_journal
from openmdao_mfego._openmdao.fidelities.resampling import resampled, why_a_guess

quietly = pytest.mark.filterwarnings("error:Fidelity")


def apart(nodes=3, **options):
    return flight(coarse={"model": Mission(num_nodes=nodes)}, **options)


def with_reference(reference, own=None, **options):
    prob = flight(own or Mission(num_nodes=3), coarse=False, **options)
    prob.driver.add_fidelity("coarse", cost=0.2)
    prob.driver.add_fidelity("fine", cost=1, model=reference, inputs={"step": 1 / 11})
    return prob


@quietly
def test_values_for_each_node_and_discrete_inputs_follow_a_sweep_there_and_back():
    prob = apart().setup()
    for speed, stages in [(np.linspace(1, 5, 11), 2), (np.ones(11), 0)]:
        prob["speed"], prob["stages"] = speed, stages
        assert_centred(prob, speed.mean() + stages)


def test_an_input_set_back_to_its_default_is_still_passed_on():
    cheap = om.ExecComp("fuel = (x - stages)**2 + step", stages=9.0, step=1 / 3)
    prob = flight(om.ExecComp("fuel = (x - stages)**2 + 1 / 11", stages=2.0), {"model": cheap}).setup()
    for stages in (4.0, 2.0):
        prob["stages"] = stages
        assert_centred(prob, stages)


@pytest.mark.parametrize("speed", [np.eye(11)[3], np.arange(11) % 2, np.arange(11) > 5])
def test_an_array_that_few_nodes_cannot_show_is_refused_by_name(speed):
    prob = apart().setup()
    prob["speed"] = speed
    with pytest.raises(ValueError, match=r"'coarse': 'speed' has the shape \(11,\).*guess.*inputs="):
        prob.run_driver()
    assert prob.model.plane.iter_count == 0


def test_and_taken_from_inputs_instead():
    prob = flight(coarse={"model": Mission(num_nodes=3), "inputs": {"speed": 2.0}}).setup()
    prob["speed"] = 22 * np.eye(11)[3]
    assert_centred(prob, 2)


def test_a_reference_gets_no_interpolated_values():
    prob = with_reference(Mission()).setup()
    prob["speed"] = [1.0, 2.0, 3.0]
    assert_centred(prob, 2)
    prob["speed"] = [1.0, 2.0, 2.5]
    with pytest.raises(ValueError, match="reference's values would be interpolated"):
        prob.run_driver()


def test_resampling_is_linear_interpolation_along_the_axis_that_differs():
    time, coarse = np.linspace(0, 1, 9), np.linspace(0, 1, 4)
    columns = np.column_stack([np.sin(2 * time), time**2])
    expected = np.column_stack([np.interp(coarse, time, column) for column in columns.T])
    assert resampled(columns, (4, 2)) == pytest.approx(expected)
    assert resampled(columns.T, (2, 4)) == pytest.approx(expected.T)
    assert resampled(time[:, None], (4,)) == pytest.approx(coarse)
    assert why_a_guess(columns, (4, 2), exactly=False) is None
    assert "more than one" in why_a_guess(np.outer(time, time), (4, 4), exactly=False)
    assert "axes" in why_a_guess(columns, (4,), exactly=False)
    assert "one node" in why_a_guess(time, (1,), exactly=False)


@pytest.mark.parametrize("separate", [False, True])
@pytest.mark.parametrize("indices", [None, [-1], [4, 10], om.slicer[5:]])
def test_a_constraint_may_have_an_entry_for_each_node(indices, separate):
    coarse = {"model": Mission(num_nodes=3)} if separate else None
    prob = flight(coarse=coarse, budget=7)
    prob.model.add_constraint("load", upper=0.5, indices=indices)
    assert prob.setup().run_driver().best.x == pytest.approx(0.5, abs=1e-4)
    history = prob.driver.history
    assert history.g == pytest.approx(history.x * np.linspace(0, 1, 11)[indices or slice(None)])


def test_a_reference_with_more_nodes_is_held_to_the_limit_at_every_one():
    def peak(time):
        return np.exp(-(((time - 0.3) / 0.05) ** 2))

    prob = with_reference(Mission(shape=peak), Mission(num_nodes=3, shape=peak), budget=8)
    prob.model.add_constraint("load", upper=0.5)
    assert prob.setup().run_driver().best.x == pytest.approx(0.5, abs=1e-4)


def test_the_last_entry_of_such_a_reference_is_its_last_but_an_inner_one_is_refused():
    prob = with_reference(Mission(shape=np.sqrt))
    prob.model.add_constraint("load", upper=100.0, indices=[-1])
    prob.setup().run_driver()
    assert prob.driver.history.g == pytest.approx(prob.driver.history.x)
    prob = with_reference(Mission())
    prob.model.add_constraint("load", upper=100.0, indices=[1])
    with pytest.raises(ValueError, match=r"'load' has 11 entries.*cannot be interpolated"):
        prob.setup().run_driver()


def downstream_of(formula, separate, is_reference, **declared):
    """The problem computes `centre`, which the separate model takes as an input."""
    options = declared.pop("options", {})
    prob = om.Problem(driver=MFEGODriver(**{"budget": 5, "seed": 0, "disp": False, "journal": False, **options}))
    prob.model.add_subsystem("air", om.ExecComp(formula, centre={"units": "m"}), promotes=["*"])
    prob.model.add_subsystem("flow", om.ExecComp("f = (x - centre)**2", centre={"units": "m"}), promotes=["*"])
    prob.model.add_design_var("x", lower=0, upper=6)
    prob.model.add_objective("f")
    separate = om.ExecComp(separate, centre={"units": "cm"})
    arguments = [{}, {"model": separate, **declared}]
    prob.driver.add_fidelity("cheap", cost=0.2, **arguments[not is_reference])
    prob.driver.add_fidelity("fine", cost=1, **arguments[is_reference])
    return prob.setup()


SAME = "f = (x - centre / 100)**2"


@quietly
@pytest.mark.parametrize("is_reference", [False, True])
def test_an_input_computed_upstream_is_passed_on_and_noticed_on_resuming(is_reference):
    prob = downstream_of("centre = 4 * v", SAME, is_reference, options={"journal": "run"})
    result = prob.run_driver()
    assert prob.driver.history.f == pytest.approx((prob.driver.history.x - 4) ** 2)
    assert prob.model.flow.iter_count == result.runs["cheap" if is_reference else "fine"]
    prob["v"] = 0.5
    with pytest.raises(JournalError, match="'v', upstream of fidelity"):
        prob.run_driver()


@quietly
@pytest.mark.parametrize(("is_reference", "declared"), [(True, {}), (False, {"names": {"centre": "centre"}})])
@pytest.mark.parametrize("threads", [False, True])
def test_so_is_one_that_the_design_changes(is_reference, declared, threads):
    with ThreadPoolExecutor(2) as executor:
        options = {"executor": executor if threads else None}
        prob = downstream_of("centre = 3 - x / 2", SAME, is_reference, options=options, **declared)
        prob.run_driver()
    assert prob.driver.history.f == pytest.approx((1.5 * prob.driver.history.x - 3) ** 2)


def test_a_cheap_model_does_not_pay_for_that_unasked():
    prob = downstream_of("centre = 3 - x / 2", SAME, is_reference=False)
    with pytest.warns(UserWarning, match=r"the problem computes 'centre'.*names=\{'centre': 'centre'\}"):
        result = prob.run_driver()
    assert prob.model.air.iter_count == result.runs["fine"]


@quietly
def test_a_reference_may_see_the_design_only_through_what_is_computed_from_it():
    prob = downstream_of("centre = 3 - x / 2", "f = (centre / 100 - 2)**2", is_reference=True, options={"budget": 8})
    assert prob.run_driver().best.x == pytest.approx(2, abs=0.05)


def test_a_reference_with_another_default_is_warned_of():
    prob = flight(om.ExecComp("fuel = (x - mach)**2", mach=2.0), coarse=False)
    prob.driver.add_fidelity("coarse", cost=0.2)
    prob.driver.add_fidelity("fine", cost=1, model=om.ExecComp("fuel = (x - mach)**2", mach=3.0))
    with pytest.warns(UserWarning, match="'mach' has another value in its model"):
        prob.setup().run_driver()


def test_a_separate_problem_that_was_not_given_a_changed_input_is_warned_of():
    other = om.Problem()
    other.model.add_subsystem("plane", Mission(num_nodes=3), promotes=["*"])
    prob = flight(coarse={"model": other}).setup()
    prob["speed"] = 4.0
    with pytest.warns(UserWarning, match="'speed' has another value in its model"):
        prob.run_driver()


def wing(cheap, **declared):
    prob = om.Problem(driver=MFEGODriver(budget=14, seed=0, disp=False, journal="run"))
    formulas = ["cd = (a - 0.6)**2 + (m - 0.7)**2", "cl = a + m"]
    prob.model.add_subsystem("wing", om.ExecComp(formulas), promotes=["*"])
    for name in ("a", "m"):
        prob.model.add_design_var(name, lower=0, upper=1)
    prob.model.add_objective("cd")
    prob.model.add_constraint("cl", upper=1.1)
    prob.driver.add_fidelity("low", cost=0.05, model=om.ExecComp(cheap), **declared)
    prob.driver.add_fidelity("high", cost=1)
    return prob.setup()


def test_a_cheap_model_may_lack_variables_and_responses():
    prob = wing("cd = (a - 0.6)**2 + 0.1")
    with pytest.warns(UserWarning, match=r"'low': its model lacks \['m', 'cl'\]"):
        assert prob.run_driver().best.x == pytest.approx([0.5, 0.6], abs=0.01)
    history = read_journal("run").history
    assert history.success.all()
    assert list(np.isnan(history.g[:, 0])) == list(history.fidelity == "low")


@quietly
def test_names_can_say_so():
    assert wing("cl = a + 0.6", names={"m": None, "cd": None}).run_driver().success


@pytest.mark.parametrize(
    ("cheap", "names", "message"),
    [("drag = a + m", {}, "no variable 'cd'"), ("cd = a + mach", {"m": "mac"}, "no variable 'mac'. Did you mean")],
)
def test_but_not_all_nor_one_that_names_maps(cheap, names, message):
    with pytest.raises(ValueError, match=message):
        wing(cheap, names=names).run_driver()


def test_a_reference_may_lack_nothing():
    prob = flight(coarse=False)
    prob.model.add_constraint("load", upper=1.0)
    prob.driver.add_fidelity("coarse", cost=0.2)
    prob.driver.add_fidelity("fine", cost=1, model=om.ExecComp("fuel = x"))
    with pytest.raises(ValueError, match="no variable 'load'"):
        prob.setup().run_driver()


@quietly
@pytest.mark.parametrize("computed", [False, True])
def test_a_value_that_reaches_the_analysis_by_connect_is_passed_on(computed):
    def wired(source):
        group = om.Group()
        group.add_subsystem("case", source, promotes=["*"])
        group.add_subsystem("flow", om.ExecComp("fuel = (x - 5 * M)**2"), promotes=["x", "fuel"])
        group.connect("mach", "flow.M")
        return group

    own = wired(om.ExecComp("mach = v / 340") if computed else om.IndepVarComp("mach", 0.2))
    prob = flight(own, {"model": wired(om.IndepVarComp("mach", 0.2))}).setup()
    prob.set_val(*(("v", 272.0) if computed else ("mach", 0.8)))
    prob.run_driver()
    assert prob.driver.history.f == pytest.approx((prob.driver.history.x - 4) ** 2)


def test_a_finer_reference_may_have_a_limit_for_each_column():
    def path(nodes):
        bump = np.outer(np.interp(np.linspace(0, 1, nodes), [0, 0.25, 0.5], [0, 1, 0]), [1.0, 1.0, 9.0])
        return om.ExecComp(["fuel = -x + 0 * step", "place = x * bump"], bump=bump, place=bump)

    prob = with_reference(path(9), path(3), budget=7)
    prob.model.add_constraint("place", indices=om.slicer[:, :2], upper=np.tile([4.0, 2.0], (3, 1)))
    prob.setup()
    with pytest.warns(UserWarning, match="'bump' has another value"):
        assert prob.run_driver().best.x == pytest.approx(2, abs=1e-4)
