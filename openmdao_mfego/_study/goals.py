"""What the responses should be: as small or large as possible, or within limits."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from openmdao_mfego._arrays import Bools, Floats

# At this many, a run takes 4 MB of the journal, which then holds only 250.
MAX_RESPONSES = 100_000
_LARGEST = 1e200


def check_count(responses: int) -> None:
    if responses > MAX_RESPONSES:
        raise ValueError(
            f"The objectives and constraints have {responses:,} entries, and the limit is {MAX_RESPONSES:,}. "
            "Aggregate the constraints, as om.KSComp does, or choose some with indices=."
        )


@dataclass(frozen=True)
class Objective:
    """A scalar response whose product with `scale` is minimised: a negative scale maximises it.

    Parameters
    ----------
    name : str
        The response's name.
    scale : float, optional
        Negative to maximise.
    units : str, optional
        For the journal and the report, and to convert existing data.

    Examples
    --------
    >>> lift = Objective("lift", scale=-1, units="N")
    """

    name: str
    scale: float = 1.0
    units: str | None = None


@dataclass(frozen=True)
class Constraint:
    """A scalar response that must stay within limits.

    Parameters
    ----------
    name : str
        The response's name.
    lower, upper : float, optional
        The limits, in its own units. Equal ones make an equality.
    tolerance : float, optional
        The violation that still counts as feasible, in the same units.
    scale : float, optional
        Weighs its violation against those of the other constraints.
    units : str, optional
        For the journal and the report, and to convert existing data.

    Examples
    --------
    >>> thrust = Constraint("thrust", lower=40.0, units="N")
    """

    name: str
    lower: float = -np.inf
    upper: float = np.inf
    tolerance: float = 1e-6
    scale: float = 1.0
    units: str | None = None

    def __post_init__(self) -> None:
        if not self.lower <= self.upper:
            raise ValueError(
                f"Constraint '{self.name}' has lower={self.lower:g} above upper={self.upper:g}. Swap them."
            )


class Goals:
    """The responses in column order, objectives first.

    Arrays named `y` are (..., n_responses) and already multiplied by `scale`, as are the limits here.

    Parameters
    ----------
    objectives : list of Objective
        At least one.
    constraints : list of Constraint, optional
        Their columns follow those of the objectives.

    Examples
    --------
    >>> goals = Goals([Objective("lift", scale=-1)], [Constraint("mass", upper=5.0)])
    >>> y = goals.scaled(np.array([[2.0, 4.0], [3.0, 7.0]]))
    >>> y[:, 0], goals.violation(y), goals.feasible(y)
    (array([-2., -3.]), array([0., 2.]), array([ True, False]))
    """

    def __init__(self, objectives: Sequence[Objective], constraints: Sequence[Constraint] = ()) -> None:
        if not objectives:
            raise ValueError("There is nothing to optimise. Add an objective.")
        check_count(len(objectives) + len(constraints))
        self.objectives, self.constraints = tuple(objectives), tuple(constraints)
        self.responses: tuple[Objective | Constraint, ...] = (*objectives, *constraints)
        self.names = [each.name for each in self.responses]
        self.n_objectives = len(objectives)
        weight = np.array([abs(c.scale) for c in constraints])
        self.scale = np.concatenate([[o.scale for o in objectives], weight])
        self.lower = weight * [c.lower for c in constraints]
        self.upper = weight * [c.upper for c in constraints]
        self.tolerance = weight * [c.tolerance for c in constraints]
        self.is_equality = self.lower == self.upper

    def scaled(self, responses: Floats) -> Floats:
        """Times `scale`. A penalty such as the largest float is first cut down, so that no product or sum overflows."""
        return np.clip(responses, -_LARGEST, _LARGEST) * self.scale

    def excess(self, y: Floats) -> Floats:
        """(..., n_constraints): how far each constraint is outside its limits; NaN where unobserved."""
        values = y[..., self.n_objectives :]
        return np.maximum(np.maximum(self.lower - values, values - self.upper), 0.0)

    def violation(self, y: Floats) -> Floats:
        """The sum of `excess` over the constraints."""
        return self.excess(y).sum(-1)

    def feasible(self, y: Floats) -> Bools:
        """Whether every response is observed and every constraint met."""
        return np.asarray((self.excess(y) <= self.tolerance).all(-1) & np.isfinite(y).all(-1))
