"""Park's multi-point, multi-objective infill: batches off the front of predicted value against uncertainty.

References
----------
Park, dissertation, 2019, sections 2.3.2 and 2.5.
Park, dissertation, 2019, sections 2.3.3 and 2.5.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.distance import cdist, pdist

from openmdao_mfego._arrays import Floats
from openmdao_mfego._search.acquisition.improvement import LogImprovement, value_to_beat
from openmdao_mfego._search.acquisition.optimum import just_missed, optimum_to_run, shortfall, within_limits
from openmdao_mfego._search.optimizers.multistart import apart, candidates, distance_to_runs, scatter
from openmdao_mfego._search.papers.park_indicator import Agreement
from openmdao_mfego._search.settings import check_choice, check_number
from openmdao_mfego._search.situation import Shortlist, Situation
from openmdao_mfego._study.samples import Samples, Suggestion

# Beside a reference run its own variance vanishes, and every overlap with it. That is no doubt worth a run.
_OVERLAP_GAP = 0.03

# Uncertainty (m,), as a function of the points (m, d) and the objective's variance there.
Score = Callable[[Floats, Floats], Floats]
# An optimum that promises less than this share of the objective's spread is not run again.
_NEGLIGIBLE = 1e-6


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


def _measure(situation: Situation, uncertainty: str) -> Score:
    samples = situation.samples
    agreement = Agreement(situation) if uncertainty == "overlap" and samples.top else None
    if agreement is None or len(agreement.levels) < 2:
        return lambda _, variance: variance

    def discord(points: Floats, _: Floats) -> Floats:
        apart = distance_to_runs(samples, points, samples.top) > _OVERLAP_GAP
        return apart * (len(agreement.levels) - agreement.overlaps(points).sum(1))

    return discord


def _front_of(situation: Situation, optimum: Floats, points: Floats, measure: Score) -> Front:
    """The front that starts at `optimum`, of the points that may well be feasible."""
    points = points[situation.likely_to_run(points) & situation.samples.is_new(points, situation.samples.top)]
    if situation.samples.goals.constraints and len(points):
        miss = shortfall(within_limits(situation, -2.0).evaluate(points, False)[0])
        points = points[miss <= np.quantile(miss, 0.05)]
    points = np.vstack([optimum, points])
    prediction = situation.posterior.predict(points)
    mean, doubt = prediction.mean[:, 0], measure(points, prediction.variance[:, 0])
    order = np.append(0, 1 + np.lexsort([-doubt[1:], mean[1:]]))
    kept = order[np.append(True, doubt[order[1:]] > np.maximum.accumulate(doubt[order])[:-1])]
    return Front(points[kept], mean[kept], doubt[kept])


@dataclass(frozen=True, kw_only=True)
class _Batches(ABC):
    """Plans a batch, and hands it out run by run. With several fidelities it starts by verifying the optimum."""

    uncertainty: str = "overlap"
    local_gap: float = 0.005
    stop_on: str | None = None
    rtol: float = 1e-4
    atol: float = 0.0

    def __post_init__(self) -> None:
        check_choice("uncertainty", self.uncertainty, ("overlap", "variance"))
        check_choice("stop_on", self.stop_on, (None, "prediction", "change"))
        check_number("local_gap", self.local_gap, 1.0)
        check_number("rtol", self.rtol)
        check_number("atol", self.atol)

    @abstractmethod
    def pick(self, front: Front, size: float, memory: dict[str, Any]) -> Floats:
        """Up to three of the front's designs. `size` is the greatest distance between two runs."""

    def shortlist(self, situation: Situation) -> Shortlist | Suggestion | str:
        samples, memory = situation.samples, situation.memory.setdefault("mpmo", {})
        if self._prediction_held(samples, memory):
            return "the reference confirmed the predicted optimum"
        batch = np.reshape(memory.get("batch", []), (-1, samples.dimension))
        batch = batch[samples.is_new(batch, samples.top) & situation.likely_to_run(batch)]
        if not len(batch):
            batch, optimum = self._plan(situation, memory)
            if self._optimum_settled(situation, optimum, memory):
                return "the predicted optimum no longer changes"
            if optimum is not None and samples.allowed[-1] and samples.is_new(optimum[None, :], samples.top)[0]:
                memory["batch"] = batch.tolist()
                return Suggestion(optimum, samples.top)
        memory["batch"] = batch[1:].tolist()
        return Shortlist(batch, np.full(len(batch), memory["log_improvement"]))

    def _plan(self, situation: Situation, memory: dict[str, Any]) -> tuple[Floats, Floats | None]:
        """The batch, and the optimum if that is to be verified first."""
        samples, points = situation.samples, candidates(situation)
        optimum = optimum_to_run(situation, float(just_missed(situation)), points)
        front = find_front(situation, optimum, points, self.uncertainty)
        memory["log_improvement"] = float(
            LogImprovement(situation, value_to_beat(situation)).values(front.points).max()
        )
        size = _diameter(situation.sites)
        batch = self.pick(front, size, memory)
        is_optimum = (batch == optimum).all(1)
        others = batch[~is_optimum]
        others = others[cdist(others, np.vstack([samples.x, optimum])).min(1) > self.local_gap * size]
        gain = value_to_beat(situation) - front.mean[0]
        known = gain < _NEGLIGIBLE * situation.spread[0] and not self.stop_on
        if known and is_optimum.any():
            # Its neighbour on the front takes its place, and tells the slope there.
            clear = cdist(front.points, np.vstack([samples.x, optimum, others])).min(1) > self.local_gap * size
            others = np.vstack([front.points[clear][:1], others])
        if not len(others) and (known or not samples.is_new(optimum[None, :], samples.top)[0]):
            # The front has shrunk onto what is known.
            points = points[samples.is_new(points, samples.top)]
            worth = distance_to_runs(samples, points, samples.top) * situation.likely_to_run(points)
            others = points[np.argsort(-worth)[:1]]
        if not samples.allowed[-1]:
            return np.vstack([optimum, others]), None
        wanted = samples.top or is_optimum.any() or self.stop_on or samples.remaining < 4 or not len(others)
        return others, optimum if wanted and not known else None

    def _optimum_settled(self, situation: Situation, optimum: Floats | None, memory: dict[str, Any]) -> bool:
        """Notes what is predicted at `optimum`, and compares it with the prediction of an earlier model."""
        if optimum is None:
            return False
        samples, before = situation.samples, memory.get("optimum")
        value, runs = float(situation.posterior.mean(optimum[None, :])[0, 0]), int(samples.observed.sum())
        memory["optimum"] = {"point": optimum.tolist(), "value": value, "runs": runs}
        if self.stop_on != "change" or before is None or not samples.verified.any():
            return False
        return runs >= before["runs"] + 2 and self._close(value, before["value"])

    def _prediction_held(self, samples: Samples, memory: dict[str, Any]) -> bool:
        if self.stop_on != "prediction" or "optimum" not in memory:
            return False
        there = np.abs(samples.x - memory["optimum"]["point"]).max(1) < 1e-6
        return any(self._close(memory["optimum"]["value"], value) for value in samples.y[there & samples.verified, 0])

    def _close(self, value: float, other: float) -> bool:
        return bool(abs(value - other) <= self.atol + self.rtol * abs(other))


