"""A small optimisation problem on the surrogate, and what solves it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Protocol

import numpy as np
from scipy.optimize import Bounds, minimize

from openmdao_mfego._arrays import Bools, Floats


@dataclass(frozen=True)
class Task:
    """Minimise the first column over the unit cube. The others must be at least zero or, if equalities, zero."""

    # Given points (m, d) and whether gradients are wanted: values (m, 1 + k) and, if so, gradients (m, 1 + k, d).
    evaluate: Callable[[Floats, bool], tuple[Floats, Floats]]
    is_equality: Bools = field(default_factory=lambda: np.zeros(0, bool))

    def pointwise(self, gradients: bool = True) -> Callable[[Floats], tuple[Floats, Floats]]:
        """`evaluate` for one point (d,), which remembers its last answer: solvers ask for it in pieces."""

        @lru_cache(maxsize=1)
        def answer(point: bytes) -> tuple[Floats, Floats]:
            values, slopes = self.evaluate(np.frombuffer(point)[None, :], gradients)
            return values[0], np.ascontiguousarray(slopes[0]) if gradients else slopes

        return lambda point: answer(np.asarray(point, float).tobytes())


class Optimizer(Protocol):
    """What `infill_optimizer=` takes."""

    uses_gradients: bool

    def minimise(self, task: Task, starts: Floats, rng: np.random.Generator) -> Floats:
        """One or more good points (k, d), given promising `starts` (n, d), best first."""


def minimise_locally(task: Task, start: Floats) -> Floats:
    """The local solution that SciPy's SLSQP reaches from `start`."""
    at = task.pointwise()
    constraints = [
        {"type": kind, "fun": lambda x, rows=rows: at(x)[0][rows], "jac": lambda x, rows=rows: at(x)[1][rows]}
        for kind, chosen in [("ineq", ~task.is_equality), ("eq", task.is_equality)]
        if len(rows := 1 + np.flatnonzero(chosen))
    ]
    found = minimize(
        lambda x: (at(x)[0][0], at(x)[1][0]),
        start,
        jac=True,
        method="SLSQP",
        bounds=Bounds(0.0, 1.0),
        constraints=constraints,
        options={"maxiter": 15 + len(start), "ftol": 1e-8},
    )
    return found.x if np.isfinite(found.x).all() else start
