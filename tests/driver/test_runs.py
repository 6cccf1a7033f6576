"""The budget, the starting point, the seed, stopping and the result."""

import gc

import numpy as np
import pytest
from models import bowl, problem, solve
from threadpoolctl import threadpool_info, threadpool_limits


@pytest.mark.parametrize(("budget", "cheap"), [(3, None), (7.5, None), (3.2, 0.1), (6.05, 0.3), (9, 1.0)])
def test_the_budget_is_used_but_never_exceeded(budget, cheap):
    prob = problem(budget=budget, cheap=cheap)
    result = solve(prob)
    metered = sum(1.0 if level else cheap for _, level in prob.model.function.calls)
    assert budget - 1 < metered <= budget + 1e-9
    assert result.cost == pytest.approx(metered)
    assert result.model_evals == result.iter_count == len(prob.driver.history)
    assert "budget" in result.message
    assert result.message in repr(result)


def test_a_result_can_be_printed_after_its_problem_is_gone():
    result = solve(problem(budget=3))
    gc.collect()
    assert result._driver() is None
    assert result.message in repr(result)


def test_the_default_budget_is_counted_in_reference_runs():
    prob = problem(start=[0.9], budget=None)
    prob.driver.add_fidelity("hours", cost=500.0)
    assert solve(prob).runs == {"hours": 30}


def test_the_starting_design_runs_first_at_every_fidelity():
    prob = problem(start=[0.123456789, 0.7], cheap=0.1, budget=5)
    solve(prob)
    assert [(list(x), level) for x, level in prob.model.function.calls[:2]] == [([0.123456789, 0.7], k) for k in (0, 1)]


def test_a_start_out_of_bounds_is_moved_inside():
    prob = problem(start=[2.0, 0.5], budget=4)
    with pytest.warns(UserWarning, match="out of their specified bounds"):
        solve(prob)
    assert list(prob.driver.history.x[0]) == [1.0, 0.5]


def test_a_seed_repeats_a_run_and_the_result_names_a_drawn_one():
    def designs(seed):
        prob = problem(cheap=0.2, budget=6, seed=seed)
        return solve(prob).seed, prob.driver.history.x

    drawn, first = designs(None)
    assert np.array_equal(first, designs(drawn)[1])
    assert not np.array_equal(first[:5], designs(drawn + 1)[1][:5])


def test_without_a_feasible_design_the_least_violating_one_is_kept():
    prob = problem(lambda x, level: [x.sum(), 1 + bowl(x)], constraint={"upper": 0.0}, budget=20)
    result = solve(prob)
    assert not result.success
    assert result.exit_status == "FAIL"
    assert "No feasible design" in result.message
    assert prob["g"] == prob.driver.history.g.min() == pytest.approx(1, abs=0.01)


def test_stopping_at_a_target_a_run_limit_or_a_tolerance():
    result = solve(problem(target=0.01, budget=40))
    assert result.best.f[0] <= 0.01
    assert result.best.number == result.iter_count - 1
    assert "target" in result.message
    result = solve(problem(maxiter=4, cheap=0.1))
    assert result.runs["fine"] == 4
    result = solve(problem(tol=1e-3, budget=60))
    assert result.cost < 30
    assert result.best.f[0] < 1e-3
    assert "tol" in result.message


def test_a_second_run_starts_from_the_first_answer():
    prob = problem(budget=8, cheap=0.2)
    first = solve(prob).best
    second = prob.run_driver()
    assert np.array_equal(prob.driver.history.x[0], first.x)
    assert second.best.f <= first.f
    assert second.model_evals == len(prob.driver.history)


def test_rerun_best_runs_once_more_only_if_the_best_was_not_last():
    prob = problem(start=[0.3, 0.3], budget=5, rerun_best=True)
    solve(prob)
    assert len(prob.model.function.calls) == 6
    assert list(prob.model.function.calls[-1][0]) == [0.3, 0.3]
    prob = problem(target=0.05, rerun_best=True)
    solve(prob)
    assert len(prob.model.function.calls) == len(prob.driver.history)


def test_the_model_keeps_its_blas_threads():
    seen = set()

    def spy(x, level):
        seen.update(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas")
        return bowl(x)

    with threadpool_limits(2, "blas"):
        solve(problem(spy, budget=7))
    assert seen == {2}


def test_a_budget_in_seconds_is_shown_in_full(capsys):
    prob = problem(budget=36000, disp=True)
    prob.driver.add_fidelity("fine", cost=12000)
    solve(prob)
    printed = capsys.readouterr().out
    assert "cost 24000/36000" in printed
    assert "spent 36000" in printed
