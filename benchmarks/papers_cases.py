"""How a run on each of the papers' problems is scored, and the figure that the paper gives."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import moocore
import numpy as np
from papers_trial import AUTO, Problem, Trial
from scipy.optimize import minimize
from several_objectives import PROBLEMS, REFERENCE

from openmdao_mfego._arrays import Floats
from openmdao_mfego._search.optimizers.task import Task
from openmdao_mfego._study.records import Source
from openmdao_mfego.methods import METHODS, Balancing, ConstantLiar, GeneticSearch, LooseImprovement, Method
from openmdao_mfego.problems import AnalyticModel, ariyarit, lam, park
from openmdao_mfego.surrogates import NonseparableMultiResponseKriging, SeparableMultiResponseKriging

PARK, LAM, ARIYARIT = (METHODS[name] for name in ("park", "lam", "ariyarit"))

# A figure, and whether the goal was reached. If not, the figure is what was spent.
Score = tuple[float, bool]


@dataclass(frozen=True)
class Row:
    """`ours` and `auto` take a seed. Rows of one problem share the runs of "auto"."""

    problem: str
    variant: str
    paper: str
    ours: Callable[[int], Score]
    auto: Callable[[int], Score] | None


def _beside_auto(problem: str, variant: str, paper: object, score: Callable[..., Score], method: Method) -> Row:
    """`score` takes a method and a seed."""
    return Row(problem, variant, str(paper), partial(score, method), partial(score, AUTO))


def samples_to_converge(problem: Problem, optima: Floats, method: Method, seed: int) -> Score:
    """Until the predicted optimum is right to 0.01 % in place and in value, looked at after every third sample."""
    trial, least = Trial(problem, method, seed, 150, () if method is AUTO else (6,)), problem.levels[0][1](optima[0])
    for count in trial.reference_runs():
        if count % 3 == 0 and trial.best < 0.95 * least and (found := trial.study.estimate_optimum()):
            miss = np.linalg.norm(optima - found.x, axis=1).min() / np.linalg.norm(optima[0])
            if max(miss, abs(found.f[0] / least - 1)) < 1e-4:
                return count, True
    return 150, False


def _park_infills() -> list[Row]:
    infills = {"balancing": "balancing", "switching": "switching", "believer": "believer"}
    infills |= {f"liar, {lie}": ConstantLiar(lie=lie) for lie in ("max", "min")}
    rows = []
    for name, model, signs, figures in [
        ("4.1, camel", park.camel(), [1, -1], [54, 48, 69, 74, 79]),
        ("4.2, peaks", park.peaks(), [1], [51, 54, 66, 78, 79]),
    ]:
        # The budget counts samples.
        problem = replace(Problem.of(model), levels=[(Source("high", cost=1.0), model.levels["high"].function)])
        score = partial(samples_to_converge, problem, np.outer(signs, model.optimum.x))
        for (variant, infill), figure in zip(infills.items(), figures, strict=True):
            method = replace(PARK, infill=infill)
            rows.append(_beside_auto(f"Park table {name}: samples", variant, figure, score, method))
    return rows


def cost_to_reach(
    problem: Problem, target: float, budget: float, start: Sequence[int], method: Method, seed: int
) -> Score:
    trial = Trial(problem, method, seed, budget, () if method is AUTO else start)
    reached = any(trial.best <= target for _ in trial.reference_runs())
    return trial.study.history.spent, reached


def cost_to_stop(problem: Problem, start: Sequence[int], seed: int) -> Score:
    """Until the reference confirms the predicted optimum of Rastrigin's function. Its other minima are above 3."""
    method = replace(PARK, infill=Balancing(stop_on="prediction", atol=1e-4, rtol=0))
    trial = Trial(problem, method, seed, 750, start)
    list(trial.reference_runs())
    return trial.study.history.spent, trial.best < 1


