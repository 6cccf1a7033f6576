import numpy as np
import pytest
from chosen_samples import samples_of, situation_of
from models import bowl, forrester, problem, solve
from scipy.stats import norm

from openmdao_mfego._search.papers.park_indicator import Agreement
from openmdao_mfego._search.papers.park_infill import Front
from openmdao_mfego._study.samples import Suggestion
from openmdao_mfego.methods import Balancing, Switching
from openmdao_mfego.surrogates import CalibratedKriging

LINE = np.linspace(0, 1, 101)
TWO_LEVELS = samples_of(forrester, [np.linspace(0, 1, 11), [0, 0.35, 0.62, 0.83, 1]], costs=(0.1, 1.0))


def test_balancing_divides_the_front_as_the_coefficients_of_variation():
    # Equal deviations about means of 3 and 1 are as 1 : 3, so the third design is a quarter from the uncertain end.
    for positions in (LINE, LINE**2):
        front = Front(positions[:, None], 2.5 + positions, 0.5 + positions)
        assert Balancing().pick(front, 1.0, {}).ravel() == pytest.approx([0, 1, 0.75], abs=0.011)


def test_switching_exploits_once_the_uncertainty_has_fallen_by_kappa():
    infill, memory = Switching(global_gap=0.295, local_gap=0.045), {}
    picks = [infill.pick(Front(LINE[:, None], LINE, size * LINE), 1.0, memory).ravel() for size in (1, 0.31, 0.29)]
    assert np.allclose(picks, [[1, 0.7, 0.4], [1, 0.7, 0.4], [0, 0.05, 0.1]])


def test_a_batch_holds_the_ends_of_the_true_front():
    situation = situation_of(samples_of(forrester, [[0, 0.1, 0.2, 0.55, 0.7, 0.8, 0.9, 1]]), CalibratedKriging)
    grid = np.linspace(0, 1, 2001)[:, None]
    mean, variance, _, _ = situation.posterior.predict(grid)
    best, doubtful = (Balancing().shortlist(situation) for _ in range(2))
    assert best.point == pytest.approx(grid[mean.argmin()], abs=1e-3)
    assert doubtful.points[0] == pytest.approx(grid[variance.argmax()], abs=5e-3)


def test_the_optimum_is_verified_at_the_reference_even_while_exploring():
    situation = situation_of(TWO_LEVELS, CalibratedKriging)
    run = Switching(kappa=0.0).shortlist(situation)
    assert isinstance(run, Suggestion)
    assert run.level == 1
    assert situation.posterior.mean(run.point[None, :]) <= situation.posterior.mean(LINE[:, None]).min()


@pytest.mark.parametrize("surrogate", [CalibratedKriging, None])
def test_overlaps_are_the_areas_under_both_densities(surrogate):
    situation, point = situation_of(TWO_LEVELS, surrogate), np.array([[0.15]])
    model = situation_of(TWO_LEVELS, CalibratedKriging).posterior.posteriors[0].model
    values = np.linspace(-60, 60, 400_001)

    def density(moments):
        return norm.pdf(values, moments.mean[0, 0], np.sqrt(moments.variance[0, 0]))

    whole = density(situation.posterior.predict(point))
    areas = [np.minimum(whole, density(model.predict_filtered(point, k))).sum() * 3e-4 for k in (0, 1)]
    assert Agreement(situation).overlaps(point)[0] == pytest.approx(areas, abs=1e-3)


@pytest.mark.parametrize(("rule", "reason"), [("prediction", "confirmed"), ("change", "no longer changes")])
def test_the_stopping_rules_end_a_search_that_has_converged(rule, reason):
    result = solve(problem(lambda x, level: 1 + bowl(x), method="park", infill=Balancing(stop_on=rule), budget=40))
    assert reason in result.message
    assert result.cost < 30
    assert result.best.f[0] < 1.001
