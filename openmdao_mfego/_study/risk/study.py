"""A study whose every evaluation is a set of runs over the uncertain inputs, condensed into risks."""

import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from math import fsum
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from openmdao_mfego._arrays import Floats
from openmdao_mfego._study.checks.outages import with_refund
from openmdao_mfego._study.ledger import judged
from openmdao_mfego._study.records import Evaluation, Proposal, Source
from openmdao_mfego._study.risk.allocation import Allocation
from openmdao_mfego._study.risk.goals import RiskGoals
from openmdao_mfego._study.risk.inner_runs import CHECK, CLOSING, InnerHistory, InnerProposal, InnerRun, Key, key_of
from openmdao_mfego._study.samples import Samples, Strategy
from openmdao_mfego._study.sources import Sources
from openmdao_mfego._study.space import DesignSpace
from openmdao_mfego._study.study import Limits, Study, covers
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


class UncertainStudy(Study):
    """`ask` proposes designs, `next_run` hands out their runs, and `tell_run` evaluates a design once it has them.

    No run is made twice: a cheap design and the reference design that it helps share theirs. The budget always
    keeps back one reference run, which may be needed to leave the model at the nominal optimum.
    """

    step = "design"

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
        self.space, self.uncertainty, self._risks = space, uncertainty, uncertainty.risks
        single = Sources(sources, space, self._risks.goals)
        runnable = [source for source in single.levels if source.runnable]
        self.allocation = allocation = Allocation(
            runnable,
            uncertainty.propagation,
            limits.budget,
            space.n_free,
            uncertainty.stated_counts,
            uncertainty.kept_counts,
        )
        self._reserve = float(single.greatest_costs[-1])
        self.restore_runs([])
        limits = replace(limits, reference_runs=allocation.designs_within(limits.reference_runs, runnable[-1].name))
        per_design = [self._risks.with_missing_risks(allocation.per_design(each)) for each in single.levels]
        super().__init__(space, self._risks.goals, per_design, strategy, limits, seed, start, data)

    def restore_runs(self, runs: Sequence[InnerRun]) -> None:
        self._runs = InnerHistory(self.space, self._risks.plain, self.uncertainty.scalars)
        self._finished: dict[Key, InnerRun] = {}
        self._under_way: dict[Key, InnerProposal] = {}
        self._granted: set[Key] = set()
        self._broken: set[str] = set()
        for run in runs:
            self._add(run)

    @property
    def runs(self) -> InnerHistory:
        return self._runs

    @property
    def remaining(self) -> float:
        owed = {key: run.cost for key, run in self._under_way.items()}
        for design in self.pending:
            price = {name: source.cost_of(design.x) for name, source in self.allocation.sources.items()}
            owed |= {key: price[key.fidelity] for key in self._missing(design)}
        return self.budget - self._reserve - self._runs.spent - fsum(owed.values())

    def next_run(self) -> InnerProposal | None:
        """None if the pending designs have no run left to start."""
        self._conclude_designs()
        if (check := self._repeat_of_a_success()) is not None:
            self._under_way[key_of(check)] = check
            self._asked += 1
            return check
        for design in self.pending:
            for key in self._missing(design):
                if key not in self._under_way:
                    plan = self.allocation.plans[key.fidelity]
                    values = (plan.substitutes if key.substitute else plan.values)[key.point]
                    self._under_way[key] = self._inner(design, key, values)
                    return self._under_way[key]
        return None

    def tell_run(
        self, proposal: InnerProposal, responses: ArrayLike | None, failure: str | None = None, seconds: float = 0.0
    ) -> InnerRun:
        missing = self.allocation.sources[proposal.fidelity].missing_responses
        values, failure = judged(self._risks.plain, responses, failure, missing)
        place = {"uncertain": proposal.uncertain, "point": proposal.point, "substitute": proposal.substitute}
        details = {"failure": failure, "seconds": seconds, "finished": time.time()}
        run = InnerRun.of(proposal, self._risks.plain, values, **details, **place)
        self._under_way.pop(key_of(proposal), None)
        self._add(run)
        if not run.success or run.fidelity in self._broken:
            self._broken = {name for name in self.allocation.sources if self.streak(name).is_outage}
        if self.log is not None:
            self.log.ran(run)
        if run.point != CLOSING:
            self._conclude_designs()
        return run

    def refund(self, fidelity: str, numbers: list[int]) -> None:
        """A design may also have been lost to a run that it shares with another."""
        lost = {run.x.tobytes() for run in self._runs if run.number in numbers and not run.success}
        sharing = {each.number for each in self.history if each.fidelity == fidelity and each.x.tobytes() in lost}
        numbers = sorted(sharing.union(numbers))
        super().refund(fidelity, numbers)
        self.restore_runs(with_refund(self._runs[:], fidelity, numbers))

    def repeat_of(self, evaluation: Evaluation) -> InnerProposal:
        key = Key(evaluation.x.tobytes(), evaluation.fidelity, CLOSING)
        return self._inner(evaluation, key, self.uncertainty.nominal)

    def run_of(self, design: Evaluation | Proposal) -> InnerRun | None:
        for point in (CLOSING, 0):
            run = self._finished.get(Key(design.x.tobytes(), design.fidelity, point))
            if run is not None and self._is_nominal(run):
                return run
        return None

    def runs_behind(self, design: Evaluation | Proposal) -> list[InnerRun]:
        return [self._finished[key] for key in self._keys(design, with_helper=True) if key in self._finished]

    def risks_at(self, evaluation: Evaluation) -> dict[str, Risk]:
        if not any(evaluation is each for each in self.history) or evaluation.given or not evaluation.success:
            raise ValueError("Risks are known for the rows of driver.history that were run, and succeeded.")
        spread, inputs = self._spread(evaluation), self.uncertainty.propagation.inputs
        runs = self.runs_behind(evaluation)
        return {each.goal.name: Risk(each.reported, spread, each.column, inputs, runs) for each in self._risks.criteria}

    def described(self) -> dict[str, Any]:
        """All that the meaning of a risk value depends on, as JSON data."""
        propagation = self.uncertainty.propagation
        return {
            "scalars": [{"name": name, "units": units} for name, units in self.uncertainty.scalars],
            "distributions": {name: each.fingerprint() for name, each in propagation.inputs.distributions.items()},
            "measures": {each.goal.name: repr(each.searched) for each in self._risks.criteria},
            "propagation": propagation.method,
            "runs": self.allocation.counts,
        }

    def _add(self, run: InnerRun) -> None:
        self._runs.append(run)
        if not run.refunded:
            self._finished[key_of(run)] = run

    def _outage_check(self, samples: Samples) -> None:
        """It takes one run, not a design, so `next_run` sees to it."""

    def _repeat_of_a_success(self) -> InnerProposal | None:
        if all(run.success for run in self._runs):
            return None
        for name, source in self.allocation.sources.items():
            streak = self.streak(name)
            if not streak.is_unusual() or streak.is_outage or streak.repeats(list(self._under_way.values())):
                continue
            for run in streak.successes[::-1]:
                if isinstance(run, InnerRun) and self.space.contains(run.x) and source.cost_of(run.x) <= self.remaining:
                    key = Key(run.x.tobytes(), name, CHECK)
                    return self._inner(replace(run, number=self._asked), key, run.values)
        return None

    def _inner(self, design: Proposal | Evaluation, key: Key, values: Floats) -> InnerProposal:
        _, fidelity, point, substitute = key
        uncertain = {name: float(value) for (name, _), value in zip(self.uncertainty.scalars, values, strict=True)}
        shared = design.number, design.x, fidelity, self.allocation.sources[fidelity].cost_of(design.x), design.design
        return InnerProposal(*shared, uncertain=uncertain, point=point, substitute=substitute)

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
            risks = self._risks.values(self._spread(design).samples) if lost is None else None
            charged = self._charge(design, fsum(run.cost for run in own))
            self.tell(charged, risks, _why_lost(lost) if lost else None, fsum(run.seconds for run in own))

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


def _why_lost(run: InnerRun) -> str:
    place = ", ".join(f"{name} = {value:.4g}" for name, value in list(run.uncertain.items())[:6])
    return f"its run at {place}{', ...' * (len(run.uncertain) > 6)} failed, so its risk is unknown: {run.failure}"
