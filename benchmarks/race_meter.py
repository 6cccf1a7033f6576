"""The meter that every optimizer in the race runs its model through."""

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
        self.calls, self.jacobians = [0] * len(problem.levels), [0] * len(problem.levels)
        self.progress: list[tuple[float, float]] = []  # (cost, objective) at each new best verified design
        self.ending = "stopped"
        self._values: dict[tuple[int, bytes], np.ndarray] = {}
        self._slopes: dict[tuple[int, bytes], np.ndarray] = {}
        self.longest_pause = 0.0  # CPU seconds between two calls of the model
        self._returned = time.process_time()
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
            self._values[key] = np.broadcast_to(self._timed(self.problem.evaluate, x, level), self.n_responses).copy()
            self._charge(x, level, self._values[key])
        if self.ending != "stopped" or self.cpu > self._cpu_limit:
            self.ending = "time" if self.ending == "stopped" else self.ending
            raise RaceOver
        return self._values[key]

    def jacobian(self, x: np.ndarray, level: int = -1) -> np.ndarray:
        """Stands for an adjoint solver: every derivative, for the cost of one more run."""
        x, level = np.array(x, float).ravel(), level % len(self.calls)
        key = level, x.tobytes()
        if key not in self._slopes:
            self.jacobians[level] += 1
            self._slopes[key] = self._timed(self.problem.jacobian, x, level)
        return self._slopes[key]

    def _timed(self, model: Callable[[np.ndarray, int], np.ndarray], x: np.ndarray, level: int) -> np.ndarray:
        entered = time.process_time()
        found = model(x, level)
        self.longest_pause, self._returned = max(self.longest_pause, entered - self._returned), time.process_time()
        self._in_model += self._returned - entered
        return found

    def _charge(self, x: np.ndarray, level: int, y: np.ndarray) -> None:
        self.calls[level] += 1
        if self.cost > self.problem.budget + 1e-9:
            self.ending = "budget"
        elif level == self.top and self.problem.is_feasible(y):
            if not self.progress or y[0] < self.progress[-1][1]:
                self.progress.append((round(self.cost, 3), float(y[0])))
            if self.is_on_target(x, y):
                self.ending = "target"

    def is_on_target(self, x: np.ndarray, y: np.ndarray) -> bool:
        """Of a feasible run of the reference."""
        return bool(y[0] <= self.problem.target)
