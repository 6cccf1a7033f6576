"""False results and useless sources, against the functions that the data came from."""

import numpy as np
import pytest
from situations import samples_of

from openmdao_mfego._gp.autoregressive.model import CoKrigingPosterior, Settings, estimate
from openmdao_mfego._gp.autoregressive.outliers import is_unstable, outliers
from openmdao_mfego._search.models.cokriging import CoKrigingModeller

RNG = np.random.default_rng(0)
CHEAP, DEAR, PROBES = RNG.random((50, 2)), RNG.random((9, 2)), RNG.uniform(0.1, 0.9, (200, 2))


def hills(x):
    return np.sin(5 * x[:, 0]) * np.cos(4 * x[:, 1])


def fitted(*levels, state=None):
    return CoKrigingModeller(Settings(noise="all")).fit(samples_of(*levels), {} if state is None else state)


def error(posterior, function=hills):
    return np.sqrt(np.mean((posterior.mean(PROBES)[:, 0] - function(PROBES)) ** 2))


def model_of(x, y):
    level = np.append(np.zeros(len(x) - 1, int), 1)
    return CoKrigingPosterior.condition(x, level, y, estimate(x, level, y, 2, Settings()), Settings())


def test_false_results_are_dropped_once_a_run_beside_one_disagrees():
    x = np.vstack([CHEAP, CHEAP[0] + 0.01])
    y = hills(x)
    y[:4] += [2.0, -2.0, 1.5, 3.0]
    proven = fitted((x, y), (DEAR, hills(DEAR)))
    assert len(proven.posteriors[0].process.x) == len(x) - 4 + len(DEAR)
    assert error(proven) < 0.01 < 0.05 < error(fitted((x[:-1], y[:-1]), (DEAR, hills(DEAR))))


@pytest.mark.parametrize(("depth_beside", "unstable"), [(0.0, True), (2.8, False)])
def test_a_narrow_basin_is_told_from_a_false_result(depth_beside, unstable):
    x = np.vstack([CHEAP, CHEAP[0] + 0.01, DEAR[0]])
    y = hills(x)
    y[[0, -2]] -= 3.0, depth_beside
    assert is_unstable(model_of(x, y)) == unstable


def test_outliers_are_those_that_refitting_without_each_in_turn_finds():
    x = np.vstack([CHEAP, DEAR[0]])
    y = hills(x) + 0.05 * np.random.default_rng(1).standard_normal(len(x))
    y[[7, 20, 33]] += [1.5, -2.5, 2.0]
    model = model_of(x, y)
    process, left, expected = model.process, list(range(50)), []
    for _ in range(3):
        scores = []
        for row in left:
            rest = [*(other for other in left if other != row), 50]
            without = type(process)(process.covariance, x[rest], process.output[rest], process.y[rest])
            mean, variance, *_ = without.predict(x[[row]], 0)
            scores.append(abs(mean[0] - process.y[row]) / np.sqrt(variance[0] + process.covariance.noise[0]))
        expected.append(left.pop(np.argmax(scores)))
    assert outliers(model, 1.0)[:3].tolist() == expected
    assert sorted(expected) == [7, 20, 33]


@pytest.mark.parametrize("n_cheap_levels", [1, 2])
def test_beside_useless_sources_the_reference_is_modelled_as_if_alone(n_cheap_levels):
    useless = [(CHEAP, 30 * np.sin(23 * CHEAP[:, 0] + k)) for k in range(n_cheap_levels)]
    both, alone = fitted(*useless, (DEAR, hills(DEAR))).predict(PROBES), fitted((DEAR, hills(DEAR))).predict(PROBES)
    assert both.mean == pytest.approx(alone.mean, abs=1e-3)
    assert both.variance == pytest.approx(alone.variance, rel=0.01)


def test_a_source_that_was_given_up_comes_back():
    def opposite(x):
        return -hills(x)

    state = {}
    fitted((CHEAP, hills(CHEAP)), (DEAR[:3], opposite(DEAR[:3])), state=state)
    assert state["0"]["unrelated"]
    assert error(fitted((CHEAP, hills(CHEAP)), (DEAR, opposite(DEAR)), state=state), opposite) < 0.02
