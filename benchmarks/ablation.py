"""What each mechanism of the default search buys: the cost with it switched off, over the cost with it.

    python benchmarks/ablation.py [--seeds 3] [mechanism ...]

Each is tried on problems of the kind that it is for. A ratio above one means that it helps.
"""

import json
import os
import tempfile
import warnings
from functools import cache
from unittest.mock import patch

os.environ.setdefault("OMP_NUM_THREADS", "1")

import numpy as np
from bookkeeping import header, parser_for, row
from race import race
from race_problems import SETS

from openmdao_mfego import _constants

PROBLEMS = {problem.name: problem for problems in SETS.values() for problem in problems}
GENERAL = ["ariyarit_camel", "sellar", "ascent", "absorber"]
# Mechanism -> the constants that switch it off, the problems, and the runner.
MECHANISMS = {
    "greed": ({"GREED": 1e-9}, GENERAL, "mfego"),
    "early trust": ({"DOUBT": (1.0, 0.0)}, GENERAL, "mfego"),
    "inward": ({"INWARD": 0.0}, GENERAL, "mfego"),
    "margin": ({"MARGIN": 0.0}, ["ascent", "tight_g06", "g24_half_price"], "mfego"),
    "shifts": ({"MOST_SHIFTS": 0}, ["park_camel", "ariyarit_camel", "absorber"], "mfego"),
    "compression": ({"STEEP_ODDS": np.inf}, ["steep_goldstein", "steep_beale"], "mfego"),
    "false results": ({"FALSE_SCORE": np.inf}, ["unstable_himmelblau", "unstable_hartmann"], "mfego"),
    "unrelated sources": ({"UNRELATED_ODDS": np.inf}, ["useless_source", "sasena"], "mfego"),
    "descent": ({"DESCENT_COST": None}, ["ascent", "reactor"], "mfego_adjoint"),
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
        changes, names, runner = MECHANISMS[mechanism]
        cases = [(runner, name, seed) for name in names for seed in range(options.seeds)]
        before = [with_all(*case) for case in cases]
        with patch.multiple(_constants, **changes):
            logs = np.log([cost(*case) for case in cases]) - np.log(before)
        error = logs.std(ddof=1) / np.sqrt(len(logs))
        print(row([mechanism, ", ".join(names), f"{np.exp(logs.mean()):.2f}", f"{error:.2f}"]), flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as os.environ["OPENMDAO_WORKDIR"]:
        main()
