"""The files that a run has used, as far as they could have mixed it up with another run.

Python's audit events say which files the model's own code opens, and when it starts a program. What programs and
compiled code do shows only in the folders' events, which do not say whose run it was.
"""

import os
import socket
import stat
import sys
import threading
import time
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, lru_cache
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple, Self

from openmdao_mfego._execution.files.file_events import FileEvents, Usage
from openmdao_mfego._study.journal.lines import is_journal
from openmdao_mfego._study.journal.mounts import file_system_of, is_local

_SUBFOLDERS_WATCHED = 32
_ENTRIES_SEARCHED = 2000
_DESCRIPTORS_SEARCHED = 256
_SAMPLE_BYTES = 4096
# A file that is dated further ahead than a file server's clock could be was not written just now.
_CLOCK_SKEW = 5.0
_SYSTEM_FOLDERS = ("/dev", "/proc", "/sys")
# Locks, and what lies beside a journal or an SQLite database.
_BOOKKEEPING = (".lock", ".best.npz", "-journal", "-wal")


class File(NamedTuple):
    machine: str  # empty for a path that is the same file on every machine
    path: str


class Content(NamedTuple):
    size: int = 0
    head: bytes = b""
    tail: bytes = b""

    @classmethod
    def of(cls, path: str, size: int | None = None) -> "Content":
        """Of the file, or of its first `size` bytes if it has more."""
        with suppress(OSError):
            if os.path.isfile(path):
                with open(path, "rb") as file:
                    whole = os.fstat(file.fileno()).st_size
                    if size is None or size < whole:
                        size = whole if size is None else size
                        head = file.read(length := min(size, _SAMPLE_BYTES))
                        file.seek(size - length)
                        return cls(size, head, file.read(length))
        return cls()

    def has_grown_into(self, path: str) -> bool:
        """Whether lines have since been added to it, as to a log."""
        return self.tail.endswith(b"\n") and Content.of(path, self.size) == self


@dataclass(frozen=True)
class Footprint:
    """`doubtful` files were read by this run, and may have been written by another. Those that are `unclaimed` were
    rewritten and read while it ran, but perhaps not by it."""

    worker: tuple[str, int, int]  # machine, process and thread
    named: frozenset[File] = frozenset()  # files that its Python code replaced, or read after they had changed
    doubtful: frozenset[File] = frozenset()
    unclaimed: dict[File, Content] = field(default_factory=dict)
    passed: frozenset[File] = frozenset()  # written and then read while it ran, by anyone
    folders: frozenset[File] = frozenset()  # where it named files or started programs

    def __or__(self, other: "Footprint") -> "Footprint":
        """Of a run that several processes make together."""
        parts = {name: value | getattr(other, name) for name, value in vars(self).items() if name != "worker"}
        return Footprint(self.worker, **parts)


