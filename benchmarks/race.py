"""Race the driver against its peers: the cost to reach each problem's target, over the best peer's.

    python benchmarks/race.py                        run the driver on the core problems, then print the table
    python benchmarks/race.py --set physics --runners mfego mfego_adjoint
    python benchmarks/race.py --set physics-wider --runners slsqp cobyqa --seeds 5
    python benchmarks/race.py --set core physics --runners        the tables alone, from the stored runs

A run replaces the stored one of the same runner, problem and seed. `--results FILE` keeps new runs in a file of their
own instead, and sets them against the stored runs of the peers.
"""

import argparse
import importlib
import itertools
import json
import os
import tempfile
import warnings
from pathlib import Path

for variable in ("OMP_NUM_THREADS", "RAYON_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

from race_meter import Meter, RaceOver  # noqa: E402
from race_problems import SETS, Problem  # noqa: E402
from race_report import OURS, draw_progress, load, print_tables  # noqa: E402
from race_runners import RUNNERS  # noqa: E402

RESULTS = Path(__file__).with_name("results") / "race.jsonl"


def race(runner: str, problem: Problem, seed: int, cpu_limit: float, kind: type[Meter] = Meter) -> dict:
    run, module = RUNNERS[runner]
    importlib.import_module(module)
    meter = kind(problem, cpu_limit)
    try:
        run(meter, seed)
    except RaceOver:
        pass
    except Exception as error:
        meter.ending = f"crash: {error!r:.100}" if meter.ending == "stopped" else meter.ending
    return {
        "runner": runner,
        "problem": problem.name,
        "seed": seed,
        "ending": meter.ending,
        "cost": round(meter.cost, 3),
        "calls": meter.calls,
        "jacobians": meter.jacobians,
        "cpu": round(meter.cpu, 3),
        "pause": round(meter.longest_pause, 3),
        "progress": [[cost, float(f"{value:.7g}")] for cost, value in meter.progress],
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--set", nargs="+", choices=SETS, default=["core"])
    parser.add_argument("--problems", nargs="*", help="only these problems of the set")
    parser.add_argument("--runners", nargs="*", choices=RUNNERS, default=["mfego"])
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--cpu-limit", type=float, default=120, help="seconds for one run")
    parser.add_argument("--results", type=Path, default=RESULTS)
    parser.add_argument("--plot", type=Path, help="where to draw the best value against cost")
    options = parser.parse_args()
    sets = [[p for p in SETS[name] if not options.problems or p.name in options.problems] for name in options.set]
    problems = [problem for chosen in sets for problem in chosen]
    if unknown := set(options.problems or []) - {problem.name for problem in problems}:
        parser.error(f"{', '.join(sorted(unknown))}: not in the set {' or '.join(options.set)}")

    warnings.simplefilter("ignore")
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    with tempfile.TemporaryDirectory() as scratch, options.results.open("a") as results:
        os.environ["OPENMDAO_WORKDIR"] = scratch
        for problem, seed, runner in itertools.product(problems, seeds, options.runners):
            if runner != "botorch_mf" or not problem.n_constraints + problem.n_equalities:
                row = race(runner, problem, seed, options.cpu_limit)
                print(json.dumps(row, separators=(",", ":")), file=results, flush=True)
    runs = load(options.results)
    runs |= {key: rows for key, rows in load(RESULTS).items() if key[0] not in OURS and key not in runs}
    for chosen in filter(None, sets):
        print_tables(chosen, runs)
    if options.plot:
        draw_progress(problems, runs, options.plot)


if __name__ == "__main__":
    main()
