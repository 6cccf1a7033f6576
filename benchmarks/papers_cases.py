"""The papers' test problems, and how each is scored. Misprints are corrected as docs/methods.md says."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import moocore
import numpy as np
from papers_trial import AUTO, Problem, Trial
from race_problems.functions import branin, camel, himmelblau, rastrigin, rosenbrock
from scipy.optimize import minimize
from several_objectives import PROBLEMS, REFERENCE

from openmdao_mfego.arrays import Floats
from openmdao_mfego.infill.task import Task
from openmdao_mfego.methods import METHODS, ConstantLiar, GeneticSearch, LooseImprovement, Method
from openmdao_mfego.study.records import Source
from openmdao_mfego.surrogates import NonseparableMultiResponseKriging, SeparableMultiResponseKriging

PARK, LAM, ARIYARIT = (METHODS[name] for name in ("park", "lam", "ariyarit"))
FINE = Source("fine")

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


def _local_minimum(function: Callable[[Floats], float], near: Sequence[float]) -> Floats:
    return minimize(function, near, method="Nelder-Mead", options={"xatol": 1e-9, "fatol": 1e-14}).x


def peaks(x: Floats) -> float:
    u, v = x
    hills = 3 * (1 - u) ** 2 * np.exp(-(u**2) - (v + 1) ** 2) - np.exp(-((u + 1) ** 2) - v**2) / 3
    return hills - 10 * (u / 5 - u**3 - v**5) * np.exp(-(u**2) - v**2)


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
    for name, function, bounds, near, signs, figures in [
        ("4.1, camel", camel, [(-2, 2), (-1, 1)], [0.09, -0.71], [1, -1], [54, 48, 69, 74, 79]),
        ("4.2, peaks", peaks, [(-3, 3)] * 2, [0.23, -1.63], [1], [51, 54, 66, 78, 79]),
    ]:
        optima = np.outer(signs, _local_minimum(function, near))
        score = partial(samples_to_converge, Problem(bounds, [(FINE, function)]), optima)
        for (variant, infill), figure in zip(infills.items(), figures, strict=True):
            ours = partial(score, replace(PARK, infill=infill))
            rows.append(Row(f"Park table {name}: samples", variant, str(figure), ours, partial(score, AUTO)))
    return rows


def cost_to_reach(
    problem: Problem, target: float, budget: float, start: Sequence[int], method: Method, seed: int
) -> Score:
    trial = Trial(problem, method, seed, budget, () if method is AUTO else start)
    reached = any(trial.best <= target for _ in trial.reference_runs())
    return trial.study.history.spent, reached


def _park_fidelities() -> list[Row]:
    camels = [
        lambda x: 0.7 * camel(x - [0.1, -0.1]) + 0.5,
        lambda x: 1.2 * camel(x + np.array([0.05, -0.05])) + 0.3,
        camel,
    ]
    rastrigins = [
        lambda x: 0.9 * rastrigin(x, 0.5) - 5,
        lambda x: 0.8 * rastrigin(x + np.array([0.1, -0.1])) + 5,
        rastrigin,
    ]
    sources, rows = [Source("low", 0.1), Source("medium", 1.0), Source("high", 6.0)], []
    for name, functions, bounds, target, budget, start, figures in [
        ("camel", camels, [(-2, 2), (-1, 1)], -1.0316 * 0.995, 400, (12, 8, 4), (110, 150)),
        ("Rastrigin", rastrigins, [(-5.12, 5.12)] * 2, 1e-4, 750, (30, 25, 15), (245, 492)),
    ]:
        whole = Problem(bounds, list(zip(sources, functions, strict=True)))
        for variant, problem, figure in zip(
            ("three fidelities", "one fidelity"), (whole, whole.reference_only()), figures, strict=True
        ):
            score = partial(cost_to_reach, problem, target, budget, start[-len(problem.levels) :])
            rows.append(
                Row(
                    f"Park §4.2, {name}, {variant}: cost",
                    "balancing",
                    str(figure),
                    partial(score, PARK),
                    partial(score, AUTO),
                )
            )
    return rows


def _weakly_coupled(x: Floats) -> Floats:
    return np.array([3 * np.cos(x[0]) + 4 * np.cos(2 * x[1]), 1.5 * np.cos(x[0] + 1) + 2 * np.cos(2 * x[1] + 1)])


def _strongly_coupled(x: Floats) -> Floats:
    """Sellar's two disciplines, solved in closed form."""
    root = np.sqrt(0.01 + max(x[2] ** 2 - 0.2 * x[2] + x[0] + 0.8 * x[1], 0.0)) - 0.1
    return np.array([root**2, root + x[2] + x[1]])


def _coupled(
    bounds: Sequence[tuple[float, float]],
    disciplines: Callable,
    derived: Callable,
    limits: Sequence[tuple[float, float]],
) -> Problem:
    def analysis(x: Floats) -> Floats:
        return np.append(derived(x[None, :], disciplines(x)[None, :]), disciplines(x))

    return Problem(bounds, [(FINE, analysis)], 1, limits, derived)


