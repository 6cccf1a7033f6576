"""The check of derivatives, along the paths that searches take, on models whose derivatives are known."""

import numpy as np
import pytest
from scipy.optimize import rosen, rosen_der

from openmdao_mfego._study.derivatives.evidence import Evidence


def rastrigin(u):
    x = 10.24 * (u - 0.4)
    return np.sum(x**2 - 10 * np.cos(2 * np.pi * x)), 10.24 * (2 * x + 20 * np.pi * np.sin(2 * np.pi * x))


def front(u):
    s = 200 * (u.mean() - 0.45)
    return np.tanh(s) + np.sum((u - 0.4) ** 2), 200 * (1 - np.tanh(s) ** 2) / len(u) + 2 * (u - 0.4)


def worst(u):
    k = np.abs(u - 0.4).argmax()
    return abs(u[k] - 0.4), np.sign(u - 0.4) * (np.arange(len(u)) == k)


SMOOTH = {
    "bowl": lambda u: (np.sum(np.arange(1, len(u) + 1) * (u - 0.4) ** 2), 2 * np.arange(1, len(u) + 1) * (u - 0.4)),
    "plane": lambda u: (u.sum(), np.ones(len(u))),
    "valley": lambda u: (rosen(4 * u - 2), 4 * rosen_der(4 * u - 2)),
}
HARD = {
    "steep": lambda u: (np.exp(30 * u).sum(), 30 * np.exp(30 * u)),
    "kinked": lambda u: (np.abs(u - 0.4).sum(), np.sign(u - 0.4)),
    "cusp": lambda u: (np.sqrt(np.abs(u - 0.4)).sum(), 0.5 * np.sign(u - 0.4) / np.sqrt(np.abs(u - 0.4))),
    "worst": worst,
    "front": front,
    "rippled": rastrigin,
}
FAULTS = {
    "sign": lambda g, rng: -g,
    "twice": lambda g, rng: 2 * g,
    "degrees": lambda g, rng: g * np.pi / 180,
    "garbage": lambda g, rng: np.linalg.norm(g) * rng.normal(size=len(g)),
}


def jacobians_to_a_verdict(function, dimension, seed, spoil=None, noise=0.0, scattered=3, count=40):
    """A few scattered designs, then steps in a trust region, half along the given gradient. None without a verdict."""
    rng = np.random.default_rng(seed)
    evidence, best, radius = Evidence(1, np.zeros(dimension, bool)), None, 0.2
    for taken in range(1, count + 1):
        point = rng.random(dimension)
        if taken > scattered:
            ways = [each / (np.linalg.norm(each) or 1) for each in (-best[2], rng.normal(size=dimension))]
            point = np.clip(best[1] + radius * (ways[0] + 0.7 * ways[1]), 0, 1)
        value, gradient = function(point)
        value, gradient = value + noise * rng.normal(), spoil(gradient, rng) if spoil else gradient
        evidence.add(point, np.array([value]), gradient[None, :])
        if evidence.wrong[0]:
            return taken
        is_better = best is None or value < best[0]
        best = (value, point, gradient) if is_better else best
        radius *= 1 if taken <= scattered else 1.3 if is_better else 0.6
    return None


def verdicts(function, seeds=2, **settings):
    return [jacobians_to_a_verdict(function, d, seed, **settings) for d in (2, 6, 30) for seed in range(seeds)]


def noisy(gradient, rng):
    return gradient * (1 + 0.05 * rng.normal(size=len(gradient)))


@pytest.mark.parametrize("name", SMOOTH | HARD)
@pytest.mark.parametrize("settings", [{}, {"spoil": noisy}, {"scattered": 40}], ids=["exact", "noisy", "scattered"])
def test_true_derivatives_raise_no_alarm(name, settings):
    assert not any(verdicts((SMOOTH | HARD)[name], **settings))


def test_noise_in_the_values_is_not_blamed_on_the_derivatives():
    assert not any(verdicts(SMOOTH["bowl"], noise=1e-3))


@pytest.mark.parametrize("fault", ["sign", "twice", "degrees"])
def test_a_wrong_sign_or_factor_is_found_within_a_dozen_jacobians(fault):
    assert all(verdicts(SMOOTH["bowl"], spoil=FAULTS[fault], count=12))


@pytest.mark.parametrize("name", ["bowl", "valley"])
def test_garbage_is_mostly_found_once_the_steps_are_short(name):
    assert np.mean([bool(each) for each in verdicts(SMOOTH[name], 4, spoil=FAULTS["garbage"])]) >= 0.7


def test_designs_with_other_discrete_values_are_not_compared():
    evidence = Evidence(1, np.array([False, True]))
    for k in range(20):
        evidence.add(np.array([0.5 + 1e-3 * k, k / 20]), np.array([-float(k)]), np.array([[1.0, np.nan]]))
    assert not evidence.wrong[0]
