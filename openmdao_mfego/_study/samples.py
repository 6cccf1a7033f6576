"""What a strategy sees of a study, and what it answers."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Protocol, Self

import numpy as np
from scipy.spatial.distance import cdist

from openmdao_mfego import _constants as constants
from openmdao_mfego._arrays import Bools, Floats, Ints
from openmdao_mfego._study.goals import Goals

# Points of the unit cube nearer than this in every coordinate are the same design.
SAME_DESIGN = 1e-7


@dataclass(frozen=True)
class Samples:
    """All n runs, finished or under way, in the unit cube. Levels count up to the reference, the last.

    Attributes
    ----------
    x : ndarray (n, d)
        The designs.
    level : ndarray (n,)
        The level of each run.
    y : ndarray (n, n_responses)
        The responses, scaled as `goals` says; NaN where not observed.
    failed, pending : ndarray (n,)
        Which runs failed, and which are under way.
    goals : Goals
        The objectives and the constraints.
    costs : ndarray (n_levels,)
        The cost of a typical run, over a reference run's; infinite for a level that cannot be run.
    allowed : ndarray (n_levels,)
        Whether the next run may use each level.
    budget, remaining : float
        In reference runs. Pending runs are already charged.
    start : ndarray (d,) or None
        The user's own design.
    seed : int
        The study's seed.
    snap : callable
        Moves points to the nearest designs: into the cube, and onto integers and choices.
    gradient_costs : ndarray (n_levels,) or None
        The price of one Jacobian, in reference runs; infinite where a level has none that is trusted.
    jacobians : ndarray (n,) or None
        For each run, None or the derivatives (n_responses, d) of `y` by `x`, with NaN where they are unknown.

    Examples
    --------
    >>> class NearTheBest:
    ...     def shortlist(self, situation):
    ...         samples = situation.samples
    ...         step = situation.rng.normal(0.0, 0.05, samples.dimension)
    ...         return Suggestion(samples.snap(samples.x[samples.best_row()] + step), samples.top)
    >>> driver = MFEGODriver(infill=NearTheBest())
    """

    x: Floats  # (n, d)
    level: Ints  # (n,)
    y: Floats  # (n, n_responses), scaled as `Goals` says; NaN where not observed
    failed: Bools  # (n,)
    pending: Bools  # (n,)
    goals: Goals
    costs: Floats  # (n_levels,) of a typical run, over a reference run's; infinite if it cannot be run
    allowed: Bools  # (n_levels,) whether the next run may use each level
    budget: float  # in reference runs
    remaining: float  # in reference runs, with pending runs already charged
    start: Floats | None  # (d,) the user's own design
    seed: int
    snap: Callable[[Floats], Floats]
    # Functions of points and a level, which are read through `cost_at` and `fidelity_variance`.
    cost_model: Callable[[Floats, int], Floats] | None = None
    variance_model: Callable[[Floats, int], Floats] | None = None
    missing_axes: Bools | None = None  # (n_levels, d): the coordinates that have no effect on each level
    # (n_levels,): the price of one Jacobian, in reference runs; infinite where a level has none that is trusted.
    gradient_costs: Floats | None = None
    # (n,) objects, each None or (n_responses, d): the derivatives of `y` by `x`, and NaN where they are unknown.
    jacobians: np.ndarray | None = None

    @property
    def dimension(self) -> int:
        """The number d of coordinates."""
        return self.x.shape[1]

    @property
    def top(self) -> int:
        """The level of the reference."""
        return len(self.costs) - 1

    @property
    def lowest_allowed(self) -> int:
        """The lowest level that the next run may use."""
        return int(self.allowed.argmax())

    @cached_property
    def observed(self) -> Bools:
        """Rows that have a result."""
        return ~(self.failed | self.pending)

    @cached_property
    def at_reference(self) -> Bools:
        """Rows of the reference level."""
        return np.asarray(self.level == self.top)

    @property
    def reference_runs(self) -> int:
        """Pending and failed ones included."""
        return int(self.at_reference.sum())

    @property
    def streaks(self) -> Ints:
        """(n_levels,): how often each level has run since the latest reference run."""
        return np.bincount(self.level[np.flatnonzero(self.at_reference).max(initial=-1) + 1 :], minlength=self.top + 1)

    @cached_property
    def in_bounds(self) -> Bools:
        """Rows that are designs of today's space. Existing data, or an earlier run's, may lie outside."""
        return np.asarray((np.abs(self.x - self.snap(self.x)) <= SAME_DESIGN).all(1))

    @cached_property
    def verified(self) -> Bools:
        """Rows that are feasible at the reference level, and in bounds."""
        return self.at_reference & self.goals.feasible(self.y) & self.in_bounds

    def best_row(self) -> int:
        """Of the finished runs, by the first objective and a penalty on the violations, each over its spread."""
        spread = np.nanstd(np.where(np.isnan(self.y).all(0), 0.0, self.y), axis=0) + 1e-150
        violation = np.nansum(self.goals.excess(self.y) / spread[self.goals.n_objectives :], axis=1)
        return int(np.nan_to_num(self.y[:, 0] / spread[0] + constants.PENALTY * violation, nan=np.inf).argmin())

    def missing_at(self, level: int) -> Bools:
        """(d,): the coordinates that have no effect on `level`."""
        return np.zeros(self.dimension, bool) if self.missing_axes is None else self.missing_axes[level]

    def distances(self, points: Floats, runs: Floats, level: int, metric: str = "euclidean") -> Floats:
        """(len(points), len(runs)), along the coordinates that `level` has."""
        if (missing := self.missing_at(level)).any():
            points, runs = np.where(missing, 0.0, points), np.where(missing, 0.0, runs)
        return cdist(points, runs, metric)

    def levels_with(self, column: int) -> Ints:
        """All levels but the cheap ones that have results, and none of this response."""
        has_results, has_response = (
            np.bincount(self.level[rows], minlength=self.top + 1) > 0
            for rows in (self.observed, np.isfinite(self.y[:, column]))
        )
        return np.append(np.flatnonzero((has_response | ~has_results)[:-1]), self.top)

    def is_new(self, points: Floats, level: int) -> Bools:
        """Whether designs are yet to be run.

        Parameters
        ----------
        points : ndarray (m, d)
            The designs.
        level : int
            The level, counted from 0.

        Returns
        -------
        ndarray (m,)
            False where that level has a run, finished or not.
        """
        distances = self.distances(points, self.x[self.level == level], level, "chebyshev")
        return np.asarray(distances.min(1, initial=np.inf) > SAME_DESIGN)

    def cost_at(self, points: Floats, level: int) -> Floats:
        """(m,): the cost of a run of each point at `level`, in reference runs."""
        if self.cost_model is None:
            return np.full(len(points), self.costs[level])
        return self.cost_model(points, self._from_top(level))

    def fidelity_variance(self, points: Floats, level: int) -> Floats:
        """(m, n_responses): the declared variance of the error of `level`, scaled as `y` is; zero if there is none."""
        if self.variance_model is None:
            return np.zeros((len(points), self.y.shape[1]))
        return self.variance_model(points, self._from_top(level))

    def _from_top(self, level: int) -> int:
        """A negative index, which means the same source after `reference_only`."""
        return level % len(self.costs) - len(self.costs)

    def rows(self, chosen: Bools | Ints) -> "Samples":
        """Only the chosen runs."""
        columns = {name: getattr(self, name) for name in ("x", "level", "y", "failed", "pending", "jacobians")}
        return replace(self, **{name: _part(column, chosen) for name, column in columns.items()})

    def of_responses(self, columns: Ints) -> "Samples":
        """With these columns of `y` and of the Jacobians. The goals are left as they are."""
        return replace(self.with_jacobians(lambda _, jacobian: jacobian[columns]), y=self.y[:, columns])

    def with_jacobians(self, change: Callable[[int, Floats], Floats]) -> "Samples":
        """With `change(row, jacobian)` in place of each Jacobian."""
        if self.jacobians is None:
            return self
        changed = np.full(len(self.x), None)
        for row, jacobian in enumerate(self.jacobians):
            changed[row] = None if jacobian is None else change(row, jacobian)
        return replace(self, jacobians=changed)

    def of_levels(self, levels: Ints) -> "Samples":
        """The runs of these rising levels, numbered from zero, to fit a model to."""
        kept = self.rows(np.isin(self.level, levels))
        return replace(
            kept,
            level=np.searchsorted(levels, kept.level),
            costs=self.costs[levels],
            allowed=self.allowed[levels],
            cost_model=None,
            variance_model=None,
            missing_axes=_part(self.missing_axes, levels),
            gradient_costs=_part(self.gradient_costs, levels),
        )

    def reference_only(self) -> "Samples":
        """The same study as if it had no cheap levels."""
        kept = self.rows(self.at_reference)
        level, costs, allowed = kept.level - self.top, self.costs[-1:], self.allowed[-1:]
        prices = _part(self.gradient_costs, slice(-1, None))
        return replace(kept, level=level, costs=costs, allowed=allowed, missing_axes=None, gradient_costs=prices)


def _part(column: np.ndarray | None, chosen: Bools | Ints | slice) -> Any:
    return None if column is None else column[chosen]


class _Run(NamedTuple):
    point: Floats  # (d,)
    level: int


class Suggestion(_Run):
    """The next run. It unpacks as the pair of `point` and `level`.

    Parameters
    ----------
    point : ndarray (d,)
        A design in the unit cube.
    level : int
        The source to run it at.
    gradient : bool, optional
        Whether the run's Jacobian is taken straight after it and charged too, if the budget allows.

    Examples
    --------
    >>> point, level = Suggestion(np.array([0.3, 0.8]), 1, gradient=True)
    """

    gradient: bool = False

    def __new__(cls, point: Floats, level: int, gradient: bool = False) -> Self:
        suggestion = super().__new__(cls, point, level)
        suggestion.gradient = bool(gradient)
        return suggestion

    def __repr__(self) -> str:
        return f"Suggestion(point={self.point!r}, level={self.level!r}, gradient={self.gradient})"

    def _replace(self, **changes: Any) -> Self:
        fields: dict[str, Any] = {**self._asdict(), "gradient": self.gradient, **changes}
        return type(self)(**fields)


class Strategy(Protocol):
    """Decides the next run. Its answer depends only on its arguments and on `state`, which is JSON data.

    It may also have `estimate(samples)`, which returns its own answer, a point and the scaled responses that
    it predicts there, or None. `state["converged"]` may say that more runs are unlikely to help.
    """

    state: dict[str, Any]

    def suggest(self, samples: Samples, rng: np.random.Generator) -> Suggestion | str:
        """The next run, or the reason why there should be none."""


class StrategyWrapper:
    """The base of a strategy that changes another's suggestions, and shares its state and its estimate."""

    _inner: Strategy

    @property
    def state(self) -> dict[str, Any]:
        return self._inner.state

    @state.setter
    def state(self, state: dict[str, Any]) -> None:
        self._inner.state = state

    def estimate(self, samples: Samples) -> tuple[Floats, Floats] | None:
        return self._inner.estimate(samples) if hasattr(self._inner, "estimate") else None


@dataclass(frozen=True)
class CheapResponses:
    """The responses in `columns` as a function of the design and, if there are any, of those in `given`.

    `evaluate` takes points (m, d) of the unit cube and the given values (m, len(given)), and returns
    (m, len(columns)), with NaN where it fails. All values are scaled as `Goals` says.
    """

    columns: Ints
    given: Ints
    evaluate: Callable[[Floats, Floats], Floats]
