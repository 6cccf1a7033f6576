import json
from dataclasses import replace

import numpy as np
import pytest
from situations import run_study, samples_of

from openmdao_mfego._gp.autoregressive.model import Settings
from openmdao_mfego._search.auto.trust_region import TrustRegion
from openmdao_mfego._search.models.cokriging import CoKrigingModeller
from openmdao_mfego._search.situation import Situation

BEST = np.array([0.05, 0.5])
FAR = np.random.default_rng(0).random((6, 2)) * 0.5 + 0.5


def situation_with(near, spacing):
    x = np.vstack([FAR, BEST + spacing * np.outer(np.arange(near), [1.0, -1.0]) / near])
    samples = samples_of((x, np.abs(x - BEST).sum(1)))
    return Situation(samples, CoKrigingModeller(Settings()).fit(samples, {}), np.random.default_rng(0))


def test_the_box_waits_for_a_crowd_shrinks_with_it_and_stays_within_the_bounds():
    assert TrustRegion.round_best(situation_with(3, 0.1), BEST) is None
    assert TrustRegion.round_best(situation_with(8, 0.1), FAR[0]) is None
    wide, narrow = (TrustRegion.round_best(situation_with(8, spacing), BEST) for spacing in (0.1, 0.02))
    assert wide.outside(np.array([[0, 0], [1, 1]])) == pytest.approx(np.array([[0.0, 0.35], [0.3, 0.65]]))
    assert narrow.size == wide.size / 4


def test_a_better_result_outside_the_bounds_does_not_move_the_box():
    situation = situation_with(8, 0.1)
    x, y = situation.samples.x.copy(), situation.samples.y.copy()
    x[0], y[0] = [1.4, 0.5], -9.0
    narrowed = replace(situation.samples, x=x, y=y, snap=lambda points: np.clip(points, 0.0, 1.0))
    assert TrustRegion.round_best(replace(situation, samples=narrowed), BEST).corner == pytest.approx([0.0, 0.35])


def test_a_step_to_an_integer_outside_the_box_is_not_overruled():
    situation, wanted = situation_with(8, 0.1), BEST + np.array([0.0, 0.2])
    assert TrustRegion.round_best(situation, wanted)

    def snap(points):
        return np.column_stack([points[:, 0], np.where(points[:, 1] > 0.6, 0.7, points[:, 1])])

    assert TrustRegion.round_best(replace(situation, samples=replace(situation.samples, snap=snap)), wanted) is None


def test_inside_the_box_are_the_near_runs_and_the_same_discrete_values():
    situation = situation_with(8, 0.1)
    zoom = TrustRegion.round_best(situation, BEST)
    local = zoom.inside(replace(situation.samples, snap=lambda x: np.round(x, 1)))
    assert zoom.outside(local.x) == pytest.approx(situation.samples.x[len(FAR) :])
    assert zoom.outside(local.snap(np.array([[0.4, 0.1]])))[0] == pytest.approx([0.1, 0.4])


def test_a_kinked_optimum_is_found_closely_and_the_state_stays_json(monkeypatch):
    def kinked(x, level):
        return np.abs(x - 0.37).max() * (1.0 if level else 1.2) + np.exp(6 * x.sum() - 9)

    looks, inside = [], TrustRegion.inside
    monkeypatch.setattr(TrustRegion, "inside", lambda zoom, samples: looks.append(zoom.size) or inside(zoom, samples))
    study = run_study(kinked, 2, (0.1, 1.0), budget=22)
    assert looks
    assert study.best.x == pytest.approx([0.37, 0.37], abs=0.005)
    assert json.loads(json.dumps(study.strategy.state)) == study.strategy.state
