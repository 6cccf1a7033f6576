"""Time and memory of a proposal as the data grow: python benchmarks/scale.py

Ten variables, with ten cheap results for each expensive one. The first proposal also estimates the
hyper-parameters, and the next reuses them. Memory is the process's peak so far.
"""

import os

os.environ.setdefault("OMP_NUM_THREADS", "1")

import resource
import time

import numpy as np
from bookkeeping import header, row
from race_problems.functions import chain

from openmdao_mfego import AskTell, Variable

NAMES = [f"x{i}" for i in range(10)]


def results(count: int, hardening: float, rng: np.random.Generator) -> dict[str, np.ndarray]:
    x = rng.uniform(-1, 1, (count, len(NAMES)))
    return {**dict(zip(NAMES, x.T, strict=True)), "f": np.array([chain(design, hardening) for design in x])}


def main() -> None:
    print(header(["Cheap + expensive points", "First proposal, CPU s", "Next proposal, CPU s", "Peak memory, MB"]))
    for expensive in (20, 200, 2000):
        rng = np.random.default_rng(0)
        data = {"cheap": results(10 * expensive, 0.0, rng), "fine": results(expensive, 1.0, rng)}
        study = AskTell(
            [Variable(name, -1, 1) for name in NAMES], "f", fidelities={"cheap": 0.1, "fine": 1}, data=data, seed=0
        )
        seconds = []
        for _ in range(2):
            started = time.process_time()
            proposal = study.ask()
            seconds.append(time.process_time() - started)
            study.tell(proposal, chain(proposal.x, float(proposal.fidelity == "fine")))
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        print(row([f"{10 * expensive:,} + {expensive:,}", *(f"{s:.2f}" for s in seconds), f"{peak:.0f}"]), flush=True)


if __name__ == "__main__":
    main()
