"""Responses that the search computes with the model's cheap components."""

from types import SimpleNamespace

import numpy as np
import openmdao.api as om
import pytest
from models import Function, bowl, refused, solve

from openmdao_mfego import MFEGODriver, read_journal
from openmdao_mfego._openmdao.problem import cheap_responses as cheap
from openmdao_mfego._openmdao.problem.formulation import Formulation
from openmdao_mfego.surrogates import SeparableMultiResponseKriging


def assembled(function, formula, n_outputs=1, start=(0.1, 0.1), **options):
    """An expensive component with outputs f and g, and a cheap one after it."""
    prob = om.Problem(driver=MFEGODriver(**{"budget": 10, "seed": 0, "disp": False, **options}))
    prob.model.add_subsystem("function", Function(function, start, n_outputs - 1), promotes=["*"])
    vectors = {"x": {"val": np.array(start)}} if "x[" in formula else {}
    prob.model.add_subsystem("formula", om.ExecComp(formula, **vectors), promotes=["*"])
    prob.model.add_design_var("x", lower=0.0, upper=1.0)
    return prob


def outside_a_circle(limit=None, **options):
    """The bowl's least at a radius of 0.9 or more is (0.9 - 0.3 sqrt 2)^2."""
    prob = assembled(bowl, "area = x[0]**2 + x[1]**2", **options)
    prob.model.add_objective("f")
    prob.model.add_constraint("area", **(limit or {"lower": 0.81}), scaler=3.0)
    prob.driver.set_cheap("area")
    return prob


def parts_of(prob):
    prob.setup()
    prob.final_setup()
    driver = prob.driver
    return cheap.cheap_responses(prob, Formulation(driver, prob, {}, driver._given), [], driver._cheap)


@pytest.mark.parametrize("limit", [{"lower": 0.81}, {"equals": 0.81}])
def test_no_run_at_any_fidelity_breaks_a_cheap_constraint(limit):
    prob = outside_a_circle(limit, budget=8)
    prob.driver.add_fidelity("cheap", cost=0.3, inputs={"level": 0})
    prob.driver.add_fidelity("fine", cost=1.0, inputs={"level": 1})
    result = solve(prob)
    runs = np.array([x for x, _ in prob.model.function.calls])
    assert len(runs) == len(prob.driver.history)
    assert (runs**2).sum(1).min() > 0.81 - (1e-4 if "equals" in limit else 1e-6)
    assert result.best.f[0] == pytest.approx((0.9 - 0.3 * 2**0.5) ** 2, abs=1e-3)
    assert prob.get_val("area") == pytest.approx(result.best.g)


def test_an_impossible_cheap_constraint_costs_nothing():
    result = solve(prob := outside_a_circle({"lower": 3.0}))
    assert not result.success and not prob.model.function.calls
    assert "['area']" in result.message


def test_a_cheap_objective_under_an_expensive_constraint():
    prob = assembled(bowl, "mass = x[0] + x[1]", budget=12)
    prob.model.add_objective("mass", scaler=-1)
    prob.model.add_constraint("f", upper=0.08)
    prob.driver.set_cheap("mass")
    assert solve(prob).best.f[0] == pytest.approx(1.0, abs=5e-3)


def test_workers_resuming_and_recorders_see_only_real_runs():
    prob = outside_a_circle(budget=6, journal="run.jsonl")
    prob.model.formula.add_recorder(om.SqliteRecorder("formula.sql"))
    solve(prob)
    prob.cleanup()
    assert len(om.CaseReader(prob.get_outputs_dir() / "formula.sql").get_cases()) == 6
    result = solve(resumed := outside_a_circle(budget=8, journal="run.jsonl", workers=2))
    assert result.cost == 8 and resumed.driver.history.feasible.all()


def lift_and_moment(x, level):
    return x[0] + 0.5 * x[1] ** 2, np.sin(x[0]) - x[1]


def matching(**options):
    """Zero at (0.6, 0.4), with a crease that a surrogate of the objective itself cannot follow."""
    f, g = lift_and_moment([0.6, 0.4], 1)
    prob = assembled(lift_and_moment, f"error = ((f - {f})**2 + (g - {g})**2)**0.25", 2, **options)
    prob.model.add_objective("error")
    return prob


