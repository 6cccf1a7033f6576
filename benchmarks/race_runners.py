"""The optimizers in the race, each with its own defaults, behind one meter."""

import time
from collections.abc import Callable

import numpy as np
from race_problems import Problem


class RaceOver(BaseException):
    """Raised inside the model. No optimizer catches it, as it is not an Exception."""


class Meter:
    """Runs the problem for an optimizer, adding up the cost, and ends the race."""

    def __init__(self, problem: Problem, cpu_limit: float) -> None:
        self.problem, self.top = problem, len(problem.levels) - 1
        self.lower, self.upper = np.array(problem.bounds, float).T
        self.n_responses = 1 + problem.n_constraints + problem.n_equalities
        self.cost, self.calls = 0.0, [0] * len(problem.levels)
        self.progress: list[tuple[float, float]] = []  # (cost, objective) at each new best verified design
        self.ending = "stopped"
        self._known: dict[tuple[int, bytes], np.ndarray] = {}
        self._started, self._cpu_limit, self._in_model = time.process_time(), cpu_limit, 0.0

    @property
    def cpu(self) -> float:
        """CPU seconds used by the optimizer."""
        return time.process_time() - self._started - self._in_model

    def __call__(self, x: np.ndarray, level: int = -1) -> np.ndarray:
        """The responses. Asking again for a design, as for one response at a time, is free."""
        x, level = np.array(x, float).ravel(), level % len(self.calls)
        key = level, x.tobytes()
        if self.ending == "stopped" and key not in self._known:
            entered = time.process_time()
            self._known[key] = np.broadcast_to(self.problem.evaluate(x, level), self.n_responses).copy()
            self._in_model += time.process_time() - entered
            self._charge(level, self._known[key])
        if self.ending != "stopped" or self.cpu > self._cpu_limit:
            self.ending = "time" if self.ending == "stopped" else self.ending
            raise RaceOver
        return self._known[key]

    def _charge(self, level: int, y: np.ndarray) -> None:
        self.calls[level] += 1
        self.cost = float(np.dot(self.calls, self.problem.costs))
        if self.cost > self.problem.budget + 1e-9:
            self.ending = "budget"
        elif level == self.top and self.problem.is_feasible(y) and (not self.progress or y[0] < self.progress[-1][1]):
            self.progress.append((round(self.cost, 3), float(y[0])))
            if y[0] <= self.problem.target:
                self.ending = "target"


def mfego(meter: Meter, seed: int, cheap_sources: bool = True) -> None:
    import openmdao.api as om

    from openmdao_mfego import MFEGODriver

    problem = meter.problem

    class Analysis(om.ExplicitComponent):
        def setup(self) -> None:
            self.add_input("x", 0.7 * meter.lower + 0.3 * meter.upper)
            self.add_discrete_input("level", meter.top)
            self.add_output("y", shape=meter.n_responses)

        def compute(self, inputs: dict, outputs: dict, discrete_inputs: dict, discrete_outputs: dict) -> None:
            outputs["y"] = meter(inputs["x"], discrete_inputs["level"])

    prob = om.Problem(driver=MFEGODriver(budget=problem.budget, seed=seed, disp=False, journal=False), reports=False)
    prob.model.add_subsystem("analysis", Analysis(), promotes=["*"])
    prob.model.add_design_var("x", lower=meter.lower, upper=meter.upper)
    prob.model.add_objective("y", index=0)
    for i in range(1, meter.n_responses):
        limit = {"upper": 0.0} if i <= problem.n_constraints else {"equals": 0.0}
        prob.model.add_constraint("y", indices=[i], alias=f"g{i}", **limit)
    for level, cost in enumerate(problem.costs if cheap_sources else []):
        prob.driver.add_fidelity(f"level {level}", cost=cost, inputs={"level": level})
    prob.setup()
    prob.run_driver()


def mfego_single(meter: Meter, seed: int) -> None:
    mfego(meter, seed, cheap_sources=False)


