"""Read CSV as spreadsheets save it, and write CSV that they open safely."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from openmdao_mfego._study.data.tables import Field, Table, spelling, stem
from openmdao_mfego._study.data.text import decimal_marks, decode, is_missing, parse_number, read_bytes

MAX_CSV_BYTES = 64 << 20
MAX_CSV_ROWS = 200_000

_DELIMITERS = ",;\t| "
_TITLE_ROWS = 100
_WITH_UNITS = re.compile(r"(.*?\S)\s*(?:\((.*)\)|\[(?!\s*\d+\s*\])([^\[\]]*)\])")
_UNITS = re.compile(r"(?!(?i:inf(inity)?)$)(?:[^\W\d]|[%°]|1/)\S*")
# A spreadsheet would take a cell that starts so for a formula. An apostrophe keeps it text.
_FORMULA = ("=", "+", "-", "@", "\t", "\r", "'")


class CsvFile:
    """A file's text, read at once. Its header is found later, by the names that are wanted of it."""

    def __init__(self, path: str | Path, decimal: str | None = None) -> None:
        if decimal not in (None, ".", ","):
            raise ValueError(f"decimal= takes '.' or ',', not {decimal!r}.")
        self._origin, self._decimal = f"'{path}'", decimal
        data = read_bytes(Path(path), MAX_CSV_BYTES)
        self._text = decode(data).rstrip("\x1a\0")
        if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")) or "\0" in self._text:
            raise ValueError(f"{self._origin} is not a text file. If it is a workbook, save the sheet as CSV.")

    def table(self, fields: Sequence[Field]) -> Table:
        wanted = {spelling(stem(name)) for field in fields for name in field.names}
        delimiter, start, header = self._header(wanted, [field.name for field in fields])
        headings = [_heading(cell, wanted) for cell in header]
        names = [name for name, _ in headings]
        for name in names:
            if names.count(name) > 1 and spelling(stem(name)) in wanted:
                raise ValueError(f"{self._origin}, line {start}: two columns are named '{name}'. Rename one.")
        lines, rows = self._body(delimiter, start, header)
        if rows and (units := _units_in(rows[0], headings, wanted, fields)):
            headings = [(name, given or units.get(name)) for name, given in headings]
            lines, rows = lines[1:], rows[1:]
        cells = np.array(rows, object).reshape(len(rows), len(header))
        columns = {name: cells[:, [k]] for k, name in enumerate(names) if name}
        marks = decimal_marks(cells[:, [spelling(stem(name)) in wanted for name in names]].ravel())
        # Without evidence a point is a decimal mark, except among semicolons, the sign of a decimal comma.
        if not marks and delimiter != ";" and not any("," in cell for cell in cells.ravel()):
            marks = {"."}
        notes = {spelling(name): cells[:, k].tolist() for k, name in enumerate(names) if spelling(name) not in wanted}
        return Table(
            self._origin,
            columns,
            [f"line {line}" for line in lines],
            dict(headings),
            notes.get("fidelity"),
            [None if is_missing(cell) else cell for cell in notes["failure"]] if "failure" in notes else None,
            parse=partial(parse_number, decimal=self._decimal or (marks.pop() if len(marks) == 1 else None)),
        )

    def _header(self, wanted: set[str], names: list[str]) -> tuple[str, int, list[str]]:
        """The delimiter, line and cells of the row that has the most wanted names."""
        best, most = None, 0
        for delimiter in _DELIMITERS:
            for line, row in islice(self._rows(delimiter, strict=False), _TITLE_ROWS):
                row[0] = row[0].lstrip("#% ")
                row = row[1:] if delimiter == " " and not row[0] else row
                count = sum(spelling(stem(_heading(cell, wanted)[0])) in wanted for cell in row)
                # Spaces are the last resort, as a title in words may well mention the names.
                if count > most and (delimiter != " " or best is None or best[0] == " "):
                    best, most = (delimiter, line, row), count
        if best is None:
            first = self._text.strip()[:80].splitlines()
            raise ValueError(
                f"{self._origin} has no header row with any of the names {names[:12]}: "
                + (f"it starts with {first[0]!r}. Add one, or map the names with names=." if first else "it is empty.")
            )
        return best

    def _body(self, delimiter: str, start: int, header: list[str]) -> tuple[list[int], list[list[str]]]:
        lines: list[int] = []
        rows: list[list[str]] = []
        named = max(k for k, cell in enumerate(header) if cell) + 1
        for line, row in self._rows(delimiter, strict=True, after=start):
            if row == header or (row[0].startswith("#") and not is_missing(row[0]) and not any(row[1:])):
                continue
            if any(row[len(header) :]) or (delimiter == " " and len(row) < named):
                raise ValueError(
                    f"{self._origin}, line {line} has {len(row)} cells, but the header has {len(header)}. "
                    "Give every column a name, and separate cells by semicolons if numbers have decimal commas."
                )
            if len(rows) == MAX_CSV_ROWS:
                raise ValueError(f"{self._origin} has more than the limit of {MAX_CSV_ROWS} rows. Keep a sample.")
            lines.append(line)
            rows.append((row + [""] * len(header))[: len(header)])
        return lines, rows

    def _rows(self, delimiter: str, strict: bool, after: int = 0) -> Iterator[tuple[int, list[str]]]:
        """Rows that are not empty, with their line numbers."""
        lines = (line.strip() + "\n" if delimiter == " " else line for line in io.StringIO(self._text, newline=None))
        reader = csv.reader(islice(lines, after, None), delimiter=delimiter, skipinitialspace=True)
        unbalanced = self._text.count('"') % 2
        try:
            for row in reader:
                if strict and unbalanced and any("\n" in cell for cell in row):
                    raise csv.Error("a quotation mark above it is never closed")
                cells = [_unguarded(cell.strip()) for cell in row]
                if any(cells):
                    yield after + reader.line_num, cells
        except csv.Error as error:
            if strict:
                raise ValueError(f"{self._origin}, line {after + reader.line_num} is not CSV: {error}.") from None


def _heading(cell: str, wanted: set[str]) -> tuple[str, str | None]:
    """The name and the units in a heading such as `span [m]` or `span (m)`."""
    match = _WITH_UNITS.fullmatch(cell) if len(cell) < 400 and spelling(cell) not in wanted else None
    if match is None:
        return cell, None
    units = (match[2] or match[3] or "").strip()
    return match[1], None if units in ("", "-") else units


def _units_in(
    row: list[str], headings: list[tuple[str, str | None]], wanted: set[str], fields: Sequence[Field]
) -> dict[str, str]:
    """The units of the wanted columns, if `row` holds nothing else there and agrees with the headings."""
    choices = {spelling(str(choice)) for field in fields for choice in field.choices or ()}
    found = {}
    for (name, given), cell in zip(headings, row, strict=True):
        units = cell[1:-1].strip() if cell[:1] + cell[-1:] in ("[]", "()") else cell
        if spelling(stem(name)) not in wanted or (is_missing(units) and spelling(cell) not in choices):
            continue
        if not _UNITS.fullmatch(units) or spelling(cell) in choices or given not in (None, units):
            return {}
        found[name] = units
    return found


def _unguarded(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and cell[1:].startswith(_FORMULA) else cell


def write_csv(path: str | Path, rows: Iterable[Sequence[Any]]) -> None:
    """Numbers keep every digit; None and NaN become empty cells."""
    with Path(path).open("w", newline="", encoding="utf-8", errors="backslashreplace") as file:
        csv.writer(file).writerows([_cell(value) for value in row] for row in rows)


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return f"'{value}" if value.startswith(_FORMULA) else value
    return None if value != value else value
