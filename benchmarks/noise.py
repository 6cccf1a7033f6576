"""How good and how honest the answer is with a noisy reference, and what the checks cost a model that needs none.

python benchmarks/noise.py noisy    # the table of noisy problems; it also runs on the first release
python benchmarks/noise.py rough    # repeats made on deterministic problems that are not smooth
python benchmarks/noise.py smooth   # the same on the problems of race.py with up to six variables
python benchmarks/noise.py failing  # the same on models that fail in a region, or by chance
"""

import warnings
from collections.abc import Callable, Sequence

import numpy as np
from bookkeeping import header, parser_for, row
from noise_problems import FAILING, NOISY, ROUGH, Case
from race_problems import SETS

from openmdao_mfego import AskTell, Constraint, Variable
from openmdao_mfego._arrays import Floats

Levels = Sequence[tuple[float, Callable[[Floats], object]]]


def finished(variables: list[Variable], constraints: list[Constraint], levels: Levels, **options: object) -> AskTell:
    costs = {str(level): cost for level, (cost, _) in enumerate(levels)}
    study = AskTell(variables, "f", constraints, fidelities=costs, **options)
    while run := study.ask():
        study.tell(run, levels[int(run.fidelity)][1](run.x))
    return study


def solved(case: Case, seed: int) -> AskTell:
    rng = np.random.default_rng([seed, 1])

    def reference(x: Floats) -> Floats:
        y = np.array(case.truth(x))
        return y if case.flaw is None else case.flaw(x, y, rng)

    levels = [(0.1, lambda x: 0.9 * np.array(case.truth(x)) + 0.1 * x[0])] * case.cheap + [(1.0, reference)]
    variables = [Variable(f"x{k}", 0.0, 1.0) for k in range(case.dimension)]
    constraints = [Constraint(f"g{k}", upper=0.0) for k in range(len(case.truth(np.zeros(case.dimension))) - 1)]
    start = {each.name: 0.9 for each in variables}
    return finished(variables, constraints, levels, budget=case.budget, seed=seed, start=start)


def repeats(study: AskTell) -> int:
    return len(study.history) - len({(run.fidelity, *run.x) for run in study.history})


def noisy_row(case: Case, seeds: range) -> list[str]:
    """Without an estimate, the answer's own run is what is stated of it."""
    found = feasible = 0
    regrets, misses, covered = [], [], []
    for study in (solved(case, seed) for seed in seeds):
        truth, estimate = np.array(case.truth(study.best.x)), study.estimate()
        stated = study.best.responses if estimate is None else np.append(estimate.f, estimate.g)
        feasible += (truth[1:] <= 1e-6).all()
        regrets.append(truth[0] - case.optimum)
        misses.append(np.abs(stated - truth).max())
        if estimate is not None:
            found += 1
            errors = np.append(estimate.f_error, estimate.g_error)
            covered += (np.abs(stated - truth) <= 2 * errors)[errors > 0].tolist()
    medians = [f"{np.median(each):.2g}" for each in (regrets, misses)]
    return [str(found), str(feasible), *medians, f"{sum(covered)}/{len(covered)}"]


def exact_row(case: Case, seeds: range) -> list[str]:
    studies = [solved(case, seed) for seed in seeds]
    regrets = [np.inf if each.best is None else each.best.f[0] - case.optimum for each in studies]
    counts, stopped = [repeats(each) for each in studies], sum(each.remaining >= 1 for each in studies)
    return [f"{np.mean(counts):.1f}", str(max(counts)), str(stopped), f"{np.median(regrets):.2g}"]


def smooth_studies(seeds: range) -> None:
    counts = []
    for problem in (each for name in ("core", "wider", "held-out") for each in SETS[name] if len(each.bounds) <= 6):
        variables = [Variable(f"x{k}", *bounds) for k, bounds in enumerate(problem.bounds)]
        constraints = [Constraint(f"g{k}", upper=0.0) for k in range(problem.n_constraints)]
        constraints += [Constraint(f"h{k}", 0.0, 0.0, 1e-4) for k in range(problem.n_equalities)]
        for seed in seeds:
            levels = problem.levels[-1:] if seed % 2 else problem.levels
            study = finished(variables, constraints, levels, budget=min(problem.budget, 30), seed=seed)
            counts.append(repeats(study))
            if counts[-1]:
                print(f"{problem.name}, seed {seed}: {counts[-1]}", flush=True)
    print(f"{sum(counts)} repeats in {len(counts)} studies")


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("kind", choices=["noisy", "rough", "smooth", "failing"])
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=100)
    args = parser.parse_args()
    seeds = range(args.first_seed, args.first_seed + args.seeds)
    warnings.simplefilter("ignore")
    if args.kind == "smooth":
        smooth_studies(seeds)
        return
    if args.kind == "noisy":
        titles, measure = ["Noise found", "Truly feasible", "Regret", "Miss", "Covered"], noisy_row
    else:
        titles, measure = ["Mean repeats", "Most", "Stopped early", "Regret"], exact_row
    print(header(["Problem", *titles]))
    for name, case in {"noisy": NOISY, "rough": ROUGH, "failing": FAILING}[args.kind].items():
        print(row([name, *measure(case, seeds)]), flush=True)


if __name__ == "__main__":
    main()