def _park_fidelities() -> list[Row]:
    rows = []
    for name, whole, target, budget, start, figures in [
        ("camel", Problem.of(park.camel()), -1.0316 * 0.995, 400, (12, 8, 4), (110, 150)),
        ("Rastrigin", Problem.of(park.rastrigin()), 1e-4, 750, (30, 25, 15), (245, 492)),
    ]:
        variants = {"three fidelities": whole, "one fidelity": whole.reference_only()}
        for (variant, problem), figure in zip(variants.items(), figures, strict=True):
            score = partial(cost_to_reach, problem, target, budget, start[-len(problem.levels) :])
            rows.append(_beside_auto(f"Park §4.2, {name}, {variant}: cost", "balancing", figure, score, PARK))
            if name == "Rastrigin" and problem is whole:
                stopped = partial(cost_to_stop, problem, start)
                rows.append(replace(rows[-1], variant="to his stopping rule", ours=stopped))
    return rows


def _park_responses() -> list[Row]:
    """The objective is derived from the two disciplines, and only they are modelled."""
    weak, strong = park.weakly_coupled(), park.strongly_coupled()
    problems = {
        "weakly": Problem.of(
            weak, limits=[(-np.inf, np.inf)] * 2, derived=lambda x, f: f[:, 0] + 2 * f[:, 1] + x[:, 1]
        ),
        "strongly": Problem.of(
            strong,
            limits=[(3.16, np.inf), (-np.inf, 24.0)],
            derived=lambda x, f: x[:, 0] ** 2 + x[:, 1] + f[:, 0] + np.exp(-f[:, 1]),
        ),
    }
    models = {
        "separate": PARK.surrogate,
        "RC-MRK": SeparableMultiResponseKriging,
        "FEC-MRK": NonseparableMultiResponseKriging,
    }
    rows = []
    for name, least, start, figures in [
        ("weakly", weak.optimum.f, 10, ["31", "23", "24"]),
        ("strongly", strong.optimum.f, 15, ["", "up to 25 % fewer", "up to 25 % fewer"]),
    ]:
        score = partial(cost_to_reach, problems[name], least + 1e-4 * abs(least), 60, (start,))
        for (variant, model), figure in zip(models.items(), figures, strict=True):
            method = replace(PARK, surrogate=model)
            rows.append(_beside_auto(f"Park §4.3, {name} coupled: samples", variant, figure, score, method))
    return rows


def runs_to_locate(method: Method, seed: int) -> Score:
    """Lam's estimate is held against the optimum of the fused sources, and our best run against the reference's."""
    model = lam.rosenbrock()
    low, high = model.levels.values()
    share = 0.0 if method is AUTO else high.variance / (low.variance + high.variance)

    def truth(x: Floats) -> Floats:
        return share * low.function(x) + (1 - share) * high.function(x)

    limit = {"type": "ineq", "fun": lambda x: -truth(x)[1]}
    optimum = minimize(lambda x: truth(x)[0], [0.58, 0.34], constraints=limit, tol=1e-12).x
    trial = Trial(Problem.of(model, limits=[(-np.inf, 0.0)]), method, seed, 60_000, () if method is AUTO else (5, 5))
    for count in trial.reference_runs():
        found = trial.study.best if method is AUTO else trial.study.estimate_optimum()
        if found is not None and getattr(found, "feasible", True) and np.linalg.norm(found.x - optimum) < 1e-3:
            return count, True
    return 60, False


def _lam() -> list[Row]:
    method = replace(LAM, infill=LooseImprovement(threshold=1e-5))
    return [_beside_auto("Lam §IV.A, Rosenbrock: expensive runs", "lam", 25, runs_to_locate, method)]


def evolved_value(function: Callable[[Floats], Floats], reach: float, crossover: str, seed: int) -> Score:
    task = Task(lambda points, _: (function(reach * (2 * points - 1))[:, None], np.empty(0)))
    best = GeneticSearch(crossover, 300, 500).minimise(task, np.empty((0, 20)), np.random.default_rng(seed))
    return float(task.evaluate(best, False)[0][0, 0]), True


