"""A solve that is lost ends at once, and one that may yet succeed does not."""

import numpy as np
import openmdao.api as om
import pytest
from solver_models import State, history_of, loop, near_only, newton, study


class Downstream(om.ExplicitComponent):
    """Notes what it is given, and is as unforgiving as an external program."""

    def setup(self):
        self.seen = []
        self.add_input("x", 0.5)
        self.add_input("y")
        self.add_output("z")

    def compute(self, inputs, outputs):
        self.seen.append(inputs["y"].item())
        if abs(inputs["y"] - inputs["x"]) > 0.1:
            raise KeyError("no such state")
        outputs["z"] = inputs["y"]


def chain(**systems):
    group = om.Group()
    for name, system in systems.items():
        group.add_subsystem(name, system, promotes=["*"])
    return group


def held_at_three(**options):
    return newton(State(lambda y, x: y - x, lambda y, x: 1.0, upper=3.0), **{"maxiter": 50, **options})


def one_run(system, x, **options):
    prob = study(system, **{"budget": 5, "maxiter": 1, "warm_start": "never", **options}).setup()
    prob["x"] = x
    prob.run_driver()
    return prob.driver.history[0]


@pytest.mark.parametrize("mode", ["never", "retry"])
def test_nothing_runs_on_the_state_of_a_solver_that_has_diverged(mode):
    after = Downstream()
    prob = study(chain(solved=newton(near_only()), after=after), "f = -z", warm_start=mode)
    history = history_of(prob)
    assert -history.f[history.success] == pytest.approx(history.x[history.success])
    if mode == "never":
        assert len(after.seen) == history.success.sum() < len(history)
        assert all("of 'cycle.solved' did not converge" in run.failure for run in history if not run.success)
    else:
        assert prob["z"] == pytest.approx(6)


def test_slow_iterations_in_a_row_still_go_on_together():
    group = om.Group()
    for number in range(6):
        group.add_subsystem(f"loop{number}", loop(0.8), promotes=["x"])
    group.add_subsystem("total", om.ExecComp("y = " + " + ".join(f"y{n}" for n in range(6))), promotes=["y"])
    for number in range(6):
        group.connect(f"loop{number}.y", f"total.y{number}")
    assert one_run(group, 1.0, warm_start="retry").f == pytest.approx(30, rel=2e-3)


def test_a_group_that_tries_its_parts_again_is_left_to_do_so():
    class Twice(om.NonlinearRunOnce):
        def solve(self):
            super().solve()
            self._system()._outputs["solved.state.y"] = 4.9
            super().solve()

    group = chain(solved=newton(near_only()))
    group.nonlinear_solver = Twice()
    assert one_run(group, 5.0).f == pytest.approx(5)


def test_so_is_a_group_that_calls_its_own_solver_again():
    class Twice(om.Group):
        def _solve_nonlinear(self):
            super()._solve_nonlinear()
            self._outputs["state.y"] = 4.9
            super()._solve_nonlinear()

    group = Twice()
    group.add_subsystem("state", near_only(), promotes=["*"])
    group.nonlinear_solver = om.NewtonSolver(solve_subsystems=False, iprint=-1)
    group.linear_solver = om.DirectSolver()
    assert one_run(group, 5.0).f == pytest.approx(5)


def test_components_after_the_optimisation_all_run_though_a_solver_among_them_fails():
    prob = study(om.ExecComp("y = (x - 3)**2"), budget=5)
    prob.options["group_by_pre_opt_post"] = True
    prob.model.add_subsystem("after", loop(1.5), promotes=["x"])
    prob.model.add_subsystem("report", om.ExecComp("twice = 2 * x", x=0.5), promotes=["*"])
    with pytest.warns(UserWarning, match="after the optimisation failed"):
        history_of(prob)
    assert prob["twice"] == pytest.approx(2 * prob["x"])


@pytest.mark.parametrize("raises", [False, True])
def test_newton_stops_once_it_rests_against_a_bound(raises):
    assert "did not converge: after 3 iterations" in one_run(held_at_three(err_on_non_converge=raises), 5.0).failure


def test_the_failure_names_that_state():
    assert one_run(held_at_three(), 5.0).failure.endswith("with 'cycle.state.y' held by its bound")


def test_but_not_with_an_infinite_solver_tol():
    assert one_run(held_at_three(), 5.0, solver_tol=np.inf).f == 3


def test_nor_while_it_creeps_over_a_plateau():
    plateau = State(lambda y, x: np.maximum(y - x, -1.0), lambda y, x: 1.0, start=1e6)
    assert one_run(newton(plateau, maxiter=30), 1e6 + 20, upper=2e6).f == 1e6 + 20


def test_nor_while_it_gathers_speed():
    slow_start = State(lambda y, x: y - x, lambda y, x: max(x / y, 1.0), start=1e-9)
    assert one_run(newton(slow_start, maxiter=60), 5.0).f == pytest.approx(5)


def with_another(first, second, **options):
    group = newton(first, **options)
    group.add_subsystem("other", second, promotes=["x"])
    return group


def test_nor_while_a_small_unknown_gathers_speed_beside_a_large_one_that_settles():
    slow_start = State(lambda y, x: y - x, lambda y, x: max(x / y, 1.0), start=1e-7)
    large = State(lambda y, x: 1e-9 * (y**2 - 2e10), lambda y, x: 2e-9 * y, start=1e5)
    assert one_run(with_another(slow_start, large, maxiter=60), 5.0).f == pytest.approx(5)


def test_nor_while_it_settles_under_a_residual_that_cannot_reach_zero():
    inexact = State(lambda y, x: y - x, lambda y, x: 1.6)
    coarse = State(lambda y, x: 1.0 if y > 2.9 else 1e4 * (y - 3), lambda y, x: 1e16 if y > 2.9 else 1e4)
    assert one_run(with_another(inexact, coarse, maxiter=40), 5.0).f == pytest.approx(5, rel=1e-9)


def test_nor_while_the_subsystems_that_hold_it_up_are_still_solved():
    class Resets(State):
        def solve_nonlinear(self, inputs, outputs):
            outputs["y"] = 1.0

    group = newton(Resets(lambda y, x: y - x, lambda y, x: 1.0), solve_subsystems=True, max_sub_solves=6)
    assert one_run(group, 5.0).f == pytest.approx(5)


def test_nor_inside_an_outer_iteration_that_will_free_it():
    group = om.Group()
    group.add_subsystem("inner", held_at_three(), promotes=["y", ("x", "load")])
    group.add_subsystem("relief", om.ExecComp("load = x - 0.2 * y", load=9.0, x=0.5), promotes=["*"])
    group.nonlinear_solver = om.NonlinearBlockGS(maxiter=30, iprint=-1)
    assert one_run(group, 2.4).f == pytest.approx(2)
