"""Moments of cheap functions of modelled responses, against closed forms and differences."""

import numpy as np
import pytest

from openmdao_mfego import Constraint, Objective
from openmdao_mfego._search.models.cheap_responses import StructuredModeller
from openmdao_mfego._study.goals import Goals
from openmdao_mfego._study.samples import CheapResponses, Samples
from openmdao_mfego.methods import build_strategy
from openmdao_mfego.surrogates import SeparableMultiResponseKriging

POINTS = np.random.default_rng(1).random((5, 2))


def belief_in(function, surrogate=None):
    x = np.random.default_rng(0).random((9, 2))
    a = np.sin(6 * x[:, 0]) * np.cos(4 * x[:, 1])
    given = np.column_stack([a, a + 0.2 * np.cos(5 * x.sum(1))])
    y, none = np.column_stack([function(x, *given.T), given]), np.zeros(9, bool)
    goals = Goals([Objective("f")], [Constraint("a"), Constraint("b")])
    samples = Samples(x, np.zeros(9, int), y, none, none, goals, np.ones(1), np.ones(1, bool), 20, 9, None, 0, np.copy)
    part = CheapResponses(np.array([0]), np.array([1, 2]), lambda x, given: function(x, *given.T)[:, None])
    return StructuredModeller(build_strategy(surrogate=surrogate).modeller, [part]).fit(samples, {})


def test_a_square_has_the_variance_of_a_squared_normal():
    mean, variance, _, _ = belief_in(lambda x, a, b: a**2 + 3 * b + x[:, 0]).predict(POINTS)
    assert mean[:, 0] == pytest.approx(mean[:, 1] ** 2 + 3 * mean[:, 2] + POINTS[:, 0])
    expected = 4 * mean[:, 1] ** 2 * variance[:, 1] + 2 * variance[:, 1] ** 2 + 9 * variance[:, 2]
    assert variance[:, 0] == pytest.approx(expected, rel=1e-4)


def test_a_multi_response_model_brings_its_covariance():
    posterior = belief_in(lambda x, a, b: a - b, SeparableMultiResponseKriging)
    variance, covariance = posterior.predict(POINTS).variance, posterior.posteriors[1].model.predict_covariances(POINTS)
    assert variance[:, 0] == pytest.approx(covariance @ [1, -1] @ [1, -1], rel=1e-3)
    assert (variance[:, 0] < 0.5 * variance[:, 1:].sum(1)).all()


def test_gradients_shifts_and_pending_runs():
    posterior = belief_in(lambda x, a, b: a * b + x[:, 1] ** 2)
    found = posterior.predict(POINTS, gradients=True)
    for axis, step in enumerate(1e-5 * np.eye(2)):
        up, down = posterior.predict(POINTS + step), posterior.predict(POINTS - step)
        assert found.mean_gradient[..., axis] == pytest.approx((up.mean - down.mean) / 2e-5, abs=1e-3)
        assert found.variance_gradient[..., axis] == pytest.approx((up.variance - down.variance) / 2e-5, abs=1e-3)
    assert posterior.shifts(POINTS, POINTS, 0)[..., 0].diagonal() ** 2 == pytest.approx(found.variance[:, 0], rel=1e-2)
    assert (
        posterior.fantasize(POINTS[:1], np.zeros(1, int)).predict(POINTS[:1]).variance[0, 0]
        < 1e-3 * found.variance[0, 0]
    )


@pytest.mark.parametrize("objectives", [["cheap"], ["cheap", "steep"]])
def test_a_steep_input_or_second_objective_is_not_warped(objectives):
    x = np.linspace(0, 1, 14)[:, None]
    y, none = np.hstack([x, np.exp(9 * x)]), np.zeros(14, bool)
    goals = Goals([Objective(name) for name in objectives], [Constraint("steep", upper=2)][len(objectives) - 1 :])
    samples = Samples(x, np.zeros(14, int), y, none, none, goals, np.ones(1), np.ones(1, bool), 20, 9, None, 0, np.copy)
    part = CheapResponses(np.array([0]), np.arange(1, 3 - len(objectives)), lambda x, given: x)
    posterior = StructuredModeller(build_strategy().modeller, [part]).fit(samples, {})
    assert posterior.mean(x)[-4:] == pytest.approx(y[-4:], rel=0.01)
