"""Change the working directory for one run, and for no other run of the same process."""

import ctypes
import os
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, chdir, contextmanager
from pathlib import Path

_CLONE_FS = 0x200
_process_directory = threading.Lock()


def detach_thread() -> bool:
    """Give this thread, and what it starts, a working directory of its own for good. Only Linux can."""
    return sys.platform == "linux" and ctypes.CDLL(None).unshare(_CLONE_FS) == 0


def threads_can_detach() -> bool:
    """A container may forbid it."""
    with ThreadPoolExecutor(1) as trial:
        return trial.submit(detach_thread).result()


def threads_refused() -> ValueError:
    return ValueError(
        "run_files= needs a working directory for each run, but on this system the threads of a process share one. "
        "Use processes: workers= without an executor, or Dask with threads_per_worker=1."
    )


@contextmanager
def working_in(folder: Path) -> Iterator[None]:
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread() or not detach_thread():
            if not _process_directory.acquire(blocking=False):
                raise threads_refused()
            stack.callback(_process_directory.release)
        # In a notebook, or under python -c, modules are found through the working directory.
        if "" in sys.path and (here := os.getcwd()) not in sys.path:
            sys.path.insert(sys.path.index("") + 1, here)
        with chdir(folder):
            yield
