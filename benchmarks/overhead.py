"""The driver's own time for each run, outside the search and the model, as the history and the constraints grow.

python benchmarks/overhead.py [--runs 2000] [--constraints 5 500 10000] [--journal] [--jacobians]

The designs are random, so that the search takes no time. The time is that of the CPU, over the last tenth of the
runs, and over the tenth that ends at a fifth of them.
"""

import os
import tempfile
import time
from pathlib import Path
from typing import Any

os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENMDAO_REPORTS", "0")

import numpy as np
import openmdao.api as om
from bookkeeping import header, parser_for, row

from openmdao_mfego import MFEGODriver
from openmdao_mfego.extend import Samples, Suggestion

VARIABLES = 10


class Model(om.ExplicitComponent):
    def __init__(self, constraints: int) -> None:
        super().__init__()
        self.slopes = np.random.default_rng(0).normal(size=(constraints, VARIABLES))

    def setup(self) -> None:
        self.add_input("x", np.full(VARIABLES, 0.5))
        self.add_discrete_input("level", 1)
        self.add_output("f")
        self.add_output("g", shape=len(self.slopes))
        self.declare_partials("f", "x")
        self.declare_partials("g", "x", val=self.slopes)

    def compute(self, inputs: Any, outputs: Any, discrete_inputs: Any, discrete_outputs: Any) -> None:
        outputs["f"] = np.sum((inputs["x"] - 0.3) ** 2) + discrete_inputs["level"]
        outputs["g"] = self.slopes @ inputs["x"]

    def compute_partials(self, inputs: Any, partials: Any, discrete_inputs: Any) -> None:
        partials["f", "x"] = 2 * (inputs["x"] - 0.3)


class RandomDesigns:
    """Every twentieth is of the reference."""

    def __init__(self, runs: int) -> None:
        self.state: dict[str, Any] = {}
        self.runs, self.times = runs, list[float]()

    def suggest(self, samples: Samples, rng: np.random.Generator) -> Suggestion | str:
        self.times.append(time.process_time())
        if len(samples.x) == self.runs:
            return "the runs are made"
        return Suggestion(rng.random(VARIABLES), int(len(samples.x) % 20 == 0), gradient=True)


def milliseconds(runs: int, constraints: int, journal: Path | bool, jacobians: bool) -> list[float]:
    """Of one round of the loop, early and late. It includes OpenMDAO's run of the model, and its totals."""
    strategy, prob = RandomDesigns(runs), om.Problem()
    prob.model.add_subsystem("model", Model(constraints), promotes=["*"])
    prob.model.add_design_var("x", lower=0.0, upper=1.0)
    prob.model.add_objective("f")
    prob.model.add_constraint("g", upper=6.0)
    prob.driver = MFEGODriver(budget=runs, seed=0, disp=False, journal=journal)
    prob.driver._new_strategy = lambda *_: strategy
    prob.driver.add_fidelity("cheap", cost=0.001, inputs={"level": 0}, gradient_cost=0.0 if jacobians else None)
    prob.driver.add_fidelity("fine", cost=1.0, inputs={"level": 1})
    prob.setup()
    prob.run_driver()
    rounds = 1e3 * np.diff(strategy.times)
    return [float(np.median(part)) for part in (rounds[runs // 10 : runs // 5], rounds[-runs // 10 :])]


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--runs", type=int, default=2000)
    parser.add_argument("--constraints", type=int, nargs="+", default=[5, 500, 10_000])
    parser.add_argument("--journal", action="store_true")
    parser.add_argument("--jacobians", action="store_true", help="take one with each cheap run")
    args = parser.parse_args()
    print(header(["Constraints", f"ms a run at {args.runs // 5} runs", f"at {args.runs}"]))
    for constraints in args.constraints:
        with tempfile.TemporaryDirectory() as folder:
            os.environ["OPENMDAO_WORKDIR"] = folder
            found = milliseconds(args.runs, constraints, args.journal and Path(folder) / "study.jsonl", args.jacobians)
        print(row([constraints, *(f"{each:.2f}" for each in found)]), flush=True)


if __name__ == "__main__":
    main()
