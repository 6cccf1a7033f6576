"""Hypervolume at equal cost on Ariyarit's two problems with several objectives, against BoTorch's qLogEHVI.

    python benchmarks/several_objectives.py             # ours, beside BoTorch's stored results
    python benchmarks/several_objectives.py --botorch   # measure those again; needs `pip install botorch`

The problems are equations 4.2 and 4.3 of Ariyarit's dissertation, which gives no costs.
"""

import time
import warnings
from collections.abc import Callable
from functools import partial
from importlib.metadata import version

import moocore
import numpy as np
from bookkeeping import header, load, parser_for, row, store

from openmdao_mfego import AskTell, Variable
from openmdao_mfego._arrays import Floats
from openmdao_mfego.problems import AnalyticModel, ariyarit

BUDGET, CHEAP_COST, REFERENCE, DIMENSION = 40, 0.05, 1.1, 5
CHECKPOINTS = (20, 30, 40)
STORED = "several_objectives_botorch"
PROBLEMS = {"Van Veldhuizen": ariyarit.van_veldhuizen(), "DTLZ2": ariyarit.dtlz2()}


def volumes(f: Floats, spent: Floats) -> list[float]:
    """The hypervolume of the reference runs `f` that were paid for by each checkpoint."""
    reference = np.full(f.shape[1], REFERENCE)
    return [float(moocore.hypervolume(f[spent <= cost + 1e-9], ref=reference)) for cost in CHECKPOINTS]


def ours(problem: AnalyticModel, seed: int, cheap: bool = True) -> list[float]:
    study = AskTell(
        [Variable(f"x{k}", problem.lower[k], problem.upper[k]) for k in range(DIMENSION)],
        list(problem.objectives),
        fidelities={"low": CHEAP_COST, "high": 1.0} if cheap else {"high": 1.0},
        budget=BUDGET,
        seed=seed,
    )
    while run := study.ask():
        study.tell(run, problem.levels[run.fidelity].function(run.x))
    high = study.history.fidelity == "high"
    return volumes(study.history.f[high], study.history.cost.cumsum()[high])


def botorch(problem: AnalyticModel, seed: int) -> list[float]:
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
        return -torch.tensor(np.array([problem.levels["high"].function(design) for design in designs]))

    torch.manual_seed(seed)
    x = torch.quasirandom.SobolEngine(DIMENSION, scramble=True, seed=seed).draw(2 * DIMENSION + 2).double()
    y, bounds = negated(x), torch.tensor([[0.0] * DIMENSION, [1.0] * DIMENSION]).double()
    reference = torch.full((len(problem.objectives),), -REFERENCE).double()
    while len(x) < BUDGET:
        model = SingleTaskGP(x, y)
        fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
        criterion = qLogExpectedHypervolumeImprovement(model, reference, FastNondominatedPartitioning(reference, y))
        point, _ = optimize_acqf(criterion, bounds, q=1, num_restarts=5, raw_samples=256, options={"maxiter": 50})
        x, y = torch.cat([x, point]), torch.cat([y, negated(point)])
    return volumes(-y.numpy(), np.arange(1.0, BUDGET + 1))


def measure(method: Callable[[int], list[float]], seeds: int) -> dict:
    started = time.process_time()
    found = [method(seed) for seed in range(seeds)]
    return {"hypervolumes": found, "cpu_seconds": (time.process_time() - started) / seeds}


def summary(problem: str, method: str, result: dict) -> str:
    found = np.array(result["hypervolumes"])
    means, ends = (f"{mean:.3f}" for mean in found.mean(0)), f"{found[:, -1].min():.3f}–{found[:, -1].max():.3f}"
    return row([problem, method, len(found), *means, ends, f"{result['cpu_seconds']:.0f}"])


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--botorch", action="store_true", help="only measure BoTorch, and store the results")
    options = parser.parse_args()
    if options.botorch:
        warnings.simplefilter("ignore")
        results = {name: measure(partial(botorch, problem), options.seeds) for name, problem in PROBLEMS.items()}
        store(STORED, {"version": version("botorch"), **results})
        return
    stored, costs = load(STORED), (f"At cost {cost}" for cost in CHECKPOINTS)
    print(header(["Problem", "Method", "Seeds", *costs, f"Range at {BUDGET}", "CPU s a study"]))
    for name, problem in PROBLEMS.items():
        print(summary(name, "`auto`", measure(partial(ours, problem), options.seeds)))
        print(summary(name, "`auto`, reference only", measure(partial(ours, problem, cheap=False), options.seeds)))
        print(summary(name, f"BoTorch {stored['version']} qLogEHVI", stored[name]), flush=True)


if __name__ == "__main__":
    main()
