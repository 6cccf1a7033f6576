"""Park's front of predicted value against uncertainty.

References
----------
Park, dissertation, 2019, sections 2.3.2 and 2.5.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from openmdao_mfego.arrays import Floats
from openmdao_mfego.infill.agreement import Agreement
from openmdao_mfego.infill.optimum import shortfall, within_limits
from openmdao_mfego.infill.search import distance_to_runs, scatter
from openmdao_mfego.infill.situation import Situation

# Beside a reference run its own variance vanishes, and every overlap with it. That is no doubt worth a run.
_OVERLAP_GAP = 0.03

# Uncertainty (m,), as a function of the points (m, d) and the objective's variance there.
Measure = Callable[[Floats, Floats], Floats]


class Front(NamedTuple):
    """The designs that none beats in both mean and uncertainty, by rising mean."""

    points: Floats
    mean: Floats
    uncertainty: Floats

    @property
    def places(self) -> Floats:
        """(n, 2): both measures over their ranges. The paper takes them as they are, which depends on units."""
        measures = np.column_stack([self.mean, self.uncertainty])
        return measures / (np.ptp(measures, axis=0) + 1e-150)

    def statistics(self, values: Floats) -> tuple[float, float]:
        """The mean and deviation of `values` (n,) over a population that is spread evenly along the front."""
        steps = np.linalg.norm(np.diff(self.places, axis=0), axis=1)
        weights = np.append(steps, 0.0) + np.append(0.0, steps) + 1e-150
        mean = np.average(values, weights=weights)
        return float(mean), float(np.sqrt(np.average((values - mean) ** 2, weights=weights)))


def find_front(situation: Situation, optimum: Floats, points: Floats, uncertainty: str) -> Front:
    """Found among `points`, and refined once among its neighbours. `uncertainty` is "overlap" or "variance"."""
    measure = _measure(situation, uncertainty)
    front = _front_of(situation, optimum, points, measure)
    neighbours = scatter(front.points, 1 + 300 // len(front.points), situation.rng, near=0.005, far=0.1)
    return _front_of(situation, optimum, np.vstack([front.points, situation.samples.snap(neighbours)]), measure)


def _measure(situation: Situation, uncertainty: str) -> Measure:
    samples = situation.samples
    agreement = Agreement(situation) if uncertainty == "overlap" and samples.top else None
    if agreement is None or len(agreement.levels) < 2:
        return lambda _, variance: variance

    def discord(points: Floats, _: Floats) -> Floats:
        apart = distance_to_runs(samples, points, samples.top) > _OVERLAP_GAP
        return apart * (len(agreement.levels) - agreement.overlaps(points).sum(1))

    return discord


def _front_of(situation: Situation, optimum: Floats, points: Floats, measure: Measure) -> Front:
    """The front that starts at `optimum`, of the points that may well be feasible."""
    points = points[situation.likely_to_run(points) & situation.samples.is_new(points, situation.samples.top)]
    if situation.samples.goals.constraints and len(points):
        miss = shortfall(within_limits(situation, -2.0).evaluate(points, False)[0])
        points = points[miss <= np.quantile(miss, 0.05)]
    points = np.vstack([optimum, points])
    prediction = situation.belief.predict(points)
    mean, doubt = prediction.mean[:, 0], measure(points, prediction.variance[:, 0])
    order = np.append(0, 1 + np.lexsort([-doubt[1:], mean[1:]]))
    kept = order[np.append(True, doubt[order[1:]] > np.maximum.accumulate(doubt[order])[:-1])]
    return Front(points[kept], mean[kept], doubt[kept])
