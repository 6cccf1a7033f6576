"""Keep a pool of workers busy with a study's proposals."""

from collections.abc import Callable
from typing import Protocol

from openmdao_mfego.execution.interrupts import Interrupts
from openmdao_mfego.execution.outcome import Outcome
from openmdao_mfego.study.inner_runs import InnerProposal
from openmdao_mfego.study.records import Evaluation, Proposal
from openmdao_mfego.study.study import Study
from openmdao_mfego.study.uncertain_study import UncertainStudy

# How long a wait for results lasts before signals and time limits are looked at.
_TICK = 0.1


class Pool(Protocol):
    @property
    def can_abandon(self) -> bool:
        """Asked only after a signal. If the runs under way cannot be given up, the study waits to store them."""

    @property
    def capacity(self) -> int: ...

    def submit(self, proposal: Proposal) -> None: ...

    def collect(self, wait: float) -> list[tuple[Proposal, Outcome]]:
        """The runs that have ended, after waiting at most `wait` seconds for the first."""

    def close(self) -> None: ...


class Agenda:
    """Hands out the runs that an earlier process left unfinished, and then new ones."""

    def __init__(self, study: Study) -> None:
        self._study = study
        study.review_pending()
        self._unfinished = list(study.pending)

    def next(self) -> Proposal | None:
        study = self._study
        if not isinstance(study, UncertainStudy):
            return self._unfinished.pop(0) if self._unfinished else study.ask()
        # A new design is chosen only when those in hand have no run left to start.
        while (run := study.next_run()) is None and study.ask() is not None:
            pass
        return run


def tell(study: Study, proposal: Proposal, outcome: Outcome) -> Evaluation:
    if isinstance(study, UncertainStudy) and isinstance(proposal, InnerProposal):
        return study.tell_run(proposal, outcome.responses, outcome.failure, outcome.seconds)
    return study.tell(proposal, outcome.responses, outcome.failure, outcome.seconds)


def run_in_pool(
    study: Study, pool: Pool, interrupts: Interrupts, finished: Callable[[Evaluation, Outcome], None]
) -> None:
    """Each worker that falls idle gets a new run at once, chosen with all results so far.

    An error starts no more runs, but is raised only when those under way, which are paid for, are stored.
    """
    agenda, errors = Agenda(study), list[BaseException]()
    busy, worth_asking, wait = 0, True, 0.0
    try:
        while True:
            stopping = interrupts.reason is not None
            for proposal, outcome in pool.collect(wait):
                busy, worth_asking = busy - 1, True
                if interrupts.reason and not outcome.success:
                    continue  # The signal may be what ended it, so it stays pending.
                if outcome.error is not None:
                    errors.append(outcome.error)
                    continue
                try:
                    finished(tell(study, proposal, outcome), outcome)
                except Exception as error:  # a full disk, or a recorder's
                    errors.append(error)
            if worth_asking and busy < pool.capacity and not (errors or interrupts.reason):
                wait = 0.0
                try:
                    following = agenda.next()
                    worth_asking = following is not None
                    if following is not None:
                        pool.submit(following)
                        busy += 1
                except Exception as error:
                    errors.append(error)
            elif not busy or (stopping and pool.can_abandon):
                break
            else:
                wait = _TICK
    finally:
        pool.close()
    if errors:
        for later in errors[1:]:
            errors[0].add_note(f"After that: {later!r}")
        raise errors[0]
