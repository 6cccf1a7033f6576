"""The runs that settle an edit see what it hides or mends, and do not take scatter for it."""

import os
import signal
import time
import warnings

import numpy as np
import openmdao.api as om
import pytest
from models import bowl, forks, problem, solve

from openmdao_mfego import read_journal


def study(function, edition=0, **options):
    """Another `edition` is an edit that changes no result."""
    prob = problem(function, **{"budget": 6, "journal": "run", **options})
    prob.model.function.edition = edition
    return prob


def quietly(prob):
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        return solve(prob)


def folding(x, level):
    if x[0] < 0.5:
        raise om.AnalysisError("the mesh folded")
    return bowl(x)


def test_an_edit_that_mends_a_failing_region_opens_it_to_the_search():
    solve(prob := study(folding, start=[0.9], budget=12))
    failures = np.sum(~prob.driver.history.success)
    assert quietly(study(folding, 1, start=[0.9], budget=12)).model_evals == 2
    with pytest.warns(UserWarning, match="had failed now works"):
        result = solve(study(bowl, start=[0.9], budget=12))
    assert (result.cost, result.model_evals) == (12, 1 + failures)
    assert result.best.x == pytest.approx(0.3, abs=0.05)
    assert quietly(study(bowl, start=[0.9], budget=12)).model_evals == 0


@forks
def test_so_does_a_longer_time_limit(monkeypatch):
    def slow(x, level):
        time.sleep(float(os.environ["SECONDS"]) * (x[0] == 0.3))
        return bowl(x)

    monkeypatch.setenv("SECONDS", "60")
    assert solve(study(slow, start=[0.3], budget=3, timeout=2)).best.f > 0
    monkeypatch.setenv("SECONDS", "0")
    with pytest.warns(UserWarning, match="now works .the driver's limits"):
        assert solve(study(slow, start=[0.3], budget=3, timeout=60)).best.f == 0


def test_an_edit_that_a_variable_of_zero_hides_at_the_best_design_is_found():
    assert solve(study(lambda x, level: x[0] * (1 + x[0]), start=[0.0])).best.x == 0
    with pytest.warns(UserWarning, match="has changed"):
        assert solve(study(lambda x, level: x[0] * (1 - 3 * x[0]), start=[0.0])).best.x == pytest.approx(1)


def test_so_is_an_edit_to_another_choice_than_the_best():
    def lightest(densities):
        prob = study(lambda x, level: bowl(x) + densities[level], start=[0.9], budget=9)
        prob.model.add_design_var("level")
        prob.driver.set_choices("level", [0, 1, 2])
        return solve(prob).best.design["level"]

    assert lightest([2.0, 1.0, 3.0]) == 1
    with pytest.warns(UserWarning, match="has changed"):
        assert lightest([2.0, 1.0, 0.0]) == 2


@pytest.mark.parametrize("scatter", [3e-7, 1e-2])
def test_scatter_that_the_study_has_not_met_is_no_edit(scatter):
    draw = np.random.default_rng(0).normal

    def function(x, level):
        return 1 + bowl(x) + scatter * draw()

    solve(study(function, budget=5))
    result = quietly(study(function, 1, budget=5))
    assert result.cost == 5 and result.model_evals <= 4
    assert len(read_journal("run").history) == 8
    assert ("is noisy" in result.message) == (scatter > 1e-6)
    with pytest.warns(UserWarning, match="has changed"):
        solve(study(lambda x, level: function(x, level) + 20 * scatter, budget=5))


def test_nor_is_a_solver_that_starts_from_its_own_solution():
    def coupled(edition):
        prob = study(bowl, edition, warm_start="nearest")
        loop = prob.model.add_subsystem("loop", om.Group(), promotes=["*"])
        loop.add_subsystem("there", om.ExecComp("a = 1 + f + 0.6 * b"), promotes=["*"])
        loop.add_subsystem("back", om.ExecComp("b = a"), promotes=["*"])
        loop.nonlinear_solver = om.NonlinearBlockGS(maxiter=100, atol=1e-5, iprint=-1)
        prob.model.add_constraint("a", upper=10.0)
        return prob

    solve(coupled(0))
    assert quietly(coupled(1)).model_evals == 1


def test_a_signal_during_the_check_stops_the_study_that_follows_it():
    def edited(x, level):
        if not level:
            signal.raise_signal(signal.SIGTERM)
        return bowl(x) + 9

    solve(study(bowl, cheap=0.3))
    with pytest.warns(UserWarning, match="has changed|was interrupted"):
        result = solve(prob := study(edited, cheap=0.3))
    assert result.interrupted and len(prob.model.function.calls) == 2
