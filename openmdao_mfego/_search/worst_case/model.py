"""One surrogate over the design and the intervals together, so that each run tells of every design's worst case."""

from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from openmdao_mfego._arrays import Bools, Floats, Ints
from openmdao_mfego._search.worst_case.fitting import fit
from openmdao_mfego._study.risk.worst_case.joint import JointRuns

# The standard deviations that are added to a prediction, for what a response could be at worst.
DOUBT = 2.0
# A constraint matters at a design if it could come within this many spreads of its limit.
_NEAR = 0.02
_NEIGHBOURS = 8
_CLIMB_STEPS = 12
_EARLIER_INPUTS = 40


class JointModel:
    """Its predictions are severities: responses in units of their `spread`, and with the sign that makes larger worse.

    `state` is what the next fit can reuse.
    """

    def __init__(self, runs: JointRuns, state: dict[str, Any]) -> None:
        self.runs, self.box, samples = runs, runs.box, runs.samples
        fitted = fit(samples, state)
        self.posterior = fitted.fantasize(samples.x[samples.pending], samples.level[samples.pending])
        self.spread = spread_of(runs)
        self._factor = runs.signs / self.spread
        goals, count = samples.goals, samples.goals.n_objectives
        limits = np.where(runs.signs[count:] > 0, goals.upper, goals.lower)
        self.limits = np.append(np.full(count, -np.inf), limits * self._factor[count:])

    def severities(self, y: Floats) -> Floats:
        return y * self._factor

    def predict(self, design: Floats, inputs: Floats, level: int = -1) -> tuple[Floats, Floats]:
        """The mean and the standard deviation (m, n_responses). `design` is one, or one for each of `inputs`."""
        mean, variance, _, _ = self.posterior.predict(joined(design, inputs), level=level)
        return mean * self._factor, np.sqrt(np.maximum(variance, 0.0)) / self.spread

    def with_slopes(self, points: Floats, doubt: float = 0.0, level: int = -1) -> tuple[Floats, Floats]:
        """The mean plus `doubt` standard deviations (m, n_responses), and its gradients (m, n_responses, d)."""
        if not doubt and level in (-1, self.runs.samples.top):
            mean, _, slopes, _ = self.posterior.without_doubt(points)
            return mean * self._factor, slopes * self._factor[:, None]
        mean, variance, slopes, by_variance = self.posterior.predict(points, gradients=True, level=level)
        std = np.sqrt(np.maximum(variance, 0.0) / self.spread**2 + 1e-20)
        by_std = by_variance / (2.0 * std * self.spread**2)[..., None]
        return mean * self._factor + doubt * std, slopes * self._factor[:, None] + doubt * by_std

    def shares(self, points: Floats, columns: Ints) -> Floats:
        """(n_levels,): the share of the doubt about these responses that runs at each level would remove."""
        parts = self.posterior.learnable(points, self.runs.samples.top + 1)[1]
        doubts = (parts / self.spread**2)[:, np.arange(len(points)), columns].sum(1)
        return np.asarray(doubts / (doubts[-1] + 1e-300))

    @cached_property
    def candidates(self) -> Floats:
        """Inputs that cover the box, and those of the latest runs, which are where worst cases have been."""
        return np.unique(np.vstack([self.box.candidates, self.runs.inputs[-_EARLIER_INPUTS:]]), axis=0)

    @cached_property
    def _neighbours(self) -> Ints:
        """Of each candidate. One that beats them all lies near a peak of its own."""
        count = min(_NEIGHBOURS + 2 * self.box.dimension, len(self.candidates))
        return np.argpartition(cdist(self.candidates, self.candidates), count - 1)[:, :count]

    @cached_property
    def is_steady(self) -> Bools:
        """For each response: whether it has never changed with the inputs, though one design has tried them all."""
        samples = self.runs.samples
        rows = samples.observed & np.isfinite(samples.costs[samples.level])
        keys = np.column_stack([self.runs.designs, samples.level])[rows]
        _, first, group, counts = np.unique(keys, axis=0, return_index=True, return_inverse=True, return_counts=True)
        y = samples.y[rows]
        changes = np.abs(y - y[first[group.ravel()]])
        return np.asarray(~(changes > 1e-9 * self.spread).any(0) & (counts.max() > self.box.dimension + 1))

    def matter(self, mean: Floats, std: Floats) -> Bools:
        """From predictions over the box: the objectives, and the constraints that may be near their limits."""
        return np.asarray((mean + DOUBT * std).max(0) > self.limits - _NEAR)

    def peaks(self, design: Floats, values: Floats, columns: Ints, doubt: float = 0.0, level: int = -1) -> Floats:
        """Inputs at local maxima of these responses, reached from the best `values` (of `candidates`) of each."""
        starts, owners = list[Floats](), list[int]()
        for column in columns:
            tops = np.flatnonzero(values[:, column] >= values[self._neighbours, column].max(1))
            tops = tops[np.argsort(-values[tops, column], kind="stable")[: 3 if len(columns) < 4 else 1]]
            starts.extend(self.candidates[tops])
            owners.extend([column] * len(tops))
        points = np.reshape(starts, (-1, self.box.dimension))
        return self.climb(design, points, np.array(owners, int), self.box.around(points), doubt, level)

    def climb(
        self,
        design: Floats,
        starts: Floats,
        columns: Ints,
        bounds: tuple[Floats, Floats],
        doubt: float = 0.0,
        level: int = -1,
        sign: float = 1.0,
    ) -> Floats:
        """Each start goes uphill on `sign` times its own response. As they are independent, one search moves all."""
        rows = np.arange(len(starts))

        @lru_cache(maxsize=1)
        def loss(key: bytes) -> tuple[float, Floats]:
            values, slopes = self.with_slopes(joined(design, np.frombuffer(key).reshape(starts.shape)), doubt, level)
            return -sign * values[rows, columns].sum(), -sign * slopes[rows, columns, len(design) :].ravel()

        if not len(starts):
            return starts
        # Scaled so that the first step reaches a face, where most worst cases lie, however weak an input is.
        first, slopes = loss(starts.tobytes())
        size = 1.0 / (np.median(np.abs(slopes)) + 1e-6)

        def scaled(flat: Floats) -> tuple[float, Floats]:
            value, gradient = loss(flat.tobytes())
            return size * (value - first), size * gradient

        limits, options = np.column_stack([each.ravel() for each in bounds]), {"maxfun": _CLIMB_STEPS, "gtol": 1e-4}
        found = minimize(scaled, starts.ravel(), jac=True, method="L-BFGS-B", bounds=limits, options=options)
        return np.clip(found.x.reshape(starts.shape), *bounds)


def joined(design: Floats, inputs: Floats) -> Floats:
    return np.hstack([np.broadcast_to(design, (len(inputs), design.shape[-1])), inputs])


def spread_of(runs: JointRuns) -> Floats:
    """The mean distance of each response from its median, which a few huge values sway less than its deviation."""
    y = np.ma.masked_invalid(runs.samples.y)
    spread = np.abs(y - np.ma.median(y, axis=0)).mean(0).filled(0.0)
    return np.asarray(np.maximum(spread, 1e-9 * np.abs(y).max(0).filled(0.0) + 1e-100))
