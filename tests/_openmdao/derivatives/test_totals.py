"""Jacobians through OpenMDAO, against closed forms."""

import numpy as np
import openmdao.api as om
import pytest
from derivative_models import ScriptedDriver, Smooth, assert_true_jacobians, run, slopes, smooth_problem
from openmdao.test_suite.components.sellar import SellarDerivatives
from openmdao.utils.coloring import compute_total_coloring
from scipy.stats import norm

from openmdao_mfego import MFEGODriver
from openmdao_mfego.components import FidelitySwitch

LEVELS = {"cheap": 0, "fine": 1}


def two_fidelities(prob, cheap, fine=None):
    prob.driver.add_fidelity("cheap", 0.1, gradient_cost=0.2, **cheap)
    prob.driver.add_fidelity("fine", 1.0, gradient_cost=0.5, **fine or {})
    return prob


@pytest.mark.parametrize("mode", ["fwd", "rev", "auto"])
def test_each_jacobian_is_one_linearisation_and_is_charged(mode):
    prob = smooth_problem(gradient_cost=0.5)
    assert_true_jacobians(run(prob, mode=mode))
    result = prob.driver.result
    assert (prob.model.smooth.runs, prob.model.smooth.linearisations, result.deriv_evals) == (3, 3, 3)
    assert (result.cost, result.jacobians) == (4.5, {"model": 3})


def test_without_a_gradient_cost_nothing_is_linearised():
    prob = smooth_problem()
    assert [each.jacobian for each in run(prob)] == [None] * 3
    assert prob.model.smooth.linearisations == 0
    assert prob.driver.script.seen.jacobians is prob.driver.script.seen.gradient_costs is None


def test_a_run_that_the_budget_allows_only_without_its_jacobian_is_made_so():
    history = run(smooth_problem(gradient_cost=2, budget=7.5, runs=9))
    assert history.cost.tolist() == [3, 3, 1] and history[2].jacobian is None


def test_units_indices_aliases_and_scaling():
    prob = om.Problem(driver=ScriptedDriver(gradient_cost=1))
    prob.model.add_subsystem("smooth", Smooth(), promotes=["*"])
    prob.model.add_design_var("x", indices=[1, 0], lower=0.0, upper=[200.0, 100.0], units="cm", ref=7.0, ref0=2.0)
    prob.model.add_objective("f", units="g", scaler=-3.0)
    prob.model.add_constraint("g", indices=[-1], upper=500.0, units="degF", ref=10.0)
    prob.model.add_constraint("g", indices=[0], lower=0.0, alias="first", linear=False)
    history = run(prob)
    for each, shown in zip(history, prob.driver.script.seen.jacobians, strict=True):
        expected = slopes(each.x[::-1] / 100)[[0, 2, 1], ::-1] * [[1000], [1.8], [1]] / 100
        np.testing.assert_allclose(each.jacobian, expected)
        np.testing.assert_allclose(shown, expected * [[-3], [0.1], [1]] * [200, 100])


def test_a_design_variable_that_is_a_constraint_and_indices_into_a_matrix():
    prob = om.Problem(driver=ScriptedDriver(gradient_cost=1))
    prob.model.add_subsystem("c", om.ExecComp("f = sum(a**2)", a=np.ones((2, 3))), promotes=["*"])
    prob.model.add_design_var("a", indices=om.slicer[:, 1], lower=0.0, upper=2.0)
    prob.model.add_objective("f")
    prob.model.add_constraint("a", indices=[4], flat_indices=True, upper=1.0)
    for each in run(prob):
        np.testing.assert_allclose(each.jacobian, [2 * each.x, [0, 1]])


@pytest.mark.parametrize("solver", [om.LinearRunOnce, om.DirectSolver])
def test_a_switch_linearises_only_the_alternative_that_ran(solver):
    cheap, fine = Smooth(0), Smooth(1)
    prob = smooth_problem(FidelitySwitch({"cheap": cheap, "fine": fine}), runs=5)
    prob.model.linear_solver = solver()
    two_fidelities(prob, *({"inputs": {"fidelity": name}} for name in LEVELS))
    assert_true_jacobians(run(prob), LEVELS)
    assert (cheap.linearisations, fine.linearisations) == (3, 2)
    assert prob.driver.result.cost == pytest.approx(3 * 0.3 + 2 * 1.5)
    assert prob.driver.script.seen.gradient_costs.tolist() == [0.2, 0.5]


def test_a_cheap_alternative_with_derivatives_under_one_without():
    fine = Smooth()
    fine.declare_partials = lambda *_, **__: None
    prob = smooth_problem(FidelitySwitch({"cheap": Smooth(0), "fine": fine}), runs=4)
    prob.driver.add_fidelity("cheap", 0.1, {"fidelity": "cheap"}, gradient_cost=0.1)
    prob.driver.add_fidelity("fine", 1.0, {"fidelity": "fine"})
    history = run(prob)
    assert_true_jacobians(history[::2], LEVELS)
    assert history[1].derivatives is None and prob.driver.script.seen.gradient_costs.tolist() == [0.1, np.inf]


