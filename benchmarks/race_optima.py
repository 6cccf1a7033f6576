"""Check the optima and tolerances of a set of model pairs: python benchmarks/race_optima.py physics-wider

SLSQP runs on each level from the baseline and from random designs. The last column shows how good the cheap model is.
"""

import argparse
import dataclasses
import os

os.environ.setdefault("OMP_NUM_THREADS", "1")

import numpy as np
from bookkeeping import header, row
from race_local import descend, metered
from race_meter import Meter
from race_problems import SETS, Problem


def local_optima(problem: Problem, level: int, starts: int) -> list[tuple[float, np.ndarray]]:
    """The objective and the design at which each search ended, if that is feasible, best first."""
    meter = Meter(dataclasses.replace(problem, optimum=-np.inf, budget=np.inf), np.inf)
    model, span = metered(meter, level), meter.upper - meter.lower
    points = [(problem.start(0) - meter.lower) / span, *np.random.default_rng(0).random((starts - 1, len(span)))]
    ends = [descend(model, u, maxiter=100) for u in points]
    found = [(model.values(u)[0], meter.lower + u * span) for u in ends if (model.violations(u) < 1e-6).all()]
    return sorted(found, key=lambda end: end[0])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("set", choices=[name for name in SETS if name.startswith("physics")])
    parser.add_argument("--starts", type=int, default=30)
    options = parser.parse_args()
    columns = ["Stated optimum", "Best found", "Searches on target", "Tolerance", "Baseline", "At the cheap optimum"]
    print(header(["Problem", *columns]))
    for problem in SETS[options.set]:
        cheap, reference = (local_optima(problem, level, options.starts) for level in (0, -1))
        hits = sum(value <= problem.target for value, _ in reference)
        others = [problem.evaluate(np.array(x, float), -1) for x in (problem.baseline, cheap[0][1])]
        cells = [f"{problem.optimum:g}", f"{reference[0][0]:g}", f"{hits}/{options.starts}", f"{problem.tolerance:g}"]
        cells += [f"{y[0]:g}{'' if problem.is_feasible(y) else ', infeasible'}" for y in others]
        print(row([problem.name, *cells]), flush=True)


if __name__ == "__main__":
    main()
