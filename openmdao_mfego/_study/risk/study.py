"""A study whose every evaluation is a set of runs over the uncertain inputs, condensed into risks."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from math import fsum
from typing import Any

import numpy as np

from openmdao_mfego._arrays import Floats
from openmdao_mfego._study.records import Evaluation, Proposal, Source
from openmdao_mfego._study.risk.allocation import Allocation
from openmdao_mfego._study.risk.dear_sources import WithoutDearSources
from openmdao_mfego._study.risk.goals import RiskGoals
from openmdao_mfego._study.risk.inner_runs import CLOSING, InnerProposal, InnerRun, Key, key_of
from openmdao_mfego._study.risk.nested import NestedStudy, why_lost
from openmdao_mfego._study.samples import Strategy
from openmdao_mfego._study.sources import Sources
from openmdao_mfego._study.space import DesignSpace
from openmdao_mfego._study.study import Limits, covers
from openmdao_mfego._uncertainty.propagation import Propagation, Risk, Runs, Spread


@dataclass(frozen=True)
class Uncertainty:
    """What is uncertain, and what is wanted of it. `scalars` are the names and units of a row of values."""

    propagation: Propagation
    risks: RiskGoals
    scalars: Sequence[tuple[str, str | None]]
    nominal: Floats
    stated_counts: int | Mapping[str, int] | None = None
    kept_counts: Mapping[str, int] | None = None
    skips_dear_sources: bool = False


class UncertainStudy(NestedStudy):
    """No run is made twice: a cheap design and the reference design that it helps share theirs."""

    def __init__(
        self,
        space: DesignSpace,
        uncertainty: Uncertainty,
        sources: Sequence[Source],
        strategy: Strategy,
        limits: Limits,
        seed: int | None = None,
        start: Floats | None = None,
        data: Sequence[Evaluation] = (),
    ) -> None:
        self.space, self.uncertainty, self.risks = space, uncertainty, uncertainty.risks
        single = Sources(sources, space, self.risks.goals)
        runnable = [source for source in single.levels if source.runnable]
        self.allocation = allocation = Allocation(
            runnable,
            uncertainty.propagation,
            limits.budget,
            space.n_free,
            uncertainty.stated_counts,
            uncertainty.kept_counts,
        )
        self._scalars, self._nominal, self._single = uncertainty.scalars, uncertainty.nominal, allocation.sources
        self._reserve = float(single.greatest_costs[-1])
        self.restore_runs([])
        limits = replace(limits, reference_runs=allocation.designs_within(limits.reference_runs, runnable[-1].name))
        per_design = [self.risks.with_missing_risks(allocation.per_design(each)) for each in single.levels]
        super().__init__(space, self.risks.goals, per_design, strategy, limits, seed, start, data)
        dear = np.array([allocation.is_too_dear(source.name) for source in self.sources])
        # Under a cap on the reference's runs, any other source may help, whatever it costs.
        if uncertainty.skips_dear_sources and dear.any() and not (self.reference.max_runs or limits.reference_runs):
            self.strategy = WithoutDearSources(strategy, dear)

    @property
    def remaining(self) -> float:
        owed = {key: run.cost for key, run in self._under_way.items()}
        for design in self.pending:
            price = {name: source.cost_of(design.x) for name, source in self.allocation.sources.items()}
            owed |= {key: price[key.fidelity] for key in self._missing(design)}
        return self.budget - self._reserve - self._runs.spent - fsum(owed.values())

    def _next_of_pending(self) -> InnerProposal | None:
        for design in self.pending:
            for key in self._missing(design):
                if key not in self._under_way:
                    plan = self.allocation.plans[key.fidelity]
                    values = (plan.substitutes if key.substitute else plan.values)[key.point]
                    return self._inner(design, key, values)
        return None

    def run_of(self, design: Evaluation | Proposal) -> InnerRun | None:
        for point in (CLOSING, 0):
            run = self._finished.get(Key(design.x.tobytes(), design.fidelity, point))
            if run is not None and self._is_nominal(run):
                return run
        return None

    def runs_behind(self, design: Evaluation | Proposal) -> list[InnerRun]:
        return [self._finished[key] for key in self._keys(design, with_helper=True) if key in self._finished]

    def _risks_at(self, evaluation: Evaluation) -> dict[str, Risk]:
        spread, inputs = self._spread(evaluation), self.uncertainty.propagation.inputs
        runs = self.runs_behind(evaluation)
        return {each.goal.name: Risk(each.reported, spread, each.column, inputs, runs) for each in self.risks.criteria}

    def described(self) -> dict[str, Any]:
        propagation = self.uncertainty.propagation
        return {
            "scalars": [{"name": name, "units": units} for name, units in self.uncertainty.scalars],
            "distributions": {name: each.fingerprint() for name, each in propagation.inputs.distributions.items()},
            "measures": {each.goal.name: str(each) for each in self.risks.criteria},
            "propagation": propagation.method,
            "runs": self.allocation.counts,
        }

    def _keys(self, design: Proposal | Evaluation, with_helper: bool = False) -> Iterator[Key]:
        """The runs planned for a design, each followed by its substitute if it has one."""
        if design.fidelity not in self.allocation.sources:
            return
        x, helper = design.x.tobytes(), self.allocation.helper_of(design.fidelity)
        for point in range(self.allocation.runs_of(design.fidelity)):
            yield Key(x, design.fidelity, point)
            substitute = Key(x, design.fidelity, point, substitute=True)
            if substitute in self._granted or substitute in self._finished:
                yield substitute
        if with_helper and helper:
            yield from (Key(x, helper, point) for point in range(self.allocation.runs_of(helper)))

    def _missing(self, design: Proposal) -> list[Key]:
        if self._lost_run(design) is not None:
            return []
        helped = self.allocation.helper_of(design.fidelity) not in self._broken
        return [key for key in self._keys(design, with_helper=helped) if key not in self._finished]

    def _lost_run(self, design: Proposal) -> InnerRun | None:
        """A failed run that nothing stands in for. Risks without it would lack part of the distribution."""
        last = {key.point: self._finished.get(key) for key in self._keys(design)}
        return next((run for run in last.values() if run is not None and not run.success), None)

    def _grant_substitutes(self, design: Proposal) -> None:
        """Solvers fail by chance too, so a failed run is tried once more, close by, if the limits allow."""
        source, plan = self.allocation.sources[design.fidelity], self.allocation.plans[design.fidelity]
        capped = source.max_runs or (design.fidelity == self.reference.name and self.limits.reference_runs)
        while not capped and (run := self._lost_run(design)) and not (run.substitute or self._is_nominal(run)):
            if np.array_equal(plan.substitutes[run.point], plan.values[run.point]):
                return
            self._granted.add(key := key_of(run)._replace(substitute=True))
            if self.overspent:
                self._granted.remove(key)
                return

    def _conclude_designs(self) -> None:
        for design in list(self.pending):
            self._grant_substitutes(design)
            if self._missing(design) or any(run.number == design.number for run in self._under_way.values()):
                continue
            own = [run for run in self._runs if run.number == design.number]
            lost = self._lost_run(design)
            risks = self.risks.with_margins(self._spread(design)) if lost is None else None
            charged = self._charge(design, fsum(run.cost for run in own))
            self.tell(charged, risks, why_lost(lost) if lost else None, fsum(run.seconds for run in own))

    def _spread(self, design: Proposal | Evaluation) -> Spread:
        """A helper's failed runs are left out, as the design's own reach into the tails. With too many, all are."""
        good = [run for run in self.runs_behind(design) if run.success]
        own, cheap = ([run for run in good if (run.fidelity == design.fidelity) == same] for same in (True, False))
        propagation = self.uncertainty.propagation
        helps = len(cheap) >= max(len(own), propagation.inputs.dimension + 2)
        return propagation.spread(_as_arrays(own), _as_arrays(cheap) if helps else None)

    def _is_nominal(self, run: InnerRun) -> bool:
        reach = np.ptp(self.allocation.plans[self.reference.name].values, axis=0)
        return bool(np.allclose(run.values, self.uncertainty.nominal, rtol=1e-14, atol=1e-12 * reach))

    def _checked_budget(self) -> float:
        budget = self.limits.budget
        if budget is None:
            return super()._checked_budget() + self._reserve
        least = fsum(2 * each.cost for each in self.sources if each.runnable) + self.reference.cost + self._reserve
        if not covers(budget, least):
            raise ValueError(
                f"A budget of {budget:g} cannot start a search under uncertainty, where one design of "
                f"'{self.reference.name}' costs {self.reference.cost:g}, as it takes several runs. "
                f"Set a finite budget of at least {least:g}, in the unit of the costs, or leave budget= out."
            )
        return float(budget)


def _as_arrays(runs: list[InnerRun]) -> Runs:
    return Runs(np.array([run.values for run in runs]), np.array([run.responses for run in runs]))
