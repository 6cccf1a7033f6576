"""Move a point onto constraints."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy.optimize import Bounds, minimize

from openmdao_mfego._arrays import Floats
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
    at = lru_cache(maxsize=1)(lambda x: constraints(np.frombuffer(x)))
    steepness = np.linalg.norm(at(point.tobytes())[1], axis=1)
    weight, equal = 1.0 / np.where(steepness > 0, steepness, 1.0), lower == upper

    def side(kind: str, rows: np.ndarray, limits: Floats, sign: float) -> dict[str, object]:
        return {
            "type": kind,
            "fun": lambda x: (sign * weight * (at(x.tobytes())[0] - limits))[rows],
            "jac": lambda x: (sign * weight[:, None] * at(x.tobytes())[1])[rows],
        }

    sides = [
        ("eq", equal, lower, 1.0),
        ("ineq", np.isfinite(lower) & ~equal, lower, 1.0),
        ("ineq", np.isfinite(upper) & ~equal, upper, -1.0),
    ]
    found = minimize(
        lambda x: (0.5 * (x - point) @ (x - point), x - point),
        point,
        jac=True,
        method="SLSQP",
        bounds=Bounds(0.0, 1.0),
        constraints=[side(*each) for each in sides if each[1].any()],
        options={"maxiter": 30, "ftol": 1e-11},
    )
    return np.asarray(found.x) if np.isfinite(found.x).all() else point
