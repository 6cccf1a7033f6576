"""The journal on disk: JSON records, one a line, only ever appended.

The first line counts the records that are safely stored. So a file that has lost its end is told apart
from one whose writer was killed in the middle of a line, which is harmless.
"""

import errno
import json
import os
import re
import shutil
import sys
import warnings
import weakref
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from io import FileIO
from itertools import count
from pathlib import Path
from typing import Any

from openmdao_mfego.study.text import decode, read_bytes

FORMAT = "openmdao-mfego journal"
VERSION = 1
MAX_JOURNAL_BYTES = 1 << 30

Record = dict[str, Any]

_OPENING = f'{{"format": "{FORMAT}", "version": {VERSION}, "records": '.encode()
_HEADER = re.compile(re.escape(_OPENING) + rb"[ \d]{10}\}")


class JournalError(RuntimeError):
    """A journal is in use, damaged, of another problem, or cannot be written."""


@dataclass(frozen=True)
class Records:
    intact: list[Record]
    damage: str | None = None


def is_journal(start: bytes) -> bool:
    return f'"{FORMAT}"' in decode(start[:400])


def read_records(path: Path) -> Records:
    """Takes no lock, so it serves while a run is writing."""
    try:
        return _parse(read_bytes(path, MAX_JOURNAL_BYTES), path)
    except (OSError, ValueError) as error:
        raise JournalError(f"The journal '{path}' cannot be read: {error}") from error


def _parse(data: bytes, path: Path) -> Records:
    if _header(0).startswith(data):
        return Records([])
    if not is_journal(data):
        raise JournalError(f"'{path}' is not a journal, and is left as it is. Give another path.")
    first, *lines = [line for line in re.split("[\r\n]", decode(data)) if line.strip()]
    header = _record(first) or {}
    version, expected = header.get("version"), header.get("records")
    if isinstance(version, int) and version > VERSION:
        raise JournalError(f"The journal '{path}' has format version {version}. Upgrade openmdao-mfego to read it.")
    parsed = [_record(line) for line in lines]
    intact = [record for record in parsed if record is not None and "type" in record]
    if not isinstance(expected, int):
        return Records(intact, "its first line is unreadable")
    if None in parsed[:-1]:
        return Records(intact, f"record {parsed.index(None) + 1} is unreadable")
    if len(intact) < expected:
        return Records(intact, f"it is truncated, to {len(intact)} of its {expected} records")
    return Records(intact)


def _record(line: str) -> Record | None:
    try:
        record = json.loads(line)
    except (ValueError, RecursionError):
        return None
    return record if isinstance(record, dict) else None


def _header(records: int) -> bytes:
    return _OPENING + b"%10d}\n" % records


def as_json(data: Any) -> str:
    """NumPy's scalars and arrays are written as plain ones."""
    return json.dumps(data, default=lambda value: value.tolist())


def _line(record: Record) -> bytes:
    return as_json(record).encode() + b"\n"


class JournalFile:
    """A journal, open for writing by this object alone."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._file = _open_locked(path)
        try:
            self.records = self._recover()
        except BaseException:
            self.close()
            raise
        self._count = len(self.records)

    @property
    def size(self) -> int:
        return 0 if self._file.closed else os.fstat(self._file.fileno()).st_size

    def append(self, record: Record) -> None:
        """Returns once the record is on the disk."""
        if self._file.closed:
            raise JournalError(f"The journal '{self.path}' is closed. Open the study again.")
        self._extend(_line(record))
        self._count += 1
        # The count may lag behind the records, so it needs no wait, and may fail.
        with suppress(OSError):
            self._file.seek(len(_OPENING))
            self._file.write(b"%10d" % self._count)

    def close(self) -> None:
        self._file.close()

    def _extend(self, data: bytes) -> None:
        end = self._file.seek(0, os.SEEK_END)
        try:
            while data:
                data = data[self._file.write(data) :]
            os.fsync(self._file.fileno())
        except OSError as error:
            with suppress(OSError):
                self._file.truncate(end)
            raise JournalError(
                f"The journal '{self.path}' cannot be written: {error.strerror}. Its earlier results are intact. "
                "Free some space on that disk, or move the journal to another, and run again."
            ) from error

    def _recover(self) -> list[Record]:
        found = read_records(self.path)
        self._file.seek(0)
        data = self._file.readall()
        if not found.intact and not found.damage:
            self._file.truncate(0)
            self._extend(_header(0))
            _sync_folder(self.path.parent)
        elif found.damage or not _HEADER.match(data):
            runs = sum(record["type"] == "evaluation" for record in found.intact)
            raise JournalError(
                f"The journal '{self.path}' is damaged: {found.damage or 'another program has rewritten it'}. "
                f"{runs} evaluations are intact, and read_journal() reads them. Restore a backup, or call "
                f"openmdao_mfego.repair_journal({str(self.path)!r}) to go on from those."
            )
        else:
            last = data.rstrip().rpartition(b"\n")[2]
            if _record(decode(last)) is None:
                self._file.truncate(data.rindex(last))
            elif not data.endswith(b"\n"):
                self._extend(b"\n")
        return found.intact


def repair_journal(path: str | Path) -> int:
    """Make a damaged journal fit to resume from, and return the number of evaluations that it keeps.

    The file as it was is kept beside it, with `.damaged` in its name.
    """
    path = Path(path).expanduser().resolve()
    read_records(path)
    with _open_locked(path):
        records = read_records(path).intact
        shutil.copyfile(path, claim_path(path.with_name(f"{path.stem}.damaged{path.suffix}")))
        mended = claim_path(path.with_name(f"{path.name}.new"))
        with mended.open("wb") as file:
            file.writelines([_header(len(records)), *map(_line, records)])
            file.flush()
            os.fsync(file.fileno())
    mended.replace(path)
    return sum(record["type"] == "evaluation" for record in records)


def claim_path(path: Path) -> Path:
    """Create an empty file at `path` or, if that is taken, at the first free one with a number added."""
    names: Iterator[str] = (f"{path.stem}_{n}{path.suffix}" if n > 1 else path.name for n in count(1))
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        while True:
            with suppress(FileExistsError):
                (claimed := path.with_name(next(names))).touch(exist_ok=False)
                return claimed
    except OSError as error:
        raise JournalError(f"'{path}' cannot be created: {error.strerror}. Give journal= another path.") from error


# A forked worker would share the lock, and keep it after its parent was killed.
_locked: "weakref.WeakSet[FileIO]" = weakref.WeakSet()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=lambda: list(map(FileIO.close, list(_locked))))


def _open_locked(path: Path) -> FileIO:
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


def _sync_folder(folder: Path) -> None:
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
