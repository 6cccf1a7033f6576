"""What comes back from a pool, until the study is told of it."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Protocol

from openmdao_mfego._execution.files.clashes import Clashes
from openmdao_mfego._execution.interrupts import Interrupts
from openmdao_mfego._execution.outcome import Outcome
from openmdao_mfego._study.journal.journal import Journal, JournalError
from openmdao_mfego._study.journal.records import arrival_record
from openmdao_mfego._study.records import Proposal
from openmdao_mfego._study.study import Study

_POLL = 0.05
# A scheduler's signal may be what made a run fail. A busy main thread gets this long to hear of it.
_SIGNAL_LAG = 1.0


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


class Inbox:
    """`busy` counts the runs under way."""

    def __init__(self, study: Study, pool: Pool, interrupts: Interrupts) -> None:
        self._study, self._pool, self._interrupts = study, pool, interrupts
        self.busy, self._clashes = 0, Clashes()
        self._ready: dict[Proposal, tuple[Outcome, float]] = {}
        self._stored: set[Proposal] = set()

    @property
    def clash(self) -> Exception | None:
        """The error for runs that have used the same file. Their results are never handed on."""
        return self._clashes.error

    @property
    def holds_results(self) -> bool:
        """Whether some are kept back until it is known that their files were their own."""
        return self._clashes.n_held > 0

    @property
    def has_room(self) -> bool:
        """With many results in doubt, the next run waits to be alone, which settles them."""
        capacity = self._pool.capacity
        return self.busy < (capacity if self._clashes.n_held < capacity else 1)

    def submit(self, proposal: Proposal) -> None:
        self._pool.submit(proposal)
        self._clashes.started(proposal)
        self.busy += 1

    def repeat_alone(self) -> None:
        """Make a run again whose result no other run is left to vouch for."""
        self.submit(self._clashes.give_up_one())

    def take(self, wait: float) -> list[tuple[Proposal, Outcome]]:
        """After a signal, runs that did not succeed are left out, and stay pending: it may be what ended them."""
        self._collect(0.0 if self._ready else wait)
        ready, stored, self._ready, self._stored = self._ready, self._stored, {}, set()
        return [
            (proposal, outcome)
            for proposal, (outcome, _) in ready.items()
            if outcome.success or proposal in stored or not self._interrupts.reason
        ]

    @contextmanager
    def storing_arrivals(self) -> Iterator[None]:
        """While the block keeps this thread and the study busy, another thread writes results to the journal."""
        if not self.busy:
            yield
            return
        done, errors = threading.Event(), list[Exception]()

        def keep_storing() -> None:
            try:
                while not done.wait(_POLL):
                    self._collect(0.0)
                    self._store()
            except Exception as error:
                errors.append(error)

        thread = threading.Thread(target=keep_storing, name="mfego-arrivals", daemon=True)
        thread.start()
        try:
            yield
        finally:
            done.set()
            thread.join()
        if errors:
            raise errors[0]

    def _collect(self, wait: float) -> None:
        for ended in self._pool.collect(wait):
            self.busy -= 1
            for proposal, outcome in self._clashes.ended(*ended):
                self._ready[proposal] = outcome, time.monotonic()

    def _store(self) -> None:
        for proposal, (outcome, since) in self._ready.items():
            blameless = self._interrupts.reason or time.monotonic() < since + _SIGNAL_LAG
            if proposal in self._stored or outcome.error is not None or (blameless and not outcome.success):
                continue
            if store_arrival(self._study, proposal, outcome):
                self._stored.add(proposal)


def store_arrival(study: Study, proposal: Proposal, outcome: Outcome) -> bool:
    """Write a result to the journal before the study is told, and say whether that was done."""
    if isinstance(journal := study.log, Journal):
        result = outcome.responses, outcome.failure, outcome.seconds, outcome.derivatives
        with suppress(JournalError):  # telling the study will meet it again, and report it
            journal.arrived(arrival_record(study, proposal, *result))
            return True
    return False
