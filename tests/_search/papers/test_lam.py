import numpy as np
import pytest
from chosen_samples import samples_of, situation_of, with_pending
from models import forrester, problem, solve
from scipy.stats import norm

from openmdao_mfego import Constraint
from openmdao_mfego.methods import LooseImprovement
from openmdao_mfego.surrogates import FusedKriging

GRID = np.linspace(0, 1, 4001)[:, None]
# Both sources are right, but are only trusted to 0.5 in the objective and 0.02 in the constraint, x <= 0.6.
SAMPLES = samples_of(
    lambda x, level: [forrester(x), x[0]],
    [[0, 0.15, 0.3, 0.5, 0.7, 0.85, 1], [0.05, 0.4, 0.55, 0.8, 0.95]],
    costs=(0.1, 1.0),
    constraints=[Constraint("g", upper=0.6)],
    variance_model=lambda x, level: np.tile([0.5**2, 0.02**2], (len(x), 1)),
)


def test_the_design_maximises_equation_15_under_the_loose_constraint():
    situation = situation_of(SAMPLES, FusedKriging)
    model = situation.posterior.posteriors[0].model

    def passes(x):
        return model.predict_values(x)[:, 1] - 3 * np.sqrt(model.predict_variances(x)[:, 1]) <= 0.6

    gap = model.predict_values(SAMPLES.x[passes(SAMPLES.x)])[:, 0].min() - model.predict_values(GRID)[:, 0]
    std = sum(1 / (model.predict_source(GRID, k).variance[:, 0] + 1e-20) for k in (0, 1)) ** -0.5
    improvement = (gap * norm.cdf(gap / std) + std * norm.pdf(gap / std)) * passes(GRID)
    shortlist = LooseImprovement().shortlist(situation)
    assert shortlist.points[0] == pytest.approx(GRID[improvement.argmax()], abs=1e-3)
    assert np.exp(shortlist.values[0]) == pytest.approx(improvement.max(), rel=0.02)
    assert shortlist.points[0] == pytest.approx(0.6 + 3 * 0.02 / np.sqrt(2), abs=3e-3)


def test_below_the_threshold_it_exploits_under_the_strict_constraint():
    situation = situation_of(SAMPLES, FusedKriging)
    mean = situation.posterior.mean(GRID)
    optimum = GRID[np.where(mean[:, 1] <= 0.6, mean[:, 0], np.inf).argmin()]
    assert LooseImprovement(threshold=1e3).shortlist(situation).points[0] == pytest.approx(optimum, abs=1e-3)


def test_a_cheap_run_under_way_is_not_chosen_again():
    samples = samples_of(lambda x, level: np.sin(9 * x[0]), [[0, 0.3, 0.75, 1], [0.1, 0.8, 0.9]], costs=(0.1, 1.0))
    infill = LooseImprovement(threshold=0.0)
    first = infill.shortlist(situation_of(samples, FusedKriging))
    second = infill.shortlist(situation_of(with_pending(samples, first.points[0], 0), FusedKriging))
    assert abs(second.points[0, 0] - first.points[0, 0]) > 0.02


def test_it_ends_by_running_its_estimate_and_a_design_that_the_reference_accepts():
    """The cheap source overstates the constraint, so the estimate misses the reference's limit of x >= 0.5."""

    def analysis(x, level):
        return [np.exp(x[0]), np.sinh(x[0] + 0.11 * (1 - level))]

    prob = problem(analysis, start=[0.9], constraint={"lower": np.sinh(0.5)}, method="lam", budget=9)
    prob.driver.add_fidelity("cheap", cost=0.1, inputs={"level": 0}, variance=1e-3)
    prob.driver.add_fidelity("fine", cost=1.0, inputs={"level": 1}, variance=1e-4)
    result = solve(prob)
    assert result.estimate.x == pytest.approx([0.49], abs=1e-3)
    history = prob.driver.history
    runs = history.x[history.fidelity == "fine"]
    assert np.abs(runs - result.estimate.x).min() < 1e-4
    assert result.best.feasible and result.best.x == pytest.approx([0.5], abs=1e-3)
