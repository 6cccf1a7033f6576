"""However a problem is scaled, and whichever way OpenMDAO stores that, the search sees what the user declared."""

from contextlib import nullcontext

import numpy as np
import openmdao.api as om
import pytest

from openmdao_mfego import MFEGODriver
from openmdao_mfego._openmdao.problem.formulation import Formulation

# Each with the factor that it amounts to.
SCALINGS = [
    ({}, 1.0),
    ({"scaler": 50.0}, 50.0),
    ({"adder": 0.1}, 1.0),
    ({"scaler": 0.3, "adder": 0.7}, 0.3),
    ({"scaler": -2.0, "adder": -1.1}, -2.0),
    ({"scaler": 1e13}, 1e13),
    ({"scaler": 1e-13}, 1e-13),
    ({"ref": 1e5}, 1e-5),
    ({"ref0": 0.3}, 1 / 0.7),
    ({"ref": 10.1, "ref0": 4.3}, 1 / 5.8),
    ({"ref": 0.1, "ref0": 3.3}, -1 / 3.2),
    ({"scaler": np.array([3.0, -0.7]), "adder": np.array([0.1, 0.0])}, [3.0, -0.7]),
    ({"ref": np.array([3.0, 0.7]), "ref0": np.array([0.1, 0.9])}, [1 / 2.9, -5.0]),
]
scalings = pytest.mark.parametrize(("scaling", "factor"), SCALINGS, ids=[str(scaling) for scaling, _ in SCALINGS])


def temperatures():
    prob = om.Problem(driver=MFEGODriver(budget=14, seed=0, disp=False))
    pair = {"val": np.full(2, 300.0), "units": "degK"}
    equations = om.ExecComp(["g = 1.0 * x", "f = sum((x - 310)**2)"], x=pair, g=pair, f={"units": "m"})
    prob.model.add_subsystem("equations", equations, promotes=["*"])
    return prob


def formulation(prob):
    prob.setup()
    prob.final_setup()
    return Formulation(prob.driver, prob, {})


def box(found):
    return [(variable.lower, variable.upper) for variable in found.space.variables]


def limits(found):
    return [(constraint.lower, constraint.upper) for constraint in found.goals.constraints]


@scalings
@pytest.mark.parametrize("units", [None, "degF"])
def test_bounds_and_limits_are_exactly_those_declared(scaling, factor, units):
    prob = temperatures()
    model, declared = prob.model, {"units": units, **scaling}
    model.add_design_var("x", lower=np.array([0.0, -0.3]), upper=407.1, **declared)
    model.add_objective("f")
    model.add_constraint("g", lower=0.1, upper=np.array([0.7, 2e8]), **declared)
    found = formulation(prob)
    assert box(found) == [(0.0, 407.1), (-0.3, 407.1)]
    assert limits(found) == [(0.1, 0.7), (0.1, 2e8)]
    assert found.goals.scale[1:] == pytest.approx(np.broadcast_to(np.abs(factor), 2), rel=1e-12, abs=0)
    assert found.start == pytest.approx([80.33 if units else 300.0] * 2)


@scalings
@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ({"lower": 0.3}, [(0.3, np.inf)] * 2),
        ({"upper": 0.0}, [(-np.inf, 0.0)] * 2),
        ({"equals": np.array([0.0, 1.7])}, [(0.0, 0.0), (1.7, 1.7)]),
        ({"lower": np.array([-np.inf, 1.0]), "upper": np.array([2.0, np.inf])}, [(-np.inf, 2.0), (1.0, np.inf)]),
        ({"lower": np.array([-1e30, 1.0]), "upper": np.array([2.0, 1e20])}, [(-np.inf, 2.0), (1.0, np.inf)]),
    ],
)
def test_open_ends_and_equalities(scaling, factor, given, expected):
    prob = temperatures()
    prob.model.add_design_var("x", lower=0, upper=400)
    prob.model.add_objective("f")
    prob.model.add_constraint("g", **given, **scaling)
    assert limits(formulation(prob)) == expected


@scalings
def test_a_missing_bound_stays_missing(scaling, factor):
    prob = temperatures()
    prob.model.add_design_var("x", lower=0, **scaling)
    prob.model.add_objective("f")
    bounds = [(each.lower, each.upper) for each in formulation(prob).space.variables]
    assert bounds == [(pytest.approx(0.0, abs=1e-9), np.inf)] * 2


def test_indices_and_aliases_each_keep_their_own_scaling_and_units():
    prob = temperatures()
    prob.model.add_design_var("x", indices=[-1], lower=1.5, upper=90, ref=7, ref0=0.2, units="degC")
    prob.model.add_objective("f", ref=-4.0, units="mm")
    prob.model.add_constraint("g", indices=[0], upper=0.9, scaler=-3, adder=0.1)
    prob.model.add_constraint("g", indices=[1], equals=60.1, ref=8, units="degF", alias="second")
    found = formulation(prob)
    assert box(found) == [(1.5, 90.0)]
    assert limits(found) == [(-np.inf, 0.9), (60.1, 60.1)]
    assert found.goals.scale.tolist() == [-0.25, 3.0, 0.125]


@pytest.mark.parametrize("first", [{}, {"scaler": -4.0, "adder": 1.0}, {"ref": 8.0}])
@pytest.mark.parametrize(
    ("second", "factor"), [({"scaler": 0.5, "adder": 2.0}, 0.5), ({"ref": -1.0, "ref0": 3.0}, -0.25)]
)
def test_scaling_that_is_changed_afterwards(first, second, factor):
    prob = temperatures()
    prob.model.add_design_var("x", lower=2, upper=400, **first)
    prob.model.add_objective("f", **first)
    prob.model.add_constraint("g", upper=350, **first)
    prob.model.set_design_var_options("x", **second)
    prob.model.set_objective_options("f", **second)
    prob.model.set_constraint_options("g", **second)
    found = formulation(prob)
    assert box(found) == [(2.0, 400.0)] * 2
    assert limits(found) == [(-np.inf, 350.0)] * 2
    assert found.goals.scale.tolist() == [factor, abs(factor), abs(factor)]


def test_a_run_with_everything_at_once_finds_the_optimum():
    prob = temperatures()
    prob.model.add_design_var("x", lower=20, upper=45, units="degC", ref=np.array([5.0, 50.0]), ref0=30)
    prob.model.add_objective("f", units="cm", ref=1e4, ref0=10)
    prob.model.add_constraint("g", indices=[0], upper=86, units="degF", scaler=-0.1, adder=3)
    prob.model.add_constraint("g", indices=[1], lower=313, ref=300, alias="warm")
    prob.setup()
    assert prob.run_driver().success
    assert prob["x"] == pytest.approx([303.15, 313], abs=0.05)
    assert prob.driver.history.x.min() >= 20
    assert prob.driver.history.x.max() <= 45


@pytest.mark.parametrize(("start", "refused"), [(0.1, False), (0.0999, True)])
def test_a_start_on_a_scaled_bound_is_within_it(start, refused):
    prob = temperatures()
    prob.driver.options.update({"invalid_desvar_behavior": "raise", "budget": 3})
    prob.model.add_design_var("x", lower=0.1, upper=400, adder=1.0)  # 0.1 + 1 - 1 > 0.1
    prob.model.add_objective("f")
    prob.setup().set_val("x", start)
    with pytest.raises(ValueError, match="out of their specified bounds") if refused else nullcontext():
        prob.run_driver()
        assert prob.driver.history.x[0].tolist() == [0.1, 0.1]
