"""Ten problems from the multi-fidelity literature, on which the project's targets are set."""

from functools import partial

import numpy as np

from . import functions as fn
from .problem import Analysis, Problem


def _rippled_rosenbrock(x: np.ndarray, ripple: float) -> np.ndarray:
    return np.array([fn.rosenbrock(x), x[0] ** 2 + (x[1] - 1) / 2]) + ripple * np.sin(10 * x[0] + 5 * x[1])


def rough_hartmann(error: float) -> Analysis:
    """Each unit of `error` reweights the four wells and moves them."""
    depths = np.array([1.0, 1.2, 3.0, 3.2]) + error * np.array([0.1, -0.1, -0.3, 0.3])
    return lambda x: fn.hartmann(x + 0.03 * error, depths)


def _rough_sasena(x: np.ndarray) -> np.ndarray:
    return fn.sasena(x) + np.array([np.exp(x[0]) - x[1] ** 3, 0.2 * x[1] - 0.7 * x[0] + x[0] * x[1]])


_FORRESTER = [(0.1, lambda x: 0.5 * fn.forrester(x) + 10 * x[0] - 10), (1, fn.forrester)]
_PARK_CAMEL = [
    (1 / 60, lambda x: 0.7 * fn.camel(x + np.array([-0.1, 0.1])) + 0.5),
    (1 / 6, lambda x: 1.2 * fn.camel(x + np.array([0.05, -0.05])) + 0.3),
    (1, fn.camel),
]
_PARK_RASTRIGIN = [
    (1 / 60, lambda x: 0.9 * fn.rastrigin(x, waves=0.5) - 5),
    (1 / 6, lambda x: 0.8 * fn.rastrigin(x + np.array([0.1, -0.1])) + 5),
    (1, fn.rastrigin),
]
_LAM = [(0.001, partial(_rippled_rosenbrock, ripple=0.1)), (1, partial(_rippled_rosenbrock, ripple=0.0))]
_ARIYARIT = [(0.02, lambda x: fn.camel(0.7 * x) + x[0] * x[1] - 65), (1, fn.camel)]
_SELLAR = [(0.1, partial(fn.sellar, sweeps=1)), (1, partial(fn.sellar, sweeps=50))]
_HARTMANN3 = [(0.01, rough_hartmann(2)), (0.1, rough_hartmann(1)), (1, fn.hartmann)]
_USELESS = [(0.1, lambda x: np.sin(7 * x + np.arange(3)).sum()), (1, fn.hartmann)]

CORE = [
    Problem("forrester", [(0, 1)], _FORRESTER, -6.020740, 0.01, 25),
    Problem("park_camel", [(-2, 2), (-1, 1)], _PARK_CAMEL, -1.031628, 0.005, 50),
    Problem("park_rastrigin", [(-5.12, 5.12)] * 2, _PARK_RASTRIGIN, 0.0, 0.1, 90),
    Problem("lam_rosenbrock", [(-2, 2)] * 2, _LAM, 0.178486, 0.005, 60, n_constraints=1),
    Problem("ariyarit_camel", [(-2, 2)] * 2, _ARIYARIT, -1.031628, 0.005, 60),
    Problem("sasena", [(0, 5)] * 2, [(0.1, _rough_sasena), (1, fn.sasena)], -1.174274, 0.01, 50, n_constraints=1),
    Problem("sellar", [(-10, 10), (0, 10), (0, 10)], _SELLAR, 3.183394, 0.01, 60, n_constraints=2),
    Problem("hartmann3", [(0, 1)] * 3, _HARTMANN3, -3.862780, 0.01, 50),
    Problem("hartmann6", [(0, 1)] * 6, [(0.05, rough_hartmann(1)), (1, fn.hartmann)], -3.322368, 0.05, 90),
    Problem("useless_source", [(0, 1)] * 3, _USELESS, -3.862780, 0.01, 60),
]
