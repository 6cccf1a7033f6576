import numpy as np
import openmdao.api as om
import pytest
from models import bowl, problem, solve

from openmdao_mfego import MFEGODriver


def diverge():
    raise om.AnalysisError("the solver diverged")


@pytest.mark.parametrize(
    ("fail", "reason"),
    [(diverge, "diverged"), (lambda: np.nan, "'f' is nan"), (lambda: -np.inf, "'f' is -inf")],
)
def test_a_failed_run_is_charged_and_explained_but_is_not_data(fail, reason):
    prob = problem(lambda x, level: fail() if x[0] > 0.6 else bowl(x), budget=20)
    result = solve(prob)
    history = prob.driver.history
    assert reason in history[0].failure
    assert np.array_equal(history.success, history.x[:, 0] <= 0.6)
    assert np.isnan(history.f[~history.success]).all()
    assert result.cost == result.model_evals == len(prob.model.function.calls) == 20
    assert 0 <= prob["f"] < 1e-3


@pytest.mark.parametrize("cheap", [None, 0.1])
def test_a_failing_region_that_looks_best_is_avoided(cheap):
    prob = problem(lambda x, level: diverge() if level and x[0] < 0.5 else bowl(x, level), budget=40, cheap=cheap)
    solve(prob)
    history = prob.driver.history
    later = history.x[history.cost == 1][12:]
    assert (later[:, 0] < 0.35).mean() < 0.2
    assert prob["f"] == pytest.approx(0.04, abs=0.015)


def test_a_cheap_source_that_fails_at_the_optimum_does_not_hide_it():
    prob = problem(lambda x, level: diverge() if not level and x[0] < 0.5 else bowl(x, level), cheap=0.1, budget=20)
    solve(prob)
    assert prob["f"] < 1e-3


def test_a_cheap_source_that_always_fails_is_given_up():
    result = solve(problem(lambda x, level: bowl(x) if level else diverge(), cheap=0.1, budget=20))
    assert result.best.f[0] < 1e-3
    assert result.runs["cheap"] * 0.1 < 2.5


def test_when_every_reference_run_fails_the_result_says_so():
    prob = problem(lambda x, level: diverge() if level else bowl(x), cheap=0.1, budget=6)
    result = solve(prob)
    assert not result.success
    assert result.best is None
    assert "diverged" in result.message
    assert "start a new journal" in result.message
    assert list(prob["x"]) == [0.9, 0.8]


def test_any_other_exception_reaches_the_user_and_the_history_survives():
    def buggy(x, level):
        if len(prob.model.function.calls) == 4:
            raise ZeroDivisionError("a bug")
        return bowl(x)

    prob = problem(buggy)
    with pytest.raises(ZeroDivisionError, match="a bug"):
        solve(prob)
    assert len(prob.driver.history) == 3


class Root(om.ExplicitComponent):
    def setup(self):
        self.add_input("x", 0.9)
        self.add_input("v")
        self.add_output("u")

    def compute(self, inputs, outputs):
        outputs["u"] = np.sqrt(0.8 - inputs["x"]) + 0.1 * inputs["v"]


@pytest.mark.filterwarnings("ignore:invalid value")
def test_nan_left_in_a_solver_loop_does_not_poison_later_runs():
    prob = om.Problem(driver=MFEGODriver(budget=12, seed=0, disp=False))
    prob.model.add_subsystem("a", Root(), promotes=["*"])
    prob.model.add_subsystem("b", om.ExecComp(["v = 0.5 * u", "f = (x - 0.3)**2 + 0 * u"], x=0.9), promotes=["*"])
    prob.model.nonlinear_solver = om.NonlinearBlockGS(iprint=-1, err_on_non_converge=True, maxiter=30)
    prob.model.add_design_var("x", lower=0, upper=1)
    prob.model.add_objective("f")
    solve(prob)
    history = prob.driver.history
    assert np.array_equal(history.success, history.x[:, 0] <= 0.8)
    assert prob["x"] == pytest.approx(0.3, abs=0.01)
