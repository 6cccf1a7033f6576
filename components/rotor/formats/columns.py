"""Read tables of numbers, as solvers print them and as spreadsheets save them."""

import csv
import os
import re
from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from openmdao_mfego._study.data.text import decimal_marks, is_missing, parse_number

from ...user_files import read_text

MAX_BYTES = 4 << 20
MAX_LINES = 20_000

_DELIMITERS = ("\t", ";", ",", "|", " ")
_SAMPLE_LINES = 300
# A spreadsheet's #DIV/0! or #N/A starts no comment.
_COMMENT = re.compile(r"""[\s"]*(?:#(?![A-Z/0]{3,6}[!?]|N/A)|!|%|//)""")
# As Chinese and Japanese keyboards type them.
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_UNSIGNED = r"[.,]?\d[\d.,]*(?:[eEdD][-+−]?\d+)?"
_NUMERIC = re.compile(rf"[-+−–]?{_UNSIGNED}|\({_UNSIGNED}\)")
_UNITS = re.compile(r"[\s_]*[(\[]?\s*(deg(?:rees?)?|°|rad(?:ians?)?|-)\s*[)\]]?$")
_DETACHED_UNITS = re.compile(r"\s+(?=[(\[])")
_PHRASES = re.compile(r"angle of attack|(?:lift|drag) coefficient|(?:reynolds|mach) number", re.IGNORECASE)
_PROSE = frozenset({"and", "of", "for", "the", "with", "from", "against", "versus", "vs"})
_WORD = re.compile(r"[^\W\d]{2}")

Headings = Mapping[str, Sequence[str]]


class Columns(NamedTuple):
    """The wanted columns, 'deg' or 'rad' for those whose heading says so, and the lines above the numbers."""

    values: dict[str, np.ndarray]
    units: dict[str, str]
    preamble: list[str]


class _Layout(NamedTuple):
    places: dict[str, int]
    units: dict[str, str]


def read_lines(path: str | os.PathLike[str]) -> list[str]:
    """Return the lines of a text file that is within the limits."""
    text, origin = read_text(path, MAX_BYTES), f"'{os.fspath(path)}'"
    if "\0" in text:
        raise ValueError(f"{origin} is not a text file. Save the table as CSV.")
    lines = text.translate(_FULL_WIDTH).split("\n")
    if len(lines) > MAX_LINES or max(map(len, lines)) > 10_000:
        raise ValueError(f"{origin} is past the limit of {MAX_LINES} lines of 10000 characters. Keep only the table.")
    return lines


def read_columns(path: str | os.PathLike[str], wanted: Headings, spare: int = 0) -> Columns:
    """Return the columns that `wanted` maps to their usual headings, in lower case and without punctuation.

    A table without headings must hold just those columns, in that order, and at most `spare` more.
    """
    return Sheet(read_lines(path), f"'{os.fspath(path)}'", wanted, spare).tables()[0]


