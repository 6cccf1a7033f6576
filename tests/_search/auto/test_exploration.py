"""The default method on the traps that it has a part for."""

import numpy as np
import pytest
from situations import run_study

from openmdao_mfego._study.goals import Constraint
from openmdao_mfego._study.samples import Suggestion


def wells(x, wide, narrow):
    return -wide * np.exp(-((x - 0.25) ** 2).sum() / 0.1) - narrow * np.exp(-((x - 0.8) ** 2).sum() / 0.06)


@pytest.mark.parametrize("seed", range(2))
def test_a_cheap_source_that_ranks_the_basins_wrongly(seed):
    def function(x, level):
        return wells(x, 1.0, 1.1) if level else wells(x, 1.1, 0.9)

    assert run_study(function, 3, (0.02, 1.0), budget=22, seed=seed, target=-1.08).best.f[0] <= -1.08


def test_an_unrelated_source_is_dropped_and_a_good_one_saves_runs():
    def study(cheap):
        def function(x, level):
            return wells(x, 1.0, 0.5) if level else cheap(x)

        return run_study(function, 3, (0.1, 1.0), budget=40, target=-0.99)

    unrelated, good = study(lambda x: np.sin(9 * x + [5, 0, 2]).sum()), study(lambda x: 2 * wells(x, 1.0, 0.5) + 7)
    assert max(unrelated.best.f[0], good.best.f[0]) <= -0.99
    assert (unrelated.history.fidelity[-8:] == "1").mean() > 0.7
    assert (good.history.fidelity == "1").sum() < 0.6 * (unrelated.history.fidelity == "1").sum()


def test_a_source_that_sometimes_converges_to_a_false_answer_is_found_out():
    def function(x, level):
        return wells(x, 1.0, 0.5) + 2.0 * (not level and int(1e6 * x.sum()) % 9 == 0)

    study = run_study(function, 2, (0.03, 1.0), budget=8)
    assert (study.history.f[study.strategy.state["model"]["false"], 0] > 0.9).sum() >= 2
    assert study.best.f[0] < -0.9999


def test_a_steep_constraint():
    """Least a + b with 1/a^3 + 1/b^3 <= 16 is 1, by symmetry."""

    def function(x, level):
        depths = 0.1 + x
        return [depths.sum(), (depths**-3.0).sum()]

    study = run_study(function, 2, constraints=[Constraint("deflection", upper=16.0)], budget=25)
    assert study.best.feasible
    assert study.best.f[0] == pytest.approx(1.0, abs=0.005)


def test_hundreds_of_runs_clustered_at_the_optimum_never_break_the_model():
    study = run_study(lambda x, level: ((x - 0.3) ** 2).sum(), 2, (0.01, 1.0), budget=400, runs=50)
    rng = np.random.default_rng(0)
    cluster = iter(0.3 + 10.0 ** rng.uniform(-12, -2, (350, 1)) * rng.standard_normal((350, 2)))
    strategy, study.strategy = study.strategy, Dictated(cluster)
    for step in range(356):
        study.strategy = strategy if step >= 350 else study.strategy
        proposal = study.ask()
        study.tell(proposal, ((proposal.x - 0.3) ** 2).sum())
    assert study.history.success.all()
    assert np.isfinite(study.history.x).all()
    assert len(study.history) == 406


class Dictated:
    def __init__(self, points):
        self.points, self.state = points, {}

    def suggest(self, samples, rng):
        return Suggestion(next(self.points), len(samples.x) % 2)


def test_equal_results_do_not_trap_the_search():
    flat = run_study(lambda x, level: 2.0, 2, budget=40)
    assert np.bincount((flat.history.x > 0.5) @ [1, 2], minlength=4).min() >= 4
    plateau = run_study(lambda x, level: min(((x - 0.8) ** 2).sum(), 0.03), 2, budget=35)
    assert plateau.best.f[0] < 1e-3
