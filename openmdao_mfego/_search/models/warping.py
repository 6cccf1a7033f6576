"""Compress the values of a steep response where they no longer matter."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from openmdao_mfego._arrays import Floats
from openmdao_mfego._study.samples import Samples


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


def steep_widths(samples: Samples) -> dict[str, float]:
    """A width for each response with a long tail, by its column as text, which JSON keeps."""
    y, first = samples.y, 10 * samples.dimension
    middle = np.abs(y - np.median(np.nan_to_num(y), axis=0))
    tails = np.nan_to_num(middle).max(0) / (np.median(np.nan_to_num(middle), axis=0) + 1e-300)
    # The objectives, and as many constraints as take no time.
    columns = np.union1d(np.arange(samples.goals.n_objectives), np.argsort(-tails)[:50])
    widths = {str(j): Warp.of(samples, j).width_to_try(y[:, j], first) for j in columns}
    return {column: width for column, width in widths.items() if width}


def warped(samples: Samples, widths: dict[str, float]) -> tuple[Samples, Floats]:
    """The samples with these responses compressed, and for every response the sum of the log slopes."""
    y, log_slopes = samples.y.copy(), np.zeros_like(samples.y)
    for column, width in ((int(key), width) for key, width in widths.items()):
        y[:, column], log_slopes[:, column] = Warp.of(samples, column).apply(y[:, column], width)
    if widths:
        samples = samples.with_jacobians(lambda row, jacobian: jacobian * np.exp(log_slopes[row])[:, None])
    return replace(samples, y=y), np.nansum(log_slopes, axis=0)
