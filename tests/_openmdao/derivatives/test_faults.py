"""Derivatives that fail, are missing or are wrong cost no result, and are reported."""

import os
import signal
import time

import numpy as np
import openmdao.api as om
import pytest
from derivative_models import ScriptedDriver, Smooth, assert_true_jacobians, run, smooth_problem, values
from models import forks

from openmdao_mfego import read_journal
from openmdao_mfego._openmdao import optimisation
from openmdao_mfego.components import FidelitySwitch

PATH = [[0.1 + 0.03 * k, 0.9 - 0.01 * k] for k in range(8)]


def raising(jacobian):
    raise ZeroDivisionError("the adjoint diverged")


def assert_true_values(history):
    assert history.success.all()
    np.testing.assert_allclose(np.c_[history.f, history.g], [values(x) for x in history.x])


@pytest.mark.parametrize(("spoil", "reason"), [(raising, "the adjoint diverged"), (lambda j: j * np.nan, "are NaN")])
def test_failed_jacobians_keep_the_values_and_are_given_up_after_three(spoil, reason):
    prob = smooth_problem(Smooth(spoil=spoil), gradient_cost=1, runs=5)
    with pytest.warns(UserWarning, match=reason):
        history = run(prob)
    assert_true_values(history)
    assert history.cost.tolist() == [2, 2, 2, 1, 1] and prob.driver.result.success
    assert prob.driver.script.seen.gradient_costs.tolist() == [np.inf]
    assert "does without the Jacobians of 'model'" in prob.driver.result.message


def test_one_failure_spoils_no_later_jacobian():
    spoils = iter([lambda j: j * np.nan, raising])
    prob = smooth_problem(Smooth(spoil=lambda j: next(spoils, np.array)(j)), gradient_cost=1, runs=5)
    with pytest.warns(UserWarning, match="could not be had"):
        assert_true_jacobians(run(prob)[2:])


def test_a_failed_run_is_not_linearised_and_pays_for_no_jacobian():
    class Failing(Smooth):
        def compute(self, inputs, outputs):
            outputs["f"] = np.nan

    prob = smooth_problem(Failing(), gradient_cost=1, runs=2)
    assert run(prob).cost.tolist() == [1, 1] and prob.model.smooth.linearisations == 0


@pytest.mark.parametrize(
    ("factor", "message"), [(-1, "contradict the differences"), (0, "are all zero"), (np.nan, "are NaN")]
)
def test_the_derivatives_of_one_bad_response_are_withheld_and_the_rest_kept(factor, message):
    prob = smooth_problem(Smooth(spoil=lambda j: j * [[1], [factor], [1]]), gradient_cost=1, points=PATH)
    with pytest.warns(UserWarning, match=rf"'g\[0\]' {message}"):
        run(prob, mode="rev" if factor == factor else "fwd")
    seen = prob.driver.script.seen
    assert all(np.isnan(each).any(1).tolist() == [False, True, False] for each in seen.jacobians)
    assert seen.gradient_costs.tolist() == [1]


def test_a_variable_without_any_derivative_is_not_taken_to_have_no_effect():
    prob = smooth_problem(Smooth(spoil=lambda j: j * [1, 0]), gradient_cost=1, points=PATH[:3])
    with pytest.warns(UserWarning, match=r"all derivatives by 'x\[1\]' are zero"):
        run(prob)
    assert np.isnan(prob.driver.script.seen.jacobians[0]).all(0).tolist() == [False, True]


class Doubling(om.ExplicitComponent):
    def setup(self):
        self.add_input("b")
        self.add_output("c")

    def compute(self, inputs, outputs):
        outputs["c"] = 2 * inputs["b"]


def chain(*systems, design="ab"):
    prob = om.Problem(driver=ScriptedDriver(gradient_cost=1, runs=4))
    for place, system in enumerate(systems):
        prob.model.add_subsystem(f"part{place}", system, promotes=["*"])
    for name in design:
        prob.model.add_design_var(name, lower=1.0, upper=2.0)
    prob.model.add_objective("f")
    return prob


def test_derivatives_through_a_component_without_partials_are_unknown_not_zero():
    with pytest.warns(UserWarning, match="'part0' declares no partials"):
        history = run(chain(Doubling(), om.ExecComp("f = a**2 + b + c")))
    np.testing.assert_allclose(history[0].jacobian, [[2 * history[0].x[0], np.nan]])


def test_jacobians_that_would_hold_nothing_are_neither_taken_nor_charged():
    with pytest.warns(UserWarning, match="declares no partials"):
        history = run(chain(Doubling(), om.ExecComp("f = c"), design="b"))
    assert history.cost.tolist() == [1] * 4


