"""Every way of stating a problem reaches the optimum that its closed form gives."""

import numpy as np
import openmdao.api as om
import pytest
from models import bowl, problem, solve
from openmdao.test_suite.components.paraboloid import Paraboloid
from openmdao.test_suite.components.sellar import SellarDerivatives

from openmdao_mfego import MFEGODriver


def equations(*lines, budget=20, **variables):
    prob = om.Problem(driver=MFEGODriver(budget=budget, seed=1, disp=False))
    prob.model.add_subsystem("equations", om.ExecComp(list(lines), **variables), promotes=["*"])
    return prob


def test_a_scipy_script_needs_only_its_driver_line_changed():
    prob = om.Problem()
    prob.model.add_subsystem("paraboloid", Paraboloid(), promotes=["*"])
    prob.driver = MFEGODriver()
    prob.driver.options["optimizer"] = "SLSQP"
    prob.driver.options["tol"] = 1e-9
    prob.driver.options["maxiter"] = 200
    prob.driver.options["disp"] = False
    prob.driver.opt_settings["eps"] = 1e-8
    prob.model.add_design_var("x", lower=-50, upper=50)
    prob.model.add_design_var("y", lower=-50, upper=50)
    prob.model.add_objective("f_xy")
    assert solve(prob).success
    assert prob["f_xy"] == pytest.approx(-82 / 3, abs=0.01)


def test_sellar_from_openmdao():
    prob = om.Problem(SellarDerivatives(), MFEGODriver(budget=30, seed=0, disp=False))
    prob.model.nonlinear_solver = om.NonlinearBlockGS(iprint=-1)
    prob.model.add_design_var("z", lower=np.array([-10.0, 0.0]), upper=np.array([10.0, 10.0]))
    prob.model.add_design_var("x", lower=0.0, upper=10.0)
    prob.model.add_objective("obj")
    prob.model.add_constraint("con1", upper=0.0)
    prob.model.add_constraint("con2", upper=0.0)
    assert solve(prob).success
    assert prob["obj"] == pytest.approx(3.183394, abs=0.01)


@pytest.mark.parametrize(
    "scaling",
    [
        {},
        {"scaler": 50.0, "adder": 3.0},
        {"scaler": -2.0},
        {"ref": 10.0, "ref0": 4.0},
        {"ref": 1.0, "ref0": 3.0},
    ],
)
def test_scaling_of_variables_and_constraints_does_not_move_the_optimum(scaling):
    prob = equations("f = (x - 2)**2 + (y - 2)**2", "g = x + y")
    prob.model.add_design_var("x", lower=-1, upper=3, **scaling)
    prob.model.add_design_var("y", lower=-2, upper=4)
    prob.model.add_objective("f", ref=7.0, ref0=2.0)
    prob.model.add_constraint("g", upper=1.0, **scaling)
    assert solve(prob).success
    assert prob["f"] == pytest.approx(4.5, abs=0.01)
    assert prob["g"] <= 1 + 1e-5


@pytest.mark.parametrize("scaling", [{"scaler": -1.0}, {"ref": -100.0}, {"ref": 0.0, "ref0": 1.0}])
def test_a_negative_scaler_maximises(scaling):
    prob = equations("f = 5 - (x - 2)**2", budget=10)
    prob.model.add_design_var("x", lower=-1, upper=3)
    prob.model.add_objective("f", **scaling)
    result = solve(prob)
    assert prob["f"] == pytest.approx(5, abs=1e-3)
    assert result.best.f == pytest.approx(prob["f"])


@pytest.mark.parametrize(
    ("limits", "total"),
    [
        ({"lower": 1.0}, 1.0),
        ({"upper": 0.2}, 0.2),
        ({"lower": 1.2, "upper": 1.5}, 1.2),
        ({"equals": 1.1}, 1.1),
    ],
)
@pytest.mark.parametrize("cheap", [None, 0.2])
def test_kinds_of_constraint(limits, total, cheap):
    prob = problem(lambda x, level: [bowl(x, level), x.sum() + 0.1 * (1 - level)], constraint=limits, cheap=cheap)
    assert solve(prob).success
    assert prob["x"] == pytest.approx([total / 2] * 2, abs=0.02)
    assert prob["g"] == pytest.approx(total, abs=2e-3)


def test_units_of_variables_and_responses():
    prob = equations("f = (x - 2)**2", "g = 1.0 * x", x={"units": "m"}, g={"units": "m"}, budget=12)
    prob.model.add_design_var("x", lower=50, upper=400, units="cm")
    prob.model.add_objective("f")
    prob.model.add_constraint("g", upper=1500, units="mm")
    result = solve(prob)
    assert prob["x"] == pytest.approx(1.5, abs=2e-3)
    assert result.best.x == pytest.approx(150, abs=0.2)
    assert result.best.g == pytest.approx(1500, abs=2)
    assert prob.driver.history.x[0] == pytest.approx(100)


@pytest.mark.parametrize(
    "selection",
    [{"indices": [1, -1], "flat_indices": True}, {"indices": om.slicer[:, 1]}, {"indices": ([0, 1], [1, 1])}],
)
def test_indices_into_a_matrix(selection):
    prob = equations("f = sum((x - c)**2)", x=np.full((2, 2), 0.5), c=np.array([[1.0, 2.0], [3.0, -1.0]]))
    prob.model.add_design_var("x", lower=[0, -2], upper=[3, 1], **selection)
    prob.model.add_objective("f")
    solve(prob)
    assert prob["x"] == pytest.approx(np.array([[0.5, 2.0], [0.5, -1.0]]), abs=0.02)
    assert prob.driver.history.x_names == ["x[1]", "x[3]"]


def test_aliases_and_an_indexed_objective():
    line = "y = dot(pick, x) + last * ((x[0] - 2)**2 + (x[1] + 2)**2)"
    prob = equations(line, x=np.zeros(2), y=np.zeros(3), pick=np.eye(3, 2), last=np.eye(3)[2])
    prob.model.add_design_var("x", lower=-3, upper=3)
    prob.model.add_objective("y", index=2)
    prob.model.add_constraint("y", indices=[0], upper=1.0, alias="first")
    prob.model.add_constraint("y", indices=[1], lower=-0.5, alias="second", linear=True)
    solve(prob)
    assert prob["x"] == pytest.approx([1.0, -0.5], abs=0.01)
    assert prob.driver.history.g_names == ["first", "second"]


def test_array_limits_with_open_ends_and_a_fixed_variable():
    prob = equations("f = sum((x - 1)**2)", "g = 1.0 * x", x=np.full(3, 0.25), g=np.zeros(3))
    prob.model.add_design_var("x", lower=[0, 0, 0.25], upper=[2, 2, 0.25])
    prob.model.add_objective("f")
    prob.model.add_constraint("g", upper=np.array([0.5, 1e30, np.inf]))
    solve(prob)
    assert prob["x"] == pytest.approx([0.5, 1.0, 0.25], abs=0.02)


def test_a_constraint_on_a_design_variable():
    prob = equations("f = (x - 2)**2", budget=10)
    prob.model.add_design_var("x", lower=0, upper=3)
    prob.model.add_objective("f")
    prob.model.add_constraint("x", upper=1.5)
    solve(prob)
    assert prob["x"] == pytest.approx(1.5, abs=0.01)
