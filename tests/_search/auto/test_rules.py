"""Each rule of the default method, on posteriors whose answers are known in closed form."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm
from situations import run_study, samples_of

from openmdao_mfego import _constants as constants
from openmdao_mfego._search.acquisition.knowledge_gradient import FrontLookahead
from openmdao_mfego._search.auto.greedy import GreedyImprovement
from openmdao_mfego._search.auto.limits import nearest_limits
from openmdao_mfego._search.auto.lookahead import Lookahead, cheap_run
from openmdao_mfego._search.auto.outlook import Outlook
from openmdao_mfego._search.auto.restarts import is_turn_to_polish, restart
from openmdao_mfego._search.prices import jacobian_pays
from openmdao_mfego._study.goals import Constraint, Goals, Objective
from openmdao_mfego.extend import Posterior, PosteriorList, Prediction, Shortlist, Situation

SITES = np.array([[0.8, 0.8], [0.9, 0.4], [0.4, 0.9]])


class Bowl(Posterior):
    """`slope . x + |x - centre|**2 * depth`. `cheap` is the cheap level's share of its constant variance."""

    def __init__(self, centre=0.3, depth=1.0, slope=0.0, std=0.01, cheap=0.0):
        self.centre, self.depth, self.slope, self.std, self.cheap = centre, depth, slope, std, cheap

    def mean(self, x, level=-1):
        return (self.slope * x + self.depth * (x - self.centre) ** 2).sum(1)

    def predict(self, x, level=-1, gradients=False):
        slopes = self.slope + 2 * self.depth * (x - self.centre)
        return Prediction(self.mean(x), np.full(len(x), self.std**2), slopes, 0 * x)

    def shifts(self, x, runs, level):
        return self.std * self.cheap**0.5 * np.exp(-200 * ((x[:, None] - runs) ** 2).sum(2))


def situation_of(*posteriors, limits=(), cost=None, n_objectives=1):
    y = np.column_stack([each.mean(SITES) for each in posteriors])
    goals = Goals([Objective(f"f{k}") for k in range(n_objectives)], limits)
    samples = samples_of(*[(SITES, y)] * (1 + (cost is not None)), goals=goals)
    samples = replace(samples, costs=np.array([cost, 1.0] if cost else [1.0]), snap=lambda x: np.clip(x, 0, 1))
    return Situation(samples, PosteriorList(posteriors), np.random.default_rng(0))


@pytest.mark.parametrize("limit", [{"lower": 1.0}, {"lower": 1.0, "upper": 1.0}])
def test_the_predicted_optimum_and_its_multiplier_are_lagranges(limit):
    situation = situation_of(Bowl(), Bowl(depth=0, slope=1, std=0), limits=[Constraint("sum", **limit)])
    optimum = Outlook(situation).optimum
    assert optimum.point == pytest.approx([0.5, 0.5], abs=1e-4)
    assert optimum.multipliers.sum() * situation.spread[0] / situation.spread[1] == pytest.approx(0.4, rel=1e-3)


def test_among_a_thousand_constraints_the_few_that_bind_are_found():
    """Tangents to the circle of radius 0.25 round (0.7, 0.7), whose nearest point to the bowl's centre is known."""
    angles = np.linspace(0, 2 * np.pi, 1000, endpoint=False)
    normals = np.column_stack([np.cos(angles), np.sin(angles)])
    limits = [Constraint(f"g{k}", upper=0.25 + 0.7 * each.sum()) for k, each in enumerate(normals)]
    optimum = Outlook(situation_of(Bowl(), *(Bowl(0, 0, each, 0) for each in normals), limits=limits)).optimum
    assert optimum.point == pytest.approx(np.full(2, 0.7 - 0.25 / 2**0.5), abs=2e-3)
    assert len(optimum.limits.columns) < 100


def test_a_crowd_of_like_constraints_does_not_hide_a_looser_one_that_says_something_else():
    limits = [Constraint(f"g{k}", upper=0.8 + 1e-4 * k) for k in range(100)] + [Constraint("other", upper=2.0)]
    slopes = [np.array([1.0, 0.0])] * 100 + [np.array([0.0, 1.0])]
    situation = situation_of(Bowl(), *(Bowl(0, 0, each, 0) for each in slopes), limits=limits)
    assert nearest_limits(situation, np.array([0.8, 0.5])).tolist() == [0, *range(1, 14), 101]


def test_limits_that_cannot_be_met_are_broken_least():
    optimum = Outlook(situation_of(Bowl(), Bowl(centre=0.6), limits=[Constraint("g", upper=-1.0)])).optimum
    assert not optimum.is_feasible
    assert optimum.point == pytest.approx([0.6, 0.6], abs=0.02)


def test_the_expected_improvement_has_the_variance_of_the_lagrangian(monkeypatch):
    monkeypatch.setattr(constants, "INWARD", 0.0)
    situation = situation_of(Bowl(std=0.03), Bowl(0, 0, 1, std=0.1), limits=[Constraint("sum", lower=1.0)])
    point, std = np.array([[0.8, 0.4]]), np.hypot(0.03, 0.4 * 0.1)
    gap = situation.samples.y[:, 0].min() - Bowl().mean(point)
    expected = gap * norm.cdf(gap / std) + std * norm.pdf(gap / std)
    assert np.exp(Outlook(situation).log_improvement(point)) * situation.spread[0] == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(("std", "is_greedy"), [(0.3, True), (30.0, False)])
