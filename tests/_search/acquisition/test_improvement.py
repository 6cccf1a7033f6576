import numpy as np
import pytest
from situations import central_differences, run_study, situation_of

from openmdao_mfego._search.acquisition.improvement import LogImprovement, value_to_beat
from openmdao_mfego._study.goals import Constraint


def wavy(x, level):
    if x[0] + x[1] > 1.5:
        return [np.nan] * 3
    moved = x + 0.05 * (2 - level)
    return [np.sin(9 * moved[0]) * np.cos(7 * moved[1]), np.sin(8 * moved.sum()), np.cos(9 * moved[0] * moved[1])]


def test_the_gradient_holds_with_levels_constraints_failures_and_the_inward_pull():
    limits = [Constraint("g", -0.5, 0.5), Constraint("h", 0.2, 0.2)]
    study = run_study(wavy, 2, (0.1, 0.2, 1.0), limits, runs=24)
    assert not study.history.success.all()
    situation = situation_of(study)
    criterion = LogImprovement(situation, value_to_beat(situation), inward=1.5)
    x = np.random.default_rng(1).random((20, 2))
    values, gradients = criterion.with_gradients(x)
    assert values == pytest.approx(criterion.values(x))
    assert gradients == pytest.approx(central_differences(criterion.values, x), rel=2e-3, abs=1e-3)


def test_it_agrees_with_monte_carlo_on_the_posterior():
    study = run_study(lambda x, level: wavy(0.7 * x, 2)[:2], 2, constraints=[Constraint("g", upper=0.3)], runs=6)
    situation, rng = situation_of(study), np.random.default_rng(2)
    x, best = rng.random((5, 2)), value_to_beat(situation) + 1.0
    mean, variance, _, _ = situation.posterior.predict(x)
    draws = mean + np.sqrt(variance) * rng.standard_normal((200_000, 5, 2))
    sampled = (np.maximum(best - draws[..., 0], 0) * (draws[..., 1] <= 0.3)).mean(0)
    assert sampled.max() > 0.01
    assert np.exp(LogImprovement(situation, best).values(x)) == pytest.approx(sampled, rel=0.03, abs=3e-4)
