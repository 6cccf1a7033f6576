"""What an engineer does without a Bayesian optimizer: local methods, restarted until the budget is spent."""

import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from race_meter import Meter, RaceOver
from race_problems.problem import FEASIBLE, forward_differences
from scipy.optimize import NonlinearConstraint, minimize


@dataclass(frozen=True)
class Model:
    """Responses and their Jacobian over the unit cube. Those from `first_equality` on are equalities."""

    values: Callable[[np.ndarray], np.ndarray]
    jacobian: Callable[[np.ndarray], np.ndarray]
    first_equality: int

    def violations(self, u: np.ndarray) -> np.ndarray:
        y = self.values(u)
        return np.concatenate([y[1 : self.first_equality], np.abs(y[self.first_equality :])])


def metered(meter: Meter, level: int, adjoint: bool = False) -> Model:
    """One level of the problem. Without an adjoint, a Jacobian is paid for run by run."""
    span = meter.upper - meter.lower

    def values(u: np.ndarray) -> np.ndarray:
        return meter(meter.lower + np.clip(u, 0, 1) * span, level)

    def jacobian(u: np.ndarray) -> np.ndarray:
        return meter.jacobian(meter.lower + u * span, level) * span if adjoint else forward_differences(values, u)

    return Model(values, jacobian, 1 + meter.problem.n_constraints)


def descend(model: Model, u: np.ndarray, radius: float = 1.0, ftol: float = 1e-9, maxiter: int = 500) -> np.ndarray:
    """SLSQP within `radius` of u, with the objective scaled so that its first step is a fifth of the cube."""
    scale = 5 * np.linalg.norm(model.jacobian(u)[0]) or 1.0
    kinds = {"ineq": slice(1, model.first_equality), "eq": slice(model.first_equality, None)}
    constraints = [
        {"type": kind, "fun": lambda v, r=rows: -model.values(v)[r], "jac": lambda v, r=rows: -model.jacobian(v)[r]}
        for kind, rows in kinds.items()
        if model.values(u)[rows].size
    ]
    return minimize(
        lambda v: model.values(v)[0] / scale,
        u,
        jac=lambda v: model.jacobian(v)[0] / scale,
        bounds=np.clip(u[:, None] + [-radius, radius], 0, 1),
        constraints=constraints,
        method="SLSQP",
        options={"ftol": ftol, "maxiter": maxiter},
    ).x


def _starts(meter: Meter, seed: int) -> Iterator[np.ndarray]:
    yield (meter.problem.start(seed) - meter.lower) / (meter.upper - meter.lower)
    rng = np.random.default_rng(seed)
    while True:
        yield rng.random(len(meter.lower))


def slsqp(meter: Meter, seed: int, adjoint: bool = False) -> None:
    """OpenMDAO's default optimizer, on the reference."""
    for u in _starts(meter, seed):
        descend(metered(meter, meter.top, adjoint), u)


def ipopt_adjoint(meter: Meter, seed: int) -> None:
    """pyoptsparse's IPOPT on the reference, scaled as SLSQP is, with an adaptive barrier and a long memory."""
    from pyoptsparse import IPOPT, Optimization

    model = metered(meter, meter.top, adjoint=True)
    floors = np.where(np.arange(1, meter.n_responses) < model.first_equality, -np.inf, 0.0)
    options = {"tol": 1e-9, "print_level": 0, "output_file": os.devnull, "sb": "yes", "mu_strategy": "adaptive"}
    options |= {"limited_memory_max_history": 50, "bound_relax_factor": 0.0}

    def values(design: dict) -> tuple[dict, bool]:
        try:
            y = model.values(design["u"])
        except RaceOver:  # which cannot pass through IPOPT
            return {"f": np.nan, "g": np.full(floors.shape, np.nan)}, True
        return {"f": y[0] / scale, "g": y[1:]}, False

    def slopes(design: dict, _: dict) -> tuple[dict, bool]:
        jacobian = model.jacobian(design["u"]) if meter.ending == "stopped" else np.nan * first
        return {"f": {"u": jacobian[0] / scale}, "g": {"u": jacobian[1:]}}, False

    for u in _starts(meter, seed):
        model.values(u)
        first = model.jacobian(u)
        scale = 5 * np.linalg.norm(first[0]) or 1.0
        task = Optimization("race", values)
        task.addVarGroup("u", len(u), value=u, lower=0.0, upper=1.0)
        task.addObj("f")
        if floors.size:
            task.addConGroup("g", floors.size, lower=floors, upper=0.0)
        IPOPT(options=options)(task, sens=slopes)


def cobyqa(meter: Meter, seed: int) -> None:
    """SciPy's trust region without derivatives, on the reference."""
    model = metered(meter, meter.top)
    floors = np.where(np.arange(1, meter.n_responses) < model.first_equality, -np.inf, 0.0)
    settings: dict[str, Any] = {
        "bounds": [(0, 1)] * len(meter.lower),
        "constraints": [NonlinearConstraint(lambda v: model.values(v)[1:], floors, 0)] if floors.size else [],
        "options": {"initial_tr_radius": 0.2, "final_tr_radius": 1e-4},
    }
    for u in _starts(meter, seed):
        minimize(lambda v: model.values(v)[0], u, method="COBYQA", **settings)


def two_stage(meter: Meter, seed: int) -> None:
    """SLSQP on the cheapest level, then on the reference from there."""
    for u in _starts(meter, seed):
        descend(metered(meter, meter.top), descend(metered(meter, 0), u, ftol=1e-4, maxiter=25))


def ammo(meter: Meter, seed: int, adjoint: bool = False) -> None:
    """Trust-region model management (Alexandrov et al. 2001).

    It starts with the optimum of the cheap model, and then of that model shifted to match the reference there.
    """
    cheap, reference = metered(meter, 0, adjoint), metered(meter, meter.top, adjoint)
    level = np.zeros((meter.n_responses, len(meter.lower)))

    def corrected_optimum(centre: np.ndarray, shift: Any, tilt: np.ndarray, radius: float) -> np.ndarray:
        model = Model(
            lambda v: cheap.values(v) + shift + tilt @ (v - centre),
            lambda v: cheap.jacobian(v) + tilt,
            cheap.first_equality,
        )
        return descend(model, centre, radius, ftol=1e-5, maxiter=15)

    def merit(u: np.ndarray, slopes: np.ndarray) -> float:
        norms = np.linalg.norm(slopes, axis=1)
        penalties = 2 * norms[0] / np.maximum(norms[1:], 1e-9)
        return reference.values(u)[0] + penalties @ np.maximum(reference.violations(u) - FEASIBLE / 2, 0)

    for start in _starts(meter, seed):
        u = corrected_optimum(start, 0.0, level, 1.0)
        u = corrected_optimum(u, reference.values(u) - cheap.values(u), level, 1.0)
        radius = 0.25
        while radius > 1e-3:
            slopes = reference.jacobian(u)
            trial = corrected_optimum(u, reference.values(u) - cheap.values(u), slopes - cheap.jacobian(u), radius)
            before = merit(u, slopes)
            if merit(trial, slopes) < before - 1e-7 * abs(before):
                u = trial
            else:
                radius = min(radius, np.abs(trial - u).max()) / 2
