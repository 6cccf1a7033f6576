import numpy as np
import pytest

pytest.importorskip("pymoo")

from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.optimize import minimize
from pymoo.problems import get_problem

from openmdao_mfego.crossovers import BLX, MMDX, UNDX

# The first two lie on the x axis, with the others 3 and 1 away from it. Those lie on a line along y.
PARENTS = np.array([[0.0, 0, 0], [2, 0, 0], [5, 3, 0], [5, 1, 0]])


def children(operator):
    parents = np.repeat(PARENTS[: operator.n_parents, None], 20_000, axis=1)
    return operator.offspring(parents, np.random.default_rng(0))


def test_blx_is_uniform_and_mirrored_in_the_widened_box():
    first, second = children(BLX())
    assert np.quantile(first[:, 0], [0, 0.25, 1]) == pytest.approx([-1, 0, 3], abs=0.03)
    assert np.allclose(first + second, [2, 0, 0])


def test_undx_has_the_published_moments():
    (child,) = children(UNDX())
    across = 0.35 / np.sqrt(3) * 3
    assert child.mean(0) == pytest.approx([1, 0, 0], abs=0.02)
    assert child.std(0) == pytest.approx([0.5 * 2, across, across], rel=0.02)


def test_mmdx_spreads_each_pair_by_the_other():
    found, unit = children(MMDX()), 0.35 / np.sqrt(3)
    assert np.allclose(found.mean(1), [[1, 0, 0], [1, 0, 0], [5, 2, 0], [5, 2, 0]], atol=0.03)
    spreads = [[1, 3 * unit, 3 * unit], [1, unit, unit], [5 * unit, 1, 5 * unit], [3 * unit, 1, 3 * unit]]
    assert np.allclose(found.std(1), spreads, rtol=0.02)
    assert np.allclose(found[0, :, 0] + found[1, :, 0], 2)


@pytest.mark.parametrize("operator", [BLX, UNDX, MMDX])
def test_equal_parents_have_equal_children(operator):
    parents = np.ones((operator().n_parents, 2, 3))
    assert (operator().offspring(parents, np.random.default_rng(0)) == 1).all()


@pytest.mark.parametrize("operator", [BLX, UNDX, MMDX])
def test_other_algorithms_of_pymoo_take_them(operator):
    found = minimize(get_problem("zdt1", n_var=2), NSGA2(20, crossover=operator()), ("n_gen", 15), seed=0)
    assert found.X.min() >= 0
    assert np.median(found.F[:, 1] - (1 - np.sqrt(found.F[:, 0]))) < 0.05
