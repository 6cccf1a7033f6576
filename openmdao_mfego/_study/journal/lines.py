"""The text of a journal: JSON records, one a line.

The first line counts the records that are safely stored. So a file that has lost its end is told apart
from one whose writer was killed in the middle of a line, which is harmless.
"""

import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from openmdao_mfego._study.data.text import decode, encodable, read_bytes

FORMAT = "openmdao-mfego journal"
# A journal has version 1, which earlier releases read, until it holds derivatives (2) or revises a worst case (3).
VERSION = 3
MAX_JOURNAL_BYTES = 1 << 30

Record = dict[str, Any]

_BEFORE_VERSION, _BEFORE_COUNT = f'{{"format": "{FORMAT}", "version": '.encode(), b', "records": '
HEADER = re.compile(re.escape(_BEFORE_VERSION) + b"[123]" + _BEFORE_COUNT + rb"[ \d]{10}\}")
VERSION_AT, COUNT_AT = len(_BEFORE_VERSION), len(_BEFORE_VERSION) + 1 + len(_BEFORE_COUNT)


class JournalError(RuntimeError):
    """A journal is in use, damaged, of another problem, or cannot be written.

    Examples
    --------
    >>> try:
    ...     read_journal("no such file.jsonl")
    ... except JournalError:
    ...     print("There is nothing to resume.")
    There is nothing to resume.
    """


@dataclass(frozen=True)
class Records:
    """The last `n_untold` of `intact` are results that the file holds only as arrivals, as after a kill."""

    intact: list[Record]
    damage: str | None = None
    n_untold: int = 0


def is_journal(start: bytes) -> bool:
    return f'"{FORMAT}"' in decode(start[:400])


def read_records(path: Path) -> Records:
    """Takes no lock, so it serves while a run is writing."""
    try:
        return _parse(read_bytes(path, MAX_JOURNAL_BYTES), path)
    except (OSError, ValueError) as error:
        raise JournalError(f"The journal '{path}' cannot be read: {error}") from error


def _parse(data: bytes, path: Path) -> Records:
    if header_line(0).startswith(data):
        return Records([])
    if not is_journal(data):
        raise JournalError(f"'{path}' is not a journal, and is left as it is. Give another path.")
    first, *lines = [line for line in re.split("[\r\n]", decode(data)) if line.strip()]
    header = parse_line(first) or {}
    version, expected = header.get("version"), header.get("records")
    if isinstance(version, int) and version > VERSION:
        raise JournalError(f"The journal '{path}' has format version {version}. Upgrade openmdao-mfego to read it.")
    parsed = [parse_line(line) for line in lines]
    intact = [record for record in parsed if record is not None and "type" in record]
    damage = None
    if not isinstance(expected, int):
        damage = "its first line is unreadable"
    elif None in parsed[:-1]:
        damage = f"record {parsed.index(None) + 1} is unreadable"
    elif len(intact) < expected:
        damage = f"it is truncated, to {len(intact)} of its {expected} records"
    untold = _untold(intact)
    return Records(intact + untold, damage, len(untold))


def _untold(records: list[Record]) -> list[Record]:
    """The results of those arrivals that no record of the same run follows."""

    def run_of(record: Record) -> str:
        return repr([record.get(key) for key in ("type", "number", "fidelity", "point", "substitute")])

    waiting: dict[str, Record] = {}
    for record in records:
        if record["type"] == "arrival" and isinstance(result := record.get("result"), dict):
            if result.get("type") in ("evaluation", "run"):
                waiting[run_of(result)] = result
        elif waiting:
            waiting.pop(run_of(record), None)
    return list(waiting.values())


def parse_line(line: str) -> Record | None:
    try:
        record = json.loads(line)
    except (ValueError, RecursionError):
        return None
    if not isinstance(record, dict):
        return None
    for part in (record, record.get("derivatives")):
        if isinstance(part, dict) and isinstance(part.get("failure"), str):
            part["failure"] = encodable(part["failure"])
    return record


def header_line(records: int, version: int = 1) -> bytes:
    return b"%b%d%b%10d}\n" % (_BEFORE_VERSION, version, _BEFORE_COUNT, records)


def version_of(record: Record) -> int:
    """The first that can hold it."""
    if record.get("replaces"):
        return 3  # An earlier release would take the milder result for a run of its own, and for the best.
    parts = [record, record.get("result"), *(rows if isinstance(rows := record.get("rows"), list) else ())]
    return 2 if any(isinstance(part, dict) and {"derivatives", "gradient_cost"} & part.keys() for part in parts) else 1


def as_json(data: Any) -> str:
    """NumPy's scalars and arrays are written as plain ones."""
    return json.dumps(data, default=lambda value: value.tolist())


def record_line(record: Record) -> bytes:
    return as_json(record).encode() + b"\n"
