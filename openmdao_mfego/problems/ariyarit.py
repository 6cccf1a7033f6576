"""The problems of Ariyarit's doctoral dissertation, chapters 3 and 4.

It states no costs. A cheap run costs 0.01 here, so that its 150 or 200 cheap samples cost about two expensive ones.

Each function returns a new `AnalyticModel`.

Examples
--------
>>> prob = ariyarit.branin().problem(budget=20, method="ariyarit")
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from openmdao_mfego._arrays import Floats
from openmdao_mfego.problems.model import AnalyticModel, Level
from openmdao_mfego.problems.park import six_humps


def _levels(low: Callable[[Floats], Any], high: Callable[[Floats], Any]) -> dict[str, Level]:
    return {"low": Level(0.01, low), "high": Level(1.0, high)}


def camel() -> AnalyticModel:
    """Equation 3.18, whose cheap level scales both variables."""
    levels = _levels(lambda x: six_humps(0.7 * x) + x[0] * x[1] - 65, six_humps)
    return AnalyticModel([(-2, 2)] * 2, levels, ([0.0898420, -0.7126564], -1.0316285))


def branin() -> AnalyticModel:
    """Equation 3.19, with the − 6 and the square of Branin's function."""

    def tilted(x: Floats) -> float:
        valley = x[1] - 5.1 * (x[0] / (2 * np.pi)) ** 2 + 5 * x[0] / np.pi - 6
        return float(valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(x[0]) + 10 - 22.5 * x[1])

    levels = _levels(lambda x: tilted(0.7 * x) + 20 * (0.9 + x[0]) ** 2 - 50, tilted)
    return AnalyticModel([(-5, 10), (0, 15)], levels, ([-3.7860888, 15.0], -333.916034))


def himmelblau() -> AnalyticModel:
    """Equation 3.20, which is maximised."""

    def high(x: Floats) -> float:
        return float((x[0] ** 2 + x[1] - 11) ** 2 + (x[1] ** 2 + x[0] - 7) ** 2)

    levels = _levels(lambda x: high(x * [0.5, 0.8]) + x[1] ** 3 - (x[0] + 1) ** 2, high)
    return AnalyticModel([(-3, 3)] * 2, levels, ([0.0741042, -3.0], 200.148178), maximise=True)


def rosenbrock() -> AnalyticModel:
    """Equation 3.21, with its last term added."""
    levels = _levels(
        lambda x: np.sum(100 * (0.5 * x[1:] - 0.6 * x[:-1] ** 2) ** 2 + (0.6 * x[:-1] - 0.5) ** 2),
        lambda x: np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (x[:-1] - 1) ** 2),
    )
    return AnalyticModel([(0, 2)] * 4, levels, (np.ones(4), 0.0))


def van_veldhuizen() -> AnalyticModel:
    """Equation 4.2, with two objectives."""

    def wells(first: Floats, second: Floats) -> list[float]:
        return [1 - np.exp(-np.sum(offset**2)) for offset in (first - 5**-0.5, second + 5**-0.5)]

    levels = _levels(lambda x: wells(0.5 * x - 0.05, 0.75 * x + 0.2), lambda x: wells(x, x))
    return AnalyticModel([(-2.5, 2.5)] * 5, levels, objectives=("f1", "f2"))


def dtlz2() -> AnalyticModel:
    """Equation 4.3, with three objectives."""

    def high(x: Floats) -> Floats:
        a, b = 0.5 * np.pi * x[:2]
        return (1 + np.sum((x[2:] - 0.5) ** 2)) * np.array([np.cos(a) * np.cos(b), np.cos(a) * np.sin(b), np.sin(a)])

    def low(x: Floats) -> list[float]:
        (a, b), distance = np.pi * x[:2], np.sum((0.8 * x[2:] - 0.3) ** 2)
        return [
            (0.5 + 1.5 * distance) * np.cos(0.6 * a) * np.cos(0.4 * b),
            (0.3 + 1.2 * distance) * np.cos(0.4 * a) * np.sin(0.6 * b),
            (0.4 + 1.3 * distance) * np.sin(0.5 * a),
        ]

    return AnalyticModel([(0, 1)] * 5, _levels(low, high), objectives=("f1", "f2", "f3"))
