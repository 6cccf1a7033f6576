"""The journal on disk, which is only ever appended to, so that a kill at any moment spoils nothing."""

import os
import shutil
import threading
from collections.abc import Iterator
from contextlib import suppress
from itertools import count
from pathlib import Path

from openmdao_mfego._study.data.text import decode
from openmdao_mfego._study.journal.lines import (
    COUNT_AT,
    HEADER,
    VERSION_AT,
    JournalError,
    Record,
    header_line,
    parse_line,
    read_records,
    record_line,
    version_of,
)
from openmdao_mfego._study.journal.lock import open_locked


class JournalFile:
    """A journal, open for writing by this object alone."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._file = open_locked(path)
        self._end, self._appending = self.size, threading.Lock()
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
        """Returns once the record is on the disk. Any thread may call it."""
        if self._file.closed:
            raise JournalError(f"The journal '{self.path}' is closed. Open the study again.")
        with self._appending:
            self._extend(record_line(record), version_of(record))
            self._count += 1
            # The count may lag behind the records, so it needs no wait, and may fail.
            with suppress(OSError):
                self._file.seek(COUNT_AT)
                self._file.write(b"%10d" % self._count)

    def close(self) -> None:
        self._file.close()

    def _extend(self, data: bytes, version: int = 1) -> None:
        """All of `data` or none of it, also if a signal falls in between."""
        end = self._file.seek(0, os.SEEK_END)
        if end != self._end:
            raise JournalError(
                f"The journal '{self.path}' has been changed by another run or program, so this run stops writing "
                "it. Let the other end, and then run again."
            )
        try:
            if version > 1:
                self._file.seek(VERSION_AT)
                self._file.write(b"%d" % version)
                self._file.seek(end)
            self._end += len(data)
            while data:
                data = data[self._file.write(data) :]
            os.fsync(self._file.fileno())
        except BaseException as error:
            self._cut(end)
            if not isinstance(error, OSError):
                raise
            raise JournalError(
                f"The journal '{self.path}' cannot be written: {error.strerror}. Its earlier results are intact. "
                "Free some space on that disk, or move the journal to another, and run again."
            ) from error

    def _cut(self, size: int) -> None:
        """If this fails, the file is not of the size expected, and nothing is appended to the remains."""
        self._end = size
        with suppress(OSError):
            self._file.truncate(size)

    def _recover(self) -> list[Record]:
        found = read_records(self.path)
        self._file.seek(0)
        data = self._file.readall()
        if not found.intact and not found.damage:
            self._cut(0)
            self._extend(header_line(0))
            _sync_folder(self.path.parent)
        elif found.damage or not HEADER.match(data):
            runs = sum(record["type"] == "evaluation" for record in found.intact)
            raise JournalError(
                f"The journal '{self.path}' is damaged: {found.damage or 'another program has rewritten it'}. "
                f"{runs} evaluations are intact, and read_journal() reads them. Restore a backup, or call "
                f"openmdao_mfego.repair_journal({str(self.path)!r}) to go on from those."
            )
        else:
            last = data.rstrip().rpartition(b"\n")[2]
            if parse_line(decode(last)) is None:
                self._cut(data.rindex(last))
            elif not data.endswith(b"\n"):
                self._extend(b"\n")
            if found.n_untold:
                self._extend(b"".join(map(record_line, found.intact[-found.n_untold :])))
        return found.intact


def repair_journal(path: str | Path) -> int:
    """Make a damaged journal fit to resume from, and return the number of evaluations that it keeps.

    The file as it was is kept beside it, with `.damaged` in its name.

    Parameters
    ----------
    path : path
        The journal, which no run may be writing.

    Returns
    -------
    int
        The number of evaluations kept.

    Examples
    --------
    >>> kept = repair_journal("wing.jsonl")  # doctest: +SKIP
    """
    path = Path(path).expanduser().resolve()
    read_records(path)  # or locking would create a file that is absent
    with open_locked(path):
        records = read_records(path).intact
        shutil.copyfile(path, claim_path(path.with_name(f"{path.stem}.damaged{path.suffix}")))
        mended = claim_path(path.with_name(f"{path.name}.new"))
        with mended.open("wb") as file:
            file.writelines(
                [header_line(len(records), max(map(version_of, records), default=1)), *map(record_line, records)]
            )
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


def _sync_folder(folder: Path) -> None:
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
