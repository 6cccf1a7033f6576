from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import openmdao.api as om
import pytest
from models import forks
from scipy import stats
from solver_models import State, history_of, near_only, newton, study

UPHILL = "f = exp(-y / 4)"


def far(raises=False, **options):
    """The optimum, x = 6, is four times as far from the first guess as Newton's method reaches."""
    return study(newton(near_only(), err_on_non_converge=raises), UPHILL, **options)


def solves_of(prob):
    return prob.model.cycle.iter_count


@pytest.mark.parametrize("mode", ["retry", "nearest"])
@pytest.mark.parametrize("raises", [False, True])
def test_a_design_that_converges_only_from_a_neighbour_is_reached(mode, raises):
    prob = far(raises, warm_start=mode)
    history = history_of(prob)
    assert history.f == pytest.approx(np.exp(-history.x / 4))
    assert prob["y"] == pytest.approx(6)
    assert solves_of(prob) == len(history) + prob.driver.result.extra_solves > len(history)


def test_never_starts_every_run_cold():
    prob = far(warm_start="never")
    history = history_of(prob)
    assert (history.x[history.success] < 1.9).all()
    assert solves_of(prob) == len(history)
    assert prob.driver.result.warm_start_bytes == 0


def test_nearest_spares_the_cold_solves_that_fail():
    counts = {mode: far(warm_start=mode).setup().run_driver().extra_solves for mode in ("retry", "nearest")}
    assert counts["nearest"] < counts["retry"]


def test_nearest_falls_back_on_a_cold_start():
    only_cold = State(lambda y, x: y - x, lambda y, x: 1.0 if y == 7 else np.nan, start=7.0)
    history = history_of(study(newton(only_cold), warm_start="nearest", budget=5))
    assert history.f == pytest.approx(history.x)


def test_a_models_own_guess_does_not_wipe_out_the_warm_start():
    class Guessing(State):
        def guess_nonlinear(self, inputs, outputs, residuals):
            outputs["y"] = 0.5

    state = near_only()
    prob = study(newton(Guessing(state.residual, state.slope, **state.bounds)), UPHILL)
    assert history_of(prob).success.all()
    assert prob["y"] == pytest.approx(6)


@forks
def test_with_workers():
    prob = far(workers=2, budget=12)
    history_of(prob)
    assert prob["y"] == pytest.approx(6)
    assert prob.driver.result.extra_solves


def test_with_an_executor():
    with ThreadPoolExecutor(2) as executor:
        prob = far(executor=executor, budget=12)
        history_of(prob)
    assert prob["y"] == pytest.approx(6)


def test_under_uncertainty():
    group = om.Group()
    group.add_subsystem("shift", om.ExecComp("moved = x + u", x=0.5, u=0.0), promotes=["*"])
    group.add_subsystem("solved", newton(near_only()), promotes=["y", ("x", "moved")])
    prob = study(group, "f = -y", budget=60)
    prob.driver.add_uncertain("u", stats.uniform(-2, 4))
    history_of(prob)
    runs = prob.driver.model_runs
    assert -runs.f == pytest.approx(runs.x + runs.u)
    assert prob["x"] == pytest.approx(6)


def test_a_resumed_study_starts_from_the_solutions_of_the_last():
    whole = history_of(far(journal="whole", budget=9))
    history_of(far(journal="parts", budget=9, maxiter=5))
    resumed = history_of(far(journal="parts", budget=9))
    assert resumed.success.all()
    assert np.array_equal(resumed.x, whole.x)


def test_so_does_its_closing_run_and_a_damaged_solution_is_passed_over():
    history_of(far(journal="run"))
    Path("run.best.npz").unlink()
    min(Path("run.solutions").iterdir()).write_bytes(b"torn")
    prob = far(journal="run")
    assert prob.setup().run_driver().model_evals == 1
    assert prob["y"] == pytest.approx(6)


def test_a_new_journal_does_not_inherit_the_solutions_of_a_deleted_one():
    first = history_of(far(journal="run", budget=5))
    Path("run").unlink()
    assert np.array_equal(history_of(far(journal="run", budget=5)).x, first.x)
    assert len(list(Path("run.solutions").iterdir())) == 5


def no_root_beyond_two():
    return newton(State(lambda y, x: y**2 + x - 2, lambda y, x: 2 * y, start=1.0), maxiter=20)


@pytest.mark.parametrize("limit", [0, 3, 12])
def test_solves_in_vain_are_bounded(limit):
    prob = study(no_root_beyond_two(), "f = -x + 0 * y", budget=20, max_extra_solves=limit)
    history = history_of(prob)
    assert (history.x[history.success] <= 2).all()
    assert (~history.success).sum() > 5
    assert prob.driver.result.extra_solves <= min(limit + len(history), limit * len(history))


def test_memory_is_bounded_and_reported():
    prob = far(journal="run", warm_start_memory=3 * 8 / 2**20)
    history_of(prob)
    assert prob.driver.result.warm_start_bytes == 3 * 8
    assert len(list(Path("run.solutions").iterdir())) == 3
    assert prob["y"] == pytest.approx(6)


def test_a_solution_too_large_to_keep_is_warned_of():
    with pytest.warns(UserWarning, match="warm_start_memory"):
        history_of(far(warm_start_memory=1e-6, budget=3))


def test_a_model_without_solvers_keeps_nothing():
    history_of(study(om.ExecComp("y = x"), journal="run", budget=3))
    assert not Path("run.solutions").exists()


def test_a_start_that_failed_before_any_run_had_converged_is_tried_again():
    prob = far(budget=12, journal="run").setup()
    prob["x"] = 6.0
    result = prob.run_driver()
    assert not prob.driver.history[0].success
    assert result.best.x == 6
    assert result.cost == 12
    assert solves_of(prob) == 12 + result.extra_solves
