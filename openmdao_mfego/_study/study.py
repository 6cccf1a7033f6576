"""Which run to make next, and when to stop."""

from collections.abc import Collection, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from math import fsum

import numpy as np

from openmdao_mfego._arrays import Bools, Floats
from openmdao_mfego._study.checks.noise import Denoised, NoiseTest
from openmdao_mfego._study.checks.outages import Streak
from openmdao_mfego._study.checks.penalties import penalties_in, without_flags, without_penalties
from openmdao_mfego._study.checks.repeats import Repeats
from openmdao_mfego._study.derivatives.jacobians import Jacobians
from openmdao_mfego._study.derivatives.prices import charged, price_of
from openmdao_mfego._study.framing import at_artificial_edge, may_move, next_frame
from openmdao_mfego._study.goals import Goals
from openmdao_mfego._study.history import ParetoFront
from openmdao_mfego._study.ledger import Ledger
from openmdao_mfego._study.records import MAX_JACOBIAN_ENTRIES, Derivatives, Estimate, Evaluation, Proposal, Source
from openmdao_mfego._study.rows import Rows
from openmdao_mfego._study.samples import Samples, Strategy
from openmdao_mfego._study.sources import Sources
from openmdao_mfego._study.space import DesignSpace

# Sums of costs such as 0.1 are not exact.
_ROUNDING = 1e-12
# A given result that these many reference runs have not beaten is run itself.
_RUNS_TO_BEAT_DATA = 5
# With a noisy reference, this share of the runs is kept to repeat the best design, and at least this many.
_CLOSING_SHARE, _CLOSING_RUNS = 0.15, 2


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
        self._levels = {source.name: level for level, source in enumerate(self.sources)}
        self._missing_axes = np.array([space.axes_of(source.missing_variables) for source in self.sources])
        super().__init__(space, goals, self.sources[-1], data)
        self._check_jacobian_size()
        self.budget = self._checked_budget()
        self.seed = int(np.random.default_rng().integers(2**31) if seed is None else seed)
        self.start = None if start is None else space.clip(start)
        self.stop_reason: str | None = None
        self.fault: str | None = None  # why even a feasible answer is no success
        self.verifies_data = False  # whether a given result must be run before it is the answer
        self.noise_test: NoiseTest | None = None  # without one, every result is taken as exact
        self.estimate: Estimate | None = None

    def restore(self, evaluations: Sequence[Evaluation], pending: Sequence[Proposal] = (), asked: int = 0) -> None:
        super().restore(evaluations, pending, asked)
        self._forget_points()
        self._streaks: dict[str, tuple[list[Evaluation], int, Streak]] = {}  # of how many of which runs

    def ask(self) -> Proposal | None:
        """The next run, which stays pending until told. None means that `stop_reason` says why not."""
        self._reframe()
        proposal = self._next(self.samples())
        if isinstance(proposal, str):
            self.stop_reason = proposal
            return None
        self.stop_reason = self.fault = None
        if self.log is not None:
            self.log.proposed(proposal, self.strategy.state)
        self._asked += 1
        self.pending.append(proposal)
        return proposal

    def _forget_points(self) -> None:
        self._rows = Rows(self.space, self.goals, self._levels)
        self._denoised: tuple[int, Denoised] | None = None  # and the length of the history that it is of

    def _reframe(self) -> None:
        """All that a strategy has learned is in terms of the unit cube, and goes when that stands for another box."""
        if may_move(self.space) and len(leaders := self.leading_designs()):
            frame = next_frame(self.space, leaders, self.samples)
            if frame is not self.space.frame:
                self.space.frame, self.strategy.state = frame, {}
                self._forget_points()

    def leading_designs(self) -> Floats:
        """(m, len(variables)): the best design, or those on the front."""
        runs = [*self.front] if self.goals.n_objectives > 1 and len(self.front) else [self.best]
        return np.reshape([run.x for run in runs if run is not None], (-1, len(self.space.variables)))

    def streak(self, fidelity: str) -> Streak:
        runs, streak = self.runs.tally(fidelity).runs, None
        if fidelity in self._streaks and self._streaks[fidelity][0] is runs:
            _, count, streak = self._streaks[fidelity]
            for run in runs[count:]:
                streak = None if streak is None else streak.after(run)
        streak = Streak.of(runs, fidelity, self.budget) if streak is None else streak
        self._streaks[fidelity] = runs, len(runs), streak
        return streak

    def recover(self, ended: bool) -> None:
        """Refund what looks like an outage, as its cause may have been mended since.

        In a study that has not `ended`, a source's first few failures may only mean that it starts in a bad region.
        """
        for streak in [self.streak(source.name) for source in self.sources]:
            if streak.is_unusual() or (streak.never_worked and ended):
                self.refund(streak.fidelity, sorted({run.number for run in streak.failures}))
        self.retry_jacobians([source.name for source in self.sources] if ended else [])

    def retry_jacobians(self, fidelities: Collection[str]) -> None:
        """Give derivatives that failed or were wrong a fresh start, as they may have been mended since."""
        for source in self.sources:
            if (
                source.name in fidelities
                and source.gradient_cost is not None
                and self.jacobians.has_doubts(source.name)
            ):
                self.discard_jacobians(source.name)

    @property
    def jacobians(self) -> Jacobians:
        return self._rows.jacobians(self.repeats)

    def review_pending(self) -> None:
        """Charge the runs that an earlier process left unfinished at today's costs. Withdraw those now ruled out."""
        sources = {source.name: source for source in self.sources if source.runnable}
        for proposal in self.pending[::-1]:
            if proposal.fidelity in sources and self.space.contains(proposal.x):
                source = sources[proposal.fidelity]
                price = self._gradient_price(source) if proposal.gradient else None
                self._charge(proposal, source.cost_of(proposal.x), price)
            else:
                self.withdraw(proposal)
        for proposal in self.pending[::-1]:
            if self.overspent or self._past_cap(sources[proposal.fidelity]) or self.target_reached():
                self.withdraw(proposal)

    def estimate_optimum(self) -> Estimate | None:
        """The strategy's own answer, if it has one besides the best run."""
        if not hasattr(self.strategy, "estimate"):
            return None
        # A journal holds the state as the latest proposal left it.
        state = deepcopy(self.strategy.state)
        try:
            found = self.strategy.estimate(self._without_flags(self.samples()))
        finally:
            self.strategy.state = state
        if found is None:
            return None
        x, (f, g) = self.space.from_unit(found[0]), np.split(found[1] / self.goals.scale, [self.goals.n_objectives])
        return Estimate(x, f, g, self.space.design(x))

    def final_estimate(self) -> Estimate | None:
        denoised = self.denoised
        return self.estimate_optimum() if denoised is None else denoised.estimate

    @property
    def denoised(self) -> Denoised | None:
        """What is likely to be true of each design, once repeats have shown the reference to be noisy."""
        repeats = self.repeats
        if self.noise_test is None or not repeats.groups or not repeats.noise.any():
            return None
        if self._denoised is None or self._denoised[0] != len(self.history):
            samples = self._samples(repeats, [])
            self._denoised = len(self.history), Denoised(repeats, samples, self.space, self.noise_test.smoother)
        denoised = self._denoised[1]
        return denoised if denoised.runs else None

    @property
    def best(self) -> Evaluation | None:
        denoised = self.denoised
        return super().best if denoised is None else denoised.best

    @property
    def front(self) -> ParetoFront:
        denoised = self.denoised
        return super().front if denoised is None else denoised.front

    def contenders(self) -> list[Evaluation]:
        denoised = self.denoised
        return super().contenders() if denoised is None else [denoised.best, *denoised.runs[::-1]]

    @property
    def found_feasible(self) -> bool:
        if (denoised := self.denoised) is not None:
            return denoised.is_feasible
        return (best := self.best) is not None and best.feasible

    @property
    def succeeded(self) -> bool:
        return self.found_feasible and self.fault is None

    @property
    def converged(self) -> bool:
        """Whether the strategy holds that more runs are unlikely to find a better design."""
        if not (self.succeeded and self.strategy.state.get("converged")):
            return False
        tried = self.history.x[self.history.fidelity == self.reference.name]
        return not at_artificial_edge(self.space, self.leading_designs(), tried)

    @property
    def remaining(self) -> float:
        return self.budget - self.history.spent - fsum(run.cost + (run.gradient_cost or 0.0) for run in self.pending)

    @property
    def overspent(self) -> bool:
        return self.remaining < -_ROUNDING * self.budget

    def target_reached(self, samples: Samples | None = None) -> bool:
        """`samples` is accepted, but not needed."""
        target, scale = self.limits.target, self.goals.scale[0]
        if target is None or (best := self.best) is None or not self.found_feasible:
            return False
        denoised = self.denoised
        return bool((best.f[0] * scale if denoised is None else denoised.assured_objective) <= target * scale)

    def samples(self) -> Samples:
        return self._samples(self.repeats, self.pending)

    def _samples(self, repeats: Repeats, pending: Sequence[Proposal]) -> Samples:
        working = [not self.streak(source.name).is_outage for source in self.sources]
        unit = self.reference.cost
        columns, prices = self._rows.columns(repeats, pending), None
        if any(source.gradient_cost is not None for source in self.sources):
            prices = np.array([np.inf if p is None else p / unit for p in map(self._gradient_price, self.sources)])
        elif not self.jacobians.any:
            del columns["jacobians"]
        samples = Samples(
            **columns,
            gradient_costs=prices,
            goals=self.goals,
            costs=np.array([source.price / unit for source in self.sources]),
            allowed=self._affordable(self._sources.least_costs) & ~self._capped() & working,
            budget=self.budget / unit,
            remaining=self.remaining / unit,
            start=None if self.start is None else self.space.to_unit(self.start),
            seed=self.seed,
            snap=self.space.snap,
            cost_model=self._sources.costs,
            variance_model=self._sources.variances,
            missing_axes=self._missing_axes,
        )
        return without_penalties(samples, self._rows.suspects.of_penalties)

    def _next(self, samples: Samples) -> Proposal | str:
        """The checks come before the strategy's choice, and a last one after it has none."""
        streak = self.streak(self.reference.name)
        if streak.is_outage and not self.target_reached():
            self.fault = str(streak)
            return f"'{streak.fidelity}' appears to be broken"
        if self._keeps_last_run(streak):
            return "the last run waits for those under way"
        step = (
            self._limit_reached(samples)
            or self._check(samples)
            or self._propose(self._without_flags(self._for_search(samples)))
        )
        if isinstance(step, str):
            step = self._noise_check(samples, stopping=True) or step
        if not isinstance(step, str):
            return step
        self.fault = str(streak) if streak.successes and streak.is_unusual() and not self.target_reached() else None
        self.fault = self.fault or self._penalty_at_best()
        row = self._untested_best()
        return step if row is None or self.fault or self.pending else replace(self._repeat(row), cost=0.0)

    def _without_flags(self, samples: Samples) -> Samples:
        return without_flags(samples) if self._rows.suspects.may_have_flags else samples

    def _penalty_at_best(self) -> str | None:
        """It is the best if all runs have one, or if its sign is that of a good result."""
        if (best := self.best) is None:
            return None
        runs = list(self.history)
        for column in np.flatnonzero(penalties_in(runs, self.goals)[runs.index(best), : self.goals.n_objectives]):
            return (
                f"Its {self.goals.names[column]} = {best.f[column]:g} looks like a penalty for a run that failed. "
                "Have the model raise AnalysisError, or return NaN, for such a run."
            )
        return None

    def _keeps_last_run(self, streak: Streak) -> bool:
        """If the runs under way all failed, only a repeat could tell a known failing region from an outage."""
        under_way = sum(run.fidelity == streak.fidelity for run in self.pending)
        has_failed = streak.failures or streak.longest_before
        return bool(under_way and has_failed and self._runs_left() == 1 and streak.is_unusual(with_more=under_way + 1))

    def _check(self, samples: Samples) -> Proposal | None:
        return self._outage_check(samples) or self._data_check() or self._noise_check(samples, stopping=False)

    def _for_search(self, samples: Samples) -> Samples:
        """Under noise, the strategy sees estimates, and a budget without the runs that are kept for repeats."""
        if (denoised := self.denoised) is None:
            return samples
        return replace(denoised.for_search(samples), remaining=max(samples.remaining - self._closing_runs(), 1.0))

    def _closing_runs(self) -> int:
        return max(int(_CLOSING_SHARE * (self._runs_of(self.reference) + self._runs_left())), _CLOSING_RUNS)

    def _noise_check(self, samples: Samples, stopping: bool) -> Proposal | None:
        """The best design again: once if the results look noisy, and in the last runs if they have proved so."""
        left, repeats = self._runs_left(), self.repeats
        if self.noise_test is None or left < 1:
            return None
        if (denoised := self.denoised) is not None:
            few = len(repeats.results_at(denoised.best.x)) <= _CLOSING_RUNS and not self.pending
            due = few if stopping else left <= self._closing_runs() and denoised.is_hopeful
        else:
            under_way = any(run.fidelity == self.reference.name and repeats.results_at(run.x) for run in self.pending)
            due = not (repeats.groups or under_way) and self.noise_test.suspects(
                self._without_flags(samples), stopping or left <= 2
            )
        best = self.best if due else None
        return self._repeat(best) if best is not None and self._can_afford(best) else None

    def _outage_check(self, samples: Samples) -> Proposal | None:
        """A design that has worked, for a source whose failures are unusual, or would be with the last run."""
        for level in np.flatnonzero(samples.allowed).tolist():
            streak = self.streak(self.sources[level].name)
            is_last = level == samples.top and self._runs_left() == 1
            if streak.is_unusual(with_more=is_last) and not streak.repeats(self.pending):
                for run in streak.successes[::-1]:
                    if self.space.contains(run.x) and self._can_afford(run):
                        return self._repeat(run)
        return None

    def _data_check(self) -> Proposal | None:
        """A given result that the search has not beaten in good time, unless the data have proved right."""
        repeats = self.repeats
        if any(repeats.tested[row] is repeats.history[-1] for row in repeats.refuted):
            self.strategy.state = {}  # It was learned from false data.
        is_late = self._runs_of(self.reference) >= _RUNS_TO_BEAT_DATA or self.remaining <= self.budget / 2
        due = repeats.replaced or (is_late and not repeats.tested)
        row = self._untested_best() if due else None
        return self._repeat(row) if row is not None and self._can_afford(row) else None

    def _untested_best(self) -> Evaluation | None:
        best = self.best if self.verifies_data else None
        if best is None or not best.given or best in self.repeats.tested:
            return None
        return None if any(np.array_equal(run.x, best.x) for run in self.pending) else best

    def _repeat(self, run: Evaluation) -> Proposal:
        cost = self.sources[self._levels[run.fidelity]].cost_of(run.x)
        return Proposal(self._asked, run.x.copy(), run.fidelity, cost, self.space.design(run.x))

    def _can_afford(self, run: Evaluation) -> bool:
        costs = np.array([source.cost_of(run.x) for source in self.sources])
        return bool((self._affordable(costs) & ~self._capped())[self._levels[run.fidelity]])

    def _runs_left(self) -> int:
        """Of the reference, at its typical cost."""
        caps = [cap for cap in (self.reference.max_runs, self.limits.reference_runs) if cap is not None]
        affordable = int((self.remaining + _ROUNDING * self.budget) / self.reference.cost)
        return min([affordable, *(cap - self._runs_of(self.reference) for cap in caps)])

    def _propose(self, samples: Samples) -> Proposal | str:
        """Where costs vary, a source that is too dear at the chosen design is ruled out, and the choice made anew."""
        while True:
            answer = self.strategy.suggest(samples, np.random.default_rng([self.seed, self._asked]))
            if isinstance(answer, str):
                return answer
            if not samples.allowed[answer.level]:
                return self._why_not(answer.level)
            x = self._design(answer.point)
            costs = np.array([source.cost_of(x) for source in self.sources])
            if self._affordable(costs)[answer.level]:
                # A strategy may answer with any object that has a point and a level.
                price = (
                    self._jacobian_within_budget(answer.level, costs) if getattr(answer, "gradient", False) else None
                )
                name, cost = self.sources[answer.level].name, float(costs[answer.level])
                return Proposal(self._asked, x, name, cost, self.space.design(x), gradient_cost=price)
            samples = replace(samples, allowed=samples.allowed & (np.arange(len(costs)) != answer.level))
            if answer.level == samples.top or not samples.allowed.any():
                return self._why_not(answer.level)

    def _gradient_price(self, source: Source) -> float | None:
        if source.gradient_cost is None or self.jacobians.is_given_up(source.name):
            return None
        return price_of(source, self.history.tally(source.name))

    def _jacobian_within_budget(self, level: int, costs: Floats) -> float | None:
        """Its price, if it can be had on top of the run."""
        price, with_it = self._gradient_price(self.sources[level]), costs.copy()
        with_it[level] += price or 0.0
        return price if self._affordable(with_it)[level] else None

    def _charged(self, derivatives: Derivatives, run: Proposal, seconds: float) -> Derivatives:
        source = self.sources[self._levels[run.fidelity]]
        return charged(derivatives, source, self.history.tally(source.name), seconds, run.cost)

    def _check_jacobian_size(self) -> None:
        entries = len(self.goals.responses) * len(self.space.variables)
        if entries > MAX_JACOBIAN_ENTRIES and any(source.gradient_cost is not None for source in self.sources):
            raise ValueError(
                f"A Jacobian would have {entries:,} entries, and the limit is {MAX_JACOBIAN_ENTRIES:,}. "
                "Aggregate the constraints, as om.KSComp does, or leave gradient_cost= out."
            )

    def _missing_responses(self, fidelity: str) -> Collection[str]:
        return self.sources[self._levels[fidelity]].missing_responses

    def _design(self, point: Floats) -> Floats:
        """The design at `point`; where it is a known one, exactly that, free of round-trip error."""
        if self.start is not None and np.array_equal(point, self.space.to_unit(self.start)):
            return self.start.copy()
        known = self._rows.design_at(point, self.repeats, self.pending)
        return self.space.from_unit(point) if known is None else self.space.clip(known)

    def _affordable(self, costs: Floats) -> Bools:
        """A cheap run must leave enough for a reference run, or nothing could verify what it finds."""
        needed = costs.copy()
        needed[:-1] += 0.0 if self._capped()[-1] else costs[-1]
        return needed <= self.remaining + _ROUNDING * self.budget

    def _runs_of(self, source: Source) -> int:
        return len(self.history.tally(source.name).runs) + sum(run.fidelity == source.name for run in self.pending)

    def _capped(self) -> Bools:
        return np.array([each.max_runs is not None and self._runs_of(each) >= each.max_runs for each in self.sources])

    def _past_cap(self, source: Source) -> bool:
        caps = source.max_runs, self.limits.reference_runs if source is self.reference else None
        return any(cap is not None and self._runs_of(source) > cap for cap in caps)

    def _why_not(self, level: int) -> str:
        source = self.sources[level]
        if self.streak(source.name).is_outage:
            return f"'{source.name}' appears to be broken"
        if self._capped()[level]:
            return f"the limit of {source.max_runs} {self.step}s of '{source.name}' is reached"
        return f"the budget of {self.budget:g} allows no further {self.step} of '{source.name}'"

    def _limit_reached(self, samples: Samples) -> str | None:
        target, most_runs = self.limits.target, self.limits.reference_runs
        if self.target_reached():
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
