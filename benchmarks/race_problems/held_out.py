"""Problems that only check the defaults. One that has guided them moves to `WIDER`.

References
----------
Hock and Schittkowski (1981), Test Examples for Nonlinear Programming Codes: problems 35, 39 and 43.
Jamil and Yang (2013), A literature survey of benchmark functions for global optimization problems.
Liang et al. (2006), Problem definitions for the CEC 2006 special session: g08.
Moré, Garbow and Hillstrom (1981), Testing unconstrained optimization software: Broyden's and Powell's functions.
Svanberg (1987), The method of moving asymptotes: the cantilever.
"""

import numpy as np

from .flaws import biased, failing, noisy, pair, unstable
from .problem import Analysis, Problem


def bird(x: np.ndarray) -> float:
    u, v = x
    return np.sin(u) * np.exp((1 - np.cos(v)) ** 2) + np.cos(v) * np.exp((1 - np.sin(u)) ** 2) + (u - v) ** 2


def broyden(x: np.ndarray) -> float:
    padded = np.pad(x, 1)
    return float((((3 - 2 * x) * x - padded[:-2] - 2 * padded[2:] + 1) ** 2).sum())


def g08(x: np.ndarray) -> list[float]:
    u, v = x
    ripples = np.sin(2 * np.pi * u) ** 3 * np.sin(2 * np.pi * v) / (u**3 * (u + v))
    return [-ripples, u**2 - v + 1, 1 - u + (v - 4) ** 2]


def hs35(x: np.ndarray) -> list[float]:
    a, b, c = x
    return [9 - 8 * a - 6 * b - 4 * c + 2 * a**2 + 2 * b**2 + c**2 + 2 * a * b + 2 * a * c, a + b + 2 * c - 3]


def hs39(x: np.ndarray) -> list[float]:
    a, b, c, d = x
    return [-a, b - a**3 - c**2, a**2 - b - d**2]


def hs43(x: np.ndarray) -> np.ndarray:
    squares = np.array([[1, 1, 2, 1], [1, 1, 1, 1], [1, 2, 1, 2], [2, 1, 1, 0]])
    slopes = np.array([[-5, -5, -21, 7], [1, -1, 1, -1], [-1, 0, 0, -1], [2, -1, 0, -1]])
    return squares @ x**2 + slopes @ x - [0, 8, 10, 5]


def mccormick(x: np.ndarray) -> float:
    u, v = x
    return np.sin(u + v) + (u - v) ** 2 - 1.5 * u + 2.5 * v + 1


def powell(x: np.ndarray) -> float:
    a, b, c, d = x
    return (a + 10 * b) ** 2 + 5 * (c - d) ** 2 + (b - 2 * c) ** 4 + 10 * (a - d) ** 4


def svanberg(x: np.ndarray) -> list[float]:
    return [0.0624 * x.sum(), np.array([61, 37, 19, 7, 1]) @ x**-3.0 - 1]


def three_humps(x: np.ndarray) -> float:
    u, v = x
    return 2 * u**2 - 1.05 * u**4 + u**6 / 6 + u * v + v**2


def _moved(analysis: Analysis, stretch: float, shift: float) -> Analysis:
    return lambda x: analysis(stretch * x + shift)


_UNSTABLE_BIRD = pair(0.05, unstable(biased(bird, 0.85, 6), 90), bird)
_FAILING_HUMPS = pair(0.1, _moved(three_humps, 0.9, 0.15), failing(three_humps, lambda x: x[1] > 0.3 + 0.5 * x[0] ** 2))
_UNRELATED = pair(0.1, lambda x: np.cos(2 * x[0]) * x[1], mccormick)
_NOISY_HS43 = pair(0.05, noisy(biased(hs43, 0.9, 2, 0.3, 0.3, 0.3), 0.2), hs43)

HELD_OUT = [
    Problem("unstable_bird", [(-6, 6)] * 2, _UNSTABLE_BIRD, -106.764537, 0.2, 60),
    Problem("useless_mccormick", [(-1.5, 4), (-3, 4)], _UNRELATED, -1.913223, 0.01, 40),
    Problem("failing_humps", [(-2, 3), (-3, 2)], _FAILING_HUMPS, 0, 0.01, 50),
    Problem("tight_g08", [(0.8, 3), (2, 6)], pair(0.02, _moved(g08, 1, 0.04), g08), -0.095825, 0.001, 50, 2),
    Problem("hs35_half_price", [(0, 3)] * 3, pair(0.5, biased(hs35, 1.1, 0.3, 0.1), hs35), 1 / 9, 0.01, 40, 1),
    Problem("equality_hs39", [(-0.7, 1.5)] * 4, pair(0.1, biased(hs39, 0.9, 0.1, 0.1, 0.1), hs39), -1, 0.01, 60, 0, 2),
    Problem("noisy_hs43", [(-3, 3)] * 4, _NOISY_HS43, -44, 0.1, 60, 3),
    Problem("steep_powell", [(-4, 5)] * 4, pair(0.001, _moved(powell, 0.9, 0.1), powell), 0, 0.5, 70),
    Problem("steep_svanberg", [(1, 10)] * 5, pair(0.1, _moved(svanberg, 0.95, 0.1), svanberg), 1.339956, 0.005, 70, 1),
    Problem("broyden25", [(-1.1, 0)] * 25, pair(0.01, _moved(broyden, 1.05, 0), broyden), 0, 0.3, 100),
]
