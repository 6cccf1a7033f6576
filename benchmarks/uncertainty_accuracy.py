"""Runs needed for a 95 % superquantile within 1 %: local surrogates against Monte Carlo.

    python benchmarks/uncertainty_accuracy.py

A surrogate's figure is the fewest runs, of 2d + 1, 4d + 1, 6d + 1 and so on, from which two plans in a row are
within 1 %. Monte Carlo's is the sample size at which the root-mean-square error falls to 1 %, measured over 400
samples of 2,000 runs and scaled by the inverse square root. The truth comes from 2**21 quasi-random samples.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from bookkeeping import header, row, store
from scipy import stats
from scipy.stats import qmc

from openmdao_mfego import Superquantile
from openmdao_mfego._arrays import Floats
from openmdao_mfego._uncertainty.distributions import Inputs, distribution_of
from openmdao_mfego._uncertainty.propagation import Propagation, Runs, Spread

MEASURE, TOLERANCE = Superquantile(0.95), 0.01
Function = Callable[[Floats], Floats]


def cantilever(u: Floats) -> Floats:
    """Tip deflection from the load, the length, the modulus and the height."""
    return u[:, 0] * u[:, 1] ** 3 / (u[:, 2] * u[:, 3] ** 3)


def borehole(u: Floats) -> Floats:
    """Harper and Gupta's flow of water through a borehole."""
    well, reach, upper, head, lower, foot, length, conductivity = u.T
    log = np.log(reach / well)
    return (
        2 * np.pi * upper * (head - foot) / (log * (1 + upper / lower) + 2 * length * upper / (well**2 * conductivity))
    )


_LOW = np.array([0.05, 100, 63070, 990, 63.1, 700, 1120, 9855])
_HIGH = np.array([0.15, 50000, 115600, 1110, 116, 820, 1680, 12045])
CASES: dict[str, tuple[Function, Any, int]] = {
    "sinh of a normal": (lambda u: np.sinh(u[:, 0]), stats.norm(), 1),
    "reciprocal of a lognormal": (lambda u: 1 / u[:, 0], stats.lognorm(0.5), 1),
    "kink, abs(u - 0.4)": (lambda u: np.abs(u[:, 0] - 0.4), stats.norm(), 1),
    "Korondi's cosh term": (lambda u: np.cosh(0.35 * u).sum(1), stats.norm(), 2),
    "cantilever": (cantilever, stats.lognorm([0.2, 0.03, 0.1, 0.05]), 4),
    "borehole": (borehole, stats.uniform(_LOW, _HIGH - _LOW), 8),
}


def monte_carlo_runs(function: Function, distribution: Any, dimension: int, truth: float) -> int:
    rng, size = np.random.default_rng(0), 2000
    found = [MEASURE(function(distribution.rvs((size, dimension), random_state=rng))) for _ in range(400)]
    return round(size * np.mean((np.array(found) / truth - 1) ** 2) / TOLERANCE**2)


def surrogate_figures(function: Function, inputs: Inputs, method: str, truth: float) -> dict[str, Any]:
    how = Propagation(inputs, method, MEASURE.rarity)

    def spread_of(count: int) -> Spread:
        values = how.plan(count).values
        return how.spread(Runs(values, function(values)[:, None]))

    def error(count: int) -> float:
        return (MEASURE(spread_of(count).samples) - truth) / truth

    step, default = 2 * inputs.dimension, how.run_counts[0]
    counts = range(step + 1, 10 * step, step)
    needed = next((n for n in counts if all(abs(error(m)) <= TOLERANCE for m in (n, n + step))), None)
    estimate = spread_of(default).error(0, MEASURE) / truth
    return {"needed": needed, "default": default, "error": error(default), "estimate": estimate}


def main() -> None:
    results: dict[str, Any] = {}
    runs_needed = ["Monte Carlo", "Kriging", "Chaos", "Ratio"]
    print(header(["Response", "Inputs", *runs_needed, "Default runs", "Error", "Estimated"]))
    for name, (function, distribution, dimension) in CASES.items():
        levels = qmc.Sobol(dimension, rng=1, bits=52).random_base2(21)
        truth = MEASURE(function(distribution.ppf(levels)))
        inputs = Inputs({"u": distribution_of("u", distribution, (dimension,))})
        plain = monte_carlo_runs(function, distribution, dimension, truth)
        kriging, chaos = (surrogate_figures(function, inputs, method, truth) for method in ("kriging", "chaos"))
        results[name] = {"truth": truth, "monte_carlo": plain, "kriging": kriging, "chaos": chaos}
        ratio = f"{plain / kriging['needed']:,.0f}" if kriging["needed"] else "missed"
        cells = [name, dimension, f"{plain:,}", kriging["needed"], chaos["needed"] or "missed", ratio]
        cells += [kriging["default"], f"{100 * kriging['error']:+.2f} %", f"{100 * kriging['estimate']:.2f} %"]
        print(row(cells))
    store("uncertainty_accuracy", results)


if __name__ == "__main__":
    main()
