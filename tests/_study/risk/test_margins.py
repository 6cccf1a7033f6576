"""Constraints that keep a margin for the error of their risk."""

import numpy as np
import pytest
from models import solve
from scipy import stats
from uncertain_models import TAIL_START, problem

from openmdao_mfego import FailureProbability, Interval, JournalError, Mean, MFEGODriver, WorstCase


def saturating(sign):
    """Three runs put the 95 % quantile of tanh too low, so they allow too small an x."""
    return lambda x, u, level: (x, sign * (0.5 * np.tanh(0.5 * u) - x))


def designed(margin, sign=1, **options):
    limit = {"upper" if sign > 0 else "lower": 0.0}
    prob = problem(saturating(sign), limit, **{"budget": 22, "propagation_runs": 3, **options})
    prob.driver.set_risk("g", FailureProbability(at_most=0.05), margin=margin)
    return prob


@pytest.mark.parametrize("sign", [1, -1])
def test_a_margin_keeps_a_limit_that_the_estimate_alone_breaks(sign):
    least = 0.5 * np.tanh(0.5 * TAIL_START)
    bare, careful = (solve(designed(margin, sign)) for margin in (0, 1))
    assert bare.success and bare.best.x[0] < least - 0.005
    assert careful.success and least < careful.best.x[0] < 0.9
    assert careful.best.g[0] == pytest.approx(0.0, abs=2e-3) and careful.risk["g"].value < 0.05


def test_a_mean_between_two_limits_keeps_its_margin_from_both():
    prob = problem(saturating(1), {"lower": -5.0, "upper": 5.0}, budget=10, propagation_runs=3)
    prob.driver.set_risk("g", Mean(), margin=2)
    result = solve(prob)
    risk = result.risk["g:upper"]
    assert risk.error > 0 and result.best.g == pytest.approx(risk.value + np.array([-2, 2]) * risk.error)


def test_a_journal_is_not_resumed_with_another_margin():
    solve(designed(1, budget=10, journal="study.jsonl"))
    with pytest.raises(JournalError, match="margin"):
        solve(designed(2, budget=10, journal="study.jsonl"))


@pytest.mark.parametrize("margin", [-1, np.nan, np.inf, True, "1"])
def test_a_margin_is_a_number_of_errors(margin):
    with pytest.raises(ValueError, match="counts errors"):
        MFEGODriver().set_risk("g", Mean(), margin=margin)


@pytest.mark.parametrize(
    ("name", "limits", "distribution", "measure", "why"),
    [
        ("f", {"upper": 0.0}, stats.norm(), Mean(), "an objective"),
        ("g", {"equals": 0.0}, stats.norm(), Mean(), "an equality"),
        ("g", {"upper": 0.0}, Interval(0, 1), WorstCase(), "result of a run"),
    ],
)
def test_what_can_keep_no_margin_is_refused_before_any_run(name, limits, distribution, measure, why):
    prob = problem(constraint=limits, distribution=distribution)
    prob.driver.set_risk(name, measure, margin=1)
    with pytest.raises(ValueError, match=why):
        solve(prob)
    assert not prob.model.function.calls