class FileWatch:
    """Watches this thread's run. It leaves out the `own_folders`, new temporary files, and those named as `logs`."""

    def __init__(self, own_folders: Collection[str | Path] = (), logs: Collection[str] = ()) -> None:
        self._events, self._pid = FileEvents(), os.getpid()
        self._ignored_starts = tuple(_resolved(each) + os.sep for each in (*own_folders, *_SYSTEM_FOLDERS))
        self._ignored_ends = (*_BOOKKEEPING, *(os.sep + os.path.normcase(os.path.basename(name)) for name in logs))
        # Libraries keep their caches in the hidden folders of the home folder.
        if not _resolved(os.curdir).startswith(hidden := os.path.join(_resolved(os.path.expanduser("~")), ".")):
            self._ignored_starts += (hidden,)
        self._replaced: set[str] = set()
        self._renamed: set[str] = set()
        self._appended: set[str] = set()
        self._read: dict[str, bool] = {}  # and whether it had been written since the run began
        self._streams: set[str] = set()  # open when a program started, and so taken to be its output
        self._program_folders: set[str] = set()
        self._locks: dict[int, int] = {}  # the inode of each descriptor that holds one
        self._noting = threading.RLock()

    def __enter__(self) -> Self:
        _listen()
        self._started = time.time()
        _watches[threading.get_ident()] = self
        return self

    def __exit__(self, *_: object) -> None:
        del _watches[threading.get_ident()]
        self._events.close()

    def footprint(self) -> Footprint:
        with self._noting:
            usage = {path: use for path, use in self._events.usage.items() if use.versions and self._matters(path)}
            read = {path for path, is_new in self._read.items() if is_new or path in usage} - self._appended
            replaced = self._replaced - self._renamed
            named = {path for path in replaced | (read - self._renamed) if self._matters(path)}
            suspect = {path for path in named | self._renamed if self._is_suspect(path, usage.get(path), path in read)}
            # A read that only the folder's events show may be an onlooker's, and several first runs may rename one
            # cache into place. It takes a later run to tell those from input.
            doubtful = {path for path in suspect & named if path in read or not self._sees_all(path)}
            unclaimed = suspect - doubtful
            if self._program_folders:
                rewritten = {path for path, use in usage.items() if use.versions_when_read > 1}
                unclaimed |= rewritten - named - self._appended - _open_among(rewritten)
            return Footprint(
                (socket.gethostname(), self._pid, threading.get_ident()),
                _files(named),
                frozenset(_unguarded(doubtful)),
                _unguarded(unclaimed),
                _files({path for path, use in usage.items() if use.versions_when_read} | unclaimed),
                _files({*map(os.path.dirname, named), *self._program_folders}),
            )

    def _sees_all(self, path: str) -> bool:
        folder = os.path.dirname(path)
        return folder in self._events.folders.values() and _is_local(folder)

    def _is_suspect(self, path: str, use: Usage | None, read_by_python: bool) -> bool:
        sees_all = self._sees_all(path)
        if read_by_python:
            return not (sees_all and use and use.versions_when_read == 1)
        if path in self._streams:
            return False
        versions_read = use.versions_when_read if use else 0
        return versions_read > 1 if sees_all else bool(versions_read or self._program_folders)

    def _matters(self, path: str) -> bool:
        is_ignored = (path + os.sep).startswith(self._ignored_starts) or path.endswith(self._ignored_ends)
        return not is_ignored and "__pycache__" not in path

    def _takes_turns(self) -> bool:
        """What a model does while it holds a file lock, it has thought about."""
        return any(_inode(descriptor) == inode for descriptor, inode in self._locks.items())

    def _on_open(self, name: Any, _: Any, flags: int) -> None:
        if isinstance(name, int) or self._takes_turns() or not self._matters(path := _resolved(name)):
            return
        if flags & os.O_APPEND:
            self._appended.add(path)
        elif flags & (os.O_WRONLY | os.O_RDWR):
            self._replaced.add(path)
            self._events.watch(os.path.dirname(path))
        else:
            self._read.setdefault(path, False)
            found = os.stat(path)
            self._read[path] |= stat.S_ISREG(found.st_mode) and self._is_new(found.st_mtime)

    def _is_new(self, modified: float) -> bool:
        return self._started <= modified <= time.time() + _CLOCK_SKEW

    def _on_rename(self, _: Any, target: Any, *__: Any) -> None:
        if not self._takes_turns() and self._matters(path := _resolved(target)):
            self._renamed.add(path)
            self._events.watch(os.path.dirname(path))

    def _on_program(self, where: Any = None) -> None:
        if self._takes_turns():
            return
        self._streams |= _open_among(self._replaced)
        folder = _resolved(where or os.curdir)
        if folder not in self._program_folders:
            self._program_folders.add(folder)
            if self._matters(folder):
                for each in _with_subfolders(folder):
                    self._events.watch(each)

    def _on_own(self, name: Any) -> None:
        self._ignored_starts += (_resolved(name) + os.sep,)

    def _on_lock(self, file: Any, is_held: bool) -> None:
        descriptor = file if isinstance(file, int) else file.fileno()
        self._locks.pop(descriptor, None)
        if is_held:
            self._locks[descriptor] = os.fstat(descriptor).st_ino


