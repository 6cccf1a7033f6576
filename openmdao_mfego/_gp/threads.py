"""Keep BLAS threads from slowing small matrices."""

from contextlib import AbstractContextManager, nullcontext
from functools import cache

from threadpoolctl import ThreadpoolController

# Below this many points, waking a thread pool costs more than it saves.
_THREADED_POINTS = 1000

_controller = cache(ThreadpoolController)


def blas_threads_for(n_points: int) -> AbstractContextManager[object]:
    """One BLAS thread inside the block if the problem is small. The user's setting returns after it."""
    if n_points >= _THREADED_POINTS:
        return nullcontext()
    return _controller().limit(limits=1, user_api="blas")
