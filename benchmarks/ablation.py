"""What each mechanism of the default search buys: the cost with it switched off, over the cost with it.

    python benchmarks/ablation.py [--seeds 3] [mechanism ...]

Each is tried on problems of the kind that it is for. A ratio above one means that it helps.
"""

import json
import os
import tempfile
import warnings
from contextlib import AbstractContextManager
from functools import cache, partial
from unittest.mock import patch

os.environ.setdefault("OMP_NUM_THREADS", "1")

import numpy as np
from bookkeeping import header, parser_for, row
from race import race
from race_problems import SETS, Problem

from openmdao_mfego import _constants
from openmdao_mfego._search import strategy


def wells(x: np.ndarray, wide: float, narrow: float) -> float:
    return -wide * np.exp(-((x - 0.25) ** 2).sum() / 0.1) - narrow * np.exp(-((x - 0.8) ** 2).sum() / 0.06)


def cone(x: np.ndarray, tilt: float) -> float:
    return np.linalg.norm(x - 0.37) + tilt * x[0]


# A cheap model that ranks two basins wrongly, and a pointed optimum that is wanted to four digits.
RANKED_WRONGLY = [(0.02, partial(wells, wide=1.1, narrow=0.9)), (1.0, partial(wells, wide=1.0, narrow=1.1))]
TRAPS = [
    Problem("wells", [(0.0, 1.0)] * 3, RANKED_WRONGLY, -1.1, 0.02, 30),
    Problem("cone", [(0.0, 1.0)] * 2, [(0.2, partial(cone, tilt=0.3)), (1.0, partial(cone, tilt=0.0))], 0.0, 1e-4, 60),
]
PROBLEMS = {problem.name: problem for problems in [*SETS.values(), TRAPS] for problem in problems}
GENERAL = ["ariyarit_camel", "sellar", "yaw", "ascent", "absorber"]


def constants(**changes: object) -> AbstractContextManager:
    return patch.multiple(_constants, **changes)


# Mechanism -> what switches it off, the problems, and the runner.
MECHANISMS = {
    "greed": (constants(GREED=1e-9), GENERAL, "mfego"),
    "early trust": (constants(DOUBT=(1.0, 0.0)), GENERAL, "mfego"),
    "inward": (constants(INWARD=0.0), GENERAL, "mfego"),
    "borrowed lengths": (constants(BORROWED=0.0), GENERAL, "mfego"),
    "shifts": (constants(MOST_SHIFTS=0), ["park_camel", "ariyarit_camel", "absorber"], "mfego"),
    "compression": (constants(STEEP_ODDS=np.inf), ["steep_goldstein", "steep_beale"], "mfego"),
    "false results": (constants(FALSE_SCORE=np.inf), ["unstable_himmelblau", "unstable_hartmann"], "mfego"),
    "unrelated sources": (constants(UNRELATED_ODDS=np.inf), ["useless_source", "sasena"], "mfego"),
    "cross terms": (constants(MOST_OBLIQUE=0), ["steep_beale", "lam_rosenbrock"], "mfego_single"),
    "closer look": (patch.object(strategy.TrustRegion, "round_best", lambda *_: None), ["cone"], "mfego"),
    "restarts": (patch.object(strategy, "restart", lambda _: None), ["wells"], "mfego"),
    "descent": (constants(DESCENT_COST=None), ["wing", "ascent", "truss"], "mfego_adjoint"),
    "margin": (constants(MARGIN=0.0), ["wing", "ascent", "truss"], "mfego_adjoint"),
    "probes": (constants(PROBES=(0.0, 0)), ["yaw"], "mfego_adjoint"),
}


def cost(runner: str, name: str, seed: int) -> float:
    found = race(runner, PROBLEMS[name], seed, cpu_limit=8)
    return found["cost"] if found["ending"] == "target" else PROBLEMS[name].budget


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("mechanisms", nargs="*", help=json.dumps(list(MECHANISMS)))
    parser.add_argument("--seeds", type=int, default=3)
    options, with_all = parser.parse_args(), cache(cost)
    warnings.simplefilter("ignore")
    print(header(["Switched off", "Problems", "Ratio", "Standard error of its log"]))
    for mechanism in options.mechanisms or MECHANISMS:
        switched_off, names, runner = MECHANISMS[mechanism]
        cases = [(runner, name, seed) for name in names for seed in range(options.seeds)]
        before = [with_all(*case) for case in cases]
        with switched_off:
            logs = np.log([cost(*case) for case in cases]) - np.log(before)
        error = logs.std(ddof=1) / np.sqrt(len(logs))
        print(row([mechanism, ", ".join(names), f"{np.exp(logs.mean()):.2f}", f"{error:.2f}"]), flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as os.environ["OPENMDAO_WORKDIR"]:
        main()
