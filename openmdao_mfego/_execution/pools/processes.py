"""Local worker processes, each of which may die or be killed without harm to the others."""

import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from multiprocessing import connection
from typing import Any

from openmdao_mfego._execution.outcome import Outcome, Run, guarded, portable_error, receiving
from openmdao_mfego._execution.pools.openmp import fork_safe_openmp
from openmdao_mfego._study.records import Derivatives, Proposal

# Time for a worker to clean up after SIGTERM, such as by ending an external solver.
_GRACE = 2.0
# A scheduler signals every process of a job. The parent must hear of that before it blames a design.
_SIGNAL_LAG = 0.2


def can_fork() -> bool:
    """macOS has fork, but its system libraries crash after it."""
    return "fork" in multiprocessing.get_all_start_methods() and sys.platform != "darwin"


class ProcessPool:
    """`prepare` is called once in each worker, and must be picklable unless `fork`."""

    can_abandon = True

    def __init__(self, prepare: Callable[[], Run], capacity: int, timeout: float | None, fork: bool) -> None:
        self.capacity, self._prepare, self._timeout = capacity, prepare, timeout
        self._context = multiprocessing.get_context("fork" if fork else "spawn")
        self._workers: list[_Worker] = []

    def submit(self, proposal: Proposal) -> None:
        self._discard([worker for worker in self._workers if worker.proposal is None and not worker.is_alive()])
        worker = next((worker for worker in self._workers if worker.proposal is None), None)
        if worker is None:
            worker = _Worker(self._context, self._prepare)
            self._workers.append(worker)
        worker.give(proposal)

    def collect(self, wait: float) -> list[tuple[Proposal, Outcome]]:
        busy = {worker: worker.proposal for worker in self._workers if worker.proposal is not None}
        if busy:
            connection.wait([worker.pipe for worker in busy], wait)
        outcomes = [(proposal, self._outcome(worker)) for worker, proposal in busy.items()]
        return [(proposal, outcome) for proposal, outcome in outcomes if outcome is not None]

    def close(self) -> None:
        self._discard(list(self._workers))

    def _outcome(self, worker: "_Worker") -> Outcome | None:
        # Looked at first, so that a result sent just before dying is not missed.
        alive = worker.is_alive()
        try:
            if (outcome := worker.receive()) is not None:
                return outcome
        except (EOFError, OSError):
            alive = False
        seconds = 0.0 if worker.started is None else time.monotonic() - worker.started
        if not alive:
            time.sleep(_SIGNAL_LAG)
            self._discard([worker])
            return worker.salvaged(worker.obituary(seconds))
        if self._timeout is not None and seconds > self._timeout:
            self._discard([worker])
            return worker.salvaged(Outcome(failure=f"it passed the timeout of {self._timeout:g} s", seconds=seconds))
        return None

    def _discard(self, workers: "list[_Worker]") -> None:
        for worker in workers:
            if worker.is_alive():
                _kill_tree_on_windows(worker.process.pid)
            worker.process.terminate()
        deadline = time.monotonic() + _GRACE
        for worker in workers:
            worker.process.join(max(deadline - time.monotonic(), 0.0))
            _kill_group(worker.process.pid)
            worker.process.kill()
            worker.process.join()
            worker.pipe.close()
            self._workers.remove(worker)


class _Worker:
    def __init__(self, context: Any, prepare: Callable[[], Run]) -> None:
        self.pipe, theirs = context.Pipe()
        # Not a daemon, or the model could start no processes of its own.
        self.process = context.Process(target=_serve, args=(theirs, prepare), name="mfego-worker")
        with fork_safe_openmp():
            self.process.start()
        theirs.close()
        self.proposal: Proposal | None = None
        self.started: float | None = None  # the time limit does not count the building of a model
        self._was_ready = False
        self._values: Outcome | None = None  # of the run whose Jacobian is being taken, which gets its own time limit

    def is_alive(self) -> bool:
        return bool(self.process.is_alive())

    def give(self, proposal: Proposal) -> None:
        self.proposal, self.started, self._values = proposal, None, None
        with suppress(OSError):  # its death is noticed on collecting
            self.pipe.send(proposal)

    def receive(self) -> Outcome | None:
        while self.pipe.poll():
            message = self.pipe.recv()
            if isinstance(message, Outcome):
                self.proposal = None
                return message
            self.started, self._was_ready = time.monotonic(), True
            self._values = message[1] if isinstance(message, tuple) else None
        return None

    def salvaged(self, lost: Outcome) -> Outcome:
        """If the run had its values by then, only its Jacobian has failed."""
        if self._values is None:
            return lost
        return replace(self._values, derivatives=Derivatives(None, lost.failure, lost.seconds))

    def obituary(self, seconds: float) -> Outcome:
        code = self.process.exitcode
        cause = f"signal {-code} ({signal.strsignal(-code)})" if code < 0 else f"exit status {code}"
        if self._was_ready:
            return Outcome(failure=f"its worker died with {cause}", seconds=seconds)
        remedy = "Where workers are not forked, the script's work must be under if __name__ == '__main__'."
        return Outcome(error=RuntimeError(f"A worker ended with {cause} before it had a model to run. {remedy}"))


def _serve(pipe: connection.Connection, prepare: Callable[[], Run]) -> None:
    # In a group of its own, it is out of reach of the terminal's Ctrl-C, and its children can be killed with it.
    if hasattr(os, "setpgid"):
        os.setpgid(0, 0)
    with suppress(KeyboardInterrupt, EOFError, ConnectionError):
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.default_int_handler)
        threading.Thread(target=_end_with_parent, daemon=True).start()
        try:
            run = prepare()
        except Exception as error:
            pipe.send(Outcome(error=portable_error(error)))
            return
        while True:
            proposal = pipe.recv()
            pipe.send("started")
            with receiving(lambda values: pipe.send(("values", values))):
                outcome = guarded(run, proposal)
            pipe.send(outcome)


def _end_with_parent() -> None:
    """No one would store what an orphan computes, and it would compete with the resumed run."""
    parent = multiprocessing.parent_process()
    while parent is not None and parent.is_alive() and (os.name == "nt" or os.getppid() == parent.pid):
        time.sleep(0.5)
    _kill_tree_on_windows(os.getpid())
    os.kill(os.getpid(), signal.SIGTERM)
    time.sleep(_GRACE)
    _kill_group(os.getpid())


def _kill_tree_on_windows(root: int) -> None:
    """There SIGTERM ends a process without letting it clean up, after which its programs cannot be found."""
    if sys.platform == "win32":
        with suppress(OSError):
            subprocess.run(["taskkill", "/F", "/T", "/PID", str(root)], capture_output=True, check=False)


def _kill_group(leader: int) -> None:
    if hasattr(os, "killpg"):
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(leader, signal.SIGKILL)
