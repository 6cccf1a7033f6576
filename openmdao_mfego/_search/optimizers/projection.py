"""Move a point onto constraints."""

from collections.abc import Callable

import numpy as np

from openmdao_mfego._arrays import Floats
from openmdao_mfego._search.optimizers.task import Sides, slsqp, task_of_jets
from openmdao_mfego._search.situation import Shortlist, Situation


def led_onto_equalities(situation: Situation, ranked: Shortlist) -> Shortlist:
    """An acquisition function's peak lies near the equalities, but a run counts only if it lands on them."""
    samples, goals = situation.samples, situation.samples.goals
    if not (len(ranked.points) and goals.is_equality.any()):
        return ranked

    def constraints(x: Floats) -> tuple[Floats, Floats]:
        mean, _, slopes, _ = situation.posterior.predict(x[None, :], gradients=True)
        return mean[0, goals.n_objectives :], slopes[0, goals.n_objectives :]

    point = samples.snap(nearest_within(ranked.points[0], constraints, goals.lower, goals.upper))
    return ranked.led_by(point) if samples.is_new(point[None, :], samples.top)[0] else ranked


def nearest_within(
    point: Floats, constraints: Callable[[Floats], tuple[Floats, Floats]], lower: Floats, upper: Floats
) -> Floats:
    """A local search for the nearest point of the cube within the limits (c,). The caller checks that it is one.

    `constraints` returns the values (c,) and the gradients (c, d) at one point.
    """
    sides, steepness = Sides.of(lower, upper), np.linalg.norm(constraints(point)[1], axis=1)
    units = np.where(steepness > 0, steepness, 1.0)[sides.columns]

    def jets(x: Floats) -> Floats:
        values, slopes = constraints(x)
        distance = np.append(0.5 * (x - point) @ (x - point), x - point)
        return np.column_stack([distance, sides.room(np.vstack([values, slopes.T])) / units])

    return slsqp(task_of_jets(jets, sides.is_equality), point, 30, 1e-11)[0]
