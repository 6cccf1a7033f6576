"""An optimisation under MPI, where every rank runs the user's script and all must end with the same answer."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from functools import partial, reduce
from typing import Any

from openmdao.core.driver import Driver

from openmdao_mfego._execution.files.footprints import Footprint
from openmdao_mfego._execution.files.working_directory import detach_thread
from openmdao_mfego._execution.loop import run_in_pool
from openmdao_mfego._execution.outcome import Outcome, guarded
from openmdao_mfego._execution.pools.mpi import Teams
from openmdao_mfego._openmdao.optimisation import Optimisation, T
from openmdao_mfego._openmdao.problem.state import SpreadState, State
from openmdao_mfego._openmdao.records.recording import CaseLog
from openmdao_mfego._openmdao.resume.model_log import ModelLog
from openmdao_mfego._openmdao.run.analysis import Analyses
from openmdao_mfego._openmdao.run.neighbours import WarmPool
from openmdao_mfego._study.records import Evaluation, Proposal
from openmdao_mfego._study.risk.nested import NestedStudy
from openmdao_mfego._study.study import Study


class MpiOptimisation(Optimisation):
    """Rank 0 owns the study and the journal. The first team writes every case to the recorders."""

    def __init__(
        self, driver: Driver, study: Study, analyses: Analyses, cases: CaseLog, journal: Any, models: ModelLog
    ) -> None:
        problem = driver._problem()
        self._team = problem.model.comm
        self._teams = Teams(problem.comm, self._team)
        super().__init__(driver, study, analyses, cases, self._teams, journal, models)
        self._progress.enabled &= self._teams.is_root

    def _open(self, stack: ExitStack) -> None:
        open_journal = super()._open
        self._teams.from_root(lambda: open_journal(stack))
        if (folders := self._analyses.folders) is not None:
            self._driver.result.run_folders = folders.root = self._teams.from_root(lambda: folders.root)
        self._share()

    def _record_earlier_runs(self) -> None:
        self._teams.from_root(super()._record_earlier_runs, here=self._teams.is_first_team)

    def _search(self) -> None:
        def coordinate() -> None:
            if self._analyses.folders is not None:
                detach_thread()  # or the search would follow rank 0's runs from folder to folder
            run_in_pool(self._study, WarmPool(self._teams, self._neighbours), self._interrupts, self._arrived)

        try:
            self._teams.work(coordinate, self._run_as_team, self._record)
        except Exception:
            self._share()
            raise

    def _arrived(self, evaluation: Evaluation, outcome: Outcome) -> None:
        self._note(evaluation, outcome)
        self._teams.notify(evaluation, outcome.state)

    def _conclude(self) -> None:
        self._teams.from_root(super()._conclude)
        self._share()

    def _is_interrupted(self) -> bool:
        return self._teams.from_root(super()._is_interrupted)

    def _run_again(self, best: Evaluation) -> State | None:
        proposal = self._study.repeat_of(best)
        return self._repeated(best, proposal, self._run_on_first_team(proposal), records=self._teams.is_first_team)

    def _analyse_apart(self, proposal: Proposal) -> Outcome | None:
        self._count(outcome := self._run_on_first_team(proposal))
        return None if self._is_interrupted() and not outcome.success else outcome

    def _from_root(self, work: Callable[[], T]) -> T:
        return self._teams.from_root(work)

    def _record_answer(self, run: Evaluation) -> None:
        if self._teams.is_first_team:
            super()._record_answer(run)

    def _run_on_first_team(self, proposal: Proposal) -> Outcome:
        equipped = self._teams.from_root(partial(self._neighbours.equip, proposal))

        def run() -> Outcome:
            outcome = self._run_as_team(equipped)
            if outcome.error is not None:
                raise outcome.error
            return outcome

        return self._teams.from_root(run, here=self._teams.is_first_team)

    def _run_as_team(self, proposal: Proposal) -> Outcome:
        """A run fails if it does on any rank of the team."""
        outcomes = self._team.allgather(guarded(self._analyses.run_for_export, proposal))
        if len(outcomes) == 1:
            return outcomes[0]
        footprints = [each.footprint for each in outcomes if each.footprint]
        footprint = reduce(Footprint.__or__, footprints) if footprints else None
        if bad := [each for each in outcomes if each.error] or [each for each in outcomes if each.failure]:
            return replace(bad[0], footprint=footprint)
        return replace(outcomes[0], state=SpreadState([each.state for each in outcomes]), footprint=footprint)

    def _share(self) -> None:
        """Bring the other ranks to where rank 0 stands."""
        study, teams = self._study, self._teams
        for owner, names in [
            (study, ("seed", "stop_reason", "fault", "estimate")),
            (self._driver.result, ("journal", "model_evals", "model_time", "extra_solves", "warm_start_bytes")),
            (self._driver.result, ("deriv_evals", "deriv_time")),
            (self._driver, ("iter_count",)),
            (self, ("_best_state",)),
        ]:
            for name in names:
                value = teams.from_root(partial(getattr, owner, name))
                if not teams.is_root:
                    setattr(owner, name, value)
        evaluations = teams.from_root(lambda: list(study.history))
        if not teams.is_root:
            study.restore(evaluations)
        if isinstance(study, NestedStudy):
            runs: list[Any] = teams.from_root(lambda: list(study.runs))
            if not teams.is_root:
                study.restore_runs(runs)
