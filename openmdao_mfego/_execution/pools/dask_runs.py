"""End the runs that a study gives up on Dask, which forgets a cancelled task but lets its thread go on."""

import asyncio
import subprocess
import sys
import threading
import time
import traceback
from contextlib import suppress
from typing import Any

from openmdao_mfego._execution.interrupts import raise_in
from openmdao_mfego._execution.outcome import Outcome, Run, guarded
from openmdao_mfego._execution.pools.programs import end_all, guard, programs_since
from openmdao_mfego._study.records import Proposal

# How long a worker goes on ending the programs of a run that will not stop, and how long the study waits for all.
_WORKER_PATIENCE = 3.0
_STUDY_PATIENCE = 10.0
# A scheduler that ends a worker's job may reach the solver first. That is no failure of the design.
_SIGNAL_LAG = 1.0

# In a worker: the study and the guard of each thread that is making a run, and the studies that have stopped.
_runs: dict[threading.Thread, tuple[str, int]] = {}
_stopped: set[str] = set()
_changing = threading.Lock()


class _GivenUp(KeyboardInterrupt):
    """Lets a model clean up as after Ctrl-C. It must not reach Dask, which would close the worker."""


def run_until_given_up(study: str, run: Run, proposal: Proposal) -> Outcome:
    thread = threading.current_thread()
    with guard() as guard_id:
        try:
            try:
                with _changing:
                    _runs[thread] = study, guard_id
                    if study in _stopped:
                        raise _GivenUp
                outcome = guarded(run, proposal)
                time.sleep(0.0 if outcome.success else _SIGNAL_LAG)
                return outcome
            finally:
                with _changing:
                    del _runs[thread]
        except _GivenUp:
            _runs.pop(thread, None)
            return Outcome(failure="it was given up")


def give_up(client: Any, study: str) -> None:
    """A worker that does not answer is not waited for long. If it has died, its guards see to its programs."""

    def ask_workers() -> None:
        with suppress(Exception):
            client.run(_give_up_in_worker, study, on_error="ignore")

    asking = threading.Thread(target=ask_workers, daemon=True)
    asking.start()
    asking.join(_STUDY_PATIENCE)


async def _give_up_in_worker(study: str) -> None:
    await asyncio.to_thread(_end_runs, study)


def _end_runs(study: str) -> None:
    def programs() -> set[Any]:
        guards = {thread: guard_id for thread, (owner, guard_id) in _runs.copy().items() if owner == study}
        return programs_since(guards.values(), _awaited_by_other_tasks(set(guards))) if guards else set()

    # Found first: an interrupted subprocess.run kills its shell, and so hides what that has started.
    found = programs()
    with _changing:
        _stopped.add(study)
        threads = [thread for thread, (owner, _) in _runs.items() if owner == study]
        for thread in threads:
            raise_in(thread, _GivenUp)
    end_all(found)
    deadline = time.monotonic() + _WORKER_PATIENCE
    while any(thread in _runs for thread in threads) and time.monotonic() < deadline:
        end_all(programs())
        time.sleep(0.05)


def _awaited_by_other_tasks(ours: set[threading.Thread]) -> list[int]:
    """The ids of the programs that the worker's other tasks hold."""
    tops, main = sys._current_frames(), threading.main_thread()
    others = [each for each in set(threading.enumerate()) - ours if "Dask-" in each.name or each is main]
    frames = [frame for each in others if each.ident in tops for frame, _ in traceback.walk_stack(tops[each.ident])]
    held = [value for frame in frames for value in list(frame.f_locals.values())]
    return [value.pid for value in held if issubclass(type(value), subprocess.Popen) and getattr(value, "pid", None)]
