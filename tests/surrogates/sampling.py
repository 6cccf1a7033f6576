"""Seeded sample sets and checks that the tests of the surrogates share."""

import numpy as np
from scipy.stats import qmc

from openmdao_mfego import surrogates

MODELS = [getattr(surrogates, name) for name in surrogates.__all__]


def latin(count, dimension=2, seed=0):
    return qmc.LatinHypercube(dimension, rng=seed).random(count)


def fine(x):
    a, b = x[:, 0], x[:, -1]
    return np.column_stack([np.sin(7 * a) + np.cos(5 * b) * (1 + a), np.sin(7 * a + 0.4) - 2 * np.exp(-4 * a * b)])


def coarse(x):
    return 0.8 * fine(x) + 0.3 * np.sin(3 * x[:, :1] + 2 * x[:, -1:]) - 0.5


def levels(count, seed=0, dimension=2):
    """`count` levels with samples that are not nested, lowest first."""
    functions = [lambda x: coarse(x) + 0.2 * x[:, :1] ** 2, coarse, fine][-count:]
    points = [latin(n, dimension, seed + n) for n in (30, 24, 10 if count > 1 else 16)[-count:]]
    return [(x, function(x)) for x, function in zip(points, functions, strict=True)]


def trained(model, sets, hyperparameters=None):
    model = model() if isinstance(model, type) else model
    for name, (x, y) in zip([*range(len(sets) - 1), None], sets, strict=True):
        model.set_training_values(x, y, name=name)
    model.train() if hyperparameters is None else model.train(hyperparameters)
    return model


def differences(function, x, step=1e-4):
    """Fourth-order central differences along each column of `x`, as a new last axis."""
    slopes = [
        (8 * (function(x + h) - function(x - h)) - function(x + 2 * h) + function(x - 2 * h)) / (12 * step)
        for h in step * np.eye(x.shape[-1])
    ]
    return np.stack(slopes, axis=-1)


def assert_close(actual, expected, share):
    """Equal to within `share` of the largest expected value."""
    np.testing.assert_allclose(actual, expected, rtol=0, atol=share * np.abs(expected).max())


def rmse(model, function, dimension=2):
    x = latin(400, dimension, 99)
    return np.sqrt(np.mean((model.predict_values(x) - function(x)) ** 2, axis=0))


def forrester(x):
    return (6 * x - 2) ** 2 * np.sin(12 * x - 4)


def forrester_levels():
    cheap, top = np.linspace(0, 1, 11)[:, None], np.array([[0], [0.4], [0.6], [1]])
    return [(cheap, 0.5 * forrester(cheap) + 10 * (cheap - 0.5) - 5), (top, forrester(top))]
