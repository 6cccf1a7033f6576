"""Turn Ctrl-C and SIGTERM into a request to stop, acted on only where nothing can be lost."""

import ctypes
import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Self, TypeVar

T = TypeVar("T")

# Most proposals end by themselves within this, and need not be cut short.
_PATIENCE = 0.3


class _Overdue(KeyboardInterrupt):
    """Cuts short the work of `unless_interrupted`."""


class Interrupts:
    """Inside the block, a signal sets `reason`. A second Ctrl-C raises KeyboardInterrupt wherever it falls."""

    def __init__(self) -> None:
        self.reason: str | None = None
        self._abandoning = self._insisting = False
        self._pid = os.getpid()
        self._previous: dict[int, Any] = {}
        self._working: threading.Thread | None = None
        self._nudged, self._nudging = False, threading.Lock()

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                if signal.getsignal(number) not in (signal.SIG_IGN, None):
                    self._previous[number] = signal.signal(number, self._handle)
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._previous.items():
            signal.signal(number, handler)

    @contextmanager
    def abandoning(self) -> Iterator[None]:
        """A signal raises KeyboardInterrupt in this block, which lets a running model clean up after itself."""
        try:
            self._abandoning = True
            if self.reason:
                raise KeyboardInterrupt
            yield
        except KeyboardInterrupt:
            self.reason = self.reason or _reason(signal.SIGINT)
            raise
        finally:
            self._abandoning = False

    @contextmanager
    def absorbing(self) -> Iterator[None]:
        """The KeyboardInterrupt that abandons a run ends here. That of a second Ctrl-C goes on."""
        try:
            yield
        except KeyboardInterrupt:
            if self._insisting or not self.reason:
                raise

    def unless_interrupted(self, work: Callable[[], T]) -> T | None:
        """The result of `work`, or None if a signal has come first or cuts it short. Any one thread may call this."""
        try:
            try:
                self._working = threading.current_thread()
                return None if self.reason else work()
            finally:
                with self._nudging:
                    self._working = None
        except _Overdue:
            self._working = None
            return None

    def _nudge(self, number: int) -> None:
        """Only a signal gets the main thread out of a call that blocks."""
        with self._nudging:
            if self._working is threading.main_thread() and hasattr(signal, "pthread_kill"):
                self._nudged = True
                signal.pthread_kill(self._working.ident or 0, number)
            elif self._working is not None:
                raise_in(self._working, _Overdue)

    def _handle(self, number: int, _: object) -> None:
        if os.getpid() != self._pid:
            # A model or an executor has forked, and its child must answer to signals as it would have.
            self.__exit__()
            signal.raise_signal(number)
            return
        if self._nudged:
            self._nudged = False
            if self._working is not None:
                raise _Overdue
        elif self.reason is None:
            self.reason = _reason(number)
            if self._abandoning:
                raise KeyboardInterrupt
            if self._working is not None:
                threading.Timer(_PATIENCE, self._nudge, [number]).start()
        elif number == signal.SIGINT:
            self._insisting = True
            raise KeyboardInterrupt


def _reason(number: int) -> str:
    return f"it was interrupted by {'Ctrl-C' if number == signal.SIGINT else 'SIGTERM'}"


def raise_in(thread: threading.Thread, error: type[BaseException]) -> None:
    """It is raised once the thread next runs Python code, so not before a call that blocks has returned."""
    ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread.ident or 0), ctypes.py_object(error))
