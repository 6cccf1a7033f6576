"""The levels of `CoKriging` against one dense Gaussian process, written out from its definition."""

import numpy as np
import pytest
from sklearn.gaussian_process.kernels import RBF
from surrogates.sampling import assert_close, differences, latin

from openmdao_mfego._gp.cokriging import estimation
from openmdao_mfego._gp.cokriging.correlation import Correlation
from openmdao_mfego._gp.cokriging.joint import JointLevel
from openmdao_mfego._gp.cokriging.level import Parameters
from openmdao_mfego._gp.cokriging.model import observations
from openmdao_mfego._gp.fit import Settings

LENGTHS, VARIANCES, NOISES, COUNTS = [0.3, 0.5, 0.4], [2.0, 0.3, 0.1], [1e-3, 1e-4, 0.0], [12, 7, 5]
# The dense model's stand-in for a flat prior on each level's mean.
FLAT = 1e6


def truth(x, level):
    return np.sin(5 * x[:, 0] + x[:, 1]) + 0.3 * level * np.cos(3 * x[:, 1])


def seen(level, sloped):
    x = latin(COUNTS[level], seed=level)
    slopes = differences(lambda z: truth(z, level), x[:sloped])
    return observations(x, truth(x, level)[:, None], slopes[..., None])


def prior(a, b):
    """Between points whose last column is their level. The gains are one."""
    shared = np.minimum.outer(a[:, 2], b[:, 2])
    return sum((shared >= k) * (VARIANCES[k] * RBF(LENGTHS[k])(a[:, :2], b[:, :2]) + FLAT) for k in range(3))


def functionals(level, sloped):
    """Points, and the matrix that turns values there into the level's observations, by central differences."""
    x, step = latin(COUNTS[level], seed=level), 1e-2
    stencil = x[:sloped, None, None] + step * np.eye(2)[:, None] * np.array([-2, -1, 1, 2])[:, None]
    points = np.vstack([x, stencil.reshape(-1, 2)])
    matrix = np.eye(len(x) + 2 * sloped, len(points))
    matrix[len(x) :] = 0.0
    matrix[len(x) :, len(x) :] = np.kron(np.eye(2 * sloped), np.array([1, -8, 8, -1]) / (12 * step))
    return np.column_stack([points, np.full(len(points), level)]), matrix


@pytest.mark.parametrize("sloped", [0, 2])
def test_three_levels_that_are_not_nested_are_one_joint_process(sloped):
    level = None
    for k in range(3):
        correlation = Correlation(("squar_exp",), np.eye(2) / LENGTHS[k], np.zeros(3), np.ones(2))
        parameters = Parameters(correlation, np.array([NOISES[k], 0.0]), np.full(2, 1e-9), (k > 0) / VARIANCES[k])
        level = JointLevel(seen(k, sloped), level).condition(parameters)
        level.variance = np.array([VARIANCES[k]])

    parts = [functionals(k, sloped) for k in range(3)]
    x = np.column_stack([latin(9, seed=8), np.full(9, 2)])
    matrix = np.block([[left @ prior(a, b) @ right.T for b, right in parts] for a, left in parts])
    noise = [np.append(np.full(n, NOISES[k] * VARIANCES[k]), np.zeros(2 * sloped)) for k, n in enumerate(COUNTS)]
    cross = np.hstack([prior(x, b) @ right.T for b, right in parts])
    weights = np.linalg.solve(matrix + np.diag(np.concatenate(noise)), cross.T).T
    mean, (variance,) = level.predict(x[:, :2])
    assert_close(mean[:, 0, 0], weights @ np.concatenate([seen(k, sloped).rows[:, 0] for k in range(3)]), 1e-3)
    assert_close(variance[:, 0, 0], prior(x, x).diagonal() - (weights * cross).sum(1), 1e-3)


def test_the_gradient_of_the_loss_with_an_inheritance(monkeypatch):
    below, settings, checked = JointLevel(seen(0, 0), None), Settings(), []
    theta = estimation.estimate(below, None, settings, False, [None], 3)
    below.condition(estimation.parameters_of(theta, below, settings, False))

    def descend(loss, start, *_):
        if not checked:
            checked.append(differences(lambda point: loss(point)[0], start))
            np.testing.assert_allclose(loss(start)[1], checked[0], rtol=1e-4, atol=1e-5)
        return 0.0, start

    monkeypatch.setattr(estimation, "descend", descend)
    estimation.estimate_thoroughly(JointLevel(seen(1, 2), below), theta, settings, True, 50.0)
    assert abs(checked[0][-1]) > 0.01
