import numpy as np
import pytest
from models import solve
from scipy.optimize import minimize

from openmdao_mfego.problems.minmax import mwp


def true_worst(model, x):
    function, low, high = model.levels["high"].function, model.interval.low, model.interval.high
    inputs = np.random.default_rng(0).uniform(low, high, (2000, len(low)))
    start = inputs[function(x[:, None], inputs.T).argmax()]
    return -minimize(lambda u: -function(x, u), start, bounds=np.column_stack([low, high])).fun


@pytest.mark.parametrize("number", range(1, 14))
def test_the_stated_optimum_is_the_worst_case_of_its_design_and_no_neighbour_does_better(number):
    model = mwp(number)
    x, f = model.optimum
    assert true_worst(model, x) == pytest.approx(f, abs=1e-4)
    for step in np.vstack([np.eye(len(x)), -np.eye(len(x))]):
        assert true_worst(model, np.clip(x + 0.05 * step, model.lower, model.upper)) > f - 1e-4


@pytest.mark.parametrize(("number", "fidelities"), [(1, ["high"]), (8, ["low", "high"])])
def test_the_search_finds_the_published_optimum_and_stops(number, fidelities):
    model = mwp(number)
    result = solve(model.problem(fidelities, seed=0, tol="auto", disp=False, journal=False))
    assert result.converged and result.cost < 50
    assert result.best.f[0] == pytest.approx(model.optimum.f, abs=2e-3)
    assert result.best.f[0] == pytest.approx(true_worst(model, result.best.x), abs=1e-4)
