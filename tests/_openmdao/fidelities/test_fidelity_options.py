import copy
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import openmdao.api as om
import pytest
from mesh_models import Aircraft, Mission, assert_centred, flight
from models import forks
from solver_models import history_of, loop, near_only, newton, study


@pytest.mark.parametrize(
    ("system", "key"),
    [
        (Mission, "plane.num_nodes"),
        (Mission, "num_nodes"),
        (Aircraft, "plane.num_nodes"),
        (Aircraft, "plane.mission.num_nodes"),
        (Aircraft, "*.mission.num_nodes"),
        (Aircraft, "num_nodes"),
    ],
)
def test_the_copy_gets_what_was_set_and_keeps_the_defaults_of_its_options(system, key):
    prob = flight(system(), {"options": {key: 3}}).setup()
    prob.set_val("speed", np.linspace(100, 300, 11), units="cm/s")
    prob["stages"] = 2
    assert_centred(prob, 4)
    assert prob["load"].shape == (11,)


def test_a_default_that_follows_from_the_options_is_not_taken_for_the_users():
    class Defaulting(Aircraft):
        def setup(self):
            super().setup()
            self.set_input_defaults("step", 1 / (2 * self.options["num_nodes"]))

    assert_centred(flight(Defaulting()).setup(), 1, 6, 22)


def test_a_reference_that_names_the_options_of_the_problem_is_the_problem():
    prob = flight(fine={"options": {"num_nodes": 11}}).setup()
    assert_centred(prob, 1)
    assert prob["load"] == pytest.approx(prob["x"] * np.linspace(0, 1, 11))


def test_a_reference_with_more_nodes_than_the_problem():
    prob = flight(fine={"options": {"num_nodes": 41}}).setup()
    prob["speed"] = np.linspace(2, 4, 11)
    assert_centred(prob, 3, fine_nodes=41)
    assert prob["fuel"] == prob.driver.result.best.f


@pytest.mark.parametrize("run_first", [False, True])
def test_a_fidelity_declared_after_setup(run_first):
    prob = flight(Aircraft(), coarse=False)
    prob.model.add_subsystem("solved", newton(near_only()))
    prob.model.add_recorder(om.SqliteRecorder("model.sql"))
    prob.setup()
    prob["speed"] = 2.0
    if run_first:
        prob.run_model()
    prob.driver.add_fidelity("coarse", cost=0.2, options={"num_nodes": 3})
    prob.driver.add_fidelity("fine", cost=1)
    assert_centred(prob, 2)
    prob.setup()
    assert_centred(prob, 1)


def test_a_sweep_is_followed_there_and_back():
    prob = flight().setup()
    for speed, stages in [(3.0, 1), (1.0, 0)]:
        prob["speed"], prob["stages"] = speed, stages
        assert_centred(prob, speed + stages)


def test_options_set_after_setup_and_model_options_reach_the_copy():
    prob = flight(Aircraft(), {"options": {"plane.mission.num_nodes": 3}})
    prob.model_options["plane*"] = {"num_nodes": 21, "shape": np.sqrt}
    prob.model.add_constraint("load", indices=[10], upper=100.0)
    prob.setup().model.plane.mission.options["shift"] = 2.0
    assert_centred(prob, 3, fine_nodes=21)
    assert prob.driver.history.g == pytest.approx(np.sqrt(0.5) * prob.driver.history.x)


def test_an_entry_of_a_dictionary_that_systems_share():
    class Meshed(Mission):
        def initialize(self):
            super().initialize()
            self.options.declare("surface")

        def setup(self):
            self.options["num_nodes"] = self.options["surface"]["mesh"]["ny"]
            super().setup()

    surface = {"mesh": {"ny": 11}, "handle": threading.Lock()}
    prob = flight(Meshed(surface=surface), {"options": {"other.surface.mesh.ny": 3}})
    prob.model.add_subsystem("other", Meshed(surface=surface))
    assert_centred(prob.setup(), 1)
    assert surface["mesh"] == {"ny": 11}


def test_a_solvers_option_as_the_fidelity_with_the_solver_chosen_after_setup():
    class Cycle(om.Group):
        def setup(self):
            self.add_subsystem("loop", loop(0.5, om.NonlinearBlockJac, maxiter=1), promotes=["*"])

    prob = study(Cycle(), lower=1.0, budget=5)
    prob.driver.add_fidelity("coarse", cost=0.1, options={"cycle.loop.nonlinear_solver.maxiter": 2})
    prob.driver.add_fidelity("fine", cost=1)
    prob.setup().model.cycle.loop.nonlinear_solver = om.NonlinearBlockGS(maxiter=60, iprint=-1)
    prob.run_driver()
    history = prob.driver.history
    assert history.f[:, 0] == pytest.approx(history.x[:, 0] * np.where(history.fidelity == "fine", 2, 1.5))


