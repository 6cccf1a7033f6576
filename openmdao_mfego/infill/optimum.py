"""The optimum of the surrogate's mean, under the means of the constraints."""

from functools import lru_cache

import numpy as np
from scipy.optimize import Bounds, minimize

from openmdao_mfego.arrays import Floats
from openmdao_mfego.infill.situation import Situation


def predicted_optimum(situation: Situation, caution: float = 0.0) -> Floats:
    """Search locally from the most promising site, keeping `caution` standard deviations inside each inequality.

    This follows an active constraint in one step, where the peak of a criterion that multiplies by the
    probability of feasibility is too narrow a ridge to climb.
    """
    goals, start = situation.samples.goals, situation.sites[situation.ranking[0]]
    first = goals.n_objectives
    has_lower = np.isfinite(goals.lower) & ~goals.is_equality
    has_upper = np.isfinite(goals.upper) & ~goals.is_equality
    columns = first + np.concatenate([np.flatnonzero(has_lower), np.flatnonzero(has_upper)])
    sides = np.repeat([1.0, -1.0], [has_lower.sum(), has_upper.sum()])
    limits = np.concatenate([goals.lower[has_lower], goals.upper[has_upper]])
    equalities = first + np.flatnonzero(goals.is_equality)

    @lru_cache(maxsize=1)
    def model(point: bytes) -> dict[str, tuple[Floats, Floats]]:
        prediction = situation.belief.predict(np.frombuffer(point)[None, :], gradients=True)
        mean, variance, by_mean, by_variance = (np.asarray(part)[0] for part in prediction)
        std = situation.std(variance)
        by_std = by_variance / (2.0 * std[:, None])
        size = situation.spread[:, None]
        room = sides * (mean[columns] - limits) - caution * std[columns]
        by_room = sides[:, None] * by_mean[columns] - caution * by_std[columns]
        miss = mean[equalities] - goals.lower[goals.is_equality]
        return {
            "objective": (mean[0] / size[0, 0], by_mean[0] / size[0]),
            "ineq": (room / size[columns, 0], by_room / size[columns]),
            "eq": (miss / size[equalities, 0], by_mean[equalities] / size[equalities]),
        }

    constraints = [
        {
            "type": kind,
            "fun": lambda x, kind=kind: model(x.tobytes())[kind][0],
            "jac": lambda x, kind=kind: model(x.tobytes())[kind][1],
        }
        for kind, rows in [("ineq", columns), ("eq", equalities)]
        if len(rows)
    ]
    found = minimize(
        lambda x: model(x.tobytes())["objective"],
        start,
        jac=True,
        method="SLSQP",
        bounds=Bounds(0.0, 1.0),
        constraints=constraints,
        options={"maxiter": 15 + len(start), "ftol": 1e-8},
    )
    return situation.samples.snap(found.x if np.isfinite(found.x).all() else start)
