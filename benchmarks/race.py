"""Race the driver against its peers: the cost to reach each problem's target.

    python benchmarks/race.py                        every runner on the core problems, then the report
    python benchmarks/race.py --set wider --runners mfego egobox --seeds 5
    python benchmarks/race.py --runners              the report alone, from the stored runs

A run replaces the stored one of the same runner, problem and seed.
"""

import argparse
import importlib
import json
import os
import tempfile
import warnings
from pathlib import Path

for variable in ("OMP_NUM_THREADS", "RAYON_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

from race_problems import SETS, Problem  # noqa: E402
from race_report import draw_progress, load, print_tables  # noqa: E402
from race_runners import RUNNERS, Meter, RaceOver  # noqa: E402

RESULTS = Path(__file__).with_name("results") / "race.jsonl"


def race(runner: str, problem: Problem, seed: int, cpu_limit: float) -> dict:
    run, module = RUNNERS[runner]
    importlib.import_module(module)
    meter = Meter(problem, cpu_limit)
    try:
        run(meter, seed)
    except RaceOver:
        pass
    except Exception as error:
        meter.ending = f"crash: {type(error).__name__}" if meter.ending == "stopped" else meter.ending
    return {
        "runner": runner,
        "problem": problem.name,
        "seed": seed,
        "ending": meter.ending,
        "cost": round(meter.cost, 3),
        "calls": meter.calls,
        "cpu": round(meter.cpu, 3),
        "progress": [[cost, float(f"{value:.7g}")] for cost, value in meter.progress],
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--set", choices=SETS, default="core")
    parser.add_argument("--problems", nargs="*", help="only these problems of the set")
    parser.add_argument("--runners", nargs="*", choices=RUNNERS, default=list(RUNNERS))
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--cpu-limit", type=float, default=120, help="seconds for one run")
    parser.add_argument("--results", type=Path, default=RESULTS)
    parser.add_argument("--plot", type=Path, help="where to draw the best value against cost")
    options = parser.parse_args()
    problems = [p for p in SETS[options.set] if not options.problems or p.name in options.problems]

    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["OPENMDAO_WORKDIR"] = scratch
        for problem in problems:
            for seed in range(options.seeds):
                for runner in options.runners:
                    row = race(runner, problem, seed, options.cpu_limit)
                    with options.results.open("a") as results:
                        print(json.dumps(row, separators=(",", ":")), file=results)
    runs = load(options.results)
    print_tables(problems, runs)
    if options.plot:
        draw_progress(problems, runs, options.plot)


if __name__ == "__main__":
    main()
