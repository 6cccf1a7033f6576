"""Hypervolume at equal cost on Ariyarit's two problems with several objectives, against BoTorch's qLogEHVI.

    python benchmarks/several_objectives.py             # ours, beside BoTorch's stored results
    python benchmarks/several_objectives.py --botorch   # measure those again; needs `pip install botorch`

The problems are equations 4.2 and 4.3 of Ariyarit's dissertation, which gives no costs.
"""

import argparse
import json
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import moocore
import numpy as np

from openmdao_mfego import AskTell, Variable
from openmdao_mfego.arrays import Floats

BUDGET, CHEAP_COST, REFERENCE, DIMENSION = 40, 0.05, 1.1, 5
CHECKPOINTS = (20, 30, 40)
STORED = Path(__file__).with_name("several_objectives_botorch.json")


def fonseca(x: Floats, fine: bool) -> Floats:
    a, b = (x, x) if fine else (0.5 * x - 0.05, 0.75 * x + 0.2)
    return 1.0 - np.exp(-np.array([np.sum((a - 5**-0.5) ** 2), np.sum((b + 5**-0.5) ** 2)]))


def dtlz2(x: Floats, fine: bool) -> Floats:
    a, b = np.pi * x[:2]
    if fine:
        radius = 1.0 + np.sum((x[2:] - 0.5) ** 2)
        return radius * np.array([np.cos(a / 2) * np.cos(b / 2), np.cos(a / 2) * np.sin(b / 2), np.sin(a / 2)])
    radii = np.array([0.5, 0.3, 0.4]) + np.array([1.5, 1.2, 1.3]) * np.sum((0.8 * x[2:] - 0.3) ** 2)
    return radii * [np.cos(0.6 * a) * np.cos(0.4 * b), np.cos(0.4 * a) * np.sin(0.6 * b), np.sin(a / 2)]


@dataclass(frozen=True)
class Problem:
    function: Callable[[Floats, bool], Floats]
    n_objectives: int
    lower: float
    upper: float


PROBLEMS = {"Van Veldhuizen": Problem(fonseca, 2, -2.5, 2.5), "DTLZ2": Problem(dtlz2, 3, 0.0, 1.0)}


def volumes(f: Floats, spent: Floats) -> list[float]:
    """The hypervolume of the reference runs `f` that were paid for by each checkpoint."""
    reference = np.full(f.shape[1], REFERENCE)
    return [float(moocore.hypervolume(f[spent <= cost + 1e-9], ref=reference)) for cost in CHECKPOINTS]


def ours(problem: Problem, seed: int, cheap: bool = True) -> list[float]:
    study = AskTell(
        [Variable(f"x{k}", problem.lower, problem.upper) for k in range(DIMENSION)],
        [f"f{k}" for k in range(problem.n_objectives)],
        fidelities={"cheap": CHEAP_COST, "fine": 1.0} if cheap else {"fine": 1.0},
        budget=BUDGET,
        seed=seed,
    )
    while run := study.ask():
        study.tell(run, problem.function(run.x, run.fidelity == "fine"))
    fine = study.history.fidelity == "fine"
    return volumes(study.history.f[fine], study.history.cost.cumsum()[fine])


def botorch(problem: Problem, seed: int) -> list[float]:
    """2(d + 1) Sobol points, then qLogEHVI on default models. Unlike ours, it is told the reference point."""
    import torch
    from botorch.acquisition.multi_objective.logei import qLogExpectedHypervolumeImprovement
    from botorch.fit import fit_gpytorch_mll
    from botorch.models import SingleTaskGP
    from botorch.optim import optimize_acqf
    from botorch.utils.multi_objective.box_decompositions import FastNondominatedPartitioning
    from gpytorch.mlls import ExactMarginalLogLikelihood

    def negated(points: torch.Tensor) -> torch.Tensor:
        designs = problem.lower + (problem.upper - problem.lower) * points.numpy()
        return -torch.tensor(np.array([problem.function(design, True) for design in designs]))

    torch.manual_seed(seed)
    x = torch.quasirandom.SobolEngine(DIMENSION, scramble=True, seed=seed).draw(2 * DIMENSION + 2).double()
    y, bounds = negated(x), torch.tensor([[0.0] * DIMENSION, [1.0] * DIMENSION]).double()
    reference = torch.full((problem.n_objectives,), -REFERENCE).double()
    while len(x) < BUDGET:
        model = SingleTaskGP(x, y)
        fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
        criterion = qLogExpectedHypervolumeImprovement(model, reference, FastNondominatedPartitioning(reference, y))
        point, _ = optimize_acqf(criterion, bounds, q=1, num_restarts=5, raw_samples=256, options={"maxiter": 50})
        x, y = torch.cat([x, point]), torch.cat([y, negated(point)])
    return volumes(-y.numpy(), np.arange(1.0, BUDGET + 1))


def measure(method: Callable[..., list[float]], problem: Problem, seeds: int, *more: bool) -> dict:
    started = time.process_time()
    found = [method(problem, seed, *more) for seed in range(seeds)]
    return {"hypervolumes": found, "cpu_seconds": (time.process_time() - started) / seeds}


def row(problem: str, method: str, result: dict) -> str:
    found = np.array(result["hypervolumes"])
    means = " | ".join(f"{mean:.3f}" for mean in found.mean(0))
    ends = f"{found[:, -1].min():.3f}–{found[:, -1].max():.3f}"
    return f"| {problem} | {method} | {len(found)} | {means} | {ends} | {result['cpu_seconds']:.0f} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--botorch", action="store_true", help="only measure BoTorch, and store the results")
    options = parser.parse_args()
    if options.botorch:
        from importlib.metadata import version

        warnings.simplefilter("ignore")
        results = {name: measure(botorch, problem, options.seeds) for name, problem in PROBLEMS.items()}
        STORED.write_text(json.dumps({"version": version("botorch"), **results}, indent=1) + "\n")
        return
    stored, costs = json.loads(STORED.read_text()), " | ".join(f"At cost {cost}" for cost in CHECKPOINTS)
    print(f"| Problem | Method | Seeds | {costs} | Range at {BUDGET} | CPU s a study |\n{'| --- ' * 8}|")
    for name, problem in PROBLEMS.items():
        print(row(name, "`auto`", measure(ours, problem, options.seeds, True)))
        print(row(name, "`auto`, reference only", measure(ours, problem, options.seeds, False)))
        print(row(name, f"BoTorch {stored['version']} qLogEHVI", stored[name]), flush=True)


if __name__ == "__main__":
    main()
