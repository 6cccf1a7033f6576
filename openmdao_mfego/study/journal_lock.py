"""Open a journal for one writer alone."""

import errno
import os
import sys
import warnings
import weakref
from io import FileIO
from pathlib import Path

from openmdao_mfego.study.journal_lines import MAX_JOURNAL_BYTES, JournalError

# A forked worker would share the lock, and keep it after its parent was killed.
_locked: "weakref.WeakSet[FileIO]" = weakref.WeakSet()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=lambda: list(map(FileIO.close, list(_locked))))


def open_locked(path: Path) -> FileIO:
    """The system drops the lock when the process ends, however it ends."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        file = FileIO(path, "r+", opener=lambda name, flags: os.open(name, flags | os.O_CREAT, 0o666))
    except OSError as error:
        raise JournalError(f"The journal '{path}' cannot be opened: {error.strerror}. Give another path.") from error
    _locked.add(file)
    try:
        _lock(file)
    except OSError as error:
        if error.errno in (errno.EAGAIN, errno.EACCES):
            file.close()
            raise JournalError(
                f"The journal '{path}' is being written by another run. Wait for it to end, or give another path."
            ) from None
        warnings.warn(f"This file system cannot lock '{path}'. Take care that only one run writes it.", stacklevel=1)
    return file


def _lock(file: FileIO) -> None:
    if sys.platform == "win32":
        import msvcrt

        # Windows keeps readers out of a locked range, so the range lies beyond the data.
        file.seek(MAX_JOURNAL_BYTES + 1)
        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