def test_a_separate_model_with_other_names_and_units_that_lacks_a_variable_and_a_response():
    prob = om.Problem(driver=ScriptedDriver(runs=3))
    prob.model.add_subsystem(
        "c", om.ExecComp(["f = a * b", "g = a"], a={"units": "m"}, f={"units": "kg"}), promotes=["*"]
    )
    for name in "ab":
        prob.model.add_design_var(name, lower=1.0, upper=2.0)
    prob.model.add_objective("f")
    prob.model.add_constraint("g", upper=5.0)
    model = om.ExecComp("mass = span**2", span={"units": "cm"}, mass={"units": "g"})
    history = run(two_fidelities(prob, {"model": model, "names": {"a": "span", "f": "mass", "b": None, "g": None}}))
    np.testing.assert_allclose(history[0].jacobian, [[20 * history[0].x[0], 0], [np.nan, np.nan]])
    assert "deriv" not in prob.driver.result.message


def test_the_chain_rule_runs_through_what_the_problem_computes_for_a_separate_model():
    prob = om.Problem(driver=ScriptedDriver(runs=2))
    prob.model.add_subsystem("shape", om.ExecComp("area = a**3", area={"units": "m**2"}), promotes=["*"])
    fine = prob.model.add_subsystem("smooth", Smooth(), promotes_outputs=["f"])
    prob.model.add_subsystem("both", om.ExecComp("x = area * ones(2)", x=np.ones(2)), promotes_inputs=["area"])
    prob.model.connect("both.x", "smooth.x")
    prob.model.set_order(["shape", "both", "smooth"])
    prob.model.add_design_var("a", lower=1.0, upper=2.0)
    prob.model.add_objective("f")
    model = om.ExecComp("f = a * area", area={"units": "cm**2"})
    history = run(two_fidelities(prob, {"model": model, "names": {"area": "area"}}))
    np.testing.assert_allclose(history[0].jacobian, [4e4 * history[0].x ** 3])
    assert fine.linearisations == 1


class Beam(om.Group):
    """At each node, load = thickness**2 * (1 + place), and the mass is their mean."""

    def initialize(self):
        self.options.declare("nodes", 5)

    def setup(self):
        ones = np.ones(self.options["nodes"])
        arrays = {"thickness": ones, "load": ones, "place": np.linspace(0, 1, len(ones))}
        self.add_subsystem("loads", om.ExecComp("load = thickness**2 * (1 + place)", **arrays), promotes=["*"])
        self.add_subsystem("sum", om.ExecComp(f"mass = sum(load) / {len(ones)}", load=ones), promotes=["*"])


def beam(coarse, fine, **options):
    prob = om.Problem(Beam(), ScriptedDriver(**options))
    prob.model.add_design_var("thickness", lower=1.0, upper=2.0)
    prob.model.add_objective("mass")
    prob.model.add_constraint("load", upper=5.0)
    return two_fidelities(prob, coarse, fine)


def test_options_with_fewer_nodes_give_the_differences_of_their_own_runs():
    base, step = np.linspace(0.2, 0.7, 5), 1e-6
    points = np.repeat(np.vstack([base, base + step * np.eye(5)]), 2, axis=0)
    coarse = run(beam({"options": {"nodes": 4}}, None, points=points))[::2]
    differences = np.array([each.responses - coarse[0].responses for each in coarse[1:]]).T / step
    np.testing.assert_allclose(coarse[0].jacobian, differences, atol=1e-5)


def test_a_reference_with_more_nodes_gives_the_derivatives_of_the_worst():
    class Uniform(om.Group):
        def initialize(self):
            self.options.declare("nodes", 3)

        def setup(self):
            place = np.linspace(0, 1, self.options["nodes"])
            self.add_subsystem(
                "c", om.ExecComp(["load = t**2 * place", "mass = t"], load=place, place=place), promotes=["*"]
            )

    prob = om.Problem(Uniform(), ScriptedDriver(runs=2))
    prob.model.add_design_var("t", lower=1.0, upper=2.0)
    prob.model.add_objective("mass")
    prob.model.add_constraint("load", upper=5.0)
    fine = run(two_fidelities(prob, {}, {"options": {"nodes": 11}}))[1]
    np.testing.assert_allclose(fine.jacobian[1:, 0], 2 * fine.g / fine.x)
    assert fine.g[0] > 0


def test_a_coupled_model_matches_openmdaos_own_totals():
    def sellar(driver):
        prob = om.Problem(SellarDerivatives(), driver)
        prob.model.nonlinear_solver = om.NewtonSolver(solve_subsystems=True, iprint=-1)
        prob.model.linear_solver = om.DirectSolver()
        prob.model.add_design_var("z", lower=1.0, upper=5.0)
        prob.model.add_design_var("x", lower=0.0, upper=5.0)
        prob.model.add_objective("obj")
        prob.model.add_constraint("con1", upper=0.0)
        return prob

    first, direct = run(sellar(ScriptedDriver(runs=1, gradient_cost=1)))[0], sellar(None).setup()
    direct["z"], direct["x"] = first.x[:2], first.x[2]
    direct.run_model()
    np.testing.assert_allclose(first.jacobian, direct.compute_totals(return_format="array"))


