"""Open a journal for one writer alone, without keeping readers out."""

import errno
import os
import struct
import sys
import weakref
from collections.abc import Callable
from io import FileIO
from pathlib import Path

from openmdao_mfego._study.journal.lease import Lease
from openmdao_mfego._study.journal.lines import MAX_JOURNAL_BYTES, JournalError
from openmdao_mfego._study.journal.mounts import file_system_of

# Windows and SMB keep readers out of what is locked, so there the lock is on a byte beyond the data.
_LOCKED_BYTE = MAX_JOURNAL_BYTES + 1
_SMB = ("cifs", "smb3")

# A forked worker would share the lock, and keep it after its parent was killed.
_locked: "weakref.WeakSet[FileIO]" = weakref.WeakSet()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=lambda: list(map(FileIO.close, list(_locked))))


class _LockedFile(FileIO):
    release_lease: Callable[[], object] | None = None

    def close(self) -> None:
        try:
            if self.release_lease is not None:
                self.release_lease()
        finally:
            super().close()


def open_locked(path: Path) -> FileIO:
    """The lock ends with the process, however that ends."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        file = _LockedFile(path, "r+", opener=lambda name, flags: os.open(name, flags | os.O_CREAT, 0o666))
    except OSError as error:
        raise JournalError(f"The journal '{path}' cannot be opened: {error.strerror}. Give another path.") from error
    _locked.add(file)
    try:
        if _is_taken(file, path):
            raise JournalError(
                f"The journal '{path}' is being written by another run. Wait for it to end, or give another path."
            )
        if sys.platform != "win32":  # whose locks reach every machine
            # It runs once: on closing, when the file is dropped, or at exit while threads can still be joined.
            file.release_lease = weakref.finalize(file, Lease(path).release)
    except BaseException:
        file.close()
        raise
    return file


def _is_taken(file: FileIO, path: Path) -> bool:
    """A file system that has no locks leaves the question to the lease."""
    try:
        _lock(file, path)
    except OSError as error:
        return error.errno in (errno.EAGAIN, errno.EACCES)
    return False


def _lock(file: FileIO, path: Path) -> None:
    if sys.platform == "win32":
        import msvcrt

        file.seek(_LOCKED_BYTE)
        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        if file_system_of(path) in _SMB or _keeps_readers_out(path):
            fcntl.flock(file, fcntl.LOCK_UN)
            # Unlike lockf's, this lock outlasts the closing of a reader in the same process.
            if hasattr(fcntl, "F_OFD_SETLK"):
                byte = struct.pack("hhqqi0q", fcntl.F_WRLCK, os.SEEK_SET, _LOCKED_BYTE, 1, 0)
                fcntl.fcntl(file, fcntl.F_OFD_SETLK, byte)


def _keeps_readers_out(path: Path) -> bool:
    try:
        with path.open("rb") as reader:
            reader.read(1)
    except OSError:
        return True
    return False
