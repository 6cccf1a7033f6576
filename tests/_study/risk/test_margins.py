"""Constraints that keep a margin for the error of their risk."""

import numpy as np
import pytest
from models import solve
from scipy import stats
from uncertain_models import TAIL_START, problem

from openmdao_mfego import FailureProbability, Interval, JournalError, Mean, MFEGODriver, WorstCase


def saturating(x, u, level):
    """Three runs put the 5 % quantile of g too high, so they allow too small an x."""
    return x, x - 0.5 * np.tanh(0.5 * u)


def designed(limits, measure, margin, **options):
    prob = problem(saturating, limits, propagation_runs=3, **options)
    prob.driver.set_risk("g", measure, margin=margin)
    return prob


def test_a_margin_keeps_a_limit_that_the_estimate_alone_would_break():
    least = 0.5 * np.tanh(0.5 * TAIL_START)
    result = solve(designed({"lower": 0.0}, FailureProbability(at_most=0.05), 1, budget=19))
    x, risk = result.best.x[0], result.risk["g"]
    assert x - np.quantile(risk.samples, 0.05) < least - 0.005
    assert result.success and least < x < least + 0.1 and risk.value < 0.05


def test_a_mean_keeps_its_margin_from_both_limits_and_is_not_resumed_with_another():
    first, second = (designed({"lower": -5, "upper": 5}, Mean(), k, budget=10, journal="study.jsonl") for k in (2, 1))
    result = solve(first)
    risk = result.risk["g:upper"]
    assert risk.error > 0 and result.best.g == pytest.approx(risk.value + np.array([-2, 2]) * risk.error)
    with pytest.raises(JournalError, match="margin"):
        solve(second)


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
