"""How much sooner several workers reach the Hartmann 3-D target than one, and at what extra cost.

    python benchmarks/parallel.py [--seeds 8] [--fidelities 1] [--seconds 2]

The model sleeps for a time in proportion to its cost. Times are wall-clock, from the start of `run_driver`
to the first reference run within 0.01 of the optimum, and include the search and the journal. Costs are
those of the whole study, with the runs that were still under way then. Studies run side by side, as they
mostly sleep. On a busy machine the search takes longer, and the speed-up falls: raise --seconds.
"""

import os
import statistics
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import openmdao.api as om
from bookkeeping import parser_for
from race_problems.core import rough_hartmann

from openmdao_mfego import MFEGODriver

TARGET = -3.86278 + 0.01
BUDGET = 50


class SleepingHartmann(om.ExplicitComponent):
    def initialize(self) -> None:
        self.options.declare("seconds", types=float, desc="Mean time of a reference run.")

    def setup(self) -> None:
        self.add_input("x", np.zeros(3))
        self.add_input("steps_down", 0.0)
        self.add_output("f")
        self.declare_partials("f", "x", method="fd")

    def compute(self, inputs: dict, outputs: dict) -> None:
        x, steps = inputs["x"], inputs["steps_down"].item()
        # Each step down costs a tenth. Real runs differ in length, here by up to a quarter either way.
        time.sleep(self.options["seconds"] * 0.1**steps * (0.75 + 0.5 * (1e3 * x.sum() % 1)))
        outputs["f"] = rough_hartmann(steps)(x)


def study(workers: int, seed: int, fidelities: int, seconds: float) -> tuple[float, float, bool]:
    """The time to the target, the cost, and whether the target was reached."""
    with tempfile.TemporaryDirectory() as folder:
        os.environ["OPENMDAO_WORKDIR"] = folder
        driver = MFEGODriver(budget=BUDGET, target=TARGET, seed=seed, workers=workers, disp=False)
        for steps in reversed(range(fidelities)):
            driver.add_fidelity(f"{steps} down", cost=0.1**steps, inputs={"steps_down": steps})
        prob = om.Problem(driver=driver, reports=False)
        prob.model.add_subsystem("hartmann", SleepingHartmann(seconds=seconds), promotes=["*"])
        prob.model.add_design_var("x", lower=0.0, upper=1.0)
        prob.model.add_objective("f")
        prob.setup()
        prob.set_val("x", np.random.default_rng(seed).random(3))
        started = time.time()
        result = prob.run_driver()
    if result.interrupted:
        os._exit(1)  # breaks the pool, which would otherwise start the next study
    hits = [run.finished for run in driver.history if run.cost == 1 and run.f[0] <= TARGET]
    return min(hits, default=time.time()) - started, result.cost, bool(hits)


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--seeds", type=int, default=8)
    parser.add_argument("--workers", type=int, default=4)
    parser.add_argument("--fidelities", type=int, default=1, choices=(1, 2, 3))
    parser.add_argument("--seconds", type=float, default=2.0, help="mean time of a reference run")
    arguments = parser.parse_args()
    rows = {}
    with ProcessPoolExecutor(4) as pool:
        for workers in (1, arguments.workers):
            settings = arguments.fidelities, arguments.seconds
            rows[workers] = [pool.submit(study, workers, seed, *settings) for seed in range(arguments.seeds)]
    means = []
    for workers, futures in rows.items():
        times, costs, reached = zip(*(future.result() for future in futures), strict=True)
        means.append((statistics.geometric_mean(times), statistics.geometric_mean(costs)))
        print(
            f"workers={workers}: {means[-1][0]:.1f} s, cost {means[-1][1]:.1f}, "
            f"target reached {sum(reached)}/{len(reached)}; seconds by seed {[round(each) for each in times]}"
        )
    (time_1, cost_1), (time_n, cost_n) = means[0], means[-1]
    print(f"{time_1 / time_n:.2f} times sooner, at {cost_n / cost_1 - 1:+.0%} cost (geometric means)")


if __name__ == "__main__":
    main()
