"""Any concurrent.futures.Executor as a pool."""

import time
import uuid
import warnings
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Future, ProcessPoolExecutor
from concurrent.futures import wait as wait_for
from contextlib import nullcontext, suppress
from functools import partial
from typing import Any

from openmdao_mfego._execution.outcome import Outcome, Run, guarded
from openmdao_mfego._execution.pools.dask_runs import give_up, run_until_given_up
from openmdao_mfego._execution.pools.openmp import fork_safe_openmp
from openmdao_mfego._study.records import Proposal

# By name, as none of these packages need be installed: Dask's, and Parsl's two.
_LOST_WORKER = {"KilledWorker", "WorkerLost", "ManagerLost"}
# Longer than a worker takes to restart.
_SECONDS_WITHOUT_WORKERS = 60.0


class ExecutorPool:
    """`run` must be picklable. The executor is the user's, and is left open."""

    def __init__(self, executor: Any, run: Run, capacity: int | None) -> None:
        # A Dask client has `submit` too, but its futures are of another kind.
        self._executor = executor.get_executor(pure=False) if hasattr(executor, "get_executor") else executor
        self._run, self._capacity = run, capacity or getattr(executor, "_max_workers", None)
        self._client: Any = getattr(self._executor, "_client", None)
        if not (self._capacity or hasattr(self._client, "nthreads")):
            raise ValueError(f"It is not known how many runs a {type(executor).__name__} takes at once. Give workers=.")
        self._futures: dict[Future[Outcome], tuple[Proposal, float]] = {}
        self._threads, self._counted_at = 1, -float("inf")
        self._staffed_at = float("inf")
        self._dask_token = uuid.uuid4().hex if hasattr(self._client, "nthreads") else None

    @property
    def capacity(self) -> int:
        self._count_threads()
        return int(self._capacity or max(self._threads, 1))

    @property
    def can_abandon(self) -> bool:
        """Only cancelling the runs tells. Dask gives up one that has started, and the standard executors do not."""
        return all(self._cancel())

    def submit(self, proposal: Proposal) -> None:
        task = partial(run_until_given_up, self._dask_token) if self._dask_token else guarded
        may_fork = isinstance(self._executor, ProcessPoolExecutor)
        with fork_safe_openmp() if may_fork else nullcontext():
            self._futures[self._executor.submit(task, self._run, proposal)] = proposal, time.monotonic()

    def collect(self, wait: float) -> list[tuple[Proposal, Outcome]]:
        wait_for(self._futures, wait, FIRST_COMPLETED)
        self._warn_if_deserted()
        ended = {future: self._futures.pop(future) for future in list(self._futures) if future.done()}
        return [(proposal, _outcome(future, time.monotonic() - since)) for future, (proposal, since) in ended.items()]

    def close(self) -> None:
        self._cancel()
        if self._futures and self._dask_token:
            give_up(self._client, self._dask_token)

    def _count_threads(self) -> None:
        """Dask's workers come and go as a cluster's queue grants them."""
        if self._dask_token and time.monotonic() > self._counted_at + 1.0:
            self._threads, self._counted_at = sum(self._client.nthreads().values()), time.monotonic()
            if self._threads:
                self._staffed_at = self._counted_at

    def _warn_if_deserted(self) -> None:
        with suppress(Exception):  # If the scheduler is gone, the runs say so, after those that ended are stored.
            self._count_threads()
        if not self._threads and time.monotonic() > self._staffed_at + _SECONDS_WITHOUT_WORKERS:
            self._staffed_at = float("inf")
            warnings.warn(
                "The Dask cluster has lost all its workers, and the study is waiting for new ones. cluster.scale() "
                "does not replace jobs that have ended; cluster.adapt(minimum_jobs=n, maximum_jobs=n) does.",
                stacklevel=1,
            )

    def _cancel(self) -> list[bool]:
        return [future.cancel() for future in self._futures]


def _outcome(future: Future[Outcome], seconds: float) -> Outcome:
    error = CancelledError("The executor cancelled a run.") if future.cancelled() else future.exception()
    if error is None:
        return future.result()
    if type(error).__name__ in _LOST_WORKER:
        return Outcome(failure=f"its worker died ({type(error).__name__})", seconds=seconds)
    if isinstance(error, BrokenExecutor):
        error.add_note("Finished runs are kept. With workers= and no executor, a study outlives a worker's death.")
    return Outcome(error=error)