def test_a_solvers_first_guess_reaches_the_copy():
    prob = study(newton(near_only()), lower=4.5, upper=5.5, budget=4, warm_start="never")
    prob.driver.add_fidelity("coarse", cost=0.1, options={"cycle.nonlinear_solver.rtol": 1e-3})
    prob.driver.add_fidelity("fine", cost=1)
    prob.setup()
    prob["x"] = prob["y"] = 5.0
    prob.run_driver()
    assert prob.driver.history.success.all()


def test_a_design_variable_with_an_entry_for_each_node_is_resampled():
    prob = flight(Mission(num_nodes=5), budget=4)
    prob.model.add_design_var("speed", lower=0, upper=2, indices=[0, 1, 2, 3])
    prob.setup().run_driver()
    history = prob.driver.history
    x, coarse = history.x[history.fidelity == "coarse"], history.f[history.fidelity == "coarse", 0]
    assert coarse == pytest.approx((x[:, 0] - (x[:, 1] + x[:, 3] + 1) / 3) ** 2 + 1 / 3)


@forks
def test_with_workers():
    prob = flight(workers=2).setup()
    prob["speed"] = 3.0
    assert_centred(prob, 3)


@pytest.mark.parametrize("factory", [None, lambda: flight(Aircraft())])
def test_with_an_executor_which_gets_an_option_set_after_setup(factory):
    with ThreadPoolExecutor(2) as executor:
        prob = flight(Aircraft(), executor=executor, model_factory=factory).setup()
        prob["speed"] = 3.0
        prob.model.plane.mission.options["shift"] = 2.0
        assert_centred(prob, 5)


def test_an_executor_gets_the_unrecordable_options_and_those_of_a_separate_model():
    coarse = Mission(num_nodes=3, shape=np.square)
    with ThreadPoolExecutor(2) as executor:
        prob = flight(Mission(shape=np.square), {"model": coarse}, executor=executor)
        prob.model.add_constraint("load", indices=[5], upper=100.0)
        assert_centred(prob.setup(), 1)
        assert prob.driver.history.g == pytest.approx(prob.driver.history.x / 4)
        coarse.options["shift"] = prob.model.plane.options["shift"] = 1.0
        assert_centred(prob, 2)


def test_an_option_that_cannot_be_sent_to_an_executor_is_refused():
    with ThreadPoolExecutor(2) as executor:
        prob = flight(executor=executor).setup()
        prob.model.plane.options["shape"] = threading.Lock()
        with pytest.raises(ValueError, match="'shape' of 'plane' has changed since setup"):
            prob.run_driver()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"plane.num_node": 3}, "no option 'plane.num_node'. Did you mean 'plane.num_nodes'"),
        ({"wing.shift": 3}, "Did you mean 'plane.shift'"),
        ({"speed": 3}, "It is a variable, so give it in inputs="),
        ({"num_nodes": 3}, "several systems have the option 'num_nodes'.*'point.num_nodes': 1"),
        ({"plane.num_nodes": -3}, "cannot be set up again with {'plane.num_nodes': -3}"),
        ({"plane.num_nodes": 11}, "are the same analysis"),
    ],
)
def test_faulty_options_are_refused_before_any_run(options, message):
    prob = flight(coarse={"options": options})
    prob.model.add_subsystem("point", Mission(num_nodes=1))
    with pytest.raises(ValueError, match=message):
        prob.setup().run_driver()
    assert prob.model.plane.iter_count == 0


def test_an_option_that_setup_overwrites_is_refused():
    class Stubborn(Mission):
        def setup(self):
            self.options["num_nodes"] = 11
            super().setup()

    with pytest.raises(ValueError, match=r"overwrites 'plane\.num_nodes'"):
        flight(Stubborn()).setup().run_driver()


def test_options_and_a_model_exclude_each_other():
    with pytest.raises(ValueError, match="problem's own model"):
        flight(coarse={"options": {"num_nodes": 3}, "model": Mission()})


def test_a_copy_of_the_problem_has_every_option_and_runs_apart_from_it(monkeypatch):
    monkeypatch.setenv("OPENMDAO_REPORTS", "mfego")
    with ThreadPoolExecutor(1) as executor:
        prob = om.Problem(driver=flight(coarse=False, infill="ei", executor=executor).driver)
        prob.model.add_subsystem("plane", om.ExecComp("fuel = (x - 2)**2"), promotes=["*"])
        prob.model.add_design_var("x", lower=0, upper=6)
        prob.model.add_objective("fuel")
        twin = copy.deepcopy(prob)
        twin.driver.options["budget"] = 8
        assert twin.setup().run_driver().cost == 8
    assert twin["x"] == pytest.approx(2, abs=0.05)
    assert (twin.driver.options["infill"], twin.driver.options["executor"]) == ("ei", executor)
    assert (twin.get_reports_dir() / "mfego_report.html").exists()
    assert prob.driver.options["budget"] == 5
    assert prob.model._problem_meta is None


