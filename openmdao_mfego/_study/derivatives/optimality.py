"""How far a design is from meeting the first-order conditions of an optimum, and the multipliers of its limits."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import lsq_linear

from openmdao_mfego._arrays import Floats
from openmdao_mfego._study.goals import Goals
from openmdao_mfego._study.records import Evaluation
from openmdao_mfego._study.samples import SAME_DESIGN
from openmdao_mfego._study.study import Study

# In the unit cube. A limit this near may be active, and a Jacobian this near still gives good multipliers.
_NEAR = 0.01
# No more limits than variables are needed to hold a design, so the nearest few for each variable suffice.
_LIMITS_PER_VARIABLE = 5


@dataclass(frozen=True)
class ActiveLimit:
    """`multiplier` is the derivative of the optimal objective by the limit's `value`, in the user's units."""

    name: str
    is_bound: bool  # of a design variable
    side: str  # 'lower', 'upper' or 'equals'
    value: float
    units: str | None
    multiplier: float


@dataclass(frozen=True)
class FirstOrder:
    """`optimality` is None if the Jacobian is that of a design nearby.

    `unexplained` is the share of the objective's gradient that the limits do not balance.
    """

    optimality: float | None
    unexplained: float
    limits: list[ActiveLimit]


def first_order(study: Study) -> FirstOrder | None:
    """At the best design, if it is feasible, with one objective and trusted derivatives of that and the near limits."""
    best, goals = study.best, study.goals
    if best is None or goals.n_objectives > 1 or not (study.jacobians.any and study.found_feasible):
        return None
    if (samples := study.samples()).jacobians is None:
        return None
    point = study.space.to_unit(best.x)
    free = np.isfinite(study.space.slopes(best.x))[study.space.axes]
    rows = [row for row in np.flatnonzero(samples.at_reference) if samples.jacobians[row] is not None]
    offsets = np.abs(samples.x[rows] - point)
    distances = np.where(offsets[:, ~free].any(1), np.inf, offsets.max(1, initial=0.0))
    if not len(rows) or distances.min() > _NEAR or not free.any():
        return None
    jacobian = samples.jacobians[rows[distances.argmin()]][:, free]
    return _solved(study, best, jacobian, np.flatnonzero(free).tolist(), distances.min() <= SAME_DESIGN)


def _solved(study: Study, best: Evaluation, jacobian: Floats, axes: list[int], is_own: bool) -> FirstOrder | None:
    """The multipliers make the Lagrangian's gradient and their products with the slacks least, together."""
    goals, point, gradient = study.goals, study.space.to_unit(best.x)[axes], jacobian[0]
    # Each limit as c <= 0: the constraints' upper and then their lower ones, and the bounds likewise.
    g = best.g * goals.scale[1:]
    # An edge of the cube holds nothing unless it is a bound.
    floor, ceiling = (study.space.to_unit(bound)[axes] for bound in (study.space.lower, study.space.upper))
    slack = np.concatenate([goals.upper - g, g - goals.lower, ceiling - point, point - floor])
    slack = np.where(np.append(np.tile(goals.is_equality, 2), np.zeros(2 * len(axes), bool)), 0.0, slack.clip(0.0))
    normals = np.vstack([jacobian[1:], -jacobian[1:], np.eye(len(axes)), -np.eye(len(axes))])
    norms = np.linalg.norm(normals, axis=1)
    if np.isnan(gradient).any() or _may_be_active(study, best)[np.isnan(norms[: len(g)])].any():
        return None
    with np.errstate(all="ignore"):
        distance = slack / norms
    near = np.flatnonzero(distance <= _NEAR)
    near = near[np.argsort(distance[near], kind="stable")[: _LIMITS_PER_VARIABLE * len(axes)]]
    system = np.vstack([(normals[near] / norms[near, None]).T, np.diag(distance[near])])
    size = np.abs(gradient).max() or 1.0
    wanted = np.append(-gradient / size, np.zeros(len(near)))
    weights = lsq_linear(system, wanted, (0.0, np.inf), method="bvls", tol=1e-14).x if len(near) else np.zeros(0)
    residual = float(np.abs(system @ weights - wanted).max())
    holding = weights > 1e-9
    found = zip(near[holding].tolist(), (size * weights / norms[near])[holding].tolist(), strict=True)
    limits = [_limit(study, best, axes, *each) for each in sorted(found)]
    return FirstOrder(residual * float(size) if is_own else None, residual, limits)


def _may_be_active(study: Study, best: Evaluation) -> np.ndarray:
    """Judged without derivatives, by the spread of each constraint's values."""
    goals: Goals = study.goals
    g = best.g * goals.scale[1:]
    spread = np.ptp([run.g for run in study.repeats.eligible], axis=0) * goals.scale[1:]
    return np.asarray(np.minimum(goals.upper - g, g - goals.lower) <= _NEAR * spread + goals.tolerance)


def _limit(study: Study, best: Evaluation, axes: list[int], place: int, scaled: float) -> ActiveLimit:
    goals, space, count = study.goals, study.space, len(study.goals.constraints)
    if place < 2 * count:
        is_lower, column = divmod(place, count)
        each, per_unit = goals.constraints[column], goals.scale[1 + column]
        name, lower, upper, units = each.name, each.lower, each.upper, each.units
    else:
        is_lower, axis = divmod(place - 2 * count, len(axes))
        variable = space.variables[index := space.axes[axes[axis]]]
        name, lower, upper, units = variable.name, variable.lower, variable.upper, variable.units
        per_unit = 1 / space.slopes(best.x)[index]
    side = "equals" if lower == upper else "lower" if is_lower else "upper"
    multiplier = float((1 if is_lower else -1) * scaled * per_unit / goals.scale[0])
    return ActiveLimit(name, place >= 2 * count, side, float(lower if is_lower else upper), units, multiplier)
