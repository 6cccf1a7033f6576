"""The problems of Park (2019), doctoral dissertation, chapter 4.

Each function returns a new `AnalyticModel`.

Examples
--------
>>> prob = park.camel().problem(budget=60)
"""

import numpy as np

from openmdao_mfego._arrays import Floats
from openmdao_mfego.problems.model import AnalyticModel, Level


def six_humps(x: Floats) -> float:
    a, b = x
    return float((4 - 2.1 * a**2 + a**4 / 3) * a**2 + a * b + (4 * b**2 - 4) * b**2)


def camel() -> AnalyticModel:
    """Equations 4.1 and 4.6, without the square that the latter prints. The optimum's mirror image is one too."""
    levels = {
        "low": Level(0.1, lambda x: 0.7 * six_humps(x + np.array([-0.1, 0.1])) + 0.5),
        "medium": Level(1.0, lambda x: 1.2 * six_humps(x + np.array([0.05, -0.05])) + 0.3),
        "high": Level(6.0, six_humps),
    }
    return AnalyticModel([(-2, 2), (-1, 1)], levels, ([0.0898420, -0.7126564], -1.0316285))


def peaks() -> AnalyticModel:
    """Equation 4.2."""

    def height(x: Floats) -> float:
        a, b = x
        bells = np.exp(-np.array([a**2 + (b + 1) ** 2, a**2 + b**2, (a + 1) ** 2 + b**2]))
        return float(bells @ [3 * (1 - a) ** 2, 10 * (a**3 + b**5) - 2 * a, -1 / 3])

    return AnalyticModel([(-3, 3)] * 2, {"high": Level(1.0, height)}, ([0.2282789, -1.6255350], -6.5511333))


def rastrigin() -> AnalyticModel:
    """Equation 4.7."""

    def ripples(x: Floats, frequency: float = 1.0) -> float:
        return float(20 + np.sum(x**2 - 10 * np.cos(frequency * np.pi * x)))

    levels = {
        "low": Level(0.1, lambda x: 0.9 * ripples(x, 0.5) - 5),
        "medium": Level(1.0, lambda x: 0.8 * ripples(x + np.array([0.1, -0.1])) + 5),
        "high": Level(6.0, ripples),
    }
    return AnalyticModel([(-5.12, 5.12)] * 2, levels, ([0, 0], 0.0))


def weakly_coupled() -> AnalyticModel:
    """Equations 4.8 and 4.11, with f = f1 + 2 f2 + x2, to which the published optimum belongs."""

    def responses(x: Floats) -> list[float]:
        f1, f2 = (size * (3 * np.cos(x[0] + lag) + 4 * np.cos(2 * x[1] + lag)) for size, lag in [(1, 0), (0.5, 1)])
        return [f1 + 2 * f2 + x[1], f1, f2]

    optimum = [2.6415927, 1.2851570], -10.9831717
    return AnalyticModel([(0, 5)] * 2, {"high": Level(1.0, responses)}, optimum, others={"f1": {}, "f2": {}})


def strongly_coupled() -> AnalyticModel:
    """Equations 4.10 and 4.13, with Sellar's constraints, which the published optimum needs. x is (x1, x2, z1)."""

    def responses(x: Floats) -> list[float]:
        # The coupled pair is a quadratic in the root of f1. Where that has no solution, f1 is held at zero.
        constant = x[2] ** 2 + x[0] + x[1] - 0.2 * (x[2] + x[1])
        root = np.sqrt(0.01 + max(constant, 0.0)) - 0.1
        f1, f2 = root**2, root + x[2] + x[1]
        return [x[0] ** 2 + x[1] + f1 + np.exp(-f2), f1, f2]

    limits = {"f1": {"lower": 3.16}, "f2": {"upper": 24.0}}
    bounds, optimum = [(0, 10), (0, 10), (-10, 10)], ([0, 0, 1.9776389], 3.1833940)
    return AnalyticModel(bounds, {"high": Level(1.0, responses)}, optimum, others=limits)