@pytest.mark.parametrize("surrogate", [None, SeparableMultiResponseKriging])
def test_an_objective_of_modelled_responses_is_found_in_few_runs(surrogate):
    prob = matching(surrogate=surrogate)
    prob.driver.set_cheap("error", given=["f", "g"])
    result = solve(prob)
    assert len(prob.model.function.calls) == 10
    assert result.best.x == pytest.approx([0.6, 0.4], abs=2e-3)
    stored = read_journal(result.journal).history
    assert stored.g_names == ["f", "g"]
    assert stored.g == pytest.approx(np.array([lift_and_moment(x, 1) for x in stored.x]))


def test_units_scaling_indices_and_a_given_response():
    prob = om.Problem(driver=MFEGODriver())
    model = prob.model
    model.add_subsystem("constant", om.ExecComp("k = 2 * k0", k0=1.5), promotes=["*"])
    solver = om.ExecComp("load = span**2", load={"units": "kN", "ref": 7.0}, span={"units": "m"})
    model.add_subsystem("solver", solver, promotes=["*"])
    post = om.ExecComp(
        "s = k * load * w + span", s=np.ones(3), w=np.arange(3.0), load={"units": "N"}, span={"units": "m"}
    )
    model.add_subsystem("post", om.Group(), promotes=["*"]).add_subsystem("post", post, promotes=["*"])
    model.add_design_var("span", lower=100, upper=300, units="cm")
    model.add_objective("load", scaler=-2.0, units="MN")
    model.add_constraint("s", upper=1.0, indices=[2, 0], scaler=10.0)
    prob.driver.set_cheap("s", given="load")
    (part,) = parts_of(prob)
    before = model._outputs.asarray().copy()
    assert (part.columns.tolist(), part.given.tolist()) == ([1, 2], [0])
    found = part.evaluate(np.array([[0.5]]), np.array([[-2.0 * 0.005]]))
    assert found[0] == pytest.approx([10 * (3 * 5000 * 2 + 2), 10 * 2])
    assert np.array_equal(model._outputs.asarray(), before) and solver.iter_count == 0


def coupled(own_solver):
    prob = outside_a_circle()
    loop = prob.model.add_subsystem("loop", om.Group(), promotes=["*"])
    loop.add_subsystem("one", om.ExecComp("a = area + 0.5 * b"), promotes=["*"])
    loop.add_subsystem("two", om.ExecComp("b = 0.5 * a"), promotes=["*"])
    (loop if own_solver else prob.model).nonlinear_solver = om.NonlinearBlockGS(maxiter=50)
    prob.model.add_constraint("b", upper=1.0)
    prob.driver.set_cheap("b")
    return prob


def test_cheap_coupled_components_are_converged_in_silence(capsys):
    (part,) = parts_of(prob := coupled(own_solver=True))
    assert part.evaluate(np.array([[0.6, 0.8]]), np.empty((1, 0)))[0] == pytest.approx([3.0, 2 / 3])
    assert not prob.model.function.calls and not capsys.readouterr().out


def test_a_region_where_a_cheap_component_fails_is_never_run():
    prob = assembled(bowl, "area = (x[0] - 0.4)**0.5", start=(0.9, 0.9), budget=8)
    prob.model.add_objective("f")
    prob.model.add_constraint("area", upper=10.0)
    prob.driver.set_cheap("area")
    solve(prob)
    assert len(prob.driver.history) == 8 and prob.driver.history.success.all()


@pytest.mark.parametrize(
    ("names", "given", "message"),
    [
        (["eror"], [], "names 'eror', but"),
        (["error"], [], "leaves nothing expensive"),
        (["error"], ["f"], "needs a run of 'function'"),
        (["error"], ["f", "lift"], "names 'lift'"),
        (["error"], ["x"], "names 'x'"),
    ],
)
def test_bad_marks_are_refused_before_any_run(names, given, message):
    prob = matching()
    prob.driver.set_cheap(*names, given=given)
    refused(prob, message)


def test_what_cannot_be_evaluated_apart_is_refused(monkeypatch):
    refused(coupled(own_solver=False), "solver of the whole model")
    prob = assembled(bowl, "area = mesh * x[0]")
    prob.model.add_objective("f")
    prob.model.add_constraint("area", upper=1.0)
    prob.driver.set_cheap("area")
    prob.driver.add_fidelity("fine", cost=1.0, inputs={"mesh": 2.0})
    refused(prob, "'mesh', which sets a fidelity")
    with pytest.raises(ValueError, match="under MPI"):
        cheap.cheap_responses(SimpleNamespace(comm=SimpleNamespace(size=2)), None, [], ["area"])
    with pytest.raises(TypeError, match="takes names"):
        prob.driver.set_cheap(["area"])
    monkeypatch.setattr(cheap, "MAX_SECONDS", 0.0)
    refused(outside_a_circle(), "needs thousands")