def test_totals_by_finite_differences():
    prob = smooth_problem(gradient_cost=2)
    prob.model.approx_totals(method="fd")
    assert_true_jacobians(run(prob), atol=1e-5)
    assert prob.model.smooth.linearisations == 0


def test_discrete_and_fixed_variables_have_no_derivatives_in_the_cube():
    class Staged(om.ExplicitComponent):
        def setup(self):
            self.add_input("x", np.ones(2))
            self.add_discrete_input("stages", 1)
            self.add_output("f")
            self.declare_partials("f", "x")

        def compute(self, inputs, outputs, discrete_inputs, discrete_outputs):
            outputs["f"] = discrete_inputs["stages"] * inputs["x"].sum()

        def compute_partials(self, inputs, partials, discrete_inputs):
            partials["f", "x"] = [discrete_inputs["stages"]] * 2

    prob = om.Problem(driver=ScriptedDriver(gradient_cost=1))
    prob.model.add_subsystem("staged", Staged(), promotes=["*"])
    prob.model.add_design_var("stages", lower=1, upper=4)
    prob.model.add_design_var("x", lower=1.0, upper=[3.0, 1.0])
    prob.model.add_objective("f")
    for each, shown in zip(run(prob), prob.driver.script.seen.jacobians, strict=True):
        stages = each.design["stages"]
        np.testing.assert_allclose(each.jacobian, [[np.nan, stages, stages]])
        np.testing.assert_allclose(shown, [[np.nan, 2 * stages]])


def sparse(driver):
    prob = om.Problem(driver=driver)
    ones = np.ones(12)
    prob.model.add_subsystem("g", om.ExecComp("g = x**2", x=ones, g=ones, has_diag_partials=True), promotes=["*"])
    prob.model.add_subsystem("f", om.ExecComp("f = sum(x)", x=ones), promotes=["*"])
    prob.model.add_design_var("x", lower=1.0, upper=2.0, ref=3.0)
    prob.model.add_objective("f")
    prob.model.add_constraint("g", upper=3.0, ref=5.0)
    return prob


def solves_of_each_jacobian(prob):
    prob.setup()
    prob.final_setup()
    solver, solves = prob.model.linear_solver, []
    solver.solve = lambda *args, solve=solver.solve, **kwargs: (
        solves.append(prob.driver.iter_count) or solve(*args, **kwargs)
    )
    prob.run_driver()
    for each in prob.driver.history:
        np.testing.assert_allclose(each.jacobian, np.vstack([np.ones(12), np.diag(2 * each.x)]))
    return np.bincount(solves)[1:].tolist()


def test_colouring_cuts_the_linear_solves():
    assert solves_of_each_jacobian(sparse(ScriptedDriver(gradient_cost=1))) == [12, 12, 12]
    prob = sparse(ScriptedDriver(gradient_cost=1))
    prob.driver.declare_coloring(use_scaling=True)
    assert solves_of_each_jacobian(prob)[1:] == [2, 2]


def test_a_fixed_colouring_needs_no_search_for_the_sparsity():
    made = sparse(om.ScipyOptimizeDriver()).setup()
    made.run_model()
    prob = sparse(ScriptedDriver(gradient_cost=1))
    prob.driver.use_fixed_coloring(compute_total_coloring(made))
    assert solves_of_each_jacobian(prob) == [2, 2, 2]


@pytest.mark.parametrize("cost", [-1, np.inf, True, "cheap"])
def test_a_bad_gradient_cost_is_refused(cost):
    with pytest.raises(ValueError, match="zero or more, or 'measured'"):
        MFEGODriver().add_fidelity("fine", 1.0, gradient_cost=cost)
    with pytest.raises(ValueError, match="zero or more, or 'measured'"):
        MFEGODriver(gradient_cost=cost)


def test_settings_that_cannot_work_are_refused_before_a_run():
    prob = two_fidelities(smooth_problem(gradient_cost=1), {"model": Smooth(0)})
    with pytest.raises(ValueError, match="give gradient_cost= to add_fidelity"):
        run(prob)
    with pytest.raises(ValueError, match="derivatives=False"):
        run(smooth_problem(gradient_cost=1), derivatives=False)
    assert prob.model.smooth.runs == 0


def test_the_papers_methods_say_once_that_they_take_no_jacobians():
    prob = smooth_problem(gradient_cost=1, method="park")
    with pytest.warns(UserWarning, match="no effect with method='park'") as warned:
        run(prob)
    assert sum("gradient_cost" in str(each.message) for each in warned) == 1
    assert prob.model.smooth.linearisations == 0


def test_under_uncertainty_no_jacobian_is_taken():
    prob = smooth_problem(gradient_cost=1, runs=1, budget=None)
    prob.driver.add_uncertain("x", norm(0, 0.01))
    with pytest.warns(UserWarning, match="no effect under uncertainty"):
        run(prob)
    assert prob.model.smooth.linearisations == 0 < prob.model.smooth.runs
