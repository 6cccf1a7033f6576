"""A benchmark problem."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

# A run counts as feasible within this, for every optimizer.
FEASIBLE = 1e-3

Analysis = Callable[[np.ndarray], Sequence[float] | float]


def forward_differences(function: Callable[[np.ndarray], np.ndarray], u: np.ndarray) -> np.ndarray:
    """The Jacobian at a point of the unit cube, by steps towards its middle."""
    steps = np.where(u > 0.5, -1e-6, 1e-6)
    moved = np.array([function(point) for point in u + np.diag(steps)])
    return (moved - function(u)).T / steps


@dataclass(frozen=True)
class Problem:
    """Each analysis returns the objective, then constraints g <= 0, then equalities h = 0; NaN is a failure."""

    name: str
    bounds: Sequence[tuple[float, float]]
    levels: Sequence[tuple[float, Analysis]]  # (cost, analysis), the reference last
    optimum: float
    tolerance: float
    budget: float
    n_constraints: int = 0
    n_equalities: int = 0
    baseline: Sequence[float] | None = None  # an engineer's first guess
    jacobians: Sequence[Callable[[np.ndarray], np.ndarray]] | None = None  # of each level, if it has its own

    def start(self, seed: int) -> np.ndarray:
        """The design given to each optimizer that takes one: within a tenth of each range of the baseline, if any."""
        lower, upper = np.array(self.bounds, float).T
        if self.baseline is None:
            return np.random.default_rng([seed, 1]).uniform(lower, upper)
        offsets = np.random.default_rng(seed).uniform(-0.1, 0.1, len(lower)) * (upper - lower)
        return np.clip(self.baseline + offsets, lower, upper)

    @property
    def costs(self) -> list[float]:
        return [cost for cost, _ in self.levels]

    @property
    def target(self) -> float:
        return self.optimum + self.tolerance

    def evaluate(self, x: np.ndarray, level: int) -> np.ndarray:
        return np.atleast_1d(np.asarray(self.levels[level][1](x), float))

    def jacobian(self, x: np.ndarray, level: int) -> np.ndarray:
        """The level's own derivatives, or else finite differences."""
        if self.jacobians is not None:
            return self.jacobians[level](x)
        lower, upper = np.array(self.bounds, float).T
        span = upper - lower
        u = (x - lower) / span
        return forward_differences(lambda v: self.evaluate(x + (v - u) * span, level), u) / span

    def is_feasible(self, y: np.ndarray) -> bool:
        inequalities, equalities = y[1 : 1 + self.n_constraints], y[1 + self.n_constraints :]
        return bool(np.isfinite(y).all() and (inequalities <= FEASIBLE).all() and (abs(equalities) <= FEASIBLE).all())
