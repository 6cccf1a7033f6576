"""The values that travel round the loop: sources, proposals and evaluations."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from numbers import Integral, Real
from typing import Any, Self

import numpy as np

from openmdao_mfego._arrays import Floats
from openmdao_mfego._study.goals import Goals

# Each Jacobian is kept in memory twice, and at this size takes 160 MB there.
MAX_JACOBIAN_ENTRIES = 10_000_000


def check_gradient_cost(label: str, cost: Any) -> None:
    is_number = isinstance(cost, Real) and not isinstance(cost, bool) and 0 <= float(cost) < np.inf
    if not (cost is None or is_number or (isinstance(cost, str) and cost == "measured")):
        raise ValueError(
            f"{label} must be a number, zero or more, or 'measured', not {cost!r}. Give the cost of one Jacobian in "
            "the unit of the budget, or None to use no derivatives."
        )


@dataclass(frozen=True)
class Source:
    """An analysis, and the cost of one run in the unit of the budget. One that is not `runnable` only has data.

    Where `pricing` gives the cost of each design, `cost` is a typical one. `variance` is that of the source's
    error: a number or a function of the design, or a dictionary of those by response. A cheap source may lack
    the scalars named in `missing_variables`, which then have no effect on it, and in `missing_responses`.
    `gradient_cost` is that of one Jacobian: a number, 'measured', or None if none is to be asked for.
    """

    name: str
    cost: float = 1.0
    runnable: bool = True
    max_runs: int | None = None
    variance: Any = None
    pricing: Callable[[Floats], float] | None = None
    missing_variables: frozenset[str] = frozenset()
    missing_responses: frozenset[str] = frozenset()
    gradient_cost: float | str | None = None

    @classmethod
    def declared(cls, name: str, cost: Any, max_runs: int | None = None, variance: Any = None) -> "Source":
        """`cost` is a number, or a function of the design."""
        if callable(cost):
            return cls(name, 1.0, True, max_runs, variance, cost)
        return cls(name, cost, True, max_runs, variance)

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name:
            raise TypeError(f"A fidelity needs a name, such as 'coarse', not {self.name!r}.")
        if isinstance(self.cost, bool) or not isinstance(self.cost, Real) or not 0 < self.cost < np.inf:
            raise ValueError(
                f"The cost of fidelity '{self.name}' must be a positive number, not {self.cost!r}. "
                "Give the cost of one run in the unit of the budget, such as minutes."
            )
        check_gradient_cost(f"gradient_cost of fidelity '{self.name}'", self.gradient_cost)
        cap = self.max_runs
        if cap is not None and (isinstance(cap, bool) or not isinstance(cap, Integral) or cap < 1):
            raise ValueError(f"max_runs of fidelity '{self.name}' must be a whole number, 1 or more, not {cap!r}.")

    @property
    def price(self) -> float:
        """What one more run would cost."""
        return float(self.cost) if self.runnable else np.inf

    def cost_of(self, x: Floats) -> float:
        """What a run of the design `x` would cost."""
        if self.pricing is None:
            return self.price
        cost = np.ravel(given := self.pricing(x.copy()))
        if cost.dtype.kind not in "fiu" or len(cost) != 1 or not 0 < cost[0] < np.inf:
            raise ValueError(
                f"The cost of fidelity '{self.name}' is {given!r} at the design {x.tolist()}. "
                "The function must return one positive number everywhere within the bounds."
            )
        return float(cost[0])


@dataclass(frozen=True, eq=False)
class Proposal:
    """A run to make, as `AskTell.ask` returns it.

    Attributes
    ----------
    number : int
        By which `tell` and `withdraw` know it.
    x : ndarray
        The design, in the user's units. A choice is its position in the list.
    fidelity : str
        The name of the source to run.
    cost : float
        What the run will be charged.
    design : dict
        The same design by name, with integers and choices as such.
    gradient_cost : float or None
        Unless None, the run's Jacobian is wanted too, and costs that much on top of `cost`.

    Examples
    --------
    >>> run = AskTell([Variable("span", 1.0, 10.0)], "drag", start={"span": 4.0}).ask()
    >>> run.number, run.design
    (0, {'span': 4.0})
    """

    number: int
    x: Floats
    fidelity: str
    cost: float
    design: dict[str, Any] = field(default_factory=dict)
    warm_start: Any = field(default=None, kw_only=True, repr=False)  # only on the copy that a model is given
    gradient_cost: float | None = field(default=None, kw_only=True)

    @property
    def gradient(self) -> bool:
        """Whether the run's Jacobian is wanted."""
        return self.gradient_cost is not None


