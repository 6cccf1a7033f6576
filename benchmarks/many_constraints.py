"""The driver's CPU time as the entries of a constraint grow: python benchmarks/many_constraints.py

A cantilever with six depths has its stress limited at 5, 500 or 10,000 stations, and its sag at the tip. The cheap
model leaves out the beam's own weight and shear. Each study spends the same budget. The model's own time is left out.
"""

import os
import resource
import time
from statistics import median

os.environ.setdefault("OMP_NUM_THREADS", "1")

import numpy as np
import openmdao.api as om
from bookkeeping import header, parser_for, row
from scipy.integrate import cumulative_trapezoid

from openmdao_mfego import MFEGODriver

DEPTHS, GRID = 6, np.linspace(0, 1, 401)  # from the tip to the root


class Cantilever(om.ExplicitComponent):
    def initialize(self) -> None:
        self.options.declare("entries", types=int)
        self.seconds = 0.0

    def setup(self) -> None:
        self.add_input("depths", np.full(DEPTHS, 1.3))
        self.add_discrete_input("fine", True)
        self.add_output("volume")
        self.add_output("usage", shape=self.options["entries"])

    def compute(self, inputs: dict, outputs: dict, discrete_inputs: dict, discrete_outputs: dict) -> None:
        started, fine = time.process_time(), discrete_inputs["fine"]
        depth = np.interp(GRID, np.linspace(0, 1, DEPTHS), inputs["depths"])
        shear = 1 + 0.5 * fine * cumulative_trapezoid(depth, GRID, initial=0)
        moment = cumulative_trapezoid(shear, GRID, initial=0)
        stress = np.hypot(moment / depth**2, 0.25 * fine * shear / depth)
        stations = np.linspace(0, 1, self.options["entries"])[1:]
        outputs["volume"] = depth.mean()
        outputs["usage"] = np.append(np.interp(stations, GRID, stress), np.mean(moment * GRID / depth**3) / 0.45)
        self.seconds += time.process_time() - started


def study(entries: int, budget: float, seed: int) -> tuple[float, int, float]:
    """The driver's CPU seconds, its number of runs, and the least feasible volume."""
    prob = om.Problem(driver=MFEGODriver(budget=budget, seed=seed, disp=False, journal=False), reports=False)
    beam = prob.model.add_subsystem("beam", Cantilever(entries=entries), promotes=["*"])
    prob.model.add_design_var("depths", lower=0.2, upper=1.6)
    prob.model.add_objective("volume")
    prob.model.add_constraint("usage", upper=1.0)
    prob.driver.add_fidelity("cheap", cost=0.1, inputs={"fine": False})
    prob.driver.add_fidelity("fine", cost=1.0, inputs={"fine": True})
    prob.setup()
    started = time.process_time()
    success = prob.run_driver().success
    seconds = time.process_time() - started - beam.seconds
    return seconds, len(prob.driver.history), prob.get_val("volume")[0] if success else np.inf


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--entries", nargs="+", type=int, default=[5, 500, 10_000])
    parser.add_argument("--budget", type=float, default=20)
    parser.add_argument("--seeds", type=int, default=3)
    options = parser.parse_args()

    study(5, 4, 0)  # The first study of a process also imports modules.
    print(header(["Entries", "CPU s", "Over the first row's", "Runs", "Least volume", "Peak memory, MB"]))
    first = None
    for entries in options.entries:
        studies = [study(entries, options.budget, seed) for seed in range(options.seeds)]
        seconds, runs, volume = map(median, zip(*studies, strict=True))
        first, peak = first or seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
        print(row([f"{entries:,}", f"{seconds:.1f}", f"{seconds / first:.1f}", f"{runs:g}", f"{volume:.4f}", peak]))


if __name__ == "__main__":
    main()