def test_the_predicted_optimum_leads_unless_doubt_promises_much_more(std, is_greedy):
    first = GreedyImprovement().shortlist(situation_of(Bowl(std=std))).points[0]
    situation = situation_of(Bowl(std=std))
    assert np.array_equal(first, Outlook(situation).optimum.point) == is_greedy


@pytest.mark.parametrize(("share", "cost", "level"), [(0.9, 0.1, 0), (1e-6, 0.1, 1), (0.01, 0.04, 0), (0.01, 0.6, 1)])
def test_a_cheap_run_is_bought_where_it_explains_enough_for_its_cost(share, cost, level):
    situation = situation_of(Bowl(cheap=share), cost=cost)
    assert Lookahead().choose(situation, GreedyImprovement().shortlist(situation)).level == level


@pytest.mark.parametrize(("share", "level"), [(0.9, 0), (1e-6, 1)])
def test_for_a_front_too(share, level):
    bowls = (Bowl(centre, std=0.1, cheap=share) for centre in (0.2, 0.5))
    situation = situation_of(*bowls, cost=0.05, n_objectives=2)
    points = np.linspace([0.2, 0.2], [0.5, 0.5], 9)
    assert FrontLookahead().choose(situation, Shortlist(points, np.zeros(9))).level == level


def test_very_cheap_runs_come_several_at_a_time_and_apart():
    situation = situation_of(Bowl(std=0.1, cheap=0.9), cost=0.001)
    points = np.array([run.point for run in [cheap_run(situation, anywhere=True), *situation.following]])
    assert len(points) == 3
    assert min(np.linalg.norm(points - np.roll(points, 1, axis=0), axis=1)) > 0.03


def test_a_spell_of_cheap_runs_ends_at_the_reference():
    situation = situation_of(Bowl(cheap=0.9), cost=0.1)
    spell = situation.samples.rows(np.array([3, 4, 5] + [0, 1, 2] * 6))
    assert cheap_run(situation, anywhere=True).level == 0
    assert cheap_run(replace(situation, samples=spell), anywhere=True) is None


def test_a_jacobian_is_bought_only_if_it_costs_less_than_the_runs_that_it_saves():
    samples = replace(situation_of(Bowl(), cost=0.1).samples, gradient_costs=np.array([0.05, 1.5]))
    assert jacobian_pays(samples).tolist() == [True, False]


def test_the_search_says_when_it_has_converged_and_can_stop_there():
    def bowl(x, level):
        return ((x - 0.3) ** 2).sum() + np.sin(3 * x).sum() ** 2

    assert run_study(bowl, 1, budget=25).converged
    assert not run_study(bowl, 12, budget=18).converged
    stopped = run_study(bowl, 1, budget=25, tol="auto")
    assert stopped.stop_reason == "the search has converged"
    assert stopped.best.f[0] == pytest.approx(min(bowl(x, 0) for x in np.linspace([0], [1], 2001)), abs=1e-4)


def test_a_restart_steps_downhill_from_a_site_far_from_the_best():
    situation = situation_of(Bowl(cheap=0.9), cost=0.1)
    point, level = restart(situation)
    assert level == 0
    assert point == pytest.approx(situation.sites[situation.ranking[1]].clip(0.45) - 0.15, abs=1e-3)


@pytest.mark.parametrize(("runs", "gap", "polishes"), [(15, 1e-3, True), (16, 1e-3, False), (15, 1e-6, False)])
def test_an_exhausted_basin_keeps_every_third_run_until_its_optimum_is_known(runs, gap, polishes):
    x = np.vstack([0.3 + gap * np.arange(6)[:, None] * np.ones(2), np.linspace([0.6, 0.9], [0.9, 0.6], runs - 6)])
    samples = samples_of((x, Bowl().mean(x)[:, None]))
    assert is_turn_to_polish(Situation(samples, PosteriorList([Bowl()]), np.random.default_rng(0))) == polishes


def test_the_reference_runs_the_bottom_of_another_basin_that_the_cheap_level_has_found():
    class Wells(Bowl):
        def mean(self, x, level=-1):
            return np.minimum(Bowl(0.2).mean(x), Bowl(0.8).mean(x) + 0.01)

        def predict(self, x, level=-1, gradients=False):
            return Prediction(self.mean(x), np.full(len(x), 1e-4), 2 * (x - np.where(x[:, :1] < 0.5, 0.2, 0.8)), 0 * x)

    x = np.array([[0.2, 0.2], [0.8, 0.8]])
    samples = replace(samples_of(*[(each, Wells().mean(each)) for each in (x, x[:1])]), costs=np.array([0.1, 1.0]))
    point, level = restart(Situation(samples, PosteriorList([Wells(cheap=0.9)]), np.random.default_rng(0)))
    assert (point.tolist(), level) == (pytest.approx([0.8, 0.8]), 1)
