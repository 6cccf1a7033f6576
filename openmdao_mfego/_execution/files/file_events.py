"""What any process of this machine does to the files in a few folders. Linux tells that, but not who did it."""

import ctypes
import os
import select
import struct
import sys
import threading
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass

# From inotify(7).
_ACCESS, _MODIFY, _CLOSE_WRITE, _CLOSE_NOWRITE, _OPEN = 0x1, 0x2, 0x8, 0x10, 0x20
_MOVED_TO, _CREATE, _OVERFLOW, _IS_FOLDER = 0x80, 0x100, 0x4000, 0x40000000
_WANTED = _ACCESS | _MODIFY | _CLOSE_WRITE | _CLOSE_NOWRITE | _OPEN | _MOVED_TO | _CREATE
_EVENT = struct.Struct("iIII")

# Events gather for this long between readings, so that a program that writes much does not keep a thread busy.
_PAUSE = 0.002


@dataclass
class Usage:
    """`versions` counts the contents that a file has had, one from before the watch included."""

    versions: int = 0
    versions_when_read: int = 0
    _earlier: int = 1
    _open: int = 0

    def note(self, event: int) -> None:
        if event & (_CREATE | _MOVED_TO):
            self._earlier = self.versions + bool(event & _MOVED_TO)
            self.versions = self._earlier
        elif event & _OPEN:
            self._open += 1
        elif event & _MODIFY:
            # Whoever has it open may be writing.
            self.versions = max(self.versions, self._earlier + max(self._open, 1))
        elif event & _CLOSE_WRITE:
            self._earlier += bool(self.versions)
            self.versions = max(self.versions, self._earlier) if self.versions else 0
        else:
            self.versions_when_read = self.versions
        if event & (_CLOSE_WRITE | _CLOSE_NOWRITE):
            self._open = max(self._open - 1, 0)


class FileEvents:
    """`usage` is complete after `close`, for the `folders` that could be watched."""

    def __init__(self) -> None:
        self.folders: dict[int, str] = {}
        self.usage: dict[str, Usage] = defaultdict(Usage)
        self._closing, self._reading = threading.Event(), threading.Lock()
        self._descriptor: int | None = None

    def watch(self, folder: str) -> None:
        if sys.platform != "linux" or folder in self.folders.values():
            return
        libc = ctypes.CDLL(None)
        if self._descriptor is None:
            self._descriptor = libc.inotify_init1(os.O_NONBLOCK | os.O_CLOEXEC)
            if self._descriptor >= 0:
                threading.Thread(target=self._follow, args=[self._descriptor], name="mfego-files", daemon=True).start()
        with self._reading:
            if (number := libc.inotify_add_watch(self._descriptor, os.fsencode(folder), _WANTED)) >= 0:
                self.folders[number] = folder

    def close(self) -> None:
        with self._reading:
            if self.folders and self._descriptor is not None:
                self._read(self._descriptor)
            self._closing.set()

    def _follow(self, descriptor: int) -> None:
        """It also closes the descriptor, which takes the kernel some milliseconds."""
        waiting = select.poll()
        waiting.register(descriptor, select.POLLIN)
        while not self._closing.wait(_PAUSE):
            waiting.poll(50)
            with self._reading:
                if not self._closing.is_set():
                    self._read(descriptor)
        os.close(descriptor)

    def _read(self, descriptor: int) -> None:
        with suppress(BlockingIOError):
            for _ in range(64):  # more than the kernel's queue holds, and an end even if a program never pauses
                self._parse(os.read(descriptor, 1 << 16))

    def _parse(self, data: bytes) -> None:
        at = 0
        while at < len(data):
            number, event, _, length = _EVENT.unpack_from(data, at)
            at += _EVENT.size + length
            name = os.fsdecode(data[at - length : at].rstrip(b"\0"))
            if event & _OVERFLOW:
                self.folders.clear()  # events are lost, so none counts as watched
            elif name and number in self.folders and not event & _IS_FOLDER:
                self.usage[os.path.join(self.folders[number], name)].note(event)
