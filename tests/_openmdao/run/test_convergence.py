import numpy as np
import openmdao.api as om
import pytest
from solver_models import State, history_of, loop, near_only, newton, study


def nested(system):
    group = om.Group()
    group.add_subsystem("inner", system, promotes=["*"])
    return group


def under_gauss_seidel(system):
    group = nested(system)
    group.nonlinear_solver = om.NonlinearBlockGS(iprint=-1)
    return group


def in_a_submodel(system):
    return om.SubmodelComp(om.Problem(nested(system)), inputs=["x"], outputs=["y"])


def with_own_solver():
    state = near_only()
    state.nonlinear_solver = om.NewtonSolver(solve_subsystems=False, iprint=-1)
    state.linear_solver = om.DirectSolver()
    return state


@pytest.mark.parametrize(
    ("make", "path"),
    [
        (lambda: newton(near_only()), "cycle"),
        (lambda: newton(near_only(), maxiter=5), "cycle"),
        (lambda: newton(near_only(), stall_limit=2, stall_tol=0.1), "cycle"),
        (lambda: newton(near_only(), om.BroydenSolver, maxiter=4), "cycle"),
        (lambda: nested(nested(newton(near_only()))), "cycle.inner.inner"),
        (lambda: under_gauss_seidel(newton(near_only())), "cycle.inner"),
        (lambda: in_a_submodel(newton(near_only())), "cycle.inner"),
        (with_own_solver, "cycle"),
    ],
)
def test_a_diverged_solver_fails_the_run_at_any_depth(make, path):
    history = history_of(study(make(), "f = -y", warm_start="never"))
    assert -history.f[history.success] == pytest.approx(history.x[history.success], rel=2e-3)
    failures = [run.failure for run in history if not run.success]
    assert failures
    assert all(f"of '{path}' did not converge" in each and "residual is" in each for each in failures)


def test_a_state_held_on_its_bound_is_no_solution_even_beside_a_huge_residual_that_vanishes():
    group = newton(State(lambda y, x: y - x, lambda y, x: 1.0, upper=3.0), rtol=1e-14)
    group.add_subsystem("load", om.ExecComp("force = 1e9 * (1 + x)"), promotes=["*"])
    history = history_of(study(group, "f = -y"))
    assert list(history.success) == list(history.x[:, 0] <= 3)
    assert not history.success.all()


def test_a_solver_that_never_moves_is_no_solution():
    history = history_of(study(newton(State(lambda y, x: y - x, lambda y, x: 1e12)), "f = -y"))
    assert history.x[history.success, 0].tolist() == [0.5] * history.success.sum()


def test_a_diverging_fixed_point_iteration_fails():
    history = history_of(study(loop(1.5), lower=0.5))
    assert not history.success.any()


def test_an_analysis_error_that_gauss_seidel_swallows_fails_the_run():
    class Stalls(om.ExecComp):
        def compute(self, inputs, outputs):
            if inputs["y"] > 6:
                raise om.AnalysisError("stalled")
            super().compute(inputs, outputs)

    group = om.Group()
    group.add_subsystem("a", om.ExecComp("y = x + back", y=0.0), promotes=["*"])
    group.add_subsystem("b", Stalls("back = y / 2", back=0.0), promotes=["*"])
    group.nonlinear_solver = om.NonlinearBlockGS(iprint=-1, maxiter=50)
    history = history_of(study(group, "f = -y", warm_start="never"))
    assert -history.f[history.success] == pytest.approx(2 * history.x[history.success])
    assert "stalled" in next(run.failure for run in history if not run.success)


def cubic(scale=1.0):
    return State(lambda y, x: scale * (y**3 + y - x**3 - x), lambda y, x: scale * (3 * y**2 + 1), start=3.0)


def rounded_to_six_digits():
    return State(lambda y, x: np.round(y, 6) + 3e-7 - x, lambda y, x: 1.0)


def with_a_balance_whose_mismatch_is_an_output():
    group = om.Group()
    group.add_subsystem("balance", om.BalanceComp("y", lhs_name="gap", val=3.0), promotes=["*"])
    group.add_subsystem("forces", om.ExecComp("gap = 1e7 * (exp(y / 7) - exp(x / 7)) + 0.1 * (y - x)"), promotes=["*"])
    return newton(group, solve_subsystems=True, atol=1e-30, rtol=1e-30, maxiter=20)


