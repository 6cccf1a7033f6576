"""How many runs of each fidelity a design gets under uncertainty, and what a design then costs."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from math import fsum

from openmdao_mfego._arrays import Floats
from openmdao_mfego._study.records import Source
from openmdao_mfego._uncertainty.propagation import Propagation

# Help from a cheap fidelity costs accuracy, so it must bring the price of a design down to this share.
_WORTHWHILE = 0.75
# A richer plan is taken if it costs little more than the leanest.
_LITTLE_MORE = 1.3
# What a cheap design finds must be run again at the reference, so it pays only below this share of that price.
_TOO_DEAR = 0.5


class Allocation:
    """`sources` are the runnable ones, by level. One with fewer runs than the cheapest is helped by that one's.

    `stated` are the user's counts, and `kept` those that a journal's results were made with.
    """

    def __init__(
        self,
        sources: Sequence[Source],
        propagation: Propagation,
        budget: float | None,
        n_variables: int,
        stated: int | Mapping[str, int] | None = None,
        kept: Mapping[str, int] | None = None,
    ) -> None:
        self.sources = {source.name: source for source in sources}
        self._propagation, self._reference = propagation, sources[-1]
        # The few runs of a helped design would be all that is known of a response that the helper lacks.
        able = [source for source in sources[:-1] if source.max_runs is None and not source.missing_responses]
        self._helper = able[0] if able and propagation.method != "sampling" else None
        stated = stated if isinstance(stated, Mapping) else dict.fromkeys(self.sources, stated) if stated else {}
        if unknown := [name for name in stated if name not in self.sources]:
            raise ValueError(f"propagation_runs names '{unknown[0]}', but the fidelities are {list(self.sources)}.")
        counts = {**self._affordable_counts(budget, n_variables), **(kept or {}), **stated}
        self.counts = {name: int(counts[name]) for name in self.sources}
        for name, count in self.counts.items():
            propagation.check_count(count, helped=self.helper_of(name) is not None)
        self.plans = {name: propagation.plan(count) for name, count in self.counts.items()}

    def helper_of(self, name: str) -> str | None:
        helper = self._helper
        if helper is None or self.counts[name] >= self.counts[helper.name] or self.sources[name].cost < helper.cost:
            return None
        return helper.name

    def is_too_dear(self, name: str) -> bool:
        """Whether the search does better without its designs. Those of a helper are part of the reference's."""
        if name not in self.sources or name in (self._reference.name, self.helper_of(self._reference.name)):
            return False
        return self.per_design(self.sources[name]).cost >= _TOO_DEAR * self.per_design(self._reference).cost

    def runs_of(self, name: str) -> int:
        return len(self.plans[name].values)

    def designs_within(self, most_runs: int | None, name: str) -> int | None:
        """A cap on runs as a cap on designs. That of the reference leaves room for the closing run."""
        if most_runs is None:
            return None
        closing = name == self._reference.name
        if most_runs < self.runs_of(name) + closing:
            raise ValueError(
                f"At most {most_runs} runs of '{name}' are allowed, but under uncertainty one design takes "
                f"{self.runs_of(name)}{', and the nominal optimum one more' * closing}. Raise max_runs or maxiter."
            )
        return (most_runs - closing) // self.runs_of(name)

    def per_design(self, source: Source) -> Source:
        """The source as the search sees it, where one run is all those of a design."""
        if not source.runnable:
            return source
        parts = [
            (self.runs_of(name), self.sources[name]) for name in (source.name, self.helper_of(source.name)) if name
        ]
        return replace(
            source,
            cost=fsum(count * part.cost for count, part in parts),
            pricing=partial(_price, parts) if any(part.pricing for _, part in parts) else None,
            max_runs=self.designs_within(source.max_runs, source.name),
        )

    def _affordable_counts(self, budget: float | None, n_variables: int) -> dict[str, int]:
        """The most accurate plan that leaves the search enough designs."""
        *richer, (leanest, least) = (self._counts_for(count) for count in self._propagation.run_counts)
        for (counts, cost), designs in zip(richer, (12 + 8 * n_variables, 4 + 4 * n_variables), strict=True):
            if budget is None or budget >= cost * (5 if cost <= _LITTLE_MORE * least else designs):
                return counts
        return leanest

    def _counts_for(self, count: int) -> tuple[dict[str, int], float]:
        """The counts, and the cost of a design at the reference."""
        few, helper, top = self._propagation.helped_count, self._helper, self._reference.cost
        if helper is None or few * top + count * helper.cost > _WORTHWHILE * count * top:
            return dict.fromkeys(self.sources, count), count * top
        saves = {name: count * helper.cost < (count - few) * each.cost for name, each in self.sources.items()}
        return {name: few if saves[name] else count for name in saves}, few * top + count * helper.cost


def _price(parts: list[tuple[int, Source]], x: Floats) -> float:
    return fsum(count * source.cost_of(x) for count, source in parts)
