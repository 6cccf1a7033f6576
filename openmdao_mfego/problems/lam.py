"""The problem of Lam, Allaire and Willcox, section IV.A.

Each function returns a new `AnalyticModel`.

Examples
--------
>>> prob = lam.rosenbrock().problem(budget=10_000, method="lam")
"""

import numpy as np

from openmdao_mfego._arrays import Floats
from openmdao_mfego.problems.model import AnalyticModel, Level


def rosenbrock() -> AnalyticModel:
    """Equations 28 to 31. The constraint is x1² + (x2 − 1)/2 ≤ 0, to which the published optimum belongs."""

    def exact(x: Floats) -> Floats:
        return np.array([(1 - x[0]) ** 2 + 100 * (x[1] - x[0] ** 2) ** 2, x[0] ** 2 + (x[1] - 1) / 2])

    levels = {
        "low": Level(1.0, lambda x: exact(x) + 0.1 * np.sin(10 * x[0] + 5 * x[1]), variance=1e-2),
        "high": Level(1000.0, exact, variance=1e-3),
    }
    return AnalyticModel([(-2, 2)] * 2, levels, ([0.5777019, 0.3325211], 0.1784841), others={"g": {"upper": 0.0}})
