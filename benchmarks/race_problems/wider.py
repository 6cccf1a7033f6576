"""Problems that stress what the core ones do not, and that guide the defaults."""

from functools import partial

import numpy as np

from . import functions as fn
from .flaws import biased, chance, failing, noisy, pair, unstable
from .problem import Problem


def _blurred_currin(x: np.ndarray) -> float:
    """Xiong, Qian and Wu (2013), Sequential design and analysis of high- and low-accuracy computer codes."""
    return -np.mean([fn.currin(x + np.array([u, v])) for u in (-0.05, 0.05) for v in (-0.05, 0.05)])


def _beam(steps: int, tolerance: float, cost: float, budget: float) -> Problem:
    """The least mass follows from Lagrange's condition: each depth goes as the fourth root of its flexibility."""
    ends = np.linspace(1, 0, steps + 1)
    shape = (ends[:-1] ** 3 - ends[1:] ** 3) ** 0.25
    levels = pair(cost, partial(fn.cantilever, exact=False), fn.cantilever)
    return Problem(
        f"beam{steps}", [(0.2, 1.6)] * steps, levels, shape.mean() * shape.sum() ** (1 / 3), tolerance, budget, 1
    )


def _chain(links: int, cost: float, tolerance: float, budget: float) -> Problem:
    levels = pair(cost, lambda x: 0.9 * fn.chain(x, hardening=0.0) + 0.15 * np.sin(2 * x).sum() / links**0.5, fn.chain)
    return Problem(f"chain{links}", [(-1, 1)] * links, levels, 0.0, tolerance, budget)


def _outside_valley(x: np.ndarray) -> bool:
    return bool(x[0] < 1 or x[0] + x[1] > 10)


def _in_corner(x: np.ndarray) -> bool:
    return bool(x[1] > 0.62 or chance(x).random() < 0.05)


_BRANIN_BOX = [(-5, 10), (0, 15)]
_ROUGH_BRANIN = partial(fn.branin, bend=4.6, ripple=7.0)
_ROUGH_HARTMANN = partial(fn.hartmann, depths=(1.3, 1.0, 2.4, 3.0))
_G04_BOX = [(78, 102), (33, 45), (27, 45), (27, 45), (27, 45)]

WIDER = [
    Problem("branin_half_price", _BRANIN_BOX, pair(0.5, _ROUGH_BRANIN, fn.branin), 0.397887, 0.02, 50),
    Problem("currin", [(0, 1)] * 2, pair(0.1, _blurred_currin, lambda x: -fn.currin(x)), -13.798722, 0.01, 40),
    Problem(
        "steep_goldstein",
        [(-2, 2)] * 2,
        pair(0.05, lambda x: 0.8 * fn.goldstein_price(x) * (1 + 0.2 * x[0]) + 10 * x[1], fn.goldstein_price),
        3.0,
        0.5,
        80,
    ),
    Problem(
        "noisy_tang",
        [(-5, 5)] * 3,
        pair(0.01, noisy(biased(fn.styblinski_tang, 0.9, 6), 4), fn.styblinski_tang),
        -117.498497,
        0.5,
        60,
    ),
    Problem(
        "unstable_himmelblau",
        [(-4, 4)] * 2,
        pair(0.05, unstable(biased(fn.himmelblau, 1.1, 8), 80), fn.himmelblau),
        0.0,
        0.05,
        50,
    ),
    Problem(
        "tight_g06",
        [(13, 20), (0, 15)],
        pair(0.1, biased(fn.g06, 1.05, 100, 0.02, 0.02), fn.g06),
        -6961.81388,
        30,
        50,
        2,
    ),
    Problem(
        "equality_hs71",
        [(1, 5)] * 4,
        pair(0.1, biased(fn.hs71, 0.9, 1, 0.05, 0.05), fn.hs71),
        17.014017,
        0.05,
        60,
        1,
        1,
    ),
    Problem(
        "failing_branin",
        _BRANIN_BOX,
        pair(0.1, _ROUGH_BRANIN, failing(fn.branin, _outside_valley)),
        0.397887,
        0.02,
        60,
    ),
    Problem(
        "rosenbrock4",
        [(-2, 2)] * 4,
        pair(0.001, lambda x: fn.rosenbrock(x, 50.0) - 0.3 * x.sum(), fn.rosenbrock),
        0.0,
        0.5,
        80,
    ),
    _beam(8, 0.005, 0.1, 80),
    _chain(20, 0.02, 0.05, 100),
    Problem(
        "g24_half_price",
        [(0, 3), (0, 4)],
        pair(0.5, biased(fn.g24, 1.0, 0.3, 0.2, 0.2), fn.g24),
        -5.508013,
        0.01,
        50,
        2,
    ),
    Problem(
        "steep_beale", [(-4, 4)] * 2, pair(0.02, partial(fn.beale, constants=(1.4, 2.3, 2.5)), fn.beale), 0.0, 0.02, 80
    ),
    Problem("noisy_levy", [(-6, 6)] * 3, pair(0.02, noisy(partial(fn.levy, waves=7.0), 0.3), fn.levy), 0.0, 0.05, 80),
    Problem(
        "unstable_hartmann",
        [(0, 1)] * 3,
        pair(0.05, unstable(_ROUGH_HARTMANN, 1.5), fn.hartmann),
        -3.862780,
        0.01,
        50,
    ),
    Problem(
        "g04", _G04_BOX, pair(0.001, lambda x: fn.g04(x * [1, 1.02, 0.97, 1, 1.01]), fn.g04), -30665.539, 10, 50, 2
    ),
    Problem(
        "equality_hs7",
        [(-2, 2), (-1, 3)],
        pair(0.1, biased(fn.hs7, 1.2, 0.2, 0.5), fn.hs7),
        -1.732051,
        0.005,
        50,
        0,
        1,
    ),
    Problem(
        "failing_hartmann",
        [(0, 1)] * 3,
        pair(0.1, *(failing(f, _in_corner) for f in (_ROUGH_HARTMANN, fn.hartmann))),
        -3.862780,
        0.01,
        60,
    ),
    _beam(12, 0.01, 0.02, 100),
    _chain(30, 0.01, 0.1, 120),
]
