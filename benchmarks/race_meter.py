"""The meter that every optimizer in the race runs its model through."""

import time
from collections.abc import Callable

import numpy as np
from race_problems import Problem


class RaceOver(BaseException):
    """Raised inside the model. No optimizer catches it, as it is not an Exception."""


def forward_differences(function: Callable[[np.ndarray], np.ndarray], u: np.ndarray) -> np.ndarray:
    """The Jacobian at a point of the unit cube, by steps towards its middle."""
    steps = np.where(u > 0.5, -1e-6, 1e-6)
    moved = np.array([function(point) for point in u + np.diag(steps)])
    return (moved - function(u)).T / steps


class Meter:
    """Runs the problem for an optimizer, adding up the cost, and ends the race."""

    def __init__(self, problem: Problem, cpu_limit: float) -> None:
        self.problem, self.top = problem, len(problem.levels) - 1
        self.lower, self.upper = np.array(problem.bounds, float).T
        self.n_responses = 1 + problem.n_constraints + problem.n_equalities
        self.calls, self.jacobians = [0] * len(problem.levels), [0] * len(problem.levels)
        self.progress: list[tuple[float, float]] = []  # (cost, objective) at each new best verified design
        self.ending = "stopped"
        self._values: dict[tuple[int, bytes], np.ndarray] = {}
        self._slopes: dict[tuple[int, bytes], np.ndarray] = {}
        self._started, self._cpu_limit, self._in_model = time.process_time(), cpu_limit, 0.0

    @property
    def cost(self) -> float:
        return float(np.add(self.calls, self.jacobians) @ self.problem.costs)

    @property
    def cpu(self) -> float:
        """CPU seconds used by the optimizer."""
        return time.process_time() - self._started - self._in_model

    def __call__(self, x: np.ndarray, level: int = -1) -> np.ndarray:
        """The responses. Asking again for a design, as for one response at a time, is free."""
        x, level = np.array(x, float).ravel(), level % len(self.calls)
        key = level, x.tobytes()
        if self.ending == "stopped" and key not in self._values:
            self._values[key] = self._evaluate(x, level)
            self._charge(level, self._values[key])
        if self.ending != "stopped" or self.cpu > self._cpu_limit:
            self.ending = "time" if self.ending == "stopped" else self.ending
            raise RaceOver
        return self._values[key]

    def jacobian(self, x: np.ndarray, level: int = -1) -> np.ndarray:
        """Stands for an adjoint solver: every derivative, for the cost of one more run."""
        x, level, span = np.array(x, float).ravel(), level % len(self.calls), self.upper - self.lower
        key = level, x.tobytes()
        if key not in self._slopes:
            self.jacobians[level] += 1
            u = (x - self.lower) / span
            self._slopes[key] = forward_differences(lambda v: self._evaluate(x + (v - u) * span, level), u) / span
        return self._slopes[key]

    def _evaluate(self, x: np.ndarray, level: int) -> np.ndarray:
        entered = time.process_time()
        y = np.broadcast_to(self.problem.evaluate(x, level), self.n_responses).copy()
        self._in_model += time.process_time() - entered
        return y

    def _charge(self, level: int, y: np.ndarray) -> None:
        self.calls[level] += 1
        if self.cost > self.problem.budget + 1e-9:
            self.ending = "budget"
        elif level == self.top and self.problem.is_feasible(y) and (not self.progress or y[0] < self.progress[-1][1]):
            self.progress.append((round(self.cost, 3), float(y[0])))
            if y[0] <= self.problem.target:
                self.ending = "target"
