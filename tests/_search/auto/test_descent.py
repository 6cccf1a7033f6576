"""The local search with Jacobians, against problems whose optimum is known."""

import numpy as np
import pytest

from openmdao_mfego import AskTell, Constraint, Variable
from openmdao_mfego._search.auto.correction import Correction
from openmdao_mfego._search.auto.hills import is_beyond_a_hill
from openmdao_mfego._study.goals import Goals, Objective

WEIGHTS = np.linspace(1.0, 4.0, 12)
# The least sum of x under sum(w / x) <= 120, by Lagrange's condition.
BEST = np.sqrt(WEIGHTS) * np.sqrt(WEIGHTS).sum() / 120.0


def truss(x, weights):
    return np.array([x.sum(), (weights / x).sum() / 120.0]), np.array([np.ones(len(x)), -weights / x**2 / 120.0])


def optimised(fidelities, gradient_cost, budget, noise=0.0, fails=lambda x: False):
    variables = [Variable(f"x{k}", 0.05, 1.0) for k in range(12)]
    start, rng = {each.name: 0.6 for each in variables}, np.random.default_rng(0)
    options = {"fidelities": fidelities, "gradient_cost": gradient_cost, "budget": budget, "start": start, "seed": 0}
    search = AskTell(variables, "mass", [Constraint("sag", upper=1.0)], **options)
    while run := search.ask():
        y, jacobian = truss(run.x, WEIGHTS if run.fidelity == "fine" else 0.9 * WEIGHTS + 0.3 * np.sin(WEIGHTS))
        jacobian = jacobian * (1 + noise * rng.standard_normal(jacobian.shape)) if run.gradient else None
        search.tell(run, failure="diverged") if fails(run.x) else search.tell(run, y, jacobian=jacobian)
    return search


PAIR = {"coarse": 0.02, "fine": 1.0}


@pytest.mark.parametrize(("fidelities", "budget"), [(PAIR, 18), ({"fine": 1.0}, 50)])
def test_it_converges_to_lagranges_optimum_and_runs_the_users_start_too(fidelities, budget):
    search = optimised(fidelities, fidelities, budget)
    assert search.best.f[0] == pytest.approx(BEST.sum(), rel=1e-5)
    assert (search.history.x[search.history.fidelity == "fine"] == 0.6).all(1).any()


@pytest.mark.parametrize(
    "trouble",
    [{"gradient_cost": {"coarse": 0.02}, "budget": 8}, {"noise": 0.05}, {"fails": lambda x: x.min() < 0.1}],
    ids=["cheap Jacobians alone", "noisy Jacobians", "failed runs"],
)
def test_it_comes_close_despite(trouble):
    search = optimised(PAIR, **{"gradient_cost": PAIR, "budget": 16} | trouble)
    assert search.best.feasible
    assert search.best.f[0] == pytest.approx(BEST.sum(), rel=0.01)


def test_the_correction_matches_the_reference_at_its_runs_and_learns_a_gain():
    def jets(x, gain):
        return np.stack([gain * np.append(np.sin(3 * each).sum(), 3 * np.cos(3 * each))[:, None] for each in x])

    x, elsewhere = np.random.default_rng(0).random((4, 3)), np.array([[0.9, 0.1, 0.5]])
    correction = Correction(x, jets(x, 1.0), jets(x, 1.5))
    for point in (x[:1], elsewhere):
        assert correction(point[0], jets(point, 1.0)[0]) == pytest.approx(jets(point, 1.5)[0], abs=1e-3)


def test_the_corrections_doubt_is_nil_at_its_runs_and_grows_away_from_them():
    def jets(x, error):
        return np.stack([np.append(each.sum() + error * each @ each, 1 + 2 * error * each)[:, None] for each in x])

    x = 0.4 + 0.1 * np.random.default_rng(0).random((3, 2))
    correction, point, step = Correction(x, jets(x, 0.0), jets(x, 0.3)), np.array([0.7, 0.6]), 1e-5 * np.eye(2)
    at_run, near, far = (correction.doubt(each)[0, 0] for each in (x[0], point, np.ones(2)))
    assert abs(at_run) < 0.01 * near < 0.01 * far
    differences = [(correction.doubt(point + h) - correction.doubt(point - h))[0, 0] / 2e-5 for h in step]
    assert correction.doubt(point)[1:, 0] == pytest.approx(differences, rel=1e-3)
    assert not Correction(x, jets(x, 0.0), jets(x, 0.0)).doubt(point).any()


@pytest.mark.parametrize(("probe", "is_beyond"), [(-1.5, False), (-0.5, False), (0.5, True)])
def test_the_hill_of_a_double_well_is_seen_from_its_far_side(probe, is_beyond):
    def jet(x):
        return np.array([[(x**2 - 1) ** 2], [4 * x * (x**2 - 1)]])

    goals = Goals([Objective("f")], [])
    assert is_beyond_a_hill(goals, np.array([-1.0]), jet(-1.0), np.array([probe]), jet(probe)) == is_beyond


def test_a_fall_beyond_a_limit_is_no_other_basin():
    def jet(x):
        return np.array([[-x, x], [-1.0, 1.0]])

    for upper, is_beyond in [(0.5, False), (2.0, True)]:
        goals = Goals([Objective("f")], [Constraint("g", upper=upper)])
        assert is_beyond_a_hill(goals, np.array([0.5]), jet(0.5), np.array([0.9]), jet(0.9)) == is_beyond
