import json
from dataclasses import replace

import numpy as np
import pytest
from situations import run_study, samples_of

from openmdao_mfego._search.auto.trust_region import TrustRegion

BEST = np.array([0.004, 0.5])
FAR = np.random.default_rng(0).random((6, 2)) * 0.4 + 0.6


def crowded(near, spacing):
    x = np.vstack([FAR, BEST + spacing * np.outer(np.arange(near), [1.0, -1.0])])
    return samples_of((x, np.abs(x - BEST).sum(1)))


def test_the_box_waits_for_a_crowd_shrinks_with_it_and_stays_within_the_bounds():
    assert TrustRegion.round_best(crowded(4, 0.002), {}) is None
    assert TrustRegion.round_best(crowded(8, 0.02), {}) is None
    wide, narrow = (TrustRegion.round_best(crowded(8, spacing), {}) for spacing in (0.002, 0.0005))
    assert wide.outside(np.array([[0, 0], [1, 1]])) == pytest.approx(np.array([[0.0, 0.484], [0.032, 0.516]]))
    assert narrow.size == pytest.approx(wide.size / 4)
    assert wide.holds(BEST)
    assert not wide.holds(FAR[0])


def test_a_better_result_outside_the_bounds_does_not_move_the_box():
    samples = crowded(8, 0.002)
    x, y = samples.x.copy(), samples.y.copy()
    x[0], y[0] = [1.4, 0.5], -9.0
    narrowed = replace(samples, x=x, y=y, snap=lambda points: np.clip(points, 0.0, 1.0))
    assert TrustRegion.round_best(narrowed, {}).corner == pytest.approx([0.0, 0.484])


def test_inside_the_box_are_the_near_runs_the_same_discrete_values_and_slopes_in_its_unit():
    samples = crowded(8, 0.002)
    region, jacobians = TrustRegion.round_best(samples, {}), np.full(len(samples.x), None)
    jacobians[-1] = np.array([[1.0, -1.0]])
    local = region.inside(replace(samples, snap=lambda x: np.round(x, 2), jacobians=jacobians))
    assert region.outside(local.x) == pytest.approx(samples.x[len(FAR) :])
    assert region.outside(local.snap(np.array([[0.4, 0.1]])))[0] == pytest.approx([0.01, 0.49])
    assert local.jacobians[-1] @ (local.x[-1] - local.x[-2]) == pytest.approx(local.y[-1] - local.y[-2])


def test_a_kinked_optimum_is_found_closely_and_the_state_stays_json():
    def kinked(x, level):
        return np.abs(x - 0.37).max() * (1.0 if level else 1.2) + np.exp(6 * x.sum() - 9)

    study = run_study(kinked, 2, (0.1, 1.0), budget=22)
    assert study.best.x == pytest.approx([0.37, 0.37], abs=0.005)
    assert json.loads(json.dumps(study.strategy.state)) == study.strategy.state


def test_the_box_opens_on_a_smooth_optimum_and_finds_its_last_digits():
    study = run_study(lambda x, level: np.cosh(4 * (x - 0.37)).sum(), 2, budget=22)
    assert "trust_region" in study.strategy.state["memory"]
    assert study.best.x == pytest.approx([0.37, 0.37], abs=1e-4)
