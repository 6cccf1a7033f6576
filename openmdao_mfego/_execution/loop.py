"""Keep a pool of workers busy with a study's proposals."""

from collections.abc import Callable
from copy import deepcopy

from openmdao_mfego._execution.inbox import Inbox, Pool
from openmdao_mfego._execution.interrupts import Interrupts
from openmdao_mfego._execution.outcome import Outcome
from openmdao_mfego._study.records import Evaluation, Proposal
from openmdao_mfego._study.risk.inner_runs import InnerProposal
from openmdao_mfego._study.risk.nested import NestedStudy
from openmdao_mfego._study.study import Study

# How long a wait for results lasts before signals and time limits are looked at.
_TICK = 0.1


class Agenda:
    """Hands out the runs that an earlier process left unfinished, and then new ones."""

    def __init__(self, study: Study, interrupts: Interrupts | None = None) -> None:
        self._study, self._interrupts = study, interrupts or Interrupts()
        study.review_pending()
        self._unfinished = list(study.pending)

    def next(self) -> Proposal | None:
        study = self._study
        if not isinstance(study, NestedStudy):
            return self._unfinished.pop(0) if self._unfinished else self._ask()
        # A new design is chosen only when those in hand have no run left to start.
        while (run := study.next_run()) is None and self._ask() is not None:
            pass
        return run

    def _ask(self) -> Proposal | None:
        strategy = self._study.strategy
        state = deepcopy(strategy.state)
        proposal = self._interrupts.unless_interrupted(self._study.ask)
        if proposal is None and self._interrupts.reason:
            strategy.state = state  # it may be half changed
        return proposal


def tell(study: Study, proposal: Proposal, outcome: Outcome) -> Evaluation:
    if isinstance(study, NestedStudy) and isinstance(proposal, InnerProposal):
        return study.tell_run(proposal, outcome.responses, outcome.failure, outcome.seconds)
    return study.tell(proposal, outcome.responses, outcome.failure, outcome.seconds, derivatives=outcome.derivatives)


def run_alone(proposal: Proposal, pool: Pool, interrupts: Interrupts) -> Outcome | None:
    """A run that is no part of a study. None if a signal cut it short."""
    pool.submit(proposal)
    try:
        while not (ended := pool.collect(_TICK)):
            if interrupts.reason and pool.can_abandon:
                return None
    finally:
        pool.close()
    if (error := ended[0][1].error) is not None:
        raise error
    return ended[0][1]


def run_in_pool(
    study: Study, pool: Pool, interrupts: Interrupts, finished: Callable[[Evaluation, Outcome], None]
) -> None:
    """Each worker that falls idle gets a new run at once, chosen with all results so far.

    An error starts no more runs, but is raised only when those under way, which are paid for, are stored.
    """
    agenda, inbox, errors = Agenda(study, interrupts), Inbox(study, pool, interrupts), list[BaseException]()
    following: Proposal | None = None
    worth_asking, wait = True, 0.0
    try:
        while True:
            stopping = interrupts.reason is not None
            for proposal, outcome in inbox.take(wait):
                worth_asking = True
                if outcome.error is not None:
                    errors.append(outcome.error)
                    continue
                try:
                    finished(tell(study, proposal, outcome), outcome)
                except Exception as error:  # a full disk, or a recorder's
                    errors.append(error)
            going_on, wait = not (errors or inbox.clash or interrupts.reason), 0.0
            try:
                if going_on and following is not None:
                    inbox.submit(following)
                    following = None
                elif going_on and worth_asking and inbox.has_room:
                    with inbox.storing_arrivals():
                        following = agenda.next()
                    worth_asking = following is not None
                elif going_on and inbox.holds_results and not inbox.busy:
                    inbox.repeat_alone()
                elif not inbox.busy or (stopping and pool.can_abandon):
                    break
                else:
                    wait = _TICK
            except Exception as error:
                errors.append(error)
                if not going_on:
                    break
    finally:
        pool.close()
    # First, as files that are mixed up cause errors of their own.
    if errors := [inbox.clash, *errors] if inbox.clash else errors:
        for later in errors[1:]:
            errors[0].add_note(f"After that: {later!r}")
        raise errors[0]
