"""Teams of MPI ranks as a pool.

Every rank belongs to a team, and each team runs one model. So that no rank is spent on waiting, the
study runs in a second thread of rank 0, whose main thread works in the first team like any other.
"""

import queue
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

from openmdao_mfego._execution.outcome import Outcome, portable_error
from openmdao_mfego._study.records import Proposal

T = TypeVar("T")

# A blocking receive would spin, and take a core from a model.
_POLL = 0.005


class Teams:
    """`world` has all ranks, and `team` this rank's part of it. Rank k of the world leads team k."""

    can_abandon = False

    def __init__(self, world: Any, team: Any) -> None:
        from mpi4py import MPI

        self._world, self._team = world, team
        self.capacity = world.size // team.size
        self.is_root, self.is_first_team = world.rank == 0, world.rank % self.capacity == 0
        if self.capacity > 1 and MPI.Query_thread() < MPI.THREAD_MULTIPLE:
            raise RuntimeError("run_parallel needs MPI_THREAD_MULTIPLE. Leave mpi4py.rc.thread_level at its default.")
        self._busy: dict[int, Proposal] = {}
        self._orders: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._outcomes: queue.SimpleQueue[Outcome] = queue.SimpleQueue()

    def from_root(self, work: Callable[[], T], here: bool | None = None) -> T:
        """Rank 0's result of `work`, or its error, on every rank. It is done on rank 0, or wherever `here`."""
        result, error = None, None
        if self.is_root if here is None else here:
            try:
                result = work()
            except Exception as raised:
                error = raised
        shared, shared_error = self._world.bcast((result, error and portable_error(error)) if self.is_root else None)
        if error or shared_error:
            raise error or shared_error
        return shared

    def work(
        self, coordinate: Callable[[], None], run: Callable[[Proposal], Outcome], note: Callable[..., None]
    ) -> None:
        """Every rank calls this. Rank 0 does `coordinate`, with this object as its pool, while all serve it."""
        self._mail = self._world.Dup()
        errors: list[BaseException] = []
        thread = threading.Thread(target=self._coordinate, args=(coordinate, errors), name="mfego-study", daemon=True)
        if self.is_root:
            thread.start()
        while (order := self._team.bcast(self._next_order() if self._team.rank == 0 else None)) is not None:
            if isinstance(order, Proposal):
                self._report(run(order))
                continue
            try:
                note(*order)
            except Exception as error:
                errors.append(error)
        if self.is_root:
            thread.join()
        self._mail.Free()

        def raise_first() -> None:
            if errors:
                raise errors[0]

        self.from_root(raise_first)

    def notify(self, *arguments: Any) -> None:
        """Have the first team call `note` with these, once it is between runs."""
        self._orders.put(arguments)

    def submit(self, proposal: Proposal) -> None:
        # The first team shares a core with the search, so it is the last choice.
        team = max(set(range(self.capacity)) - set(self._busy))
        self._busy[team] = proposal
        self._send(proposal, team)

    def collect(self, wait: float) -> list[tuple[Proposal, Outcome]]:
        deadline = time.monotonic() + wait
        while True:
            ended = {team: self._mail.recv(source=team) for team in self._busy if team and self._mail.Iprobe(team)}
            with suppress(queue.Empty):
                ended[0] = self._outcomes.get(block=bool(wait) and not ended, timeout=_POLL)
            if ended or time.monotonic() >= deadline:
                return [(self._busy.pop(team), outcome) for team, outcome in ended.items()]

    def close(self) -> None:
        """A team cannot be stopped, and would wait for ever to hand in its result."""
        while self._busy:
            self.collect(1.0)

    def _coordinate(self, coordinate: Callable[[], None], errors: list[BaseException]) -> None:
        try:
            coordinate()
        except BaseException as error:
            errors.append(error)
        finally:
            for team in range(self.capacity):
                self._send(None, team)

    def _send(self, order: Proposal | None, team: int) -> None:
        if team:
            self._mail.send(order, dest=team)
        else:
            self._orders.put(order)

    def _next_order(self) -> Any:
        if self.is_root:
            return self._orders.get()
        while not self._mail.Iprobe(0):
            time.sleep(_POLL)
        return self._mail.recv(source=0)

    def _report(self, outcome: Outcome) -> None:
        if self.is_root:
            self._outcomes.put(outcome)
        elif self._team.rank == 0:
            self._mail.send(outcome, dest=0)