_LOCK_EX = 2
_HANDLERS: dict[str, Callable[..., None]] = {
    "open": FileWatch._on_open,
    "os.rename": FileWatch._on_rename,
    "subprocess.Popen": lambda watch, program, arguments, folder, environment: watch._on_program(folder),
    **dict.fromkeys(["os.system", "os.posix_spawn", "os.spawn", "os.fork"], lambda watch, *_: watch._on_program()),
    **dict.fromkeys(["tempfile.mkdtemp", "tempfile.mkstemp"], FileWatch._on_own),
    **dict.fromkeys(
        ["fcntl.flock", "fcntl.lockf"], lambda watch, file, how, *_: watch._on_lock(file, bool(how & _LOCK_EX))
    ),
    "msvcrt.locking": lambda watch, file, how, _: watch._on_lock(file, bool(how)),
}

_watches: dict[int, FileWatch] = {}


@cache
def _listen() -> None:
    """Once in a process, as a hook cannot be taken away."""
    sys.addaudithook(_audit)


def _audit(event: str, arguments: tuple[Any, ...]) -> None:
    if not _watches or event not in _HANDLERS:
        return
    watch = _watches.get(threading.get_ident())
    # Where the main thread makes the run, the other threads are the model's, unless they are ours.
    if watch is None and not threading.current_thread().name.startswith("mfego-"):
        watch = _watches.get(threading.main_thread().ident or 0)
    if watch is not None and watch._pid == os.getpid():
        # An error here would be the model's, for a call that is about to succeed, or to fail in its own way.
        with suppress(OSError, TypeError, ValueError, RuntimeError), watch._noting:
            _HANDLERS[event](watch, *arguments)


def _resolved(name: Any) -> str:
    return os.path.normcase(os.path.realpath(os.fsdecode(name)))


def _with_subfolders(top: str) -> list[str]:
    """The nearest first."""
    found = [top]
    for folder in found:
        if len(found) > _SUBFOLDERS_WATCHED:
            break
        with suppress(OSError), os.scandir(folder) as entries:
            inside = (each for each in islice(entries, _ENTRIES_SEARCHED) if each.is_dir(follow_symlinks=False))
            found += [each.path for each in inside if not each.name.startswith(".")]
    return found[: 1 + _SUBFOLDERS_WATCHED]


def _inode(file: int | str) -> int | None:
    try:
        return os.stat(file).st_ino
    except OSError:
        return None


def _open_among(paths: set[str]) -> set[str]:
    """Those that this process has open."""
    inodes = set(map(_inode, range(1, _DESCRIPTORS_SEARCHED))) - {None, 0} if paths else set()
    return {path for path in paths if _inode(path) in inodes}


def _unguarded(paths: set[str]) -> dict[File, Content]:
    """Without journals and SQLite databases, which are made to be shared."""
    found = {_file(path): Content.of(path) for path in paths}
    return {
        file: each for file, each in found.items() if not (is_journal(each.head) or each.head.startswith(b"SQLite "))
    }


_is_local = lru_cache(maxsize=256)(is_local)


@lru_cache(maxsize=256)
def _machine_of(folder: str) -> str:
    """Two machines have a /tmp each. Where the system does not say what is shared, a network path is."""
    shared = folder.startswith("\\\\") if file_system_of(folder) is None else not _is_local(folder)
    return "" if shared else socket.gethostname()


def _file(path: str) -> File:
    return File(_machine_of(os.path.dirname(path)), path)


def _files(paths: Collection[str]) -> frozenset[File]:
    return frozenset(map(_file, paths))