@dataclass(frozen=True, kw_only=True)
class Balancing(_Batches):
    """Both ends of the front, and a third design that leans to the end whose measure varies more along it.

    Parameters
    ----------
    uncertainty : {'overlap', 'variance'}
        What to explore by. Overlap is the fidelities' disagreement; with one fidelity it is the variance.
    local_gap : float
        Least distance between designs, as a share of the greatest distance between two runs.
    stop_on : {None, 'prediction', 'change'}
        Stop when the reference confirms the value predicted at the optimum, or when that value stays the same from one
        batch to the next.
    rtol, atol : float
        For `stop_on`, two values of the scaled objective agree if they are within `atol + rtol * abs(value)`.

    Examples
    --------
    >>> driver = MFEGODriver(method="park", infill=Balancing(uncertainty="variance"))
    """

    def pick(self, front: Front, size: float, memory: dict[str, Any]) -> Floats:
        moments = (front.statistics(measure) for measure in (front.mean, front.uncertainty))
        by_mean, by_uncertainty = (deviation / (abs(mean) + 1e-150) for mean, deviation in moments)
        to_best, to_doubtful = cdist(front.places[[0, -1]], front.places)
        mismatch = np.abs(to_doubtful * by_uncertainty - to_best * by_mean)
        order = [0, -1, *np.argsort(mismatch, kind="stable")]
        return apart(front.points[order], 3, self.local_gap * size, "euclidean")


@dataclass(frozen=True, kw_only=True)
class Switching(_Batches):
    """Three designs from the uncertain end while the front's mean uncertainty is high, and else from the best end.

    Parameters
    ----------
    kappa : float
        Explore while the mean uncertainty is above this share of the highest that it has been.
    global_gap : float
        Least distance between exploring designs, as `local_gap` is for the others.
    uncertainty, local_gap, stop_on, rtol, atol
        As for `Balancing`.

    Examples
    --------
    >>> driver = MFEGODriver(method="park", infill=Switching(kappa=0.2))
    """

    kappa: float = 0.3
    global_gap: float = 0.3

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("kappa", self.kappa, 1.0)
        check_number("global_gap", self.global_gap, 1.0)

    def pick(self, front: Front, size: float, memory: dict[str, Any]) -> Floats:
        doubt = front.statistics(front.uncertainty)[0]
        memory["most_doubt"] = max(doubt, memory.get("most_doubt", 0.0))
        if doubt > self.kappa * memory["most_doubt"]:
            return apart(front.points[::-1], 3, self.global_gap * size, "euclidean")
        return apart(front.points, 3, self.local_gap * size, "euclidean")


def _diameter(points: Floats) -> float:
    return float(pdist(points[:: 1 + len(points) // 1000]).max(initial=0.0))