class Sheet:
    """The lines of a file, cut into cells.

    The columns in `optional` are read where the headings have them, and are NaN if they cannot be.
    """

    def __init__(
        self, lines: list[str], origin: str, wanted: Headings, spare: int = 0, optional: Headings | None = None
    ) -> None:
        self._lines, self._origin, self._wanted, self._spare = lines, origin, wanted, spare
        self._optional = optional or {}
        self._delimiter = _delimiter(lines)
        self._rows = [[] if _COMMENT.match(line) else _cells(line, self._delimiter) for line in lines]
        self._data = [index for index, row in enumerate(self._rows) if _is_data(row)]
        if not self._data:
            raise ValueError(f"{origin} holds no row of three numbers. It needs the columns {', '.join(wanted)}.")
        #: The lines below the last row.
        self.notes = lines[self._data[-1] + 1 :]

    def tables(self, starts_table: Callable[[list[str]], bool] = lambda _: False) -> list[Columns]:
        """Return the tables. A new one begins wherever `starts_table` accepts the lines between two rows."""
        breaks = [(a, b) for a, b in pairwise(self._data) if b > a + 1 and starts_table(self._lines[a + 1 : b])]
        tops = [(0, self._data[0]), *((before + 1, first) for before, first in breaks)]
        ends = [*(top for top, _ in tops[1:]), len(self._lines)]
        tables, layout = [], None
        for (top, first), end in zip(tops, ends, strict=True):
            headed, start = self._find_headings(top, first)
            layout = headed or layout or self._in_given_order(first)
            # A row that has lost a number looks like a line above the table.
            damaged = [k for k in {start - 1, top} if top <= k < start and (k or not headed) and self._is_cut_row(k)]
            places = {name: layout.places[name] for name in self._wanted}
            picked = self._picked([*damaged, *range(start, end)], places, self._width(first))
            values = dict(zip(places, _as_numbers(picked, len(places), self._origin).T, strict=True))
            values |= {name: self._column(place, picked) for name, place in layout.places.items() if name not in places}
            tables.append(Columns(values, layout.units, self._lines[top:first]))
        return tables

    def _column(self, place: int, picked: dict[int, list[str]]) -> np.ndarray:
        """Return an optional column, which may group its digits. It has the decimal mark of the others."""
        decimal = "," if any("," in cell for cells in picked.values() for cell in cells) else "."
        try:
            return np.array(
                [parse_number("".join(self._rows[line - 1][place : place + 1]), decimal) for line in picked]
            )
        except ValueError:
            return np.full(len(picked), np.nan)

    def _width(self, index: int) -> int:
        return max(place for place, cell in enumerate(self._rows[index]) if cell) + 1

    def _is_cut_row(self, index: int) -> bool:
        row = self._rows[index]
        others = [cell for cell in row if not _NUMERIC.fullmatch(cell)]
        has_words = any(_WORD.match(cell) and not is_missing(cell) for cell in others)
        return len(row) >= 3 and len(row) - len(others) >= 2 and not has_words and "=" not in others

    def _in_given_order(self, first: int) -> _Layout:
        filled = [place for place, cell in enumerate(self._rows[first]) if cell]
        if len(filled) > len(self._wanted) + self._spare:
            names = ", ".join(self._wanted)
            raise ValueError(f"{self._origin} has {len(filled)} columns. Head the right ones {names}.")
        return _Layout(dict(zip(self._wanted, filled, strict=False)), {})

    def _picked(self, indices: list[int], places: dict[str, int], width: int) -> dict[int, list[str]]:
        """Return the wanted cells of each row, by its line."""
        picked = {}
        for index in indices:
            row, where = self._rows[index], f"{self._origin}, line {index + 1}"
            cells = [row[place] if place < len(row) else "" for place in places.values()]
            numbers = sum(bool(_NUMERIC.fullmatch(cell)) for cell in cells)
            # Rules, notes and repeated headings hold no number. A row with some numbers is a damaged one.
            if not numbers or (index > self._data[-1] and numbers == 1 and cells[0][:1].isalpha()):
                continue
            for name, cell in zip(places, cells, strict=True):
                if is_missing(cell) or not _NUMERIC.fullmatch(cell):
                    raise ValueError(f"{where}: {name} is {cell[:40]!r}. Correct or remove that row.")
            if self._delimiter == " " and len(row) != width:
                raise ValueError(f"{where} has {len(row)} values, but the first row has {width}.")
            if self._delimiter == "," and any(map(_NUMERIC.fullmatch, row[width:])) and "." not in cells[-1]:
                raise ValueError(f"{where} has more cells than the first row. Use decimal points.")
            picked[index + 1] = cells
        return picked

    def _find_headings(self, top: int, first: int) -> tuple[_Layout | None, int]:
        """Return the layout that the lines from `top` give the row `first`, and where the rows may start."""
        wanted, width, nearest = self._wanted, self._width(first), True
        partial = None
        for index in reversed(range(top, first)):
            where = f"{self._origin}, line {index + 1}"
            for headings, by_blanks in self._readings(self._lines[index]):
                names = [name for name, _ in headings]
                found = {
                    name: [k for k, key in enumerate(names) if key in keys]
                    for name, keys in {**wanted, **self._optional}.items()
                }
                absent = [name for name in wanted if not found[name]]
                if _PROSE & set(names):
                    continue
                if absent:
                    alike = len(absent) < len(wanted) <= len(names) <= len(wanted) + 1
                    if alike and nearest and not any(name[:1].isdigit() for name in names):
                        partial = f"{where} has no column headed {' or '.join(absent)}."
                    continue
                if by_blanks and len(names) > width:
                    # Some heading has several words, so only the places before it can be trusted.
                    if max(found[name][0] for name in wanted) >= len(wanted):
                        continue
                    found = {name: found[name] for name in wanted}
                if twice := [name for name in wanted if len(found[name]) > 1]:
                    raise ValueError(f"{where}: two columns could be {twice[0]}. Keep one.")
                self._refuse_shifted(first, len(names))
                places = {name: each[0] for name, each in found.items() if each and (name in wanted or each[0] < width)}
                return _Layout(places, {name: headings[place][1] for name, place in places.items()}), index + 1
            nearest &= not _WORD.search(re.sub(r"[(\[].*?[)\]]", "", self._lines[index]))
        if partial:
            raise ValueError(partial)
        return None, first

    def _readings(self, line: str) -> list[tuple[list[tuple[str, str]], bool]]:
        """Return the ways to cut a line into headings, and whether each is cut at every blank."""
        line = _PHRASES.sub(lambda phrase: phrase[0].replace(" ", ""), line.lstrip("#!% "))
        line = re.sub(r" +(?=[(\[])", "", line) if self._delimiter == "\t" else _DETACHED_UNITS.sub("", line)
        ways = [(_cells(line, each), each == " ") for each in dict.fromkeys((self._delimiter, " "))]
        if self._delimiter == " ":
            ways.append((re.split(r"\s{2,}", line.strip()), True))
        return [([_heading(cell) for cell in cells], by_blanks) for cells, by_blanks in ways]

    def _refuse_shifted(self, first: int, headings: int) -> None:
        """XFLR5 writes more columns than it names, but so do decimal commas and rows that are numbered."""
        surplus, where = self._width(first) - headings, f"{self._origin}, line {first + 1} has more cells than headings"
        if self._delimiter != "," or surplus <= 0:
            return
        if not any("." in cell for cell in self._rows[first]):
            raise ValueError(f"{where}. Use decimal points.")
        labels = [row[0] for row in self._rows[first : first + 3] if row]
        if surplus == 1 and labels in (["0", "1", "2"], ["1", "2", "3"]):
            raise ValueError(f"{where}, and the rows seem to be numbered. Give every column a heading.")


