"""Search round the best design with a model of that box alone.

A response varies in another way near its optimum than over the whole space, and the last digits are lost in a model
that spans both.

References
----------
Diouane, Picheny, Le Riche and Scotto Di Perrotolo (2023), TREGO: a trust-region framework for efficient global
optimization.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from openmdao_mfego import _constants as constants
from openmdao_mfego._arrays import Floats
from openmdao_mfego._search.prices import always_takes_jacobian
from openmdao_mfego._study.samples import Samples


@dataclass(frozen=True)
class TrustRegion:
    """A cube within the unit cube, which is the unit cube to the parts that search it."""

    corner: Floats
    size: float
    state: dict[str, Any]  # the strategy's, for this box

    @classmethod
    def round_best(cls, samples: Samples, memory: dict[str, Any]) -> "TrustRegion | None":
        """The box that holds the reference runs nearest to the best, once they crowd."""
        runs = samples.rows(samples.at_reference & samples.in_bounds & np.isfinite(samples.y).all(1))
        crowd = 2 + (1 if always_takes_jacobian(samples)[-1] else samples.dimension)
        if len(runs.x) <= crowd:
            return None
        best = runs.x[runs.best_row()]
        radius = max(np.sort(np.abs(runs.x - best).max(1))[crowd], 1e-6)
        if radius > constants.RADIUS:
            return None
        # The box stays while it can, and with it the model's parameters.
        box = memory.get("trust_region")
        if not box or not 0.3 < radius / box["radius"] < 1.5 or np.abs(best - box["centre"]).max() > box["radius"]:
            box = memory["trust_region"] = {"radius": float(radius), "centre": best.tolist(), "model": {}, "memory": {}}
        size = min(4.0 * box["radius"], 1.0)
        return cls(np.clip(np.array(box["centre"]) - 0.5 * size, 0.0, 1.0 - size), size, box)

    def holds(self, point: Floats) -> bool:
        return bool((np.abs((point - self.corner) / self.size - 0.5) <= 0.5 + 1e-9).all())

    def inside(self, samples: Samples) -> Samples:
        """The runs in the box and round it, in its coordinates."""

        def snap(points: Floats) -> Floats:
            return (samples.snap(self.outside(np.clip(points, 0.0, 1.0))) - self.corner) / self.size

        x = (samples.x - self.corner) / self.size
        moved = replace(samples, x=x, start=None, snap=snap, cost_model=None, variance_model=None)
        return moved.rows(np.abs(x - 0.5).max(1) < 1.5).with_jacobians(lambda _, jacobian: jacobian * self.size)

    def outside(self, points: Floats) -> Floats:
        return self.corner + self.size * points
