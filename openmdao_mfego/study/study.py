"""Which run to make next, and when to stop."""

from collections.abc import Collection, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from math import fsum

import numpy as np

from openmdao_mfego.arrays import Bools, Floats
from openmdao_mfego.study.goals import Goals
from openmdao_mfego.study.ledger import Ledger, Log, judged
from openmdao_mfego.study.records import Estimate, Evaluation, Proposal, Source
from openmdao_mfego.study.samples import SAME_DESIGN, Samples, Strategy
from openmdao_mfego.study.sources import Sources
from openmdao_mfego.study.space import DesignSpace

__all__ = ["Limits", "Log", "Study", "covers", "judged"]

# Sums of costs such as 0.1 are not exact.
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Limits:
    """When to stop. The default budget grows with the number of variables."""

    budget: float | None = None
    reference_runs: int | None = None
    target: float | None = None  # an objective value, in the user's units, that is good enough


class Study(Ledger):
    """Proposes runs within a budget. The last source is the reference."""

    step = "run"  # what messages call one evaluation

    def __init__(
        self,
        space: DesignSpace,
        goals: Goals,
        sources: Sequence[Source],
        strategy: Strategy,
        limits: Limits,
        seed: int | None = None,
        start: Floats | None = None,
        data: Sequence[Evaluation] = (),
    ) -> None:
        if limits.target is not None and goals.n_objectives > 1:
            raise ValueError("target= is a value of one objective, but there are several. Stop by the budget instead.")
        self.strategy, self.limits = strategy, limits
        self._sources = Sources(sources, space, goals)
        self.sources = self._sources.levels
        super().__init__(space, goals, self.sources[-1], data)
        self.budget = self._checked_budget()
        self.seed = int(np.random.default_rng().integers(2**31) if seed is None else seed)
        self.start = None if start is None else space.clip(start)
        self.stop_reason: str | None = None
        self.estimate: Estimate | None = None
        self._levels = {source.name: level for level, source in enumerate(self.sources)}

    def ask(self) -> Proposal | None:
        """The next run, which stays pending until told. None means that `stop_reason` says why not."""
        samples = self.samples()
        proposal = self._limit_reached(samples) or self._propose(samples)
        if isinstance(proposal, str):
            self.stop_reason = proposal
            return None
        self.stop_reason = None
        if self.log is not None:
            self.log.proposed(proposal, self.strategy.state)
        self._asked += 1
        self.pending.append(proposal)
        return proposal

    def review_pending(self) -> None:
        """Charge the runs that an earlier process left unfinished at today's costs. Withdraw those now ruled out."""
        sources = {source.name: source for source in self.sources if source.runnable}
        for proposal in self.pending[::-1]:
            if proposal.fidelity in sources and self.space.contains(proposal.x):
                self._charge(proposal, sources[proposal.fidelity].cost_of(proposal.x))
            else:
                self.withdraw(proposal)
        for proposal in self.pending[::-1]:
            if self.overspent or self._past_cap(sources[proposal.fidelity]) or self.target_reached(self.samples()):
                self.withdraw(proposal)

    def estimate_optimum(self) -> Estimate | None:
        """The strategy's own answer, if it has one besides the best run."""
        if not hasattr(self.strategy, "estimate"):
            return None
        # A journal holds the state as the latest proposal left it.
        state = deepcopy(self.strategy.state)
        try:
            found = self.strategy.estimate(self.samples())
        finally:
            self.strategy.state = state
        if found is None:
            return None
        x, (f, g) = self.space.from_unit(found[0]), np.split(found[1] / self.goals.scale, [self.goals.n_objectives])
        return Estimate(x, f, g, self.space.design(x))

    @property
    def remaining(self) -> float:
        return self.budget - self.history.spent - fsum(proposal.cost for proposal in self.pending)

    @property
    def overspent(self) -> bool:
        return self.remaining < -_ROUNDING * self.budget

    def target_reached(self, samples: Samples) -> bool:
        target = self.limits.target
        return target is not None and bool((samples.y[samples.verified, 0] <= target * self.goals.scale[0]).any())

    def samples(self) -> Samples:
        history, waiting = self.history, len(self.pending)
        designs = self._designs()
        rows = self.space.informs(designs)
        y = np.hstack([history.f, history.g]) * self.goals.scale
        unit = self.reference.cost
        return Samples(
            x=self.space.to_unit(designs[rows]),
            level=np.array([self._levels[run.fidelity] for run in [*history, *self.pending]], int)[rows],
            y=np.vstack([y, np.full((waiting, y.shape[1]), np.nan)])[rows],
            failed=np.append(~history.success, np.zeros(waiting, bool))[rows],
            pending=(np.arange(len(history) + waiting) >= len(history))[rows],
            goals=self.goals,
            costs=np.array([source.price / unit for source in self.sources]),
            allowed=self._affordable(self._sources.least_costs) & ~self._capped(),
            budget=self.budget / unit,
            remaining=self.remaining / unit,
            start=None if self.start is None else self.space.to_unit(self.start),
            seed=self.seed,
            snap=self.space.snap,
            cost_model=self._sources.costs,
            variance_model=self._sources.variances,
            missing_axes=np.array([self.space.axes_of(source.missing_variables) for source in self.sources]),
        )

    def _propose(self, samples: Samples) -> Proposal | str:
        """Where costs vary, a source that is too dear at the chosen design is ruled out, and the choice made anew."""
        while True:
            answer = self.strategy.suggest(samples, np.random.default_rng([self.seed, self._asked]))
            if isinstance(answer, str):
                return answer
            if not samples.allowed[answer.level]:
                return self._why_not(answer.level)
            x = self._design(answer.point, samples)
            costs = np.array([source.cost_of(x) for source in self.sources])
            if self._affordable(costs)[answer.level]:
                name = self.sources[answer.level].name
                return Proposal(self._asked, x, name, float(costs[answer.level]), self.space.design(x))
            samples = replace(samples, allowed=samples.allowed & (np.arange(len(costs)) != answer.level))
            if answer.level == samples.top or not samples.allowed.any():
                return self._why_not(answer.level)

    def _missing_responses(self, fidelity: str) -> Collection[str]:
        return self.sources[self._levels[fidelity]].missing_responses

    def _designs(self) -> Floats:
        return np.vstack([self.history.x, *(proposal.x for proposal in self.pending)])

    def _design(self, point: Floats, samples: Samples) -> Floats:
        """The design at `point`; where it is a known one, exactly that, free of round-trip error."""
        if self.start is not None and np.array_equal(point, self.space.to_unit(self.start)):
            return self.start.copy()
        same = np.flatnonzero((np.abs(samples.x - point) <= SAME_DESIGN).all(1))
        if not len(same):
            return self.space.from_unit(point)
        designs = self._designs()
        return self.space.clip(designs[self.space.informs(designs)][same[0]])

    def _affordable(self, costs: Floats) -> Bools:
        """A cheap run must leave enough for a reference run, or nothing could verify what it finds."""
        needed = costs.copy()
        needed[:-1] += 0.0 if self._capped()[-1] else costs[-1]
        return needed <= self.remaining + _ROUNDING * self.budget

    def _runs_of(self, source: Source) -> int:
        runs = [run for run in self.history if not run.given] + self.pending
        return sum(run.fidelity == source.name for run in runs)

    def _capped(self) -> Bools:
        return np.array([each.max_runs is not None and self._runs_of(each) >= each.max_runs for each in self.sources])

    def _past_cap(self, source: Source) -> bool:
        caps = source.max_runs, self.limits.reference_runs if source is self.reference else None
        return any(cap is not None and self._runs_of(source) > cap for cap in caps)

    def _why_not(self, level: int) -> str:
        source = self.sources[level]
        if self._capped()[level]:
            return f"the limit of {source.max_runs} {self.step}s of '{source.name}' is reached"
        return f"the budget of {self.budget:g} allows no further {self.step} of '{source.name}'"

    def _limit_reached(self, samples: Samples) -> str | None:
        target, most_runs = self.limits.target, self.limits.reference_runs
        if self.target_reached(samples):
            return f"the target of {target:g} is reached"
        # Once nothing more can be verified, cheap runs serve only a strategy whose answer is an estimate.
        if not samples.allowed[-1] and not (self._capped()[-1] and samples.allowed.any() and self.estimate_optimum()):
            return self._why_not(-1)
        if most_runs is not None and self._runs_of(self.reference) >= most_runs:
            return f"the limit of {most_runs} {self.step}s of '{self.reference.name}' is reached"
        return None

    def _checked_budget(self) -> float:
        budget = self.limits.budget
        if budget is None:
            return min(20 + 10 * self.space.n_free, 200) * self.reference.cost
        at_hand = self.history.fidelity[self.history.success].tolist()
        lacking = [max(2 - at_hand.count(source.name), 0) * source.cost for source in self.sources if source.runnable]
        least = fsum(lacking) + self.reference.cost
        if not covers(budget, least):
            raise ValueError(
                f"A budget of {budget:g} cannot start a search, which takes two runs of each fidelity and one "
                f"more of the last. Set a finite budget of at least {least:g}, in the unit of the costs."
            )
        return float(budget)


def covers(budget: float, cost: float) -> bool:
    """Whether a budget is finite, and enough."""
    return cost * (1 - _ROUNDING) <= budget < np.inf
