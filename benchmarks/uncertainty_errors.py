"""How often the stated error of a risk holds: the share of cases in which the truth lies within it.

    python benchmarks/uncertainty_errors.py                # engineering formulas
    python benchmarks/uncertainty_errors.py --set random   # random functions, on which the error was tuned

Each case draws a function, a distribution for its inputs, and a cheap fidelity. It is run with each plan, and judged
by each measure. The truth comes from 2**18 quasi-random samples.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial

import numpy as np
from bookkeeping import header, parser_for, row
from scipy import stats
from scipy.stats import qmc
from uncertainty_accuracy import borehole, cantilever

from openmdao_mfego import Mean, MeanStd, Quantile, Superquantile
from openmdao_mfego._arrays import Floats
from openmdao_mfego._uncertainty.distributions import Inputs, distribution_of
from openmdao_mfego._uncertainty.propagation import Propagation, Runs, Spread

Function = Callable[[Floats], Floats]
MEASURES = {"Mean": Mean(), "MeanStd(3)": MeanStd(3), "Quantile": Quantile(0.95), "Superquantile": Superquantile(0.95)}
# All have about zero mean and unit spread.
DISTRIBUTIONS = [stats.norm(), stats.uniform(-1.73, 3.46), stats.lognorm(0.25, -4.0, 3.9), stats.triang(0.3, -2, 4.7)]


def random_function(rng: np.random.Generator) -> tuple[Function, int]:
    d = int(rng.choice([1, 2, 3, 5, 8]))
    a, b, c = rng.normal(size=(3, d)) / np.sqrt(d)
    bend, shift = rng.uniform(0.1, 0.7), rng.uniform(-1.5, 1.5)
    kinds: list[Function] = [
        lambda u: np.exp(bend * u @ a),
        lambda u: u @ a + bend * (u @ b) * (u @ c),
        lambda u: u @ a + bend * np.sin(1.5 * u @ b + shift),
        lambda u: np.tanh(1.5 * bend * u @ a + shift / 2),
        lambda u: np.maximum(u @ a, u @ b + shift),
        lambda u: np.sqrt(1 + (bend * u @ a + shift) ** 2 + (bend * u @ b) ** 2),
        lambda u: np.prod((1 + 0.15 * bend * u) ** (3 * a * np.sqrt(d)), axis=1),
        lambda u: np.cosh(bend * (u - shift)) @ a + 0.3 * u @ b,
    ]
    return kinds[rng.integers(len(kinds))], d


def circuit(v: Floats) -> Floats:
    """The mid-point voltage of a push-pull amplifier without an output transformer."""
    first, second, feedback, third, fourth, gain = v.T
    base, loop = 12 * second / (first + second), gain * (fourth + 9)
    return ((base + 0.74) * loop + 11.35 * feedback + 0.74 * feedback * loop / third) / (loop + feedback)


def piston(v: Floats) -> Floats:
    """The time of a cycle."""
    mass, area, volume, spring, pressure, ambient, gas = v.T
    force, work = pressure * area + 19.62 * mass - spring * volume / area, pressure * volume * ambient / gas
    swept = area / (2 * spring) * (np.sqrt(force**2 + 4 * spring * work) - force)
    return 2 * np.pi * np.sqrt(mass / (spring + area**2 * work / swept**2))


def oscillator(v: Floats) -> Floats:
    """The greatest displacement under a rectangular pulse."""
    mass, stiffness, force, time = v.T
    return np.abs(2 * force / stiffness * np.sin(np.sqrt(stiffness / mass) * time / 2))


# Each with typical values of its inputs.
FORMULAS: list[tuple[Function, list[float]]] = [
    (borehole, [0.1, 25000, 89000, 1050, 90, 600, 1400, 11000]),
    (cantilever, [1, 1, 1, 1]),
    (circuit, [100, 47, 1.7, 1.8, 0.7, 175]),
    (piston, [45, 0.012, 0.006, 3000, 1e5, 293, 350]),
    (oscillator, [1, 1.1, 1, 2]),
    (lambda v: 4 * v[:, 0] / (1125 * v[:, 2]) + (v[:, 1] / (75 * v[:, 2])) ** 2, [2000, 300, 5]),  # a short column
    (lambda v: 1 / np.hypot(1 - v[:, 0] ** 2, 2 * v[:, 0] * v[:, 1]), [0.7, 0.2]),  # near a resonance
    (lambda v: np.sqrt(v[:, 0] ** 2 - v[:, 0] * v[:, 1] + v[:, 1] ** 2 + 3 * v[:, 2] ** 2), [100, 60, 30]),  # Mises
    (lambda v: np.exp(-8 / v[:, 0]), [1]),  # a rate of reaction
    (lambda v: 0.02 + 20 * np.maximum(v[:, 0] - 0.7, 0) ** 4, [0.75]),  # the rise of wave drag
    (lambda v: v[:, 0] ** 2 * np.sin(2 * v[:, 1]) / v[:, 2], [30, 0.7, 9.8]),  # the range of a projectile
    (lambda v: v[:, 0] * np.log(1 + v[:, 1] / (v[:, 2] + v[:, 3])) - v[:, 4], [3, 9, 1, 0.5, 1]),  # a rocket's speed
]


def formula(rng: np.random.Generator) -> tuple[Function, int]:
    """Each input scatters by 2 to 15 %."""
    function, typical = FORMULAS[rng.integers(len(FORMULAS))]
    scatter = rng.uniform(0.02, 0.15, len(typical))
    return lambda u: function(typical * np.exp(scatter * u)), len(typical)


SETS = {"formulas": formula, "random": random_function}


@cache
def propagation(kind: int, dimension: int, method: str) -> Propagation:
    return Propagation(Inputs({"u": distribution_of("u", DISTRIBUTIONS[kind], (dimension,))}), method, 0.05)


@cache
def samples(kind: int, dimension: int) -> Floats:
    return DISTRIBUTIONS[kind].ppf(qmc.Sobol(dimension, rng=1, bits=52).random_base2(18))


def spreads(how: Propagation, function: Function, rng: np.random.Generator) -> Iterator[tuple[str, Spread]]:
    def runs(model: Function, count: int) -> Runs:
        return Runs(values := how.plan(count).values, model(values)[:, None])

    shift, stretch = rng.normal(0, 0.2, how.inputs.size), rng.normal(1, 0.15, how.inputs.size)
    for name, count in zip(("rich", "medium", "lean"), how.run_counts, strict=True):
        yield name, how.spread(runs(function, count))
    if how.method != "sampling":
        cheap = runs(lambda u: 0.8 * function(stretch * u + shift), how.run_counts[0])
        yield "helped", how.spread(runs(function, how.helped_count), cheap)


def _again(drawn: list[Floats], _: int) -> Iterator[Floats]:
    """The draws take most of the time, and are the same for every measure."""
    return iter(drawn)


def ratios(which: str, cases: int, method: str, seed: int = 1) -> dict[tuple[str, str], list[float]]:
    """The true errors over the stated ones, by plan and measure."""
    found = defaultdict(list)
    for case in range(cases):
        rng = np.random.default_rng([seed, case])
        (function, dimension), kind = SETS[which](rng), case % len(DISTRIBUTIONS)
        values = function(samples(kind, dimension))
        truths = {name: measure(values) for name, measure in MEASURES.items()}
        for plan, spread in spreads(propagation(kind, dimension, method), function, rng):
            spread = replace(spread, alternatives=partial(_again, list(spread.alternatives(0))))
            for name, measure in MEASURES.items():
                miss = abs(measure(spread.samples) - truths[name])
                found[plan, name].append(miss / (spread.error(0, measure) + 1e-12 * np.ptp(values)))
    return found


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--set", choices=list(SETS), default="formulas")
    parser.add_argument("--cases", type=int, default=100)
    parser.add_argument("--propagation", choices=["kriging", "chaos", "sampling"], default="kriging")
    arguments = parser.parse_args()
    found = ratios(arguments.set, arguments.cases, arguments.propagation)
    print(header(["Plan", *MEASURES, "Median of true over stated"]))
    for plan in dict.fromkeys(plan for plan, _ in found):
        own = np.array([found[plan, name] for name in MEASURES])
        print(row([plan, *(f"{100 * share:.0f} %" for share in (own <= 1).mean(1)), f"{np.median(own):.2f}"]))


if __name__ == "__main__":
    main()
