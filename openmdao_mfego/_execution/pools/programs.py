"""Find and end the programs that a process has started, in whatever session they run.

Run as a script, this is the guard that ends them if that process dies. So it imports nothing of the package.
"""

import os
import subprocess
import sys
import time
import uuid
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

# Programs inherit it, and so can be found once their parent is gone.
_MARK = "MFEGO_WORKER"
# Time for a launcher such as mpirun to pass SIGTERM on.
_GRACE = 1.0


@cache
def _mark_of(pid: int) -> str:
    os.environ[_MARK] = uuid.uuid4().hex
    return os.environ[_MARK]


@contextmanager
def guard() -> Iterator[int]:
    """If this process dies inside the block, the programs that it has started there are ended. Gives the guard's id."""
    command = [sys.executable, "-P", __file__, _mark_of(os.getpid())]
    unmarked = {name: value for name, value in os.environ.items() if name != _MARK}
    quiet: dict[str, Any] = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    apart = getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0)  # from Ctrl-C, as a new session is elsewhere
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, env=unmarked, start_new_session=True, creationflags=apart, **quiet
    ) as process:
        try:
            yield process.pid
        finally:
            process.kill()


def programs_since(guards: Collection[int], spared: Collection[int] = (), mark: str | None = None) -> set[Any]:
    """This process's programs that are no older than one of its `guards`, without the `spared` and theirs."""
    import psutil

    def family(pid: int) -> set[Any]:
        with suppress(psutil.Error):
            root = psutil.Process(pid)
            return {root, *root.children(recursive=True)}
        return set()

    # Start times are compared with each other, as they are not on the scale of time.time().
    started = {process: process.info["create_time"] or 0.0 for process in psutil.process_iter(["create_time"])}
    since = min((when for process, when in started.items() if process.pid in guards), default=float("inf"))
    young = {process for process, when in started.items() if when >= since}
    mark, found = mark or _mark_of(os.getpid()), family(os.getpid())
    for process in young:
        with suppress(psutil.Error):
            if process not in found and process.environ().get(_MARK) == mark:
                found |= family(process.pid)
    return {each for each in (found & young).difference(*map(family, [*guards, *spared])) if not _serves_mpi(each)}


def _serves_mpi(program: Any) -> bool:
    """Open MPI starts a daemon for any process that makes an OpenMDAO Problem, and that process exits without it."""
    import psutil

    with suppress(psutil.Error):
        return any(argument.startswith("--singleton") for argument in program.cmdline())
    return False


def end_all(programs: set[Any]) -> None:
    """It does not wait for their exit status, which is for their parents to take."""
    import psutil

    def is_alive(program: Any) -> bool:
        with suppress(psutil.Error):
            return bool(program.is_running() and program.status() != psutil.STATUS_ZOMBIE)
        return False

    for ending in (psutil.Process.terminate, psutil.Process.kill):
        for program in programs:
            with suppress(psutil.Error):
                ending(program)
        deadline = time.monotonic() + _GRACE
        while any(map(is_alive, programs)) and time.monotonic() < deadline:
            time.sleep(0.02)


if __name__ == "__main__":
    sys.stdin.read()  # It returns when the process that holds the other end has died.
    for _ in range(2):  # A script may start its next program as the first is ended.
        end_all(programs_since([os.getpid()], mark=sys.argv[1]))
