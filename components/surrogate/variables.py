"""The named variables of a surrogate component, and the columns that they occupy in its model."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from math import prod

import numpy as np

from openmdao_mfego._arrays import Floats


@dataclass(frozen=True, eq=False)
class Variable:
    """`value` is the default at one point, and gives the shape. A scalar has the shape ()."""

    name: str
    value: Floats
    units: str | None = None
    desc: str = ""

    @property
    def size(self) -> int:
        return prod(self.value.shape)

    def spread_over(self, vec_size: int) -> Floats:
        """The default at all of the component's points."""
        points = np.broadcast_to(self.value, (vec_size, *self.value.shape))
        return np.array(points[0] if vec_size == 1 else points, ndmin=1)


def with_columns(variables: Iterable[Variable]) -> Iterator[tuple[Variable, slice]]:
    start = 0
    for variable in variables:
        yield variable, slice(start, start + variable.size)
        start += variable.size


def width(variables: Iterable[Variable]) -> int:
    return sum(variable.size for variable in variables)