@dataclass(frozen=True, eq=False)
class Derivatives:
    """What came of asking for a run's Jacobian. `failure` says why there is none, or why some entries are NaN.

    It was not `attempted` if that was known to be in vain. `cost` is part of the run's.
    """

    jacobian: Floats | None = None
    failure: str | None = None
    seconds: float = 0.0
    attempted: bool = True
    cost: float = 0.0


@dataclass(frozen=True, eq=False)
class Evaluation:
    """A finished run.

    Attributes
    ----------
    number : int
        The number of its proposal; -1 for existing data.
    x : ndarray
        The design, in the user's units. A choice is its position in the list.
    fidelity : str
        The name of its source.
    cost : float
        What it was charged, with its Jacobian.
    f, g : ndarray
        The objectives and the constraints, unscaled; NaN if it failed.
    feasible : bool
        Whether it has every response, and meets every constraint.
    failure : str or None
        Why it failed.
    seconds : float
        How long it took, without its Jacobian.
    design : dict
        The design by name, with integers and choices as such.
    given : bool
        Whether it came as existing data, which cost nothing and may lack some responses.
    finished : float or None
        When it ended, in seconds since 1970.
    refunded : bool
        Whether it failed in an outage that has been mended. It then costs nothing, and the search ignores it.

    Examples
    --------
    >>> study = AskTell([Variable("span", 1.0, 10.0)], "drag")
    >>> run = study.tell(study.ask(), failure="the mesh folded")
    >>> run.success, run.cost
    (False, 1.0)
    """

    number: int
    x: Floats
    fidelity: str
    cost: float
    f: Floats
    g: Floats
    feasible: bool
    failure: str | None = None
    seconds: float = 0.0
    design: dict[str, Any] = field(default_factory=dict)
    given: bool = False
    finished: float | None = None  # in seconds since 1970
    refunded: bool = False
    derivatives: Derivatives | None = field(default=None, kw_only=True, repr=False)

    @classmethod
    def of(cls, run: Proposal, goals: Goals, responses: Floats, **details: Any) -> Self:
        """The evaluation that `responses` make of `run`, judged by `goals`."""
        f, g = responses[: goals.n_objectives], responses[goals.n_objectives :]
        feasible = bool(goals.feasible(goals.scaled(responses)))
        return cls(run.number, run.x, run.fidelity, run.cost, f, g, feasible, design=run.design, **details)

    @property
    def success(self) -> bool:
        """Whether it gave a result, feasible or not."""
        return self.failure is None

    @property
    def counts(self) -> bool:
        """Whether it is one of the study's own runs, to which the limits apply."""
        return not (self.given or self.refunded)

    @property
    def is_complete(self) -> bool:
        """Whether it has a finite value of every response."""
        return bool(np.isfinite(self.f).all() and np.isfinite(self.g).all())

    @property
    def responses(self) -> Floats:
        """`f`, and then `g`."""
        return np.concatenate([self.f, self.g])

    @property
    def jacobian(self) -> Floats | None:
        """The derivatives of `responses` by `x`, one row a response, unscaled, and NaN where unknown."""
        return None if self.derivatives is None else self.derivatives.jacobian

    def without_jacobian(self) -> Self:
        """The same run, which has still paid for it."""
        if self.derivatives is None:
            return self
        return replace(self, derivatives=replace(self.derivatives, jacobian=None, failure=None))


@dataclass(frozen=True, eq=False)
class Estimate:
    """A design, and what a surrogate predicts there.

    With a noisy reference it is the best design. Otherwise no run vouches for it.

    Attributes
    ----------
    x : ndarray
        The design, in the user's units.
    f, g : ndarray
        The predicted objectives and constraints.
    design : dict
        The design by name.
    f_error, g_error : ndarray or None
        With a noisy reference, the standard errors of `f` and `g`.

    Examples
    --------
    >>> study = AskTell([Variable("span", 1.0, 10.0)], "drag", budget=6, seed=0, method="lam")
    >>> while (run := study.ask()) is not None:
    ...     _ = study.tell(run, [(run.design["span"] - 7) ** 2])
    >>> round(study.estimate().design["span"])
    7
    """

    x: Floats
    f: Floats
    g: Floats
    design: dict[str, Any]
    f_error: Floats | None = None
    g_error: Floats | None = None
