"""Turn Ctrl-C and SIGTERM into a request to stop, acted on only where nothing can be lost."""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self


class Interrupts:
    """Inside the block, a signal sets `reason`. A second Ctrl-C raises KeyboardInterrupt wherever it falls."""

    def __init__(self) -> None:
        self.reason: str | None = None
        self._abandoning = self._insisting = False
        self._pid = os.getpid()
        self._previous: dict[int, Any] = {}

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

    def _handle(self, number: int, _: object) -> None:
        if os.getpid() != self._pid:
            # A model or an executor has forked, and its child must answer to signals as it would have.
            self.__exit__()
            signal.raise_signal(number)
            return
        if self.reason is None:
            self.reason = _reason(number)
            if self._abandoning:
                raise KeyboardInterrupt
        elif number == signal.SIGINT:
            self._insisting = True
            raise KeyboardInterrupt


def _reason(number: int) -> str:
    return f"it was interrupted by {'Ctrl-C' if number == signal.SIGINT else 'SIGTERM'}"
