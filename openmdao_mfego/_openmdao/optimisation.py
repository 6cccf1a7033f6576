"""Drive a study with a problem's analyses, from the first run to the final state of the model."""

import warnings
from collections.abc import Callable
from contextlib import ExitStack, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from openmdao.core.driver import Driver

from openmdao_mfego._execution.files.working_directory import working_in
from openmdao_mfego._execution.inbox import store_arrival
from openmdao_mfego._execution.interrupts import Interrupts
from openmdao_mfego._execution.loop import Agenda, Pool, run_alone, run_in_pool, tell
from openmdao_mfego._execution.outcome import Outcome, receiving
from openmdao_mfego._openmdao.problem.state import ModelState, State, within_memory
from openmdao_mfego._openmdao.records.recording import CaseLog
from openmdao_mfego._openmdao.resume.edit_check import EditCheck
from openmdao_mfego._openmdao.resume.model_log import ModelLog
from openmdao_mfego._openmdao.resume.snapshot import Snapshot
from openmdao_mfego._openmdao.run.analysis import Analyses
from openmdao_mfego._openmdao.run.neighbours import Neighbours, WarmPool
from openmdao_mfego._reporting.progress import Progress
from openmdao_mfego._reporting.summary import DerivativeNotes
from openmdao_mfego._study.journal.file import claim_path
from openmdao_mfego._study.journal.journal import Journal
from openmdao_mfego._study.ledger import judged
from openmdao_mfego._study.records import Evaluation, Proposal
from openmdao_mfego._study.risk.inner_runs import InnerProposal
from openmdao_mfego._study.study import Study

DEFAULT_JOURNAL = "mfego_journal.jsonl"
# The seconds of a run whose values are stored once more, ahead of its Jacobian.
_WORTH_STORING = 0.5

T = TypeVar("T")


