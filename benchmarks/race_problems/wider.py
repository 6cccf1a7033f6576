"""Problems that stress what the core ones do not. `WIDER` guides the defaults; `HELD_OUT` only checks them."""

from functools import partial

import numpy as np

from . import functions as fn
from .problem import Analysis, Problem, chance


def _pair(cost: float, cheap: Analysis, reference: Analysis) -> list[tuple[float, Analysis]]:
    return [(cost, cheap), (1.0, reference)]


def _noisy(analysis: Analysis, size: float) -> Analysis:
    return lambda x: np.asarray(analysis(x)) + size * chance(x).standard_normal()


def _unstable(analysis: Analysis, size: float) -> Analysis:
    """One run in ten converges to a false answer."""
    return lambda x: np.asarray(analysis(x)) + size * chance(x).choice([-1, 0, 1], p=[0.05, 0.9, 0.05])


def _failing(analysis: Analysis, fails: Analysis) -> Analysis:
    return lambda x: np.nan if fails(x) else analysis(x)


def _biased(analysis: Analysis, gain: float, *sizes: float) -> Analysis:
    """A gain, and a smooth error of the given size in each response."""

    def cheap(x: np.ndarray) -> np.ndarray:
        phase = np.sin(np.arange(1, len(x) + 1)) @ x / (1 + 0.3 * np.abs(x).max())
        return gain * np.asarray(analysis(x)) + np.array(sizes) * np.sin(phase + np.arange(len(sizes)))

    return cheap


def _blurred_currin(x: np.ndarray) -> float:
    """Xiong, Qian and Wu (2013), Sequential design and analysis of high- and low-accuracy computer codes."""
    return -np.mean([fn.currin(x + np.array([u, v])) for u in (-0.05, 0.05) for v in (-0.05, 0.05)])


def _beam(steps: int, tolerance: float, cost: float, budget: float) -> Problem:
    """The least mass follows from Lagrange's condition: each depth goes as the fourth root of its flexibility."""
    ends = np.linspace(1, 0, steps + 1)
    shape = (ends[:-1] ** 3 - ends[1:] ** 3) ** 0.25
    levels = _pair(cost, partial(fn.cantilever, exact=False), fn.cantilever)
    return Problem(
        f"beam{steps}", [(0.2, 1.6)] * steps, levels, shape.mean() * shape.sum() ** (1 / 3), tolerance, budget, 1
    )


def _chain(links: int, cost: float, tolerance: float, budget: float) -> Problem:
    levels = _pair(cost, lambda x: 0.9 * fn.chain(x, hardening=0.0) + 0.15 * np.sin(2 * x).sum() / links**0.5, fn.chain)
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
    Problem("branin_half_price", _BRANIN_BOX, _pair(0.5, _ROUGH_BRANIN, fn.branin), 0.397887, 0.02, 50),
    Problem("currin", [(0, 1)] * 2, _pair(0.1, _blurred_currin, lambda x: -fn.currin(x)), -13.798722, 0.01, 40),
    Problem(
        "steep_goldstein",
        [(-2, 2)] * 2,
        _pair(0.05, lambda x: 0.8 * fn.goldstein_price(x) * (1 + 0.2 * x[0]) + 10 * x[1], fn.goldstein_price),
        3.0,
        0.5,
        80,
    ),
    Problem(
        "noisy_tang",
        [(-5, 5)] * 3,
        _pair(0.01, _noisy(_biased(fn.styblinski_tang, 0.9, 6), 4), fn.styblinski_tang),
        -117.498497,
        0.5,
        60,
    ),
    Problem(
        "unstable_himmelblau",
        [(-4, 4)] * 2,
        _pair(0.05, _unstable(_biased(fn.himmelblau, 1.1, 8), 80), fn.himmelblau),
        0.0,
        0.05,
        50,
    ),
    Problem(
        "tight_g06",
        [(13, 20), (0, 15)],
        _pair(0.1, _biased(fn.g06, 1.05, 100, 0.02, 0.02), fn.g06),
        -6961.81388,
        30,
        50,
        2,
    ),
    Problem(
        "equality_hs71",
        [(1, 5)] * 4,
        _pair(0.1, _biased(fn.hs71, 0.9, 1, 0.05, 0.05), fn.hs71),
        17.014017,
        0.05,
        60,
        1,
        1,
    ),
    Problem(
        "failing_branin",
        _BRANIN_BOX,
        _pair(0.1, _ROUGH_BRANIN, _failing(fn.branin, _outside_valley)),
        0.397887,
        0.02,
        60,
    ),
    Problem(
        "rosenbrock4",
        [(-2, 2)] * 4,
        _pair(0.001, lambda x: fn.rosenbrock(x, 50.0) - 0.3 * x.sum(), fn.rosenbrock),
        0.0,
        0.5,
        80,
    ),
    _beam(8, 0.005, 0.1, 80),
    _chain(20, 0.02, 0.05, 100),
]

HELD_OUT = [
    Problem(
        "g24_half_price",
        [(0, 3), (0, 4)],
        _pair(0.5, _biased(fn.g24, 1.0, 0.3, 0.2, 0.2), fn.g24),
        -5.508013,
        0.01,
        50,
        2,
    ),
    Problem(
        "steep_beale", [(-4, 4)] * 2, _pair(0.02, partial(fn.beale, constants=(1.4, 2.3, 2.5)), fn.beale), 0.0, 0.02, 80
    ),
    Problem("noisy_levy", [(-6, 6)] * 3, _pair(0.02, _noisy(partial(fn.levy, waves=7.0), 0.3), fn.levy), 0.0, 0.05, 80),
    Problem(
        "unstable_hartmann",
        [(0, 1)] * 3,
        _pair(0.05, _unstable(_ROUGH_HARTMANN, 1.5), fn.hartmann),
        -3.862780,
        0.01,
        50,
    ),
    Problem(
        "g04", _G04_BOX, _pair(0.001, lambda x: fn.g04(x * [1, 1.02, 0.97, 1, 1.01]), fn.g04), -30665.539, 10, 50, 2
    ),
    Problem(
        "equality_hs7",
        [(-2, 2), (-1, 3)],
        _pair(0.1, _biased(fn.hs7, 1.2, 0.2, 0.5), fn.hs7),
        -1.732051,
        0.005,
        50,
        0,
        1,
    ),
    Problem(
        "failing_hartmann",
        [(0, 1)] * 3,
        _pair(0.1, *(_failing(f, _in_corner) for f in (_ROUGH_HARTMANN, fn.hartmann))),
        -3.862780,
        0.01,
        60,
    ),
    _beam(12, 0.01, 0.02, 100),
    _chain(30, 0.01, 0.1, 120),
]
