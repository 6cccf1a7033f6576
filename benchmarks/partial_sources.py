"""Cost to reach the optimum with cheap sources that lack variables or responses.

    python benchmarks/partial_sources.py [--seeds N] [--ways WAY ...] [problem ...]

"told" is the default search. "untold" has the same sources, but does not know which variables they lack, and
"alone" has only the reference.
"""

import argparse
import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from openmdao_mfego._study.goals import Constraint, Goals, Objective
from openmdao_mfego._study.records import Source
from openmdao_mfego._study.space import DesignSpace, Variable
from openmdao_mfego._study.study import Limits, Study
from openmdao_mfego.methods import build_strategy

WAYS = ("told", "untold", "alone")
BUDGET = 50.0


@dataclass(frozen=True)
class Case:
    """Over the unit cube. `models` has a cost and a function for each level, whose arguments are its variables."""

    models: list[tuple[float, Callable]]
    target: float
    constraints: tuple[Constraint, ...] = ()


def wing(a: float, re: float, m: float) -> float:
    return (a - 0.6) ** 2 + 0.2 * np.sin(8 * a) + 0.3 * (re - 0.3) ** 2 + 0.2 * (m - 0.7) ** 2


def branin(a: float, b: float) -> float:
    u, v = 15 * a - 5, 15 * b
    return ((v - 5.1 * u**2 / (4 * np.pi**2) + 5 * u / np.pi - 6) ** 2 + 9.6 * np.cos(u) + 10 + 5 * a) / 50


def hartmann(a: float, b: float, c: float) -> float:
    widths = np.array([[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]])
    centres = 1e-4 * np.array([[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381, 5743, 8828]])
    return -np.array([1, 1.2, 3, 3.2]) @ np.exp(-(widths * (np.array([a, b, c]) - centres) ** 2).sum(1))


def spar(a: float, b: float, c: float, d: float) -> tuple[float, float]:
    mass = branin(a, b) + 0.5 * (c - 0.2) ** 2 + 0.4 * (d - 0.3) ** 2 + 0.2 * a * c
    return mass, 1.2 - c - 0.7 * d - 0.2 * np.sin(3 * b)


def stack(a: float, b: float, c: float, d: float, e: float) -> float:
    return hartmann(a, b, c) * (1 - 0.6 * (d - 0.7) ** 2) + 1.5 * (e - 0.2 - 0.3 * d) ** 2


def coupled(a: float, b: float, c: float) -> float:
    return branin(a + 0.15 * (c - 0.5), b) * (1 + 0.5 * c) + 0.6 * np.cos(5 * c + 0.3) + 0.3 * b * c


# Each target is a little above the least value, which is the best of 60 local descents.
CASES = {
    "wing": Case([(0.05, lambda a: (a - 0.6) ** 2 + 0.2 * np.sin(8 * a) + 0.1), (1.0, wing)], -0.199896 + 1e-3),
    "spar": Case(
        [(0.05, lambda a, b: (0.9 * branin(a, b) + 0.1 * b, np.nan)), (1.0, spar)],
        0.169234 + 5e-3,
        (Constraint("stress", upper=0.0),),
    ),
    "stack": Case(
        [
            (0.02, lambda a, b, c: 0.8 * hartmann(a, b, c) + 0.2 * a),
            (0.15, lambda a, b, c, d: stack(a, b, c, d, 0.35) + 0.1 * b),
            (1.0, stack),
        ],
        -3.86278 + 0.02,
    ),
    "coupled": Case([(0.1, lambda a, b: branin(a, b)), (1.0, coupled)], -0.495602 + 5e-3),
    "limit": Case(
        [(0.05, lambda b, c, d: (np.nan, 1.1 - c - 0.6 * d - 0.2 * np.sin(3 * b))), (1.0, spar)],
        0.169234 + 5e-3,
        (Constraint("stress", upper=0.0),),
    ),
}


def arguments(function: Callable) -> tuple[str, ...]:
    return function.__code__.co_varnames[: function.__code__.co_argcount]


def cost_to_target(case: Case, way: str, seed: int) -> float:
    """Infinite if the budget runs out first."""
    names, goals = arguments(case.models[-1][1]), Goals([Objective("f")], case.constraints)
    start = np.random.default_rng([1, seed]).random(len(names))
    sources, functions = [], {}
    for level, (cost, function) in enumerate(case.models[-1:] if way == "alone" else case.models):
        absent = np.isnan(np.ravel(function(*start[: len(arguments(function))])))
        responses = frozenset(each.name for each, lacks in zip(goals.responses, absent, strict=True) if lacks)
        source = Source(str(level), cost, missing_responses=responses)
        variables = frozenset(names) - set(arguments(function))
        sources.append(replace(source, missing_variables=variables) if way == "told" else source)
        functions[source.name] = function
    space = DesignSpace([Variable(name, 0.0, 1.0) for name in names])
    study = Study(space, goals, sources, build_strategy(), Limits(BUDGET, target=case.target), seed, start)
    while run := study.ask():
        function = functions[run.fidelity]
        study.tell(run, function(*(run.design[name] for name in arguments(function))))
    best = study.best
    return study.history.spent if best and best.feasible and best.f[0] <= case.target else np.inf


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("problems", nargs="*", default=list(CASES))
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--ways", nargs="+", choices=WAYS, default=WAYS)
    options = parser.parse_args()
    for name in options.problems:
        for way in options.ways:
            began = time.process_time()
            costs = np.array([cost_to_target(CASES[name], way, seed) for seed in range(options.seeds)])
            print(
                f"{name:8} {way:7} median {np.median(costs):5.1f}, mean {np.minimum(costs, BUDGET).mean():5.1f}, "
                f"missed {np.isinf(costs).sum()}, CPU {time.process_time() - began:.0f} s",
                flush=True,
            )


if __name__ == "__main__":
    main()