class Optimisation:
    """Makes the runs in this process, or in `pool`."""

    def __init__(
        self,
        driver: Driver,
        study: Study,
        analyses: Analyses,
        cases: CaseLog,
        pool: Pool | None,
        journal: Any,
        models: ModelLog,
    ) -> None:
        """`journal` is as the driver's option of that name."""
        self._path, self._models = journal, models
        self._driver, self._study, self._analyses, self._cases, self._pool = driver, study, analyses, cases, pool
        study.verifies_data = True
        self._interrupts = Interrupts()
        self._progress = Progress(study, enabled=bool(driver.options["disp"]))
        self._conditions = analyses.conditions()
        self._neighbours = Neighbours(study.space, analyses.layouts(), driver.options)
        self._journal: Journal | None = None
        self._snapshot: Snapshot | None = None
        self._best_state: State | None = None
        self._best: Evaluation | None = None
        self._states: dict[Evaluation | None, State | None] = {}  # of runs whose design may yet become the best
        self._former: list[Evaluation] = []  # bests that a lucky run may have displaced, if the model proves noisy
        self._noted = len(study.history)
        self._last_run: Evaluation | None = None
        self._notes = DerivativeNotes()

    def run(self, before: "Optimisation | None" = None) -> bool:
        """False if checking an edit has changed the journal, which a new study must then take up.

        A signal that came during that check, in the optimisation `before`, stops this one.
        """
        self._interrupts.reason = None if before is None else before._interrupts.reason
        with self._interrupts, self._analyses.keeping_nominal(), ExitStack() as stack:
            self._open(stack)
            if (check := self._check_for_edits()).has_news:
                return False
            self._record_earlier_runs()
            if check.fault is None:
                with self._progress:
                    self._search()
                self._models.finish()
            self._conclude()
            self._leave_at_best()
            self._driver.result.interrupted = self._is_interrupted()
        return True

    def _open(self, stack: ExitStack) -> None:
        options, study = self._driver.options, self._study
        if self._path is False:
            self._place_folders()
            return
        path = self._path or claim_path(Path(self._driver._problem().get_outputs_dir()) / DEFAULT_JOURNAL)
        self._journal = stack.enter_context(Journal(path, study, self._conditions, options["seed"] is not None))
        self._driver.result.journal = self._journal.path
        self._place_folders()
        study.recover(ended=self._journal.had_stopped and not study.pending)
        self._neighbours.keep_beside(self._journal.path, resuming=not study.runs.given.all())
        name = study.reference.name
        if self._analyses.models[0].comm.size == 1:
            self._snapshot = Snapshot(
                self._journal.path, self._analyses.start_of(name)[1], self._analyses.identity_of(name)
            )
            self._best_state = None if study.best is None else self._snapshot.load(study.best)
        self._best, self._noted = study.best, len(study.history)
        self._progress.announce(self._journal.path)

    def _check_for_edits(self) -> EditCheck:
        edits = self._from_root(lambda: self._models.edits(self._journal))
        check = EditCheck(self._study, edits, self._analyse_apart, self._driver.options)
        check.run()
        self._from_root(lambda: self._act_on(check))
        if check.fault is not None:
            self._study.stop_reason, self._study.fault = "the stored results could not be checked", check.fault
            self._best_state = None
        return check

    def _act_on(self, check: EditCheck) -> None:
        study, journal, best = self._study, self._journal, self._best
        if journal is None:
            return
        reruns = [each for each in check.reruns if each.stored.fidelity == study.reference.name]
        if best is not None and reruns:
            # The edit may have changed other outputs, so the stored state will not do.
            self._keep(best, next((each.outcome.state for each in reruns if each.stored is study.run_of(best)), None))
        for run, outcome in check.store(journal)[::-1]:
            if run.fidelity == study.reference.name and self._analyses.folders is None:
                self._keep(run, outcome.state)
        if check.fault is None:
            study.retry_jacobians(check.edits)
            self._best = study.best if self._best is best else self._best  # the same run, perhaps without its Jacobian
            self._models.begin(journal)
        if message := check.verdict() if check.has_news else check.fault:
            warnings.warn(message, stacklevel=1)

    def _from_root(self, work: Callable[[], T]) -> T:
        """What only the owner of the journal can do."""
        return work()

    def _analyse_apart(self, proposal: Proposal) -> Outcome | None:
        """A run outside the study, where its others are made. None after a signal."""
        equipped, outcome = self._neighbours.equip(proposal), None
        if self._pool is not None:
            outcome = run_alone(equipped, self._pool, self._interrupts)
        else:
            with self._interrupts.absorbing(), self._interrupts.abandoning():
                outcome = self._analyses.run(equipped)
        if outcome is None or (self._interrupts.reason and not outcome.success):
            return None
        self._count(outcome)
        return outcome

    def _place_folders(self) -> None:
        if (folders := self._analyses.folders) is None:
            return
        if self._journal is None:
            folders.keep_inside(Path(self._driver._problem().get_outputs_dir()))
        else:
            folders.keep_beside(self._journal.path)
        self._driver.result.run_folders = folders.root

    def _record_earlier_runs(self) -> None:
        """Setting up has emptied the recorders' files, which would otherwise lack the runs before a restart."""
        best = self._study.best and self._study.run_of(self._study.best)
        for evaluation in self._study.runs:
            if not evaluation.given and self._driver._rec_mgr._recorders and self._is_showable(evaluation):
                self._record(evaluation, self._best_state if evaluation is best else None)

    def _is_showable(self, evaluation: Evaluation) -> bool:
        """Not if it has a choice that has since been dropped, or is of a source that can no longer be run."""
        runnable = any(source.runnable and source.name == evaluation.fidelity for source in self._study.sources)
        return runnable and not np.isnan(evaluation.x).any()

    def _search(self) -> None:
        if self._pool is not None:
            run_in_pool(self._study, WarmPool(self._pool, self._neighbours), self._interrupts, self._arrived)
            return
        agenda = Agenda(self._study, self._interrupts)
        with self._interrupts.absorbing():
            while not self._interrupts.reason and (proposal := agenda.next()):
                self._analyses.show_design(proposal.x)  # for debug_print
                with self._cases.case(self._driver, proposal):
                    outcome = self._run_here(proposal)
                    self._models.note_run(proposal.fidelity)
                    if self._interrupts.reason and not outcome.success:
                        break  # The signal may be what made it fail, so it stays pending.
                    evaluation = tell(self._study, proposal, outcome)
                    self._note(evaluation, outcome)
                    self._cases.finished(evaluation)
                    self._analyses.show(evaluation, outcome.state)
                self._cases.record_jacobian(self._driver, evaluation, self._analyses.formulation)
                self._last_run = evaluation

    def _run_here(self, proposal: Proposal) -> Outcome:
        """A signal or a kill during a Jacobian does not lose the values of its run."""
        values: list[Outcome] = []

        def keep(outcome: Outcome) -> None:
            values.append(outcome)
            if outcome.seconds > _WORTH_STORING:
                store_arrival(self._study, proposal, outcome)

        try:
            with receiving(keep), self._interrupts.abandoning():
                return self._analyses.run(self._neighbours.equip(proposal))
        except KeyboardInterrupt:
            if not values:
                raise
            return values[0]

    def _arrived(self, evaluation: Evaluation, outcome: Outcome) -> None:
        self._note(evaluation, outcome)
        self._record(evaluation, outcome.state)

    def _note(self, evaluation: Evaluation, outcome: Outcome) -> None:
        self._count(outcome)
        self._models.note_run(evaluation.fidelity)
        if evaluation is self._study.run_of(evaluation):
            self._states[evaluation] = outcome.state
        self._catch_up()
        if self._analyses.folders is not None:
            self._analyses.folders.tidy(self._study, evaluation)
        # A design that failed before any had converged may well be reached now. Its cold solve was an extra one.
        if numbers := self._neighbours.second_chances(evaluation, outcome):
            self._study.refund(evaluation.fidelity, numbers)
            self._driver.result.extra_solves += len(numbers)

    def _catch_up(self) -> None:
        """Take note of new evaluations. Under uncertainty most runs complete none, and one may complete two."""
        study, states = self._study, self._states
        new, self._noted = study.history[self._noted :], len(study.history)
        # A run that finds a worse case changes an earlier evaluation, and adds none.
        if not new and study.best is self._best:
            return
        if self._best and self._best_state and (shown := study.run_of(self._best)) and shown not in new:
            states[shown] = self._best_state
        # A given result gets its state only from the run that confirms it.
        if (best := study.best) is not None and (best is not self._best or study.run_of(best) in new):
            self._former = [each for each in (self._best, *self._former) if each and each is not best][:2]
            self._keep(best, states.get(study.run_of(best)))
        # A new run can make an earlier one the best, whose state would otherwise cost another run.
        designs: list[Proposal | Evaluation] = [*study.pending, *study.contenders(), *self._former]
        hopeful = [run for each in designs if (run := study.run_of(each))]
        self._states = within_memory({run: states.get(run) for run in hopeful})
        for evaluation in new:
            self._progress.update(evaluation)
            self._warn_of_false_data(evaluation)
        if any(evaluation.derivatives is not None for evaluation in new):
            self._notes.warn(study)

    def _warn_of_false_data(self, run: Evaluation) -> None:
        repeats = self._study.repeats
        for row in (row for row in repeats.refuted if repeats.tested[row] is run):
            warnings.warn(
                f"A run of the best design {repeats.contradiction(row, run)}. That result comes from existing data, "
                "and is set aside. Unless the model is noisy, check their units, or add them as another source.",
                stacklevel=1,
            )

    def _keep(self, best: Evaluation, state: State | None) -> None:
        self._best, self._best_state = best, state
        if self._snapshot is not None and isinstance(state, ModelState):
            self._snapshot.save(best, state)

    def _record(self, evaluation: Evaluation, state: State | None) -> None:
        self._analyses.show(evaluation, state)  # debug_print shows the design on entering the case
        with self._cases.case(self._driver, evaluation):
            self._cases.finished(evaluation)
        self._cases.record_jacobian(self._driver, evaluation, self._analyses.formulation)

    def _conclude(self) -> None:
        self._catch_up()
        self._study.stop_reason = self._interrupts.reason or self._study.stop_reason
        if (best := self._study.best) is not None and best.given and best not in self._study.repeats.tested:
            self._study.fault = self._study.fault or "It comes from existing data, and no run has confirmed it."
        if self._journal is not None:
            self._journal.stopped()
        self._study.estimate = self._study.final_estimate()

    def _leave_at_best(self) -> None:
        best, state = self._study.best, self._best_state
        if best is None:
            self._analyses.rewind()
            return
        wanted = self._driver.options["rerun_best"] and self._study.run_of(best) is not self._last_run
        if (wanted or state is None or not state.complete) and not (self._is_interrupted() or self._study.fault):
            state = self._run_again(best) or state
        shown = self._study.run_of(best)
        responses = np.full(len(self._study.runs.goals.responses), np.nan) if shown is None else shown.responses
        # The components after the optimisation may read the files of the best run.
        folder = self._analyses.folders and self._analyses.folders.kept_for(self._study, best)
        with working_in(folder) if folder else nullcontext():
            self._analyses.settle(best.x, best.fidelity, responses, state)
        if self._driver.options["record_answer"] and shown is not None:
            self._record_answer(shown)

    def _record_answer(self, run: Evaluation) -> None:
        """A further case, of the model as it is left."""
        with self._cases.case(self._driver, run):
            self._cases.finished(replace(run, cost=0.0))

    def _is_interrupted(self) -> bool:
        return self._interrupts.reason is not None

    def _run_again(self, best: Evaluation) -> State | None:
        proposal = self._study.repeat_of(best)
        with self._interrupts.absorbing():
            with self._interrupts.abandoning():
                outcome = self._analyses.run(self._neighbours.equip(proposal))
            return self._repeated(best, proposal, outcome)
        return None

    def _repeated(self, best: Evaluation, proposal: Proposal, outcome: Outcome, records: bool = True) -> State | None:
        self._count(outcome)
        study = self._study
        # Under uncertainty this is a new run, for which the budget has kept room.
        if isinstance(proposal, InnerProposal):
            run = tell(study, proposal, outcome)
            if not run.success:
                study.fault = f"Its run at the nominal inputs failed, so the model's outputs are not set: {run.failure}"
            if records:
                self._record(run, outcome.state)
        else:
            self._check_repeats(best, proposal, outcome)
        # A state that contradicts the result is shown, but not stored: a resume would take it on trust.
        if outcome.state is not None and study.fault is None:
            self._keep(best, outcome.state)
        if self._journal is not None and (study.fault or isinstance(proposal, InnerProposal)):
            self._journal.stopped()
        return outcome.state if outcome.success else None

    def _check_repeats(self, best: Evaluation, proposal: Proposal, outcome: Outcome) -> None:
        study = self._study
        responses, failure = judged(study.goals, outcome.responses, outcome.failure)
        run = Evaluation.of(proposal, study.goals, responses, failure=failure)
        if (found := study.repeats.contradiction(best, run)) is None:
            return
        remedy = (
            "The model's other outputs and its files may not be those of that design."
            if failure
            else "If the model is noisy, set noisy=True. If it has changed since, start a new journal."
        )
        study.fault = f"The closing run of the best design {found}. {remedy}"
        warnings.warn(study.fault, stacklevel=1)

    def _count(self, outcome: Outcome) -> None:
        result = self._driver.result
        self._neighbours.note(outcome)
        result.model_evals += 1
        result.model_time += outcome.seconds
        if outcome.derivatives is not None and outcome.derivatives.attempted:
            result.deriv_evals += 1
            result.deriv_time += outcome.derivatives.seconds
        result.extra_solves += outcome.extra_solves
        result.warm_start_bytes = self._neighbours.nbytes
