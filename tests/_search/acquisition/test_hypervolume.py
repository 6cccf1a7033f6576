"""The criterion, the reference point and the rule, on beliefs whose moments are known."""

from dataclasses import dataclass

import numpy as np
import pytest

from openmdao_mfego import AskTell, Constraint, Objective, Variable
from openmdao_mfego._gp.posterior import PosteriorList
from openmdao_mfego._gp.process import Prediction
from openmdao_mfego._search.acquisition.hypervolume import LogHypervolumeImprovement, front_to_beat, reference_point
from openmdao_mfego._search.situation import Situation
from openmdao_mfego._study.goals import Goals
from openmdao_mfego._study.samples import Samples


@dataclass
class Bowl:
    centre: tuple
    noise: float = 1e-6

    def mean(self, x, level=-1):
        return ((x - self.centre) ** 2).sum(1)

    def predict(self, x, level=-1, gradients=False):
        return Prediction(
            self.mean(x), self.noise * (1 + x.sum(1)), 2 * (x - self.centre), np.full(x.shape, self.noise)
        )


def situation(x, noise=1e-6, limit=9.0, pending=(), failed=()):
    x, rows = np.array(x), np.arange(len(x))
    posterior = PosteriorList([Bowl((0.2, 0.5), noise), Bowl((0.8, 0.5), noise), Bowl((0.0, 0.5), noise)])
    pending, failed = np.isin(rows, pending), np.isin(rows, failed)
    y = np.where((pending | failed)[:, None], np.nan, posterior.mean(x))
    goals = Goals([Objective("f"), Objective("g")], [Constraint("c", upper=limit)])
    costs, allowed = np.ones(1), np.ones(1, bool)
    samples = Samples(x, 0 * rows, y, failed, pending, goals, costs, allowed, 20, 10, None, 0, lambda p: p.clip(0, 1))
    return Situation(samples, posterior, np.random.default_rng(0))


CLUSTER = [[0.48, 0.5], [0.49, 0.5], [0.5, 0.5], [0.51, 0.5], [0.1, 0.1], [0.9, 0.9]]


@pytest.mark.parametrize(("limit", "nadir", "ideal"), [(9.0, [0.36, 0.36], [0, 0]), (0.36, [0.16, 0.36], [0, 0.04])])
def test_the_reference_lies_beyond_the_whole_front_when_one_stretch_is_known(limit, nadir, ideal):
    expected = nadir + 0.15 * np.subtract(nadir, ideal)
    assert reference_point(situation(CLUSTER, limit=limit)) == pytest.approx(expected, abs=0.01)


def test_pending_runs_join_the_front_and_infeasible_ones_do_not():
    found = front_to_beat(situation([[0.3, 0.5], [0.5, 0.5], [0.7, 0.5], [0.3, 0.9]], limit=0.36, pending=[1]))
    assert found == pytest.approx(np.array([[0.01, 0.25], [0.09, 0.09]]))


def test_gradients_hold_with_constraints_and_failures():
    criterion = LogHypervolumeImprovement(situation(CLUSTER, 1e-2, 0.4, failed=[5]), inward=1.5, doubt=0.4)
    x = np.random.default_rng(1).random((8, 2))
    differences = [(criterion.values(x + step) - criterion.values(x - step)) / 2e-6 for step in 1e-6 * np.eye(2)]
    assert criterion.with_gradients(x)[1] == pytest.approx(np.transpose(differences), rel=1e-4, abs=1e-5)


def test_a_faithful_cheap_source_gains_hypervolume_at_equal_cost():
    def volume(fidelities):
        variables = [Variable(f"x{k}", 0, 1) for k in range(4)]
        search = AskTell(variables, ["f", "g"], fidelities=fidelities, budget=9, seed=0)
        while run := search.ask():
            f = np.array([np.sum((run.x - 0.3) ** 2), np.sum((run.x - 0.6) ** 2)])
            search.tell(run, f if run.fidelity == "fine" else 0.8 * f + 0.05 * run.x[0] + 1)
        return search.pareto_front.hypervolume([0.4, 0.4])

    # The true front is sqrt(f) + sqrt(g) = 0.6.
    assert volume({"cheap": 0.05, "fine": 1}) > 0.8 * (0.4**2 - 0.6**4 / 6) > volume({"fine": 1})