def _ask_and_tell(meter: Meter, first: np.ndarray, suggest: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> None:
    """Drive a single-fidelity peer in the unit cube.

    The peers take neither failures nor equalities this way. So, as their users would, a failure is told as
    the worst value seen, and an equality as two inequalities.
    """
    points, results = list(first), []
    while True:
        results += [meter(meter.lower + u * (meter.upper - meter.lower)) for u in points[len(results) :]]
        y = np.array(results)
        y = np.where(np.isnan(y), np.nan_to_num(np.fmax.reduce(y)), y)
        equalities = y[:, 1 + meter.problem.n_constraints :]
        y = np.hstack([y[:, : 1 + meter.problem.n_constraints], equalities - 5e-4, -equalities - 5e-4])
        points.append(np.clip(suggest(np.array(points), y), 0.0, 1.0))


def _n_initial(meter: Meter) -> int:
    return max(5, len(meter.lower) + 1)


def egobox(meter: Meter, seed: int) -> None:
    import egobox as egx

    cube = [[0.0, 1.0]] * len(meter.lower)
    egor = egx.Egor(cube, n_cstr=meter.problem.n_constraints + 2 * meter.problem.n_equalities)
    first = egx.lhs(np.array(cube), _n_initial(meter), seed=seed)
    _ask_and_tell(meter, first, lambda x, y: egor.suggest(x, y, seed=seed + len(x))[0])


def botorch(meter: Meter, seed: int) -> None:
    """SingleTaskGP without noise, and analytic log expected improvement."""
    import torch
    from botorch.acquisition.analytic import LogConstrainedExpectedImprovement, LogExpectedImprovement
    from botorch.fit import fit_gpytorch_mll
    from botorch.models import SingleTaskGP
    from botorch.optim import optimize_acqf
    from gpytorch.mlls import ExactMarginalLogLikelihood

    def suggest(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        noise = np.broadcast_to(1e-6 * y.var(0, ddof=1), y.shape)
        model = SingleTaskGP(torch.tensor(x), torch.tensor(y), torch.tensor(noise))
        fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
        best = y[(y[:, 1:] <= 1e-3).all(1), 0].min(initial=y[:, 0].max())
        limits = dict.fromkeys(range(1, y.shape[1]), (None, 0.0))
        if limits:
            criterion = LogConstrainedExpectedImprovement(model, best, 0, limits, maximize=False)
        else:
            criterion = LogExpectedImprovement(model, best, maximize=False)
        cube = torch.tensor(np.outer([0.0, 1.0], np.ones(x.shape[1])))
        return optimize_acqf(criterion, cube, q=1, num_restarts=10, raw_samples=512)[0][0].numpy()

    torch.manual_seed(seed)
    sobol = torch.quasirandom.SobolEngine(len(meter.lower), scramble=True, seed=seed)
    _ask_and_tell(meter, sobol.draw(_n_initial(meter), dtype=torch.double).numpy(), suggest)


def smt_optim(meter: Meter, seed: int) -> None:
    """MFSEGO, on all levels."""
    from smt_optim import minimize

    def response(i: int) -> list[Callable[[np.ndarray], float]]:
        return [lambda x, level=level: meter(x, level)[i] for level in range(meter.top + 1)]

    limits = [{"upper": 0.0}] * meter.problem.n_constraints + [{"equal": 0.0}] * meter.problem.n_equalities
    minimize(
        response(0),
        np.column_stack([meter.lower, meter.upper]),
        constraints=[{"fun": response(i), **limit} for i, limit in enumerate(limits, start=1)],
        method="mfsego",
        costs=meter.problem.costs,
        max_iter=1000,
        verbose=False,
        driver_kwargs={"seed": seed},
    )


# Each runner, and the module that it must have loaded before its clock starts.
RUNNERS = {
    "mfego": (mfego, "openmdao_mfego"),
    "mfego_single": (mfego_single, "openmdao_mfego"),
    "egobox": (egobox, "egobox"),
    "botorch": (botorch, "botorch"),
    "smt_optim": (smt_optim, "smt_optim"),
}
