"""Take a closer look round the best design, with a model of that box alone.

A steep or kinked response varies in another way near its optimum than over the whole space. One stationary model
serves the whole, and so creeps near the optimum.

References
----------
Diouane, Picheny, Le Riche and Scotto Di Perrotolo (2023), TREGO: a trust-region framework for efficient global
optimization.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from openmdao_mfego._arrays import Floats, Ints
from openmdao_mfego._search.auto.guidance import tracks_reference
from openmdao_mfego._search.situation import Situation
from openmdao_mfego._study.samples import Samples

# Half-widths of the box. Each takes two more reference runs near the best than the one before.
_REACHES = 0.15 / 4.0 ** np.arange(3)


@dataclass(frozen=True)
class TrustRegion:
    """A cube within the unit cube, which is the unit cube to the parts that search it."""

    corner: Floats
    size: float
    state: dict[str, Any]  # the modeller's, for this box

    @classmethod
    def round_best(cls, situation: Situation, wanted: Floats) -> "TrustRegion | None":
        """The box to search in place of running `wanted`, if that and several reference runs lie near the best."""
        samples, memory = situation.samples, situation.memory
        rows = samples.at_reference & samples.in_bounds & np.isfinite(samples.y).all(1)
        if not rows.any():
            return None
        x, y = samples.x[rows], samples.y[rows]
        best = x[situation.penalised(y).argmin()]
        distances = np.sqrt(((np.vstack([wanted, x]) - best) ** 2).mean(1))
        # Without cheap runs to fill the box, the reference's own must support a model.
        needed = (4 if samples.top else 3 + 1.5 * samples.dimension) + 2 * np.arange(len(_REACHES))
        reach = _REACHES[(distances[1:, None] < 0.7 * _REACHES).sum(0) >= needed].min(initial=np.inf)
        if not distances[0] <= reach < np.inf:
            return None
        # The box stays while it can, and with it the hyper-parameters.
        box = memory.get("zoom")
        if not box or box["reach"] != reach or np.abs(best - box["centre"]).max() > 0.5 * reach:
            box = memory["zoom"] = {"reach": float(reach), "centre": best.tolist(), "model": {}}
        corner = np.clip(np.array(box["centre"]) - reach, 0.0, 1.0 - 2.0 * reach)
        # The box must not veto a step to an integer or a category that it does not hold.
        nearest = np.clip(wanted, corner, corner + 2.0 * reach)[None, :]
        return cls(corner, 2.0 * reach, box["model"]) if np.allclose(samples.snap(nearest), nearest) else None

    def inside(self, samples: Samples) -> Samples:
        """The runs in the box and round it, in its coordinates."""

        def snap(points: Floats) -> Floats:
            return (samples.snap(self.outside(np.clip(points, 0.0, 1.0))) - self.corner) / self.size

        x = (samples.x - self.corner) / self.size
        moved = replace(samples, x=x, start=None, snap=snap, cost_model=None, variance_model=None)
        return moved.rows(np.abs(x - 0.5).max(1) < 1.0)

    def outside(self, points: Floats) -> Floats:
        return self.corner + self.size * points


def local_design(situation: Situation) -> Ints:
    """(n_levels,): the runs that a box should hold before it is modelled, for at most one reference run's cost."""
    samples = situation.samples
    counts, level = np.zeros(samples.top + 1, int), samples.lowest_allowed
    if samples.costs[level] <= 0.2 and tracks_reference(situation, level):
        counts[level] = min(1.0 / samples.costs[level], 4 * samples.dimension + 2)
    return counts