def test_coupling_without_a_linear_solver_is_noticed():
    def coupled():
        prob = chain(om.ExecComp("u = a + 0.1 * f"), om.ExecComp("f = u"), design="a")
        prob.model.nonlinear_solver = om.NonlinearBlockGS(iprint=-1, maxiter=30)
        return prob

    with pytest.warns(UserWarning, match="'part0' and 'part1' are coupled"):
        assert run(coupled())[0].jacobian is None
    (prob := coupled()).model.linear_solver = om.LinearBlockGS(iprint=-1, maxiter=30)
    np.testing.assert_allclose(run(prob)[0].jacobian, [[1 / 0.9]])


def test_an_implicit_component_without_a_linear_solver_is_noticed():
    class Root(om.ImplicitComponent):
        def setup(self):
            self.add_input("a")
            self.add_output("f")
            self.declare_partials("f", "a", val=-1.0)
            self.declare_partials("f", "f", val=3.0)

        def solve_nonlinear(self, inputs, outputs):
            outputs["f"] = inputs["a"] / 3

    with pytest.warns(UserWarning, match="'part0' has no linear solver"):
        assert run(chain(Root(), design="a"))[0].jacobian is None
    (root := Root()).linear_solver = om.DirectSolver()
    np.testing.assert_allclose(run(chain(root, design="a"))[0].jacobian, [[1 / 3]])


def test_ctrl_c_during_a_jacobian_keeps_the_run():
    prob = smooth_problem(Smooth(spoil=lambda _: signal.raise_signal(signal.SIGINT)), gradient_cost=1)
    history = run(prob)
    assert_true_values(history)
    assert history.cost.tolist() == [1] and prob.driver.result.interrupted


def test_a_slow_run_is_on_the_disk_before_its_jacobian_starts(monkeypatch):
    monkeypatch.setattr(optimisation, "_WORTH_STORING", 0.0)
    stored = []

    def look(jacobian):
        stored.append(len(read_journal("study.jsonl").history))
        return jacobian

    run(smooth_problem(Smooth(spoil=look), gradient_cost=1, journal="study.jsonl"))
    assert stored == [1, 2, 3]
    assert_true_jacobians(history := read_journal("study.jsonl").history)
    assert len(history) == 3


@forks
@pytest.mark.parametrize(
    ("spoil", "reason"), [(lambda _: os._exit(3), "died with exit status 3"), (lambda _: time.sleep(60), "timeout")]
)
def test_an_adjoint_that_ends_its_worker_keeps_the_run(spoil, reason):
    prob = smooth_problem(Smooth(spoil=spoil), gradient_cost=1, runs=1, timeout=60 if "died" in reason else 1.5)
    with pytest.warns(UserWarning, match=reason):
        history = run(prob)
    assert_true_values(history)
    assert history.cost.tolist() == [2] and prob["f"] == history.f[0]


def test_mended_derivatives_get_a_fresh_start_on_resuming():
    with pytest.warns(UserWarning, match="contradict"):
        run(smooth_problem(Smooth(spoil=np.negative), gradient_cost=1, points=PATH, journal="study.jsonl"))
    prob = smooth_problem(gradient_cost=1, points=[*PATH, [0.5, 0.5], [0.6, 0.5]], journal="study.jsonl")
    for history in (run(prob), read_journal("study.jsonl").history):
        assert [each.jacobian for each in history[:8]] == [None] * 8 and history[0].cost == 2
        assert_true_jacobians(history[8:])
    assert "contradict" not in prob.driver.result.message


def test_the_hint_is_for_analytic_derivatives_that_are_not_used(capsys):
    def hint(prob):
        prob.driver.options["disp"] = True
        run(prob)
        return [line for line in capsys.readouterr().out.splitlines() if "gradient_cost" in line]

    assert "give the driver gradient_cost=" in hint(prob := smooth_problem(runs=1))[0]
    assert prob.model.smooth.linearisations == 0
    assert not hint(smooth_problem(runs=1, gradient_cost=1))
    (differenced := smooth_problem(runs=1)).model.approx_totals()
    assert not hint(differenced)
    (fine := Smooth()).declare_partials = lambda *_, **__: None
    prob = smooth_problem(FidelitySwitch({"cheap": Smooth(0), "fine": fine}), runs=2)
    for name, cost in [("cheap", 0.1), ("fine", 1.0)]:
        prob.driver.add_fidelity(name, cost, {"fidelity": name})
    assert "'cheap' has analytic derivatives" in hint(prob)[0]
