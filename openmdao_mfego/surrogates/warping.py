"""Tame responses that grow steeply, such as a stress in a thin member."""

from typing import NamedTuple

import numpy as np

from openmdao_mfego.arrays import Floats
from openmdao_mfego.study.samples import Samples


class Warp(NamedTuple):
    """Leaves values as they are between `lower` and `upper` (n,), and compresses them to a logarithm outside.

    What matters to the search stays put: a constraint's limits, and the best objective of each level. So
    criteria can work on the compressed values without knowing of it.
    """

    lower: Floats
    upper: Floats

    @classmethod
    def of(cls, samples: Samples, column: int) -> "Warp":
        goals, y = samples.goals, samples.y[:, column]
        lower, upper = np.full(len(y), -np.inf), np.full(len(y), np.inf)
        if column >= goals.n_objectives:
            lower[:], upper[:] = goals.lower[column - goals.n_objectives], goals.upper[column - goals.n_objectives]
        elif goals.n_objectives == 1:
            feasible = goals.feasible(samples.y)
            for level in np.unique(samples.level):
                rows = (samples.level == level) & np.isfinite(y)
                upper[rows] = y[rows & feasible if (rows & feasible).any() else rows].min(initial=np.inf)
        return cls(lower, upper)

    def apply(self, y: Floats, width: float | None) -> tuple[Floats, Floats]:
        """The values, which turn logarithmic at about `width` outside, and the log of the slope at each."""
        if width is None:
            return y, np.zeros(len(y))
        inside = np.clip(y, self.lower, self.upper)
        outside = (y - inside) / width
        return inside + width * np.arcsinh(outside), -np.log(np.hypot(1.0, outside))

    def width_to_try(self, y: Floats, count: int) -> float | None:
        """A width, if the values have a long tail. Only the first `count` are asked, as later ones cluster."""
        outside = np.abs(y - np.clip(y, self.lower, self.upper))
        outside = outside[outside > 0]
        if len(outside) < 5 or outside.max() < 5.0 * np.median(outside[:count]):
            return None
        return float(np.quantile(outside[:count], 0.2))