@pytest.mark.parametrize(
    "make",
    [
        lambda: newton(cubic(), atol=0.0, rtol=0.0, maxiter=25),
        lambda: newton(cubic(1e13), atol=1e-30, rtol=1e-30, maxiter=25),
        lambda: newton(rounded_to_six_digits()),
        lambda: under_gauss_seidel(newton(cubic(1e8), atol=1e-30, rtol=1e-30, maxiter=25)),
        with_a_balance_whose_mismatch_is_an_output,
    ],
)
@pytest.mark.parametrize("run_first", [False, True])
def test_missing_an_unreachable_tolerance_is_no_failure(make, run_first):
    prob = study(make(), budget=6).setup()
    if run_first:
        prob.run_model()
    result = prob.run_driver()
    assert prob.driver.history.f == pytest.approx(prob.driver.history.x, abs=1e-5)
    assert result.extra_solves == 0


@pytest.mark.parametrize("passes", [1, 2, 3, 5, 9])
def test_a_fixed_few_passes_are_the_model_as_meant(passes):
    prob = study(loop(0.8, maxiter=passes, atol=0.0), budget=5)  # or a tiny x would end the passes early
    history = history_of(prob)
    assert history.f == pytest.approx(history.x * (1 - 0.8**passes) / 0.2)
    assert prob.driver.result.extra_solves == 0


def test_so_is_one_newton_step():
    history = history_of(study(newton(cubic(), maxiter=1), budget=5))
    assert history.f == pytest.approx(3 - (30 - history.x**3 - history.x) / 28)


def test_an_inner_solver_that_fails_is_made_good_by_an_outer_newton_solver_that_converges():
    inner = newton(cubic(), maxiter=4, atol=0.0, rtol=0.0)
    history = history_of(study(newton(inner, solve_subsystems=True, max_sub_solves=0, maxiter=30), warm_start="never"))
    assert history.f == pytest.approx(history.x, abs=1e-8)


def test_a_slow_iteration_that_runs_out_of_passes_goes_on():
    prob = study(loop(0.8), lower=0.5, budget=5)
    history = history_of(prob)
    assert history.f == pytest.approx(5 * history.x, rel=2e-3)
    assert prob.driver.result.extra_solves == 15  # 0.8**30 is just over 1e-3


def test_an_infinite_solver_tol_takes_any_last_iterate():
    history = history_of(study(loop(0.8), budget=5, solver_tol=np.inf))
    assert history.f == pytest.approx(history.x * (1 - 0.8**10) / 0.2)


def test_a_solver_that_restarts_from_its_last_success_does_not_bring_back_that_design():
    prob = study(near_only(), "f = -y", warm_start="never")
    options = {"solve_subsystems": False, "err_on_non_converge": True, "restart_from_successful": True, "iprint": -1}
    prob.model.nonlinear_solver, prob.model.linear_solver = om.NewtonSolver(**options), om.DirectSolver()
    history = history_of(prob)
    assert not history.success.all()
    assert -history.f[history.success] == pytest.approx(history.x[history.success])


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("assemble", [True, False])
@pytest.mark.parametrize("bad", [np.nan, 0.0])
def test_a_jacobian_that_cannot_be_factorised_fails_the_run(bad, assemble):
    group = newton(State(lambda y, x: y - x, lambda y, x: bad if x > 4 else 1.0))
    group.linear_solver = om.DirectSolver(assemble_jac=assemble)
    history = history_of(study(group, "f = -y"))
    assert list(history.success) == list(history.x[:, 0] <= 4)
    assert "RuntimeError" in next(run.failure for run in history if not run.success)


class LicenceError(RuntimeError):
    pass


class Picky(om.ExecComp):
    def compute(self, inputs, outputs):
        if inputs["x"] > 4:
            raise LicenceError("the matrix is singular")
        super().compute(inputs, outputs)


def test_a_components_own_error_ends_the_study_and_names_the_option():
    with pytest.raises(LicenceError) as caught:
        history_of(study(Picky("y = x"), "f = -y"))
    assert "failure_exceptions=(LicenceError,)" in caught.value.__notes__[0]