class Shifted(Mission):
    """Keeps part of its case outside its options and variables."""

    offset = 0.0

    def __init__(self):
        super().__init__()
        self.nodes = lambda: self.options["num_nodes"]

    def compute(self, inputs, outputs, *discrete):
        outputs["fuel"] = (inputs["x"] - self.offset) ** 2 + 1 / self.nodes()


@pytest.mark.parametrize("threads", [False, True])
def test_an_attribute_set_after_setup_reaches_the_copy_and_its_closures_are_its_own(threads):
    with ThreadPoolExecutor(2) as executor:
        prob = flight(Shifted(), executor=executor if threads else None).setup()
        for offset in (2.0, 3.0):
            prob.model.plane.offset = offset
            assert_centred(prob, offset)


def test_a_value_set_on_a_subsystem_that_the_options_leave_out_is_warned_of():
    class Either(om.Group):
        def initialize(self):
            self.options.declare("method", "cfd")

        def setup(self):
            self.add_subsystem(self.options["method"], Mission(), promotes=["x", "fuel"])

    prob = flight(Either(), {"options": {"method": "panel"}}).setup()
    prob["cfd.speed"] = 2.0
    with pytest.warns(UserWarning, match=r"you set \['cfd.speed'\]"):
        prob.run_driver()


def test_a_group_that_is_built_before_its_setup_is_refused():
    class Early(om.Group):
        def __init__(self):
            super().__init__()
            self.options.declare("cells", 11)
            self.add_subsystem("mission", Mission(num_nodes=self.options["cells"]), promotes=["*"])

    with pytest.raises(ValueError, match=r"does not read 'plane\.cells'"):
        flight(Early(), {"options": {"cells": 3}}).setup().run_driver()


def test_a_reference_whose_setup_declares_other_limits_is_refused():
    class Limited(Aircraft):
        def setup(self):
            super().setup()
            self.add_constraint("load", upper=self.options["num_nodes"])

    assert_centred(flight(Limited()).setup(), 1)
    with pytest.raises(ValueError, match=r"'fine'.*other limits for 'load'"):
        flight(Limited(), fine={"options": {"num_nodes": 21}}).setup().run_driver()


def test_shapes_that_the_script_gave():
    prob = flight()
    prob.model.set_input_defaults("speed", np.linspace(1, 3, 11))
    table = om.ExecComp("total = sum(table)", table={"shape_by_conn": True})
    prob.model.add_subsystem("lookup", table, promotes=["*"])
    prob.setup().set_val("table", np.ones(4))
    assert_centred(prob, 2)


def test_a_second_study_starts_from_a_jagged_design():
    prob = flight(budget=4)
    prob.model.add_design_var("speed", lower=0, upper=9, indices=[3])
    prob.setup()["speed"] = 1 + 5 * np.eye(11)[3]
    assert prob.run_driver().success


def test_a_line_search_that_was_set_up_before_the_fidelity_was_declared():
    class Balanced(om.Group):
        def initialize(self):
            self.options.declare("n", 5)

        def setup(self):
            ones = np.ones(self.options["n"])
            self.add_subsystem("spread", om.ExecComp("gap = state - x", gap=ones, state=ones), promotes=["*"])
            balance = om.BalanceComp("state", val=ones, lower=-9, lhs_name="gap")
            self.add_subsystem("balance", balance, promotes=["*"])
            self.add_subsystem("total", om.ExecComp("y = sum(state)", state=ones), promotes=["*"])

    group = Balanced()
    group.nonlinear_solver, group.linear_solver = om.NewtonSolver(solve_subsystems=True, iprint=-1), om.DirectSolver()
    prob = study(group, budget=4).setup()
    prob.driver.add_fidelity("coarse", cost=0.2, options={"n": 2})
    prob.driver.add_fidelity("fine", cost=1)
    prob.run_driver()
    history = prob.driver.history
    assert history.f[:, 0] == pytest.approx(history.x[:, 0] * np.where(history.fidelity == "fine", 5, 2), abs=1e-8)


def test_a_copy_of_the_driver_keeps_the_result_when_the_original_runs_again():
    prob = study(om.ExecComp("y = (x - 2)**2"), budget=5)
    history_of(prob)
    twin = copy.deepcopy(prob.driver)
    prob.driver.options["budget"] = 7
    prob.run_driver()
    assert (twin.result.success, twin.result.cost, len(twin.history), prob.driver.result.cost) == (True, 5, 5, 7)


def test_a_problem_copied_after_its_setup_is_not_optimised():
    prob = study(om.ExecComp("y = (x - 2)**2"), budget=5).setup()
    prob.final_setup()
    try:
        twin = copy.deepcopy(prob)
    except TypeError:
        pytest.skip("this OpenMDAO cannot copy a Problem after its setup")
    with pytest.raises(RuntimeError, match="copied after its setup"):
        twin.run_driver()
