"""Show other machines that a journal is being written, where the system's lock does not reach them.

The writer names itself in a file beside the journal, and changes that file every second. One that has stopped
changing was left by a killed job. No clocks are compared, as those of two machines may differ.
"""

import json
import os
import socket
import threading
import time
import uuid
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

from openmdao_mfego._study.journal.lines import JournalError, parse_line

_BEAT_SECONDS = 1.0
_SILENT_BEATS = 15
_MAX_BYTES = 4096


class Lease:
    """Take it with the system's lock in hand. Where it cannot be written, that lock is all there is."""

    def __init__(self, journal: Path) -> None:
        self._journal, self._path = journal, Path(f"{os.path.realpath(journal)}.lock")
        self._holder = {"host": socket.gethostname(), "pid": os.getpid(), "token": uuid.uuid4().hex}
        self._released = threading.Event()
        self._wait_out_holder()
        with suppress(OSError):
            self._path.unlink(missing_ok=True)  # it may be another user's
            self._write(0, "x")
        self._heart = threading.Thread(target=self._beat, name="mfego-lease", daemon=True)
        self._heart.start()

    def release(self) -> None:
        if os.getpid() != self._holder["pid"]:
            return
        self._released.set()
        if self._heart is not threading.current_thread():  # garbage is collected in any thread
            self._heart.join()
        if self._is_held():
            with suppress(OSError):
                self._path.unlink()

    def _wait_out_holder(self) -> None:
        first = self._read()
        if not first or (first.get("host") == self._holder["host"] and _has_ended(first.get("pid"))):
            return
        for _ in range(4 * _SILENT_BEATS):
            time.sleep(_BEAT_SECONDS / 4)
            if not self._path.exists():
                return
            if (now := self._read()) and now != first:
                raise JournalError(
                    f"The journal '{self._journal}' is being written by another run: process {now.get('pid')} on "
                    f"{now.get('host')!r}. Wait for it to end, or give another path."
                )

    def _beat(self) -> None:
        for beat in count(1):
            if self._released.wait(_BEAT_SECONDS):
                return
            with suppress(OSError):
                if self._is_held():
                    self._write(beat, "r+")

    def _is_held(self) -> bool:
        return self._read().get("token") == self._holder["token"]

    def _read(self) -> dict[str, Any]:
        # Opened anew each time, which makes a network file system look past its cache.
        with suppress(OSError), self._path.open("rb") as file:
            return parse_line(file.read(_MAX_BYTES).decode(errors="replace")) or {}
        return {}

    def _write(self, beat: int, mode: str) -> None:
        with self._path.open(mode, encoding="ascii") as file:
            file.write(json.dumps(self._holder | {"beat": beat}))


def _has_ended(pid: Any) -> bool:
    """Of a process of this machine. One that its parent has yet to wait for counts as ended."""
    if not isinstance(pid, int) or not 0 < pid < 2**31:
        return False
    with suppress(OSError):
        return Path(f"/proc/{pid}/stat").read_bytes().rpartition(b") ")[2].startswith(b"Z")
    try:
        os.kill(pid, 0)
    except OSError as error:
        return isinstance(error, ProcessLookupError)
    return False
