"""The model that the driver keeps: distortion, warping and thinning."""

import numpy as np
import pytest
from situations import central_differences, run_study, samples_of

from openmdao_mfego._gp.autoregressive.distortion import Distortion
from openmdao_mfego._gp.autoregressive.model import CoKrigingPosterior, Settings, estimate
from openmdao_mfego._gp.autoregressive.parameters import AutoregressiveParameters
from openmdao_mfego._gp.kernels import matern52
from openmdao_mfego._gp.likelihood import Likelihood
from openmdao_mfego._gp.process import GaussianProcess
from openmdao_mfego._gp.training import thin
from openmdao_mfego._search.models import cokriging as tracking
from openmdao_mfego._study.goals import Constraint


def ripples(x):
    return np.sin(9 * x[:, 0]) * np.cos(7 * x[:, 1])


def test_distortion_learns_a_shifted_source_from_a_few_runs():
    rng = np.random.default_rng(0)
    x, level, test = rng.random((87, 2)), np.repeat([0, 1], [80, 7]), rng.uniform(0.1, 0.9, (200, 2))
    y = ripples(x + np.outer(1 - level, [0.03, -0.04]))

    def error(settings):
        fit = estimate(x, level, y, 2, settings, estimate(x, level, y, 2, settings))
        return np.std(CoKrigingPosterior.condition(x, level, y, fit, settings).mean(test) - ripples(test))

    assert error(Settings(distortion=True)) < 0.5 * error(Settings())


def test_the_posterior_gradient_of_the_hyper_parameters_with_distortion():
    rng = np.random.default_rng(1)
    x, level = rng.random((24, 2)), np.repeat([0, 1, 2], 8)
    y, layout = ripples(x) + level * x[:, 0], AutoregressiveParameters(3, 2, 2)
    theta = layout.centre + 0.3 * rng.standard_normal(len(layout.centre))
    theta[layout.noises], theta[layout.rhos] = -3.0, [0.4, 0.1, 1.2]
    pilot = GaussianProcess(layout.covariance(theta, matern52), x[:16], level[:16], y[:16])
    extras, likelihood = (Distortion(pilot, 0), Distortion(pilot, 1)), Likelihood(x, level, y, 3)

    def loss(rows):
        return np.array([likelihood(layout.covariance(t, matern52, extras))[0] + layout.penalty(t)[0] for t in rows])

    gradient = layout.gradient(theta, likelihood(layout.covariance(theta, matern52, extras))[1])
    assert gradient + layout.penalty(theta)[1] == pytest.approx(central_differences(loss, theta[None, :])[0], abs=1e-5)


def test_only_a_steep_response_is_warped_and_its_limit_stays_put():
    def function(x, level):
        return [x[0], np.exp(12 * x[0]), 3 * x[0]]

    limits = [Constraint("steep", upper=np.exp(3)), Constraint("straight", upper=1.0)]
    study, state = run_study(function, 1, (0.05, 1.0), limits, runs=18), {}
    posterior = study.strategy.modeller.fit(study.samples(), state)
    assert state["1"]["width"] is not None
    assert state["2"]["width"] is None
    assert posterior.mean(np.array([[0.25]]))[0, 1] == pytest.approx(np.exp(3), rel=0.1)


def test_thinning_shares_the_limit_and_ignores_row_order():
    rng = np.random.default_rng(2)
    x, level, merit = rng.random((330, 3)), np.repeat([0, 1], [300, 30]), rng.random(330)
    kept, order = thin(x, level, 100, merit), rng.permutation(330)
    assert np.bincount(level[np.unique(kept)]).tolist() == [70, 30]
    assert set(np.argsort(merit[:300])[:35]) <= set(kept)
    assert set(order[thin(x[order], level[order], 100, merit[order])]) == set(kept)


def test_past_the_point_limit_the_search_goes_on_with_a_subset(monkeypatch):
    monkeypatch.setattr(tracking, "MAX_MODEL_POINTS", 20)
    study = run_study(lambda x, level: ((x - 0.3) ** 2).sum() + 0.1 * (1 - level) * x[0], 2, (0.02, 1.0), budget=9)
    assert len(study.strategy.modeller.fit(study.samples(), {}).posteriors[0].process.x) == 20
    assert study.best.f[0] < 1e-3


def two_levels():
    x = np.random.default_rng(3).random((26, 2))
    return samples_of((x[:20], ripples(x[:20])), (x[20:], ripples(x[20:])))


def test_an_interrupted_fit_leaves_the_state_fit_for_the_next(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    modeller, samples, state = tracking.CoKrigingModeller(Settings()), two_levels(), {}
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(tracking.Observations, "unrelated", interrupt)
        modeller.fit(samples, state)
    assert modeller.fit(samples, state).mean(samples.x) == pytest.approx(modeller.fit(samples, {}).mean(samples.x))


def test_the_state_of_a_model_with_another_trend_is_set_aside():
    modeller, samples, state = tracking.CoKrigingModeller(Settings(trend_terms=0)), two_levels(), {}
    tracking.CoKrigingModeller(Settings()).fit(samples, state)
    assert modeller.fit(samples, state).mean(samples.x) == pytest.approx(modeller.fit(samples, {}).mean(samples.x))
