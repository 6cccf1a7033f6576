"""Problems of known optimum with a noisy reference, and others that could be taken for noisy or broken."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from race_problems.flaws import chance

from openmdao_mfego._arrays import Floats

Flaw = Callable[[Floats, Floats, np.random.Generator], Floats]  # of the design and its true responses


class Case(NamedTuple):
    """Over the unit cube. `truth` gives the objective, then constraints g <= 0; a `flaw` spoils the reference's."""

    truth: Callable[[Floats], list[float]]
    dimension: int
    optimum: float
    budget: float
    flaw: Flaw | None = None
    cheap: bool = False  # whether there is also a tilted source, free of noise, at a tenth of the cost


def bowl(x: Floats) -> list[float]:
    return [float(np.arange(1, len(x) + 1) @ (x - 0.3) ** 2)]


def branin(x: Floats) -> list[float]:
    u, v = 15 * x[0] - 5, 15 * x[1]
    return [(v - 5.1 * u**2 / (4 * np.pi**2) + 5 * u / np.pi - 6) ** 2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(u) + 10]


def limit(x: Floats) -> list[float]:
    return [(10 * x[0] - 2) ** 2, 5 - 10 * x[0]]


def disc(x: Floats) -> list[float]:
    return [x.sum(), ((x - 0.6) ** 2).sum() - 0.16]


def plane(x: Floats) -> list[float]:
    return [((x - 0.2) ** 2).sum(), 2 - x.sum()]


def noise(*deviations: float) -> Flaw:
    return lambda x, y, rng: rng.normal(y, deviations)


def only_where(works: Callable[[Floats], bool]) -> Flaw:
    return lambda x, y, rng: y if works(x) else y * np.nan


def by_chance(share: float) -> Flaw:
    return lambda x, y, rng: y * np.nan if rng.random() < share else y


DISC_OPTIMUM = 1.2 - 0.4 * np.sqrt(2)

NOISY = {
    "parabola": Case(lambda x: [(6 * x[0] - 2) ** 2], 1, 0.0, 50, noise(1.0)),
    "branin": Case(branin, 2, 0.397887, 50, noise(2.0)),
    "bowl, 5 % of the value": Case(
        lambda x: [0.2 + bowl(x)[0]], 3, 0.2, 50, lambda x, y, rng: y * rng.normal(1.0, 0.05)
    ),
    "bowl, two fidelities": Case(bowl, 4, 0.0, 30, noise(0.05), cheap=True),
    "limit": Case(limit, 1, 9.0, 30, noise(0.0, 0.3)),
    "disc": Case(disc, 2, DISC_OPTIMUM, 40, noise(0.02, 0.02)),
    "disc, two fidelities": Case(disc, 2, DISC_OPTIMUM, 25, noise(0.02, 0.02), cheap=True),
    "plane": Case(plane, 4, 0.36, 50, noise(0.01, 0.05)),
}

ROUGH = {
    "kinked": Case(lambda x: [np.abs(x - 0.3).sum()], 3, 0.0, 40),
    "stepped": Case(lambda x: [np.floor(30 * bowl(x)[0]) / 30 + 0.01 * x[0]], 2, 0.0, 40),
    "rippled": Case(lambda x: [bowl(x)[0] + 0.02 * np.sin(200 * x).sum()], 2, -0.04, 40),
    "remeshed": Case(lambda x: list(disc(x) + 0.01 * chance(x).standard_normal(2)), 2, DISC_OPTIMUM, 40, cheap=True),
}

FAILING = {
    "75 % of the box, 2 variables": Case(bowl, 2, 0.0, 30, only_where(lambda x: x.max() < 0.5)),
    "80 %, optimum on the edge": Case(bowl, 2, 0.01, 30, only_where(lambda x: x[0] < 0.2)),
    "80 %, round an island, 4 variables": Case(bowl, 4, 0.0, 40, only_where(lambda x: abs(x - 0.4).max() < 0.334)),
    "75 %, reference only": Case(bowl, 2, 0.0, 20, only_where(lambda x: x.max() < 0.5), cheap=True),
    "10 % of runs": Case(bowl, 2, 0.0, 30, by_chance(0.1)),
    "30 % of runs": Case(bowl, 2, 0.0, 30, by_chance(0.3)),
}
