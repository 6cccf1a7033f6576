"""False results and useless sources, against the functions that the data came from."""

import numpy as np
import pytest
from situations import samples_of

from openmdao_mfego._gp.fit import Settings
from openmdao_mfego._search.models.cokriging import CoKrigingModeller

RNG = np.random.default_rng(0)
CHEAP, DEAR, PROBES = RNG.random((50, 2)), RNG.random((9, 2)), RNG.uniform(0.1, 0.9, (200, 2))


def hills(x):
    return np.sin(5 * x[:, 0]) * np.cos(4 * x[:, 1])


def fitted(*levels, state=None):
    return CoKrigingModeller(Settings(noise="all")).fit(samples_of(*levels), {} if state is None else state)


def error(posterior, function=hills):
    return np.sqrt(np.mean((posterior.mean(PROBES)[:, 0] - function(PROBES)) ** 2))


def test_false_results_are_dropped_and_a_good_one_once_a_run_beside_it_disagrees():
    x = np.vstack([CHEAP, CHEAP[1] + 0.01])
    y, state = hills(x), {}
    y[:4] += [2.0, -2.0, 1.5, 3.0]
    fitted((x, y), (DEAR, hills(DEAR)), state=state)
    assert state["false"] == [0, 1, 2, 3]
    assert error(fitted((x, y), (DEAR, hills(DEAR)), state=state)) < 0.01


@pytest.mark.parametrize(("depth_beside", "is_false"), [(None, False), (0.0, True), (2.8, False)])
def test_a_narrow_basin_is_told_from_a_false_result(depth_beside, is_false):
    x = CHEAP if depth_beside is None else np.vstack([CHEAP, CHEAP[0] + 0.01])
    y, state = hills(x), {}
    y[[0, -1]] -= 3.0, depth_beside or 0.0
    fitted((x, y), (DEAR, hills(DEAR)), state=state)
    assert (0 in state["false"]) == is_false


def test_a_source_that_points_the_wrong_way_is_turned_round():
    assert error(fitted((CHEAP, hills(CHEAP)), (DEAR, -hills(DEAR))), lambda x: -hills(x)) < 0.02


@pytest.mark.parametrize("n_cheap_levels", [1, 2])
def test_beside_useless_sources_the_reference_is_modelled_as_if_alone(n_cheap_levels):
    useless = [(CHEAP, 30 * np.sin(23 * CHEAP[:, 0] + k)) for k in range(n_cheap_levels)]
    both, alone = fitted(*useless, (DEAR, hills(DEAR))).predict(PROBES), fitted((DEAR, hills(DEAR))).predict(PROBES)
    assert both.mean == pytest.approx(alone.mean, abs=1e-3)
    assert both.variance == pytest.approx(alone.variance, rel=0.01)
