import numpy as np
import pytest
from models import bowl, problem, solve
from situations import run_study, samples_of
from surrogates.sampling import MODELS, assert_close, differences, latin, levels

from openmdao_mfego._search.models.own import OwnModeller
from openmdao_mfego._study.goals import Constraint, Goals, Objective
from openmdao_mfego.methods import build_strategy
from openmdao_mfego.surrogates import (
    CoKriging,
    FusedKriging,
    HybridRBFKriging,
    MarkovFieldRegression,
    SeparableMultiResponseKriging,
)

pytestmark = pytest.mark.filterwarnings("error:.*could not be trained")


@pytest.mark.parametrize("kind", [kind for kind in MODELS if kind is not CoKriging])
def test_every_model_guides_the_driver(kind, monkeypatch):
    shapes, train = [], kind.train
    monkeypatch.setattr(
        kind, "train", lambda model, *given: (train(model, *given), shapes.append((len(model.training_sets), model.ny)))
    )
    # The hybrid takes its cheap model as exact, so it needs more than the five cheap samples that 0.3 buys.
    cheap = 0.1 if kind is HybridRBFKriging else 0.3
    prob = problem(
        lambda x, level: [bowl(x, level), x[0]], constraint={"upper": 9.0}, cheap=cheap, surrogate=kind, budget=9
    )
    assert solve(prob).best.f[0] < 0.02
    assert shapes[-1] == (2, 2)


@pytest.mark.parametrize("kind", [HybridRBFKriging, MarkovFieldRegression, SeparableMultiResponseKriging])
def test_gradients_hold_with_scaled_responses_and_pending_runs(kind):
    goals = Goals([Objective("f", -3.0)], [Constraint("g", upper=1.0)])
    samples = samples_of(*((x, y * goals.scale) for x, y in levels(2)), goals=goals)
    points = latin(9, seed=5)
    before = OwnModeller(kind()).fit(samples, {})
    posterior = before.fantasize(points[:1], np.array([1]))
    assert_close(posterior.mean(samples.x[24:]), samples.y[24:], 1e-4)
    assert (posterior.predict(points[:1]).variance < 0.1 * before.predict(points[:1]).variance).all()
    found = posterior.predict(points[1:], gradients=True)
    assert_close(found.mean_gradient, differences(posterior.mean, points[1:]), 1e-4)
    assert_close(found.variance_gradient, differences(lambda p: posterior.predict(p).variance, points[1:], 1e-3), 1e-2)


def test_a_fidelity_variance_in_unscaled_inputs_is_refused():
    with pytest.raises(ValueError, match="scaled inputs"):
        OwnModeller(FusedKriging(fidelity_variance={0: [0.1, lambda x: x[:, 0]]}))


def test_a_model_that_cannot_take_the_problem_is_named_before_the_first_run():
    study = run_study(lambda x, level: x.sum(), 4, runs=0)
    study.strategy = build_strategy(surrogate=MarkovFieldRegression)
    with pytest.warns(UserWarning, match="MarkovFieldRegression could not be trained"):
        study.ask()
    assert not len(study.history)
