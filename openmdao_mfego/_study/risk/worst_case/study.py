"""A study in which each design counts by the worst that its runs have shown, within intervals of the inputs."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import partial
from math import fsum
from typing import Any

import numpy as np

from openmdao_mfego._arrays import Bools, Floats
from openmdao_mfego._study.checks.penalties import without_penalties
from openmdao_mfego._study.records import Evaluation, Proposal, Source
from openmdao_mfego._study.risk.goals import RiskGoals
from openmdao_mfego._study.risk.inner_runs import InnerProposal, InnerRun, Key
from openmdao_mfego._study.risk.nested import NestedStudy, why_lost
from openmdao_mfego._study.risk.worst_case.allowance import RUNS_A_DESIGN, Allowance
from openmdao_mfego._study.risk.worst_case.joint import Adversary, DesignSamples, Effort, JointRuns, samples_of
from openmdao_mfego._study.risk.worst_case.runs import RunsByDesign
from openmdao_mfego._study.samples import Samples, Strategy
from openmdao_mfego._study.sources import Sources
from openmdao_mfego._study.space import DesignSpace
from openmdao_mfego._study.study import Limits
from openmdao_mfego._uncertainty.intervals import Box
from openmdao_mfego._uncertainty.measures import WorstCase
from openmdao_mfego._uncertainty.propagation import Risk
from openmdao_mfego._uncertainty.worst_risk import WorstRisk

# In spreads of a response, what may be left to find: at a design that is beaten, at the best, and at the answer.
_COARSE, _FINE, _FINAL = 0.05, 1e-4, 1e-6
# An answer that is expected to do this much worse than its runs show is no success.
_UNRELIABLE = 0.01
# The runs that a thorough scan leaves, to climb a peak that it finds.
_TO_CLIMB = 3


@dataclass(frozen=True)
class Intervals:
    """What is uncertain, and what is wanted of it. `scalars` are the names and units of a row of values."""

    box: Box
    risks: RiskGoals
    scalars: Sequence[tuple[str, str | None]]
    nominal: Floats
    scan: int | None = None  # the user's number of runs for a scan


class WorstCaseStudy(NestedStudy):
    """`adversary` picks a design's runs one by one, until more are unlikely to change that design's rank.

    So a row of the history may be too mild. The best design is therefore proposed again whenever there is reason to
    doubt it, and its intervals are scanned halfway through the budget, once the search has converged, and at the
    end. Any new run revises its row.
    With `all_responses`, every row is made to serve a strategy that models the worst cases themselves.
    """

    def __init__(
        self,
        space: DesignSpace,
        intervals: Intervals,
        adversary: Adversary,
        sources: Sequence[Source],
        strategy: Strategy,
        limits: Limits,
        seed: int | None = None,
        start: Floats | None = None,
        data: Sequence[Evaluation] = (),
        all_responses: bool = False,
    ) -> None:
        self.space, self.risks, self.box = space, intervals.risks, intervals.box
        self._scalars, self._nominal = intervals.scalars, intervals.nominal
        self._adversary, self._all_responses = adversary, all_responses
        single = Sources(sources, space, self.risks.goals)
        self._single = {source.name: source for source in single.levels if source.runnable}
        sizes = space.n_free, len(self.risks.criteria), intervals.scan
        self._allowance = Allowance(self._single, float(single.greatest_costs[-1]), limits, self.box, *sizes)
        self._frame = space.frame
        self._final: set[int] = set()  # the proposals that scan the best design
        self._scanned = 0  # 1 after the scan halfway, and 2 after that of a converged search
        self._is_settled = False  # whether the search has converged or ended
        self.restore_runs([])
        by_design = [self.risks.with_missing_risks(_per_design(source)) for source in single.levels]
        limits = replace(limits, reference_runs=None)
        super().__init__(space, self.risks.goals, by_design, strategy, limits, seed, start, data)

    def restore_runs(self, runs: Sequence[InnerRun]) -> None:
        self._at = RunsByDesign(self.box)
        self._joint: tuple[object, JointRuns] | None = None
        self._chosen: dict[object, InnerProposal | None] = {}  # for as long as no run ends
        super().restore_runs(runs)

    def review_pending(self) -> None:
        """A kill may have come between a run and the row that it revises."""
        self._revise_all()
        super().review_pending()

    def refund(self, fidelity: str, numbers: list[int]) -> None:
        super().refund(fidelity, numbers)
        self._revise_all()

    @property
    def remaining(self) -> float:
        started = [run.number for run in (*self._runs, *self._under_way.values())]
        owed = (max(1 - started.count(each.number) / RUNS_A_DESIGN, 0) * each.cost for each in self.pending)
        return self._allowance.unspent(self._runs, self._under_way.values()) - fsum(owed)

    @property
    def overspent(self) -> bool:
        """Never, as each run is held against the limits when it starts."""
        return False

    def run_of(self, design: Evaluation | Proposal) -> InnerRun | None:
        return next((run for run in self._at.of(design)[::-1] if self._is_nominal(run.values)), None)

    def runs_behind(self, design: Evaluation | Proposal) -> list[InnerRun]:
        return self._at.of(design, any_fidelity=True)

    @property
    def unscanned(self) -> int:
        """The runs that the best design's scan lacks."""
        best = self.best
        return 0 if best is None else max(self._allowance.scan - len(self._at.of(best)), 0)

    @property
    def converged(self) -> bool:
        return super().converged and not self.unscanned

    def described(self) -> dict[str, Any]:
        return {
            "scalars": [{"name": name, "units": units} for name, units in self._scalars],
            "distributions": {name: each.fingerprint() for name, each in self.box.inputs.items()},
            "measures": {each.goal.name: repr(each.searched) for each in self.risks.criteria},
            "propagation": "worst case",
            "runs": {},
        }

    def _risks_at(self, evaluation: Evaluation) -> dict[str, Risk]:
        design, level = self.space.to_unit(evaluation.x), self._levels[evaluation.fidelity]
        found: dict[str, Risk] = {}
        for column, each in enumerate(self.risks.criteria):
            assert isinstance(each.reported, WorstCase)
            seen = [(run.values, run.responses[each.column], run) for run in self._at.counting(evaluation)]
            survey = self._adversary.survey(self._joint_runs(), design, level, column)
            found[each.goal.name] = WorstRisk(each.reported, self.box, seen, self.runs_behind(evaluation), survey)
        return found

    # Which design is next.

    def _for_search(self, samples: Samples) -> Samples:
        return DesignSamples(**{f.name: getattr(samples, f.name) for f in fields(samples)}, joint=self._joint_runs())

    def _check(self, samples: Samples) -> Proposal | None:
        """The best design again: for a scan, or because other designs have shown a worse case."""
        best = self.best
        if best is None or best.given or self._is_pending(best) or not samples.allowed[-1]:
            return None
        self._is_settled = bool(self.strategy.state.get("converged"))
        stage = 2 if self._is_settled else int(self._allowance.is_half_spent(self._runs))
        is_due = stage > self._scanned
        again = self._again(best, final=is_due)
        if is_due and again is None:
            self._scanned = stage
        return again

    def _next(self, samples: Samples) -> Proposal | str:
        step, best = super()._next(samples), self.best
        if not isinstance(step, str) or self.fault or self.pending or best is None or best.given:
            return step
        self._is_settled = True
        if again := self._again(best, final=True):
            return again
        self.fault = self._why_unreliable(best)
        return step

    def _again(self, row: Evaluation, final: bool) -> Proposal | None:
        proposal = self._repeat(row)
        if self._run_for(proposal, final) is None:
            return None
        self._final = {proposal.number} if final else self._final - {proposal.number}
        return proposal

    def _why_unreliable(self, best: Evaluation) -> str | None:
        unseen = self._adversary.unseen(self._joint_runs(), self.space.to_unit(best.x))
        if unseen.max() < _UNRELIABLE:
            return None
        return (
            f"No run was left to find its worst case of '{self.goals.names[unseen.argmax()]}', which is probably "
            "worse than any that was run. Raise the limit that stopped the search, and resume from the journal."
        )

    def _checked_budget(self) -> float:
        return self._allowance.budget

    def _capped(self) -> Bools:
        started = [*self._under_way.values(), *self.pending]
        room = {name: self._allowance.under_cap(name, self._runs, started) for name in self._single}
        return np.array([room.get(source.name, 1) < 1 for source in self.sources])

    def _why_not(self, level: int) -> str:
        name = self.sources[level].name
        if self._capped()[level] and not self.streak(name).is_outage:
            return f"the limit of {self._allowance.caps[name]} runs of '{name}' allows no further design"
        return super()._why_not(level)

    # Which run is next.

    def _next_of_pending(self) -> InnerProposal | None:
        return next(filter(None, (self._run_for(each, each.number in self._final) for each in self.pending)), None)

    def _run_for(self, design: Proposal, final: bool) -> InnerProposal | None:
        key = design.number, design.x.tobytes(), final, self._is_settled, len(self._under_way)
        if key not in self._chosen:
            self._chosen[key] = self._choose_run(design, final)
        return self._chosen[key]

    def _choose_run(self, design: Proposal, final: bool) -> InnerProposal | None:
        x, name = design.x.tobytes(), design.fidelity
        left = self._room(name, design, final)
        if (lost := self._at.lost(design)) is not None:
            key = Key(x, name, lost.point, substitute=True)
            if left < 1 or lost.substitute or key in self._under_way:
                return None
            return self._inner(design, key, self.box.values(self.box.beside(self.box.points(lost.values))))
        if left < 1:
            return None
        helpers = [level for level, source in enumerate(self.sources) if self._may_help(source, design, final)]
        effort = self._effort(design, final)._replace(runs_left=left, helpers=tuple(helpers))
        found = self._adversary.next_run(self._joint_runs(), self.space.to_unit(design.x), self._levels[name], effort)
        if found is None:
            return None
        values = self.box.values(found.point)
        key = Key(x, self.sources[found.level].name, self._at.next_point(design, self._under_way.values()))
        return self._inner(design, key, self._nominal if self._is_nominal(values) else values)

    def _room(self, name: str, design: Proposal, final: bool) -> float:
        """How many more runs of this source the limits allow at a design."""
        standing = self._runs, self._under_way.values(), final
        affordable = self._allowance.unspent(*standing) / self._single[name].cost_of(design.x)
        return min(affordable, self._allowance.under_cap(name, *standing))

    def _may_help(self, source: Source, design: Proposal, final: bool) -> bool:
        """Whether a cheap source may look for the reference's worst cases. That must not take its last run."""
        if design.fidelity != self.reference.name or source is self.reference or not source.runnable:
            return False
        has_room = self._room(source.name, design, final) >= 1 and self._room(design.fidelity, design, final) >= 2
        return has_room and source.name not in self._broken

    def _effort(self, design: Proposal, final: bool) -> Effort:
        nominal = self.box.points(self._nominal[None])
        first = nominal[0] if self.box.contains(nominal)[0] else None
        if final and self.best is self._row_of(design):
            scan, has_room = self._allowance.scan, self._room(design.fidelity, design, final) >= 1 + _TO_CLIMB
            cover = (self._allowance.thorough if self._is_settled else scan) * has_room
            return Effort(_FINAL, scan, all_responses=True, first=first, cover=cover)
        # The first design shows which way each input acts.
        is_first = not any(run.success and run.number != design.number for run in self._runs)
        scan = self.box.dimension + 2 if is_first else 0
        return Effort(self._tolerance(design), scan, self._all_responses, first=first)

    def _tolerance(self, design: Proposal) -> float:
        """What is left to find must be small beside a design's lead over the others."""
        beaten = _COARSE if self._all_responses else np.inf
        if design.fidelity != self.reference.name or not (runs := self._at.counting(design)):
            return beaten
        y = self.goals.scaled(self._worst(runs))
        others = [row for row in self.repeats.eligible if row.feasible and not np.array_equal(row.x, design.x)]
        if not others:
            return _COARSE
        count = self.goals.n_objectives
        gaps = self.goals.scaled(np.array([row.responses for row in others]))[:, :count] - y[:count]
        lead = (gaps / self._adversary.spread(self._joint_runs())[:count]).max(1).min()
        return beaten if lead < 0 or not self.goals.feasible(y) else float(np.clip(0.3 * lead, _FINE, _COARSE))

    def _joint_runs(self) -> JointRuns:
        key = len(self._runs), tuple(self._under_way), self.space.frame
        if self._joint is None or self._joint[0] != key:
            self._joint = key, JointRuns(without_penalties(self._joint_samples()), self.box, self.risks.signs)
        return self._joint[1]

    def _joint_samples(self) -> Samples:
        made = [run for run in self._runs[:] if self._at.informs(run) and run.fidelity in self._levels]
        given = [row for row in self.history if row.given]
        waiting = [run for run in self._under_way.values() if run.point >= 0]
        return samples_of(given, made, waiting, self.space, self.box, self.risks, self.sources)

    def _forget_points(self) -> None:
        super()._forget_points()
        if self._frame is not self.space.frame:
            self._frame = self.space.frame
            self._adversary.forget()

    # The rows of the history.

    def _add(self, run: InnerRun) -> None:
        super()._add(run)
        self._at.add(run)
        self._chosen = {}

    def _learn_from(self, run: InnerRun) -> None:
        if (row := self._row_of(run)) is not None:
            self._revise(row, force=True)

    def _conclude_designs(self) -> None:
        for design in list(self.pending):
            is_busy = any(run.number == design.number for run in self._under_way.values())
            if is_busy or self._run_for(design, design.number in self._final) is not None:
                continue
            own = [run for run in self._runs if run.number == design.number]
            cost, seconds = fsum(run.cost for run in own), fsum(run.seconds for run in own)
            if (row := self._row_of(design)) is not None:
                self._revise(row, cost, seconds)
                self.withdraw(design)
            elif (result := self._result(design)) is not None:
                self.tell(self._charge(design, cost), *result, seconds)
            else:
                self.withdraw(design)

    def _result(self, design: Proposal | Evaluation) -> tuple[Floats | None, str | None] | None:
        """The worst cases, or why there are none. None before any run."""
        if (lost := self._at.lost(design)) is not None:
            return None, why_lost(lost)
        runs = self._at.counting(design)
        return (self._worst(runs), None) if runs else None

    def _worst(self, runs: Sequence[InnerRun]) -> Floats:
        return self.risks.values(np.array([run.responses for run in runs]))

    def _row_of(self, design: Proposal | Evaluation) -> Evaluation | None:
        rows = (row for row in self.history[::-1] if row.fidelity == design.fidelity and not row.given)
        return next((row for row in rows if np.array_equal(row.x, design.x)), None)

    def _revise_all(self) -> None:
        for row in list(self.history):
            if not row.given and row is self._row_of(row):
                self._revise(row)

    def _revise(self, row: Evaluation, cost: float = 0.0, seconds: float = 0.0, force: bool = False) -> None:
        """Bring a row up to date with the runs at its design. With `force` it is a new object in any case."""
        if (result := self._result(row)) is None:
            return
        proposal = Proposal(row.number, row.x, row.fidelity, row.cost + cost, row.design)
        new = self.evaluation_of(proposal, *result, row.seconds + seconds, None)
        is_same = np.array_equal(new.responses, row.responses, equal_nan=True) and not (row.refunded or cost)
        if is_same and not force:
            return
        if row is self.best and self._has_worsened(row, new):
            # If the search had converged, it did so on a false picture.
            self.strategy.state.pop("converged", None)
            self._scanned = min(self._scanned, 1)
        self.restore([new if each is row else each for each in self.history], self.pending, self._asked)
        if self.log is not None:
            self.log.evaluated(new, replaces=True)

    def _has_worsened(self, row: Evaluation, new: Evaluation) -> bool:
        change = np.abs(self.goals.scaled(new.responses) - self.goals.scaled(row.responses))
        is_notable = change > _UNRELIABLE * self._adversary.spread(self._joint_runs())
        counts = (np.arange(len(change)) < self.goals.n_objectives) | (not new.feasible)
        return not new.success or bool((is_notable & counts).any())

    def _is_pending(self, row: Evaluation) -> bool:
        return any(each.fidelity == row.fidelity and np.array_equal(each.x, row.x) for each in self.pending)

    def _is_nominal(self, values: Floats) -> bool:
        return bool(np.allclose(values, self._nominal, rtol=1e-14, atol=1e-12 * (self.box.high - self.box.low)))


def _per_design(source: Source) -> Source:
    """The source as the search sees it, where one run stands for those of a design."""
    pricing = source.pricing and partial(_price, source)
    return replace(source, cost=RUNS_A_DESIGN * source.cost, pricing=pricing, max_runs=None)


def _price(source: Source, x: Floats) -> float:
    return RUNS_A_DESIGN * source.cost_of(x)
