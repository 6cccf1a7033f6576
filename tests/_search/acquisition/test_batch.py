import numpy as np
import pytest
from chosen_samples import samples_of, situation_of, with_pending
from models import forrester

from openmdao_mfego._gp.cokriging.level import Level
from openmdao_mfego._gp.cokriging.model import CoKrigingPosterior, Stack, observations
from openmdao_mfego._search.acquisition.batch import LiarPosterior
from openmdao_mfego.methods import ConstantLiar, KrigingBeliever

SAMPLES = samples_of(forrester, [[0, 0.2, 0.45, 0.6, 0.9, 1]])


def test_lies_give_the_posterior_of_a_process_that_observed_them():
    posterior, runs, lie = situation_of(SAMPLES).posterior, np.array([[0.75], [0.3]]), 4.0
    before = posterior.stacks[0].at(-1)
    told = observations(np.vstack([SAMPLES.x, runs]), np.append(SAMPLES.y, [lie, lie])[:, None])
    after = Level(told, None).condition(before.parameters)
    after.variance = before.variance
    for run in runs[:, None, :]:
        posterior = LiarPosterior(posterior, run, 0, lie - posterior.mean(run)[0, 0])
    x = np.linspace(0.05, 0.95, 7)[:, None]
    expected = CoKrigingPosterior([Stack({0: after})], [np.array([0])], 1).predict(x, gradients=True)
    for found, wanted in zip(posterior.predict(x, gradients=True), expected, strict=True):
        assert found[:, 0] == pytest.approx(wanted[:, 0], rel=1e-3, abs=1e-3)


def test_a_batch_is_planned_once_and_a_high_lie_spreads_it():
    gaps = []
    for infill in (KrigingBeliever(), ConstantLiar(lie="max")):
        situation = situation_of(SAMPLES)
        plan, rest = (infill.shortlist(situation).points.ravel() for _ in range(2))
        assert len(set(plan)) == 3
        assert rest.tolist() == plan[1:].tolist()
        gaps.append(abs(plan[1] - plan[0]))
    assert gaps[1] > gaps[0] > 1e-3


def test_the_lie_also_stands_for_runs_under_way():
    first, second = ConstantLiar(lie="max", batch=2).shortlist(situation_of(SAMPLES)).points
    following = ConstantLiar(lie="max", batch=1).shortlist(situation_of(with_pending(SAMPLES, first, 0))).points[0]
    assert following == pytest.approx(second, abs=2e-3)
