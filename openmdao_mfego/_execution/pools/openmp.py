"""Let a process that has used GNU OpenMP be forked.

libgomp keeps its threads between parallel regions. A forked child has none of them, and waits for them for ever.
"""

import ctypes
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from threadpoolctl import ThreadpoolController

_PAUSE_SOFT = 1


@contextmanager
def fork_safe_openmp() -> Iterator[None]:
    """A child that this thread forks inside the block can enter parallel regions."""
    with ExitStack() as afterwards:
        # Each wheel may bring a copy of its own.
        for loaded in ThreadpoolController().select(prefix="libgomp").info():
            libgomp = ctypes.CDLL(loaded["filepath"])
            if not _end_threads(libgomp):
                afterwards.callback(libgomp.omp_set_max_active_levels, libgomp.omp_get_max_active_levels())
                libgomp.omp_set_max_active_levels(0)  # the child then runs every region in one thread
        yield


def _end_threads(libgomp: ctypes.CDLL) -> bool:
    """Parent and child each start new ones when they need them. Before GCC 9, there is no such call."""
    if not hasattr(libgomp, "omp_pause_resource"):
        return False
    return bool(libgomp.omp_pause_resource(_PAUSE_SOFT, libgomp.omp_get_initial_device()) == 0)