@pytest.mark.parametrize("named", [RuntimeError, (KeyError, LicenceError), [LicenceError]])
def test_failure_exceptions_make_it_a_failed_run(named):
    prob = study(Picky("y = x"), "f = -y", failure_exceptions=named)
    history = history_of(prob)
    assert list(history.success) == list(history.x[:, 0] <= 4)
    assert next(run.failure for run in history if not run.success).startswith("LicenceError: ")
    assert prob.driver.result.extra_solves == 0


@pytest.mark.parametrize("named", ["RuntimeError", (RuntimeError(),), (KeyboardInterrupt,)])
def test_failure_exceptions_must_be_classes_of_errors(named):
    with pytest.raises(TypeError, match="exception classes"):
        study(Picky("y = x"), failure_exceptions=named)


def test_an_under_relaxed_iteration_that_runs_away_in_small_steps_fails():
    """y = 300 + x exp((y - 300) / 50) has no solution for x above 50 / e."""
    group = om.Group()
    step = "new = y + 0.02 * (300 + x * exp((y - 300) / 50) - y)"
    group.add_subsystem("heat", om.ExecComp(step, y=300.0, new=300.0), promotes=["*"])
    group.add_subsystem("part", om.ExecComp("y = new", y=300.0, new=300.0), promotes=["*"])
    group.nonlinear_solver = om.NonlinearBlockGS(maxiter=100, iprint=-1)
    history = history_of(study(group, "f = -y", upper=25.0, budget=6))
    assert 10 < history.x[history.success].max() < 50 / np.e


def test_a_small_entry_of_a_state_cannot_hide_behind_a_large_one():
    class Mixture(om.ImplicitComponent):
        def setup(self):
            self.add_input("x", 0.5)
            self.add_output("state", [1e5, 0.3])
            self.declare_partials("state", "state")

        def apply_nonlinear(self, inputs, outputs, residuals):
            residuals["state"] = outputs["state"] ** [1, 2] - [2e5, 0.01 * (4 - inputs["x"][0])]

        def linearize(self, inputs, outputs, partials):
            partials["state", "state"] = np.diag([1, 2 * outputs["state"][1]])

    group = newton(Mixture(), maxiter=30, rtol=1e-14)
    group.add_subsystem("shown", om.ExecComp("y = x + 0 * state[1]", state=np.ones(2)), promotes=["*"])
    history = history_of(study(group, "f = -y"))
    assert (history.x[history.success] <= 4).all()
    assert not history.success.all()


def test_zero_tolerances_ask_for_fixed_passes_however_many():
    history = history_of(study(loop(0.97, maxiter=20, atol=0, rtol=0), budget=5))
    assert history.f == pytest.approx(history.x * (1 - 0.97**20) / 0.03)


def test_but_fixed_passes_that_diverge_fail():
    assert not history_of(study(loop(1.5, maxiter=4), lower=0.5, budget=4)).success.any()


def test_each_run_of_a_problem_that_a_component_holds_counts():
    class LoadCases(om.ExplicitComponent):
        def setup(self):
            self.inner = om.Problem(newton(near_only())).setup()
            self.add_input("x", 0.5)
            self.add_output("y")

        def compute(self, inputs, outputs):
            outputs["y"] = 0.0
            for load in (inputs["x"], 0.0):
                self.inner["x"], self.inner["y"] = load, 0.5
                self.inner.run_model()
                outputs["y"] += self.inner["y"]

    history = history_of(study(LoadCases(), "f = -y"))
    assert -history.f[history.success] == pytest.approx(history.x[history.success])
    assert not history.success.all()


def test_a_solver_that_diverges_after_the_optimisation_is_warned_of():
    prob = study(om.ExecComp("y = (x - 3)**2"), budget=5)
    prob.options["group_by_pre_opt_post"] = True  # not the default in every OpenMDAO
    prob.model.add_subsystem("after", loop(1.5), promotes=["x"])
    with pytest.warns(UserWarning, match="after the optimisation failed: the NonlinearBlockGS of 'after'"):
        assert prob.setup().run_driver().success
