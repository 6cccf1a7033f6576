from dataclasses import replace

import numpy as np
import pytest
from chosen_samples import samples_of, situation_of, with_pending
from models import forrester
from smt.applications import MFK

from openmdao_mfego._search.papers.lam import VariancePerCost, variance_removed
from openmdao_mfego._search.papers.park_indicator import FidelityIndicator
from openmdao_mfego._search.situation import Shortlist
from openmdao_mfego.surrogates import CalibratedKriging, FusedKriging

POINT = np.array([[0.3]])
DESIGNS = [[0, 0.1, 0.2, 0.45, 0.6, 0.7, 0.85, 1], [0, 0.2, 0.6, 0.85, 1]]
SAMPLES = samples_of(forrester, DESIGNS, costs=(0.1, 1.0))


def level_for(rule, situation, point=POINT, **changes):
    situation = replace(situation, samples=replace(situation.samples, **changes))
    return rule.choose(situation, Shortlist(point, np.zeros(1))).level


def test_lams_variance_removed_is_equation_19():
    floors = [4.0, 0.25]
    samples = replace(SAMPLES, variance_model=lambda x, level: floors[level] * x)
    situation = situation_of(samples, FusedKriging)
    model = situation.posterior.posteriors[0].model
    totals = [model.predict_source(POINT, k).variance[0, 0] + 0.3 * floors[k] for k in (0, 1)]
    after = [1 / (1 / (0.3 * floors[k]) + 1 / totals[1 - k]) for k in (0, 1)]
    assert variance_removed(situation, POINT, 0) == pytest.approx(
        model.predict_variances(POINT)[0, 0] - np.array(after)
    )


def test_sevr_splits_the_variance_of_mfk():
    situation = situation_of(SAMPLES, MFK(corr="matern32", n_start=1))
    model = situation.posterior.posteriors[0].model
    cheap, whole = variance_removed(situation, POINT, 0)
    assert whole == pytest.approx(model.predict_variances(POINT)[0, -1])
    # Forrester's reference is twice the cheap level, plus a straight line.
    assert cheap / model.predict_variances_all_levels(POINT)[0][0, 0] == pytest.approx(4, rel=0.3)
    assert cheap <= whole


def test_shvr_multiplies_the_objectives_and_divides_by_the_cost_at_the_design():
    samples = samples_of(lambda x, k: [forrester(x, k), forrester(1 - x, k)], DESIGNS, (0.1, 1.0), n_objectives=2)
    situation = situation_of(samples)
    before = situation.posterior.predict(POINT).variance[0]
    after = situation.posterior.fantasize(POINT, np.array([0])).predict(POINT).variance[0]
    fair = np.prod(1 - after / before)
    for factor, level in [(0.9, 0), (1.1, 1)]:
        costs = {-2: factor * fair / 0.3 * POINT[0], -1: np.ones(1)}
        assert level_for(VariancePerCost(), situation, cost_model=lambda x, k, costs=costs: costs[k]) == level


def test_the_indicator_trusts_a_source_that_agrees_and_not_one_that_is_unrelated():
    def level_with(cheap, threshold):
        designs = [np.linspace(0, 1, 21), [0, 0.2, 0.4, 0.6, 0.8, 1]]
        samples = samples_of(lambda x, k: np.sin(5 * x[0]) if k else cheap(x[0]), designs, (0.1, 1.0))
        return level_for(
            FidelityIndicator(),
            situation_of(samples, CalibratedKriging(overlap_threshold=threshold)),
            np.array([[0.32]]),
        )

    assert level_with(lambda x: 2 * np.sin(5 * x) + 1, 0.0) == 0
    assert level_with(lambda x: np.sin(47 * x), 0.5) == 1


def test_a_source_that_cannot_help_is_passed_over():
    rule, situation = VariancePerCost(), situation_of(replace(SAMPLES, costs=np.array([1e-9, 1.0])))
    assert level_for(rule, situation) == 0
    assert level_for(rule, situation, allowed=np.array([False, True])) == 1
    assert level_for(rule, situation, np.array([[0.4501]])) == 1
    failed = with_pending(situation.samples, [0.31], 0)
    assert level_for(rule, replace(situation, samples=failed), failed=failed.pending, pending=failed.failed) == 1
    streak = situation.samples
    for x in np.linspace(0.5, 1, 30):
        streak = with_pending(streak, [x], 0)
    assert level_for(rule, replace(situation, samples=streak)) == 1
    assert level_for(rule, replace(situation, samples=streak), allowed=np.array([True, False])) == 0