def _park_responses() -> list[Row]:
    weak = _coupled(
        [(0, 5)] * 2, _weakly_coupled, lambda x, f: f[:, 0] + 2 * f[:, 1] + x[:, 1], [(-np.inf, np.inf)] * 2
    )
    strong = _coupled(
        [(0, 10), (0, 10), (-10, 10)],
        _strongly_coupled,
        lambda x, f: x[:, 0] ** 2 + x[:, 1] + f[:, 0] + np.exp(-f[:, 1]),
        [(3.16, np.inf), (-np.inf, 24.0)],
    )
    models = {
        "separate": PARK.surrogate,
        "RC-MRK": SeparableMultiResponseKriging,
        "FEC-MRK": NonseparableMultiResponseKriging,
    }
    rows = []
    for name, problem, least, start, figures in [
        ("weakly", weak, weak.levels[0][1](np.array([2.6416, 1.2847]))[0], 10, ["31", "23", "24"]),
        ("strongly", strong, 3.183394, 15, ["", "up to 25 % fewer", "up to 25 % fewer"]),
    ]:
        score = partial(cost_to_reach, problem, least + 1e-4 * abs(least), 60, (start,))
        for (variant, model), figure in zip(models.items(), figures, strict=True):
            ours = partial(score, replace(PARK, surrogate=model))
            rows.append(Row(f"Park §4.3, {name} coupled: samples", variant, figure, ours, partial(score, AUTO)))
    return rows


def _wavy_rosenbrock(x: Floats, waves: float) -> Floats:
    return np.array([rosenbrock(x), x[0] ** 2 + (x[1] - 1) / 2]) + waves * np.sin(10 * x[0] + 5 * x[1])


def runs_to_locate(method: Method, seed: int) -> Score:
    """Lam's estimate is held against the optimum of the fused sources, and our best run against the reference's."""
    levels = [(Source("cheap", 1.0, variance=1e-2), 0.1), (Source("fine", 1000.0, variance=1e-3), 0.0)]
    problem = Problem(
        [(-2, 2)] * 2, [(source, partial(_wavy_rosenbrock, waves=w)) for source, w in levels], 1, [(-np.inf, 0.0)]
    )
    truth = partial(_wavy_rosenbrock, waves=0.0 if method is AUTO else 0.1 / 11)
    limit = {"type": "ineq", "fun": lambda x: -truth(x)[1]}
    optimum = minimize(lambda x: truth(x)[0], [0.58, 0.34], constraints=limit, tol=1e-12).x
    trial = Trial(problem, method, seed, 60_000, () if method is AUTO else (5, 5))
    for count in trial.reference_runs():
        found = trial.study.best if method is AUTO else trial.study.estimate_optimum()
        if found is not None and getattr(found, "feasible", True) and np.linalg.norm(found.x - optimum) < 1e-3:
            return count, True
    return 60, False


def _lam() -> list[Row]:
    ours = partial(runs_to_locate, replace(LAM, infill=LooseImprovement(threshold=1e-5)))
    return [Row("Lam §IV.A, Rosenbrock: expensive runs", "lam", "25", ours, partial(runs_to_locate, AUTO))]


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


def _with_cheap_data(
    bounds: Sequence[tuple[float, float]], cheap: Callable, fine: Callable, n_objectives: int = 1
) -> Problem:
    """The paper runs the cheap source only at the start, so no method may run it again."""
    return Problem(bounds, [(Source("cheap", runnable=False), cheap), (FINE, fine)], n_objectives)


def infills_to_optimum(problem: Problem, least: float, most: float, method: Method, seed: int) -> Score:
    """The paper reads convergence off plots. Here it is to a thousandth of the function's range."""
    trial, target = Trial(problem, method, seed, 40, (200, 10)), least + 1e-3 * (most - least)
    reached = trial.best <= target or any(trial.best <= target for _ in trial.reference_runs())
    return trial.study.history.spent - 10, reached


def _ariyarit_infills() -> list[Row]:
    def tilted(x: Floats) -> float:
        return branin(x) - 22.5 * x[1]

    def cheap_himmelblau(x: Floats) -> float:
        return -himmelblau(x * [0.5, 0.8]) - x[1] ** 3 + (x[0] + 1) ** 2

    def cheap_rosenbrock(x: Floats) -> float:
        return (100 * (0.5 * x[1:] - 0.6 * x[:-1] ** 2) ** 2 + (0.6 * x[:-1] - 0.5) ** 2).sum()

    rows = []
    for name, bounds, cheap, fine, figure in [
        ("camel", [(-2, 2)] * 2, lambda x: camel(0.7 * x) + x[0] * x[1] - 65, camel, 7),
        ("Branin", [(-5, 10), (0, 15)], lambda x: tilted(0.7 * x) + 20 * (0.9 + x[0]) ** 2 - 50, tilted, 3),
        ("Himmelblau", [(-3, 3)] * 2, cheap_himmelblau, lambda x: -himmelblau(x), 3),
        ("Rosenbrock", [(0, 2)] * 4, cheap_rosenbrock, rosenbrock, 4),
    ]:
        score = partial(infills_to_optimum, _with_cheap_data(bounds, cheap, fine), *_range(fine, bounds))
        rows.append(
            Row(
                f"Ariyarit §3.4, {name}: infills",
                "ariyarit",
                str(figure),
                partial(score, ARIYARIT),
                partial(score, AUTO),
            )
        )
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
    for name, given in PROBLEMS.items():
        analyses = (partial(given.function, fine=fine) for fine in (False, True))
        whole = _with_cheap_data([(given.lower, given.upper)] * 5, *analyses, given.n_objectives)
        for variant, problem, figure in [
            ("two fidelities", whole, "higher"),
            ("one fidelity", whole.reference_only(), "lower"),
        ]:
            score = partial(final_hypervolume, problem)
            rows.append(
                Row(
                    f"Ariyarit §4.3, {name}, {variant}: hypervolume",
                    "ariyarit",
                    figure,
                    partial(score, ARIYARIT),
                    partial(score, AUTO),
                )
            )
    return rows


def rows() -> list[Row]:
    parts = (
        _park_infills,
        _park_fidelities,
        _park_responses,
        _lam,
        _ariyarit_crossovers,
        _ariyarit_infills,
        _ariyarit_fronts,
    )
    return [row for part in parts for row in part()]
