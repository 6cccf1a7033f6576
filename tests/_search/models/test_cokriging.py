"""The model that the driver keeps: shifts, warping and thinning."""

import numpy as np
import pytest
from situations import run_study, samples_of

from openmdao_mfego import _constants as constants
from openmdao_mfego._gp.fit import Settings
from openmdao_mfego._gp.training import thin
from openmdao_mfego._search.models import cokriging as tracking
from openmdao_mfego._study.goals import Constraint, Goals, Objective


def ripples(x):
    return np.sin(9 * x[:, 0]) * np.cos(7 * x[:, 1])


def test_a_shifted_source_is_learned_from_a_few_runs(monkeypatch):
    rng = np.random.default_rng(0)
    cheap, dear, test = rng.random((80, 2)), rng.random((9, 2)), rng.uniform(0.1, 0.9, (200, 2))
    samples = samples_of((cheap, ripples(cheap + np.array([0.03, -0.04]))), (dear, ripples(dear)))

    def error():
        return np.std(tracking.CoKrigingModeller(Settings()).fit(samples, {}).mean(test)[:, 0] - ripples(test))

    with_shifts = error()
    monkeypatch.setattr(constants, "MOST_SHIFTS", 0)
    assert with_shifts < 0.5 * error()


def test_only_a_steep_response_is_warped_and_its_limit_stays_put():
    def function(x, level):
        return [x[0], np.exp(12 * x[0]), 3 * x[0]]

    limits = [Constraint("steep", upper=np.exp(3)), Constraint("straight", upper=1.0)]
    study, state = run_study(function, 1, (0.05, 1.0), limits, runs=18), {}
    posterior = study.strategy.modeller.fit(study.samples(), state)
    assert list(state["widths"]) == ["1"]
    assert posterior.mean(np.array([[0.25]]))[0, 1] == pytest.approx(np.exp(3), rel=0.1)


def test_thinning_shares_the_limit_and_ignores_row_order():
    rng = np.random.default_rng(2)
    x, level, merit = rng.random((330, 3)), np.repeat([0, 1], [300, 30]), rng.random(330)
    kept, order = thin(x, level, 100, merit), rng.permutation(330)
    assert np.bincount(level[np.unique(kept)]).tolist() == [70, 30]
    assert set(np.argsort(merit[:300])[:35]) <= set(kept)
    assert set(order[thin(x[order], level[order], 100, merit[order])]) == set(kept)


def test_past_the_point_limit_the_search_goes_on_with_a_subset(monkeypatch):
    monkeypatch.setattr(constants, "MOST_RUNS", 20)
    study = run_study(lambda x, level: ((x - 0.3) ** 2).sum() + 0.1 * (1 - level) * x[0], 2, (0.02, 1.0), budget=9)
    samples = study.samples()
    assert len(study.strategy.modeller.fit(samples, {}).sites) <= 20 + 2 * samples.reference_runs < len(samples.x)
    assert study.best.f[0] < 1e-3


def two_levels():
    x = np.random.default_rng(3).random((26, 2))
    return samples_of((x[:20], ripples(x[:20])), (x[20:], ripples(x[20:])))


def test_an_interrupted_fit_leaves_the_state_fit_for_the_next(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    modeller, samples, state = tracking.CoKrigingModeller(Settings()), two_levels(), {}
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(tracking, "_false_rows", interrupt)
        modeller.fit(samples, state)
    assert modeller.fit(samples, state).mean(samples.x) == pytest.approx(modeller.fit(samples, {}).mean(samples.x))


def test_a_response_with_gaps_is_modelled_from_the_rows_that_have_it():
    x = np.random.default_rng(4).random((40, 2))
    y = np.column_stack([x.sum(1) ** 2, np.where(np.arange(40) % 2, np.sin(3 * x[:, 0]), np.nan)])
    samples = samples_of((x, y), goals=Goals([Objective("f")], [Constraint("g", upper=2.0)]))
    mean = tracking.CoKrigingModeller(Settings()).fit(samples, {}).mean(x)
    assert mean == pytest.approx(np.column_stack([y[:, 0], np.sin(3 * x[:, 0])]), abs=0.02)
