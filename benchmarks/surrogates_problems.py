"""The sample sets of the surrogate benchmark. Each suite yields cases, and is the same in every run."""

import warnings
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.stats import qmc

from openmdao_mfego._arrays import Floats

Function = Callable[[Floats], Floats]


class Case(NamedTuple):
    problem: str
    seed: int
    levels: list[tuple[Floats, Floats]]  # lowest first
    x: Floats  # the test points
    y: Floats


def latin(count: int, lower: Floats, upper: Floats, rng: np.random.Generator) -> Floats:
    return qmc.scale(qmc.LatinHypercube(len(lower), rng=rng).random(count), lower, upper)


def grid(count: int, lower: Floats, upper: Floats) -> Floats:
    return np.stack(np.meshgrid(*np.linspace(lower, upper, count).T), axis=-1).reshape(-1, len(lower))


def make_case(problem: str, seed: int, levels: list[tuple[Floats, Function]], test: Floats) -> Case:
    def column(function: Function, x: Floats) -> Floats:
        return np.reshape(function(x), (len(x), -1))

    return Case(problem, seed, [(x, column(f, x)) for x, f in levels], test, column(levels[-1][1], test))


def _mf2_functions() -> dict:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            import mf2
    except ImportError as error:
        raise SystemExit(f"This suite needs mf2 ({error}): pip install mf2 'setuptools<80'") from None
    return {function.name: function for function in mf2.bi_fidelity_functions}


def _nested(name: str, seed: int, low: int, high: int) -> Case:
    """Nested, because MFK is derived for such samples."""
    function, rng = _mf2_functions()[name], np.random.default_rng(seed)
    top, more, test = (latin(count, *function.bounds, rng) for count in (high, low - high, 1000))
    return make_case(name, seed, [(np.vstack([top, more]), function.low), (top, function.high)], test)


def mf2_suite() -> Iterator[Case]:
    for name, function in _mf2_functions().items():
        for seed in range(5):
            yield _nested(name, seed, 10 * function.ndim + 5, 3 * function.ndim + 2)


def few_suite(count: int) -> Iterator[Case]:
    """As `mf2_suite`, with this many top samples whatever the dimension."""
    for name, function in _mf2_functions().items():
        for seed in range(5):
            yield _nested(name, seed, 10 * function.ndim + 5, count)


def speed_suite() -> Iterator[Case]:
    yield _nested("Hartmann6", 0, 200, 50)


def weakly_coupled(x: Floats) -> Floats:
    """Park's eq. 4.8."""
    a, b = x.T
    return np.column_stack([3 * np.cos(a) + 4 * np.cos(2 * b), 1.5 * np.cos(a + 1) + 2 * np.cos(2 * b + 1)])


def strongly_coupled(x: Floats) -> Floats:
    """Park's eq. 4.10, Sellar's pair, solved as a quadratic in the root of f1. Where f1 < 0 that root is zero."""
    x1, x2, z = x.T
    free = z**2 + x1 + x2 - 0.2 * (z + x2)
    root = np.sqrt(0.01 + np.maximum(free, 0.0)) - 0.1
    return np.column_stack([free - 0.2 * root, root + z + x2])


_PARK = {
    "weak": (weakly_coupled, np.zeros(2), np.full(2, 5.0), 21),
    "strong": (strongly_coupled, np.array([0.0, 0, -10]), np.full(3, 10.0), 11),
}


def park_suite() -> Iterator[Case]:
    for name, (function, lower, upper, side) in _PARK.items():
        for count, sets in [(20, 20), (50, 3)]:
            for seed in range(sets):
                x = latin(count, lower, upper, np.random.default_rng(seed))
                yield make_case(f"{name}, {count} samples", seed, [(x, function)], grid(side, lower, upper))


def _rastrigin(x: Floats) -> Floats:
    """Korondi's eq. 5.2, in one dimension."""
    return 1 + (x - 0.5) ** 2 - np.cos(20 * np.pi * (x - 0.5))


def korondi_suite() -> Iterator[Case]:
    """Table 5.2, with the errors of eqs. 5.4 to 5.13 at phi = 5."""
    for number, name in enumerate(["none", "residual", "stochastic", "instability", "residual + stochastic"]):
        for seed in range(10):
            rng = np.random.default_rng(seed)
            x, top, test = (latin(count, np.zeros(1), np.ones(1), rng) for count in (30, 15, 2000))
            residual = 0.5 * np.cos(5 * np.pi * x + 1.25 * np.pi)
            stochastic = rng.normal(0.05 * (1 - x), 0.05)
            error = [None, residual, stochastic, 10.0 * (rng.random(x.shape) <= 0.05), residual + stochastic][number]
            if error is None:
                yield make_case("TD0, top level only", seed, [(x, _rastrigin)], test)
            else:
                case = make_case(f"TD{number}, {name}", seed, [(top, _rastrigin)], test)
                yield case._replace(levels=[(x, _rastrigin(x) + error), *case.levels])


def forrester_suite() -> Iterator[Case]:
    """Korondi's table A.1."""

    def high(x: Floats) -> Floats:
        return (6 * x - 2) ** 2 * np.sin(12 * x - 4)

    def low(x: Floats) -> Floats:
        return 0.5 * high(x) + 10 * (x - 0.5) - 5

    cheap, top, test = np.linspace(0, 1, 11), np.array([0, 0.4, 0.6, 1]), np.linspace(0, 1, 100)
    yield make_case("low level", 0, [(cheap[:, None], low)], test[:, None])
    yield make_case("both levels", 0, [(cheap[:, None], low), (top[:, None], high)], test[:, None])
