"""A small optimisation problem on the surrogate, and what solves it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple, Protocol

import numpy as np
from scipy.optimize import Bounds, minimize

from openmdao_mfego._arrays import Bools, Floats, Ints

# The weight of a violation, for tasks whose objective and constraints have a spread of about one.
_VIOLATION = 100.0


@dataclass(frozen=True)
class Task:
    """Minimise the first column over the unit cube. The others must be at least zero or, if equalities, zero.

    Parameters
    ----------
    evaluate : callable
        Given points (m, d) and whether gradients are wanted, it returns values (m, 1 + k) and gradients (m, 1 + k, d).
        Gradients that are not wanted may be empty.
    is_equality : ndarray (k,), optional
        Which of the k constraints are equalities. By default there are no constraints.

    Examples
    --------
    >>> bowl = Task(lambda x, gradients: (x**2, 2 * x[:, None, :]))
    >>> bowl.pointwise()([0.5])
    (array([0.25]), array([[1.]]))
    """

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
    """What `infill_optimizer=` takes.

    Attributes
    ----------
    uses_gradients : bool
        Whether it asks for gradients. If not, SLSQP finishes a task that has constraints.

    Examples
    --------
    >>> class RandomSearch:
    ...     uses_gradients = False
    ...     def minimise(self, task, starts, rng):
    ...         points = np.vstack([starts, rng.random((200, starts.shape[1]))])
    ...         values, _ = task.evaluate(points, False)
    ...         return points[np.argsort(values[:, 0])[:3]]
    >>> driver = MFEGODriver(infill_optimizer=RandomSearch())
    """

    uses_gradients: bool

    def minimise(self, task: Task, starts: Floats, rng: np.random.Generator) -> Floats:
        """Solve a task.

        Parameters
        ----------
        task : Task
            What to minimise.
        starts : ndarray (n, d)
            Promising points, best first.
        rng : numpy.random.Generator
            The only source of chance that it may use.

        Returns
        -------
        ndarray (k, d)
            One or more good points.
        """


class Sides(NamedTuple):
    """The finite limits of some constraints, as the rows of a task: `signs * (y[columns] - limits)`."""

    columns: Ints
    signs: Floats
    limits: Floats
    is_equality: Bools

    @classmethod
    def of(cls, lower: Floats, upper: Floats) -> "Sides":
        below, above = np.flatnonzero(np.isfinite(lower)), np.flatnonzero(np.isfinite(upper) & (lower < upper))
        columns, signs = np.append(below, above), np.repeat([1.0, -1.0], [len(below), len(above)])
        return cls(columns, signs, np.append(lower[below], upper[above]), (lower == upper)[columns])

    def room(self, jet: Floats) -> Floats:
        """The rows, from the constraints' values and then their d derivatives (1 + d, n_constraints)."""
        rows = self.signs * jet[:, self.columns]
        rows[0] -= self.signs * self.limits
        return rows


def task_of_jets(jets: Callable[[Floats], Floats], is_equality: Bools) -> Task:
    """From a function of one point that gives the rows' values and then their d derivatives (1 + d, 1 + k)."""

    def evaluate(points: Floats, _: bool) -> tuple[Floats, Floats]:
        found = np.array([jets(point) for point in points])
        return found[:, 0], found[:, 1:].swapaxes(1, 2)

    return Task(evaluate, is_equality)


def minimise_locally(task: Task, start: Floats) -> Floats:
    """The local solution that SciPy's SLSQP reaches from `start`."""
    return slsqp(task, start, 15 + len(start), 1e-8)[0]


def slsqp(task: Task, start: Floats, steps: int, tolerance: float, reach: float = 1.0) -> tuple[Floats, bool]:
    """Where SLSQP ends, within `reach` of `start` in every coordinate, and whether it converged."""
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
        bounds=Bounds(np.maximum(start - reach, 0.0), np.minimum(start + reach, 1.0)),
        constraints=constraints,
        options={"maxiter": steps, "ftol": tolerance},
    )
    return (found.x, bool(found.success)) if np.isfinite(found.x).all() else (start, False)


def minimise_elastically(task: Task, start: Floats, unit: float, steps: int, tolerance: float, reach: float) -> Floats:
    """As `minimise_locally`, but where the constraints cannot be met, the largest violation is made least.

    The task has no equalities. `unit` is the length of a likely step, and `reach` the most in any coordinate.
    """
    evaluate, d = task.pointwise(), len(start)

    # The last variable is the violation.
    def at(z: Floats) -> tuple[Floats, Floats]:
        return evaluate(np.clip(start + unit * z[:d], 0.0, 1.0))

    def violation(z: Floats) -> Floats:
        return np.column_stack([unit * at(z)[1][1:], np.ones(len(task.is_equality))])

    limits = {"type": "ineq", "fun": lambda z: at(z)[0][1:] + z[d], "jac": violation}
    found = minimize(
        lambda z: (at(z)[0][0] + _VIOLATION * z[d], np.append(unit * at(z)[1][0], _VIOLATION)),
        np.append(np.zeros(d), -evaluate(start)[0][1:].min(initial=0.0)),
        jac=True,
        method="SLSQP",
        bounds=Bounds(
            np.append(-np.minimum(start, reach) / unit, 0.0), np.append(np.minimum(1.0 - start, reach) / unit, np.inf)
        ),
        constraints=[limits] if len(task.is_equality) else [],
        options={"maxiter": steps, "ftol": tolerance},
    )
    end = start + unit * found.x[:d] if np.isfinite(found.x).all() else start
    return np.where(np.abs(end - 0.5) > 0.5 - 1e-9, end > 0.5, end)  # A bound is met exactly.
