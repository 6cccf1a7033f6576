"""The min-max problems known as MWP-1 to MWP-13, after Marzat, Walter and Piet-Lahanier.

The first seven go back to Rustem and Howe. The cheap fidelity is this project's: the same function, shifted in the
design and in the uncertain inputs, scaled and offset.

Examples
--------
>>> prob = minmax.mwp(8).problem(budget=60)
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from openmdao_mfego._arrays import Floats
from openmdao_mfego._uncertainty.intervals import Interval
from openmdao_mfego.driver import MFEGODriver
from openmdao_mfego.problems.model import AnalyticModel, Level


class _Case(NamedTuple):
    """`function` takes x and u with their entries along the first axis."""

    function: Callable[[Any, Any], Any]
    bounds: Sequence[tuple[float, float]]
    intervals: Sequence[tuple[float, float]]
    x: Sequence[float]
    f: float


class MinMaxModel(AnalyticModel):
    """An `AnalyticModel` whose `u` lies within `interval`. Its `optimum` is that of the worst case."""

    def __init__(self, case: _Case) -> None:
        self.interval, self._function = Interval(*np.array(case.intervals, float).T), case.function
        levels = {"low": Level(0.1, self._cheap), "high": Level(1.0, case.function)}
        super().__init__(case.bounds, levels, (case.x, case.f), n_uncertain=len(case.intervals))

    def _declare_uncertainty(self, driver: MFEGODriver) -> None:
        driver.add_uncertain("u", self.interval)

    def _cheap(self, x: Floats, u: Floats) -> float:
        shifted = x + 0.03 * (self.upper - self.lower), u - 0.05 * (self.interval.high - self.interval.low)
        return float(0.85 * self._function(*shifted) + 0.1)


def mwp(number: int) -> MinMaxModel:
    """One of the problems, by its number from 1 to 13.

    Parameters
    ----------
    number : int
        Which problem.

    Returns
    -------
    MinMaxModel
        A new model.
    """
    if number not in _CASES:
        raise ValueError(f"There is no problem {number!r}. Choose from 1 to {len(_CASES)}.")
    return MinMaxModel(_CASES[number])


def _squares(values: Any) -> Any:
    return (values**2).sum(0)


def _first(x: Any, u: Any) -> Any:
    return 5 * _squares(x) - _squares(u) + x[0] * (u[1] - u[0] + 5) + x[1] * (u[0] - u[1] + 3)


def _second(x: Any, u: Any) -> Any:
    return 4 * (x[0] - 2) ** 2 - 2 * u[0] ** 2 + x[0] ** 2 * u[0] - u[1] ** 2 + 2 * x[1] ** 2 * u[1]


def _third(x: Any, u: Any) -> Any:
    return x[0] ** 4 * u[1] + 2 * x[0] ** 3 * u[0] - x[1] ** 2 * u[1] * (u[1] - 3) - 2 * x[1] * (u[0] - 3) ** 2


def _fourth(x: Any, u: Any) -> Any:
    return _squares(x - 1) - _squares(u - 1) + u[2] * (x[1] - 1) + u[0] * (x[0] - 1) + u[1] * x[0] * x[1]


def _fifth(x: Any, u: Any) -> Any:
    coupling = (1 - x[0]) * u[0] + (2 - x[1]) * u[1] + (1 - x[2]) * u[2]
    return coupling + 2 * x[0] ** 2 + 3 * x[1] ** 2 + x[2] ** 2 - _squares(u)


def _sixth(x: Any, u: Any) -> Any:
    a, b, c, d = x
    coupling = u[0] * (a**2 - b + c - d + 2) + u[1] * (2 * b**2 - a - c**2 + 2 * d + 1)
    coupling += u[2] * (2 * a - b + 2 * c - d**2 + 5)
    return coupling + 5 * a**2 + 4 * b**2 + 3 * c**2 + 2 * d**2 - _squares(u)


def _seventh(x: Any, u: Any) -> Any:
    a, b, c, d, e = x
    coupling = e * (u[3] - u[4] + 3) - d * (u[3] - u[4] - 5) + sum(u[k] * (x[k] ** 2 - 1) for k in range(3))
    return coupling + 2 * a * e + 3 * d * b + e * c + 5 * d**2 + 5 * e**2 - _squares(u)


def _saddle(x: Any, u: Any) -> Any:
    return (x[0] - 5) ** 2 - (u[0] - 5) ** 2


def _ridge(x: Any, u: Any) -> Any:
    return np.minimum(3 - 0.2 * x[0] + 0.3 * u[0], 3 + 0.2 * x[0] - 0.1 * u[0])


def _damped_sine(x: Any, u: Any) -> Any:
    return np.sin(x[0] - u[0]) / np.maximum(np.hypot(x[0], u[0]), 1e-100)


def _damped_cosine(x: Any, u: Any) -> Any:
    radius = np.hypot(x[0], u[0])
    return np.cos(radius) / (radius + 10)


def _rosenbrock(x: Any, u: Any) -> Any:
    return 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2 - u[0] * (x[0] + x[1] ** 2) - u[1] * (x[0] ** 2 + x[1])


def _lagrangian(x: Any, u: Any) -> Any:
    return (x[0] - 2) ** 2 + (x[1] - 1) ** 2 + u[0] * (x[0] ** 2 - x[1]) + u[1] * (x[0] + x[1] - 2)


_FIVE, _TEN = [(-5.0, 5.0)], [(0.0, 10.0)]
_CASES = {
    1: _Case(_first, 2 * _FIVE, 2 * _FIVE, [-0.4833, -0.3167], -1.6833),
    2: _Case(_second, 2 * _FIVE, 2 * _FIVE, [1.6954, 0.0], 1.4039),
    3: _Case(_third, 2 * _FIVE, 2 * [(0, 3)], [-1.1807, 0.9128], -2.4688),
    4: _Case(_fourth, 2 * _FIVE, 3 * [(-3, 3)], [0.4181, 0.4181], -0.1348),
    5: _Case(_fifth, 3 * _FIVE, 3 * [(-1, 1)], [0.1111, 0.1538, 0.2], 1.3453),
    6: _Case(_sixth, 4 * _FIVE, 3 * [(-2, 2)], [-0.2316, 0.2228, -0.6755, -0.0838], 4.543),
    7: _Case(_seventh, 5 * _FIVE, 5 * [(-3, 3)], [1.4252, 1.6612, 1.2585, -0.9744, -0.7348], -6.3509),
    8: _Case(_saddle, _TEN, _TEN, [5.0], 0.0),
    9: _Case(_ridge, _TEN, _TEN, [0.0], 3.0),
    10: _Case(_damped_sine, _TEN, _TEN, [10.0], 0.097794),
    11: _Case(_damped_cosine, _TEN, _TEN, [7.0441], 0.042488),
    12: _Case(_rosenbrock, [(-0.5, 0.5), (0, 1)], 2 * _TEN, [0.5, 0.25], 0.25),
    13: _Case(_lagrangian, 2 * [(-1, 3)], 2 * _TEN, [1.0, 1.0], 1.0),
}
