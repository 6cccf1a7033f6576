"""The co-Kriging core against dense formulas and differences."""

import numpy as np
import pytest
from situations import central_differences

from openmdao_mfego._gp.cokriging import estimation
from openmdao_mfego._gp.cokriging.model import CoKrigingPosterior, Stack, observations
from openmdao_mfego._gp.fit import Settings

SETTINGS = Settings(noise="all")


def responses(x, level):
    z = x + 0.05 * level
    return np.column_stack([np.sin(4 * z[:, 0] + z[:, 1]) + level * x[:, 2], np.exp(z[:, 1] * z[:, 2]) * (1 + level)])


def seen(counts, sloped):
    rng, found = np.random.default_rng(0), {}
    for level, (n, g) in enumerate(zip(counts, sloped, strict=True)):
        x = rng.random((n, 3))
        slopes = np.stack([central_differences(lambda z: responses(z, level)[:, j], x[:g]) for j in (0, 1)], axis=2)  # noqa: B023
        slopes[:1, 1] = np.nan
        found[level] = observations(x, responses(x, level), slopes)
    return found


def posterior(counts, sloped, change=lambda *_: None):
    def theta(number, level, below):
        change(level, below)
        return np.append(np.log([0.6, 0.8, 1.0, 0.5, 0.6, 0.4, 1e-2, 1e-2, 1.5, 0.3]), np.linspace(-0.3, 0.3, 9))

    return CoKrigingPosterior([Stack.fit(seen(counts, sloped), len(counts) - 1, SETTINGS, theta)], [np.arange(2)], 3)


CASES = [([12], [0]), ([8], [3]), ([15, 6], [0, 0]), ([10, 5], [4, 0]), ([10, 5], [4, 2]), ([15, 8, 4], [0, 0, 0])]


@pytest.mark.parametrize(("counts", "sloped"), CASES)
def test_the_gradient_of_the_loss(counts, sloped, monkeypatch):
    checked = []

    def descend(loss, start, *_, **__):
        point = start + 0.2 * np.random.default_rng(1).standard_normal(len(start))
        expected = central_differences(lambda rows: np.array([loss(rows[0])[0]]), point[None], 1e-5)[0]
        np.testing.assert_allclose(loss(point)[1], expected, rtol=1e-4, atol=1e-4)
        checked.append(np.abs(expected).max())
        return 0.0, start

    monkeypatch.setattr(estimation, "descend", descend)
    posterior(counts, sloped, lambda level, below: estimation.estimate(level, below, SETTINGS, True, [None], 1))
    assert len(checked) == len(counts) and min(checked) > 0.1


@pytest.mark.parametrize(("counts", "sloped"), CASES)
def test_the_gradients_of_mean_and_variance(counts, sloped):
    model, x = posterior(counts, sloped), np.random.default_rng(2).random((4, 3))
    found = model.predict(x, gradients=True)
    for field in (0, 1):
        for j in (0, 1):
            expected = central_differences(lambda z: model.predict(z)[field][:, j], x, 1e-5)  # noqa: B023
            np.testing.assert_allclose(found[field + 2][:, j], expected, rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize(("counts", "sloped"), CASES)
def test_a_fantasy_keeps_the_mean_and_removes_the_variance_that_shifts_foretell(counts, sloped):
    model, x, top = posterior(counts, sloped), np.random.default_rng(3).random((5, 3)), len(counts) - 1
    model = CoKrigingPosterior(model.stacks, [np.arange(2)], top + 1)
    before, after = model.predict(x), model.fantasize(x[:1], np.array([0])).predict(x)
    np.testing.assert_allclose(after.mean, before.mean, atol=1e-7)
    np.testing.assert_allclose(
        before.variance - after.variance, model.shifts(x, x[:1], 0)[:, 0] ** 2, rtol=1e-3, atol=1e-9
    )
