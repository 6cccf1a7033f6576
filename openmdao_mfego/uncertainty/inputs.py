"""All uncertain inputs together."""

from collections.abc import Callable, Mapping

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
        return self._each(scores, "dimension", lambda each, part: each.samples(part))

    def nodes(self, scores: Floats, reach: float) -> Floats:
        return self._each(scores, "dimension", lambda each, part: each.nodes(part, reach))

    def coordinates(self, values: Floats) -> Floats:
        return self._each(values, "size", lambda each, part: each.coordinates(part))

    def by_name(self, values: Floats) -> dict[str, Floats]:
        return dict(zip(self.distributions, self._split(values, "size"), strict=True))

    def _split(self, columns: Floats, width: str) -> list[Floats]:
        ends = np.cumsum([getattr(each, width) for each in self.distributions.values()])
        return np.split(columns, ends[:-1], axis=-1)

    def _each(self, columns: Floats, width: str, convert: Callable[[Distribution, Floats], Floats]) -> Floats:
        return np.hstack(list(map(convert, self.distributions.values(), self._split(columns, width))))
