"""All uncertain inputs together."""

from collections.abc import Iterator, Mapping

import numpy as np

from openmdao_mfego.arrays import Floats
from openmdao_mfego.uncertainty.distributions import Distribution


class Inputs:
    """Values are rows that hold the entries of each input in turn. The inputs are independent of each other."""

    def __init__(self, distributions: Mapping[str, Distribution]) -> None:
        self.distributions = dict(distributions)
        self.dimension = sum(each.dimension for each in distributions.values())
        self.size = sum(each.size for each in distributions.values())

    def samples(self, scores: Floats) -> Floats:
        """(m, size) values for standard normal scores (m, dimension)."""
        parts = [each.samples(part) for each, part in self._with_scores(scores)]
        # Inputs that are drawn share one random stream, which would tie them together row by row.
        drawn = [k for k, each in enumerate(self.distributions.values()) if each.is_drawn]
        for k in drawn[1:]:
            parts[k] = np.random.default_rng(k).permutation(parts[k])
        return np.hstack(parts)

    def nodes(self, scores: Floats, reach: float) -> Floats:
        """(m, size) values at which to run."""
        return np.hstack([each.nodes(part, reach) for each, part in self._with_scores(scores)])

    def coordinates(self, values: Floats) -> Floats:
        """(m, dimension), of about zero mean and unit spread."""
        return np.hstack([self.distributions[name].coordinates(part) for name, part in self.by_name(values).items()])

    def by_name(self, values: Floats) -> dict[str, Floats]:
        parts = _split(values, [each.size for each in self.distributions.values()])
        return dict(zip(self.distributions, parts, strict=True))

    def _with_scores(self, scores: Floats) -> Iterator[tuple[Distribution, Floats]]:
        parts = _split(scores, [each.dimension for each in self.distributions.values()])
        return zip(self.distributions.values(), parts, strict=True)


def _split(columns: Floats, widths: list[int]) -> list[Floats]:
    return np.split(columns, np.cumsum(widths)[:-1], axis=-1)