def _delimiter(lines: list[str]) -> str:
    sample = [line for line in lines if line.strip() and not _COMMENT.match(line)][:_SAMPLE_LINES]
    scores = {each: sum(_is_data(_cells(line, each)) for line in sample) for each in _DELIMITERS}
    best = max(scores, key=scores.__getitem__)
    # Tabs that only line up the columns may be doubled, and then mark no empty cells. A spreadsheet's are never padded.
    is_padded = best == "\t" and any(" \t" in line and "\t\t" in line.strip() for line in sample)
    return " " if is_padded and scores[" "] == scores[best] else best


def _as_numbers(picked: dict[int, list[str]], width: int, origin: str) -> np.ndarray:
    """Return the (rows, width) values of the cells, which are keyed by their line."""
    everything = [cell for cells in picked.values() for cell in cells]
    bracketed = [line for line, cells in picked.items() if any(cell[0] == "(" for cell in cells)]
    if bracketed and any(cell[0] in "-−–" for cell in everything):
        raise ValueError(
            f"{origin}, line {bracketed[0]}: brackets may mean a negative number, but the table has minus signs too. "
            "Remove the brackets, and write the sign."
        )
    # These tables hold no thousands, so a mark that could be either is the decimal mark.
    marks = decimal_marks(cell.strip("()") for cell in everything)
    marks = marks or {"," if any("," in cell for cell in everything) else "."}
    decimal = marks.pop() if len(marks) == 1 else None
    table = np.empty((len(picked), width))
    for values, (line, cells) in zip(table, picked.items(), strict=True):
        try:
            values[:] = [parse_number(cell.replace("(", "-").rstrip(")"), decimal) for cell in cells]
        except ValueError:
            raise ValueError(f"{origin}, line {line}: write the numbers {cells} with one decimal mark.") from None
    return table


def _cells(line: str, delimiter: str) -> list[str]:
    line = re.split(r"\s[#!]", line)[0]
    cells = line.split() if delimiter == " " else next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip().strip("\"'") for cell in cells]


def _is_data(cells: list[str]) -> bool:
    numbers = sum(bool(_NUMERIC.fullmatch(cell)) for cell in cells)
    return numbers >= 3 and 2 * numbers > sum(map(bool, cells)) and "=" not in cells


def _heading(cell: str) -> tuple[str, str]:
    """Return the bare name in a heading such as `Alpha (deg)`, and 'deg', 'rad' or nothing."""
    cell = cell[:100].lower()
    units = _UNITS.search(cell)
    name = re.sub(r"[\W_]", "", cell[: units.start()] if units else cell)
    return name, {"d": "deg", "°": "deg", "r": "rad"}.get(units[1][0], "") if units else ""