def _ariyarit_crossovers() -> list[Row]:
    problems = [
        ("Rastrigin", lambda x: (x**2 + 10 - 10 * np.cos(2 * np.pi * x)).sum(1), 5.12, "0.052"),
        ("Rosenbrock", lambda x: (100 * (x[:, :1] - x[:, 1:] ** 2) ** 2 + (x[:, 1:] - 1) ** 2).sum(1), 2.048, "11.4"),
    ]
    return [
        Row(
            f"Ariyarit §2.3, {name}: best value",
            crossover,
            figure if crossover == "MMDX" else "",
            partial(evolved_value, function, reach, crossover.lower()),
            None,
        )
        for name, function, reach, figure in problems
        for crossover in ("MMDX", "BLX", "UNDX")
    ]


def _with_cheap_data(model: AnalyticModel, sign: float = 1.0) -> Problem:
    """The paper runs the cheap source only at the start, so no method may run it again."""
    low, high = model.levels.values()
    levels = [
        (Source("low", runnable=False), lambda x: sign * np.asarray(low.function(x))),
        (Source("high"), lambda x: sign * np.asarray(high.function(x))),
    ]
    return replace(Problem.of(model), levels=levels)


def infills_to_optimum(problem: Problem, least: float, most: float, method: Method, seed: int) -> Score:
    """The paper reads convergence off plots. Here it is to a thousandth of the function's range."""
    trial, target = Trial(problem, method, seed, 40, (200, 10)), least + 1e-3 * (most - least)
    reached = trial.best <= target or any(trial.best <= target for _ in trial.reference_runs())
    return trial.study.history.spent - 10, reached


def _ariyarit_infills() -> list[Row]:
    rows = []
    for name, problem, figure in [
        ("camel", _with_cheap_data(ariyarit.camel()), 7),
        ("Branin", _with_cheap_data(ariyarit.branin()), 3),
        ("Himmelblau", _with_cheap_data(ariyarit.himmelblau(), sign=-1.0), 3),
        ("Rosenbrock", _with_cheap_data(ariyarit.rosenbrock()), 4),
    ]:
        score = partial(infills_to_optimum, problem, *_range(problem.levels[-1][1], problem.bounds))
        rows.append(_beside_auto(f"Ariyarit §3.4, {name}: infills", "ariyarit", figure, score, ARIYARIT))
    return rows


def _range(function: Callable[[Floats], float], bounds: Sequence[tuple[float, float]]) -> tuple[float, float]:
    axes = [np.linspace(*each, 31 if len(bounds) == 2 else 5) for each in bounds]
    grid = np.reshape(np.meshgrid(*axes), (len(bounds), -1)).T
    values = [function(x) for x in grid]
    return minimize(function, grid[np.argmin(values)], bounds=bounds).fun, max(values)


def final_hypervolume(problem: Problem, method: Method, seed: int) -> Score:
    trial = Trial(problem, method, seed, 40, (150, 10)[-len(problem.levels) :])
    list(trial.reference_runs())
    return float(moocore.hypervolume(trial.study.front.f, ref=np.full(problem.n_objectives, REFERENCE))), True


def _ariyarit_fronts() -> list[Row]:
    rows = []
    for name, model in PROBLEMS.items():
        whole = _with_cheap_data(model)
        for variant, problem, figure in [
            ("two fidelities", whole, "higher"),
            ("one fidelity", whole.reference_only(), "lower"),
        ]:
            title, score = f"Ariyarit §4.3, {name}, {variant}: hypervolume", partial(final_hypervolume, problem)
            rows.append(_beside_auto(title, "ariyarit", figure, score, ARIYARIT))
    return rows


def rows() -> list[Row]:
    of_park = _park_infills() + _park_fidelities() + _park_responses()
    return of_park + _lam() + _ariyarit_crossovers() + _ariyarit_infills() + _ariyarit_fronts()
