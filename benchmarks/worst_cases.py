"""The MWP min-max problems, with the reference alone and with a cheap fidelity at a tenth of its cost.

    python benchmarks/worst_cases.py --seeds 3     # make the runs that are not stored, and print the table
    python benchmarks/worst_cases.py --afresh      # measure again
    python benchmarks/worst_cases.py --optima      # check the known optima by brute force

Every design is scored by its true worst case, found by dense sampling and local searches. A goal is reached by the
first reference design whose true worst case is within 1 % of the optimum (0.01 where that is 0).
"""

import os
from functools import cache

import numpy as np
from bookkeeping import header, load, parser_for, row, store
from scipy.optimize import differential_evolution, minimize
from scipy.stats import qmc

from openmdao_mfego._arrays import Floats
from openmdao_mfego.problems.minmax import MinMaxModel, mwp

RESULTS = "worst_cases"
NUMBERS = range(1, 14)
FIDELITIES = {"alone": ["high"], "helped": ["low", "high"]}
Trial = dict[str, float | None]


@cache
def unit_points(dimension: int) -> Floats:
    """Dense, with a share on the faces."""
    return np.clip(1.2 * qmc.Sobol(dimension, rng=0).random(2048) - 0.1, 0.0, 1.0)


def true_worst(model: MinMaxModel, x: Floats) -> float:
    function, low, high = model.levels["high"].function, model.interval.low, model.interval.high
    inputs = low + unit_points(len(low)) * (high - low)
    values = function(x[:, None], inputs.T)
    found = minimize(lambda u: -function(x, u), inputs[values.argmax()], bounds=np.column_stack([low, high]), tol=1e-12)
    return float(max(values.max(), -found.fun))


def check_optima(numbers: list[int]) -> None:
    print(header(["Problem", "Stated", "At the stated design", "Differential evolution"]))
    for number in numbers:
        model = mwp(number)
        bounds = np.column_stack([model.lower, model.upper])
        found = differential_evolution(lambda x, m=model: true_worst(m, x), bounds, popsize=6, maxiter=40, rng=0)
        values = model.optimum.f, true_worst(model, model.optimum.x), found.fun
        print(row([number, *(f"{value:.5f}" for value in values)]))


def trial(number: int, fidelities: list[str], seed: int) -> Trial:
    model = mwp(number)
    prob = model.problem(fidelities, seed=seed, tol="auto", disp=False, journal=False).setup()
    result, runs, optimum = prob.run_driver(), prob.driver.model_runs, model.optimum.f
    designs = (design for design in prob.driver.history if design.fidelity == "high")
    first = next((each for each in designs if true_worst(model, each.x) <= optimum + 0.01 * (abs(optimum) or 1)), None)
    reached = None if first is None else float(runs.cost[[run.number <= first.number for run in runs]].sum())
    truth, size = true_worst(model, result.best.x), abs(optimum) or 1.0
    misses = {"miss": (truth - optimum) / size, "too_mild": float(truth - result.best.f[0]) / size}
    return {"reached": reached, "cost": result.cost, "success": result.success, **misses}


def cells(trials: list[Trial]) -> list[str]:
    reached = np.median([np.inf if each["reached"] is None else each["reached"] for each in trials])
    cost, miss = np.median([each["cost"] for each in trials]), max(each["miss"] for each in trials)
    return [f"{reached:.0f}" if np.isfinite(reached) else "missed", f"{cost:.0f}", f"{100 * max(miss, 0):.2f} %"]


def table(results: dict[str, dict[str, Trial]]) -> str:
    titles = [f"{kind.capitalize()}: {title}" for kind in FIDELITIES for title in ("goal", "stop", "miss")]
    lines = [header(["MWP", "Variables + intervals", *titles, "Too mild by"])]
    for number in (number for number in NUMBERS if f"{number} helped" in results):
        model, both = mwp(number), [list(results[f"{number} {kind}"].values()) for kind in FIDELITIES]
        mild = max(each["too_mild"] for trials in both for each in trials)
        sizes = f"{len(model.lower)} + {model.n_uncertain}"
        lines.append(row([number, sizes, *cells(both[0]), *cells(both[1]), f"{100 * max(mild, 0):.3f} %"]))
    return "\n".join(lines)


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--problems", nargs="+", type=int, choices=NUMBERS, default=list(NUMBERS))
    parser.add_argument("--afresh", action="store_true", help="discard what is stored")
    parser.add_argument("--optima", action="store_true", help="only check the known optima")
    arguments = parser.parse_args()
    if arguments.optima:
        return check_optima(arguments.problems)
    os.environ["OPENMDAO_REPORTS"] = "0"
    results = {} if arguments.afresh else load(RESULTS)
    for seed in range(arguments.seeds):
        for number in arguments.problems:
            for kind, fidelities in FIDELITIES.items():
                if str(seed) not in (trials := results.setdefault(f"{number} {kind}", {})):
                    trials[str(seed)] = trial(number, fidelities, seed)
                    store(RESULTS, results)
    print(table(results))


if __name__ == "__main__":
    main()
