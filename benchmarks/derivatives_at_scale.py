"""The driver with derivatives on large problems, to a tight optimality, and with noisy derivatives.

    python benchmarks/derivatives_at_scale.py                     the driver in all three trials, then the tables
    python benchmarks/derivatives_at_scale.py --trials large --problems beam_100 --seeds 1
    python benchmarks/derivatives_at_scale.py --runners slsqp_adjoint ipopt_adjoint      IPOPT needs pyoptsparse
    python benchmarks/derivatives_at_scale.py --runners           the tables alone, from the stored runs

large    OpenMDAO's beam and an OpenAeroStruct wing, each with 100 variables, 200 constraints and two meshes.
tight    The same with 10 and 12 variables, until a reference run has a first-order optimality of 1e-6.
noisy    Each entry of each Jacobian has a random error of 5 %.

The rules are those of race.py: a Jacobian costs as much as a run, and a miss counts as the budget.
"""

import json
import os
import resource
import tempfile
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path

os.environ.setdefault("OMP_NUM_THREADS", "1")

import numpy as np
from bookkeeping import RESULTS, parser_for
from race import race
from race_meter import Meter
from race_problems import SETS, Problem
from race_problems.flaws import chance
from race_problems.physics.adjoint import LARGE, SMALL
from race_report import OURS, load, print_tables
from race_runners import RUNNERS
from scipy.optimize import nnls

STORED = RESULTS / "derivatives_at_scale.jsonl"
OPTIMALITY, NOISE = 1e-6, 0.05


class OptimalityMeter(Meter):
    """Ends the race at a run that meets the first-order conditions, by derivatives that it does not charge for."""

    def is_on_target(self, x: np.ndarray, y: np.ndarray) -> bool:
        if y[0] > self.problem.target or y[1:].max() > OPTIMALITY:
            return False
        # In the unit cube: the gradient of the Lagrangian, and each multiplier times its slack.
        span, identity = self.upper - self.lower, np.eye(len(x))
        slopes = self._timed(self.problem.jacobian, x, self.top) * span
        normals = np.vstack([slopes[1:], -identity, identity])
        slacks = np.concatenate([y[1:], (self.lower - x) / span, (x - self.upper) / span])
        system, wanted = np.vstack([normals.T, np.diag(slacks)]), np.append(-slopes[0], 0 * slacks)
        return bool(np.abs(system @ nnls(system, wanted)[0] - wanted).max() <= OPTIMALITY)


def with_noise(problem: Problem) -> Problem:
    def jacobian(x: np.ndarray, level: int) -> np.ndarray:
        exact = problem.jacobian(x, level)
        return exact * (1 + NOISE * chance(np.append(x, level)).standard_normal(exact.shape))

    jacobians = [partial(jacobian, level=level) for level in range(len(problem.levels))]
    return replace(problem, name=f"{problem.name}, noisy", jacobians=jacobians)


# The problems, the meter and the number of seeds.
TRIALS = {
    "large": (LARGE, Meter, 2),
    "tight": ([replace(each, name=f"{each.name}, tight", budget=300) for each in SMALL], OptimalityMeter, 3),
    "noisy": ([with_noise(each) for each in (*SMALL, *SETS["physics-wider"])], Meter, 5),
}


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--trials", nargs="+", choices=TRIALS, default=list(TRIALS))
    parser.add_argument("--problems", nargs="+", help="only these, such as beam_100 or lens")
    parser.add_argument("--runners", nargs="*", choices=RUNNERS, default=["mfego_adjoint"])
    parser.add_argument("--seeds", type=int, help="by default 2, 3 and 5 for the three trials")
    parser.add_argument("--cpu-limit", type=float, default=600, help="seconds for one run, without the model's")
    parser.add_argument("--results", type=Path, default=STORED, help="another file for new runs")
    options = parser.parse_args()

    warnings.simplefilter("ignore")
    for trial in options.trials:
        problems, meter, seeds = TRIALS[trial]
        problems = [p for p in problems if not options.problems or p.name.partition(",")[0] in options.problems]
        with tempfile.TemporaryDirectory() as scratch, options.results.open("a") as results:
            os.environ["OPENMDAO_WORKDIR"] = scratch
            for problem in problems:
                for seed in range(options.seeds or seeds):
                    for runner in options.runners:
                        row = race(runner, problem, seed, options.cpu_limit, meter)
                        row["peak_mb"] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
                        print(json.dumps(row, separators=(",", ":")), file=results, flush=True)
        runs = load(options.results)
        runs |= {key: rows for key, rows in load(STORED).items() if key[0] not in OURS and key not in runs}
        print_tables(problems, runs)
        if ours := [row for problem in problems for row in runs["mfego_adjoint", problem.name]]:
            pause, memory = (max(row[key] for row in ours) for key in ("pause", "peak_mb"))
            print(f"The slowest proposal took {pause:.1f} CPU s. The process, models included, took {memory} MB.")


if __name__ == "__main__":
    main()
