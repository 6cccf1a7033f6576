"""What a run of each source costs, and how far it can be trusted, design by design."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from openmdao_mfego._arrays import Floats
from openmdao_mfego._study.goals import Goals
from openmdao_mfego._study.records import Source
from openmdao_mfego._study.space import DesignSpace

_PROBES = 64


class Sources:
    """The sources by level: the cheap ones by their typical cost, whatever their order was, then the reference.

    Functions of the design are tried on construction, so that a faulty one shows before any run.
    """

    def __init__(self, declared: Sequence[Source], space: DesignSpace, goals: Goals) -> None:
        self._space, self._goals = space, goals
        # The same probes in every process, or a journal would see other costs on resuming.
        points = np.random.default_rng(0).random((_PROBES, space.dimension))
        probes = space.from_unit(points)
        typical = [
            replace(source, cost=float(np.mean([source.cost_of(x) for x in probes]))) if source.pricing else source
            for source in declared
        ]
        _check_sources(typical)
        self.levels = (*sorted(typical[:-1], key=lambda source: source.price), typical[-1])
        costs = np.array([[source.cost_of(x) for x in probes] for source in self.levels])
        self.least_costs, self.greatest_costs = costs.min(1), costs.max(1)
        self._variances = [_by_columns(source, goals) for source in self.levels]
        for level in range(len(self.levels)):
            self.variances(points, level)

    def costs(self, points: Floats, level: int) -> Floats:
        """(m,) in typical reference runs."""
        source, unit = self.levels[level], self.levels[-1].cost
        if source.pricing is None:
            return np.full(len(points), source.price / unit)
        return np.array([source.cost_of(x) for x in self._space.from_unit(points)], float) / unit

    def variances(self, points: Floats, level: int) -> Floats:
        """(m, n_responses) in scaled units."""
        found = np.zeros((len(points), len(self._goals.responses)))
        for columns, given in self._variances[level]:
            if not callable(given):
                found[:, columns] = _checked_variance(self.levels[level], given, len(columns))
                continue
            for row, x in enumerate(self._space.from_unit(points)):
                found[row, columns] = _checked_variance(self.levels[level], given(x), len(columns))
        return found * self._goals.scale**2


def _by_columns(source: Source, goals: Goals) -> list[tuple[list[int], Any]]:
    """Each constant or function of a source's variance, with the responses that it is for."""
    names = [response.name for response in goals.responses]
    if not isinstance(source.variance, Mapping):
        return [] if source.variance is None else [(list(range(len(names))), source.variance)]
    parts = []
    for key, given in source.variance.items():
        columns = [column for column, name in enumerate(names) if key in (name, name.rpartition("[")[0])]
        if not columns:
            raise ValueError(f"The variance of fidelity '{source.name}' names {key!r}, but the responses are {names}.")
        parts.append((columns, given))
    return parts


def _checked_variance(source: Source, given: Any, count: int) -> Floats:
    values = np.ravel(given)
    if values.dtype.kind not in "fiu" or len(values) not in (1, count) or not ((values >= 0) & (values < np.inf)).all():
        raise ValueError(
            f"The variance of fidelity '{source.name}' must be a finite number, zero or more, in the response's "
            f"units squared, not {given!r}. Give one number, a function of the design, or a dictionary by response."
        )
    return values


def _check_sources(sources: Sequence[Source]) -> None:
    if not sources or not sources[-1].runnable:
        raise ValueError("The last source is the reference, and must be one that can be run.")
    names = [source.name for source in sources]
    for source in sources:
        if names.count(source.name) > 1:
            raise ValueError(f"Two fidelities are named '{source.name}'. Give each its own name.")
        if source.runnable and source.cost > sources[-1].cost:
            raise ValueError(
                f"The last fidelity, '{sources[-1].name}', is the reference, but its cost ({sources[-1].cost:g}) "
                f"is below that of '{source.name}' ({source.cost:g}). Declare the most trusted and most "
                "expensive fidelity last, and leave out any that costs more."
            )
