"""Read a table of numbers, as solvers print it and as spreadsheets save it."""

import csv
import os
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from openmdao_mfego._study.data.text import decimal_marks, is_missing, parse_number

from ..user_files import read_text

MAX_BYTES = 4 << 20
MAX_LINES = 20_000

_DELIMITERS = ("\t", ";", ",", "|", " ")
_SAMPLE_LINES = 300
# A spreadsheet's #DIV/0! or #N/A starts no comment.
_COMMENT = re.compile(r"\s*(?:#(?![A-Z/0]{3,6}[!?]|N/A)|!|%|//)")
_NUMERIC = re.compile(r"[-+−–]?[.,]?\d[\d.,]*(?:[eEdD][-+−]?\d+)?")
_UNITS = re.compile(r"[\s_]*[(\[]?\s*(deg(?:rees?)?|°|rad(?:ians?)?|-)\s*[)\]]?$")
_DETACHED_UNITS = re.compile(r"\s+(?=[(\[])")


class Columns(NamedTuple):
    """The wanted columns, 'deg' or 'rad' for those whose heading says so, and the lines above the numbers."""

    values: dict[str, np.ndarray]
    units: dict[str, str]
    preamble: list[str]


def read_columns(path: str | os.PathLike[str], wanted: Mapping[str, Sequence[str]], spare: int = 0) -> Columns:
    """Return the columns that `wanted` maps to their usual headings, in lower case and without punctuation.

    A table without headings must hold just those columns, in that order, and at most `spare` more.
    """
    origin = f"'{os.fspath(path)}'"
    lines = _lines(read_text(path, MAX_BYTES), origin)
    delimiter = max(_DELIMITERS, key=lambda each: sum(_is_data(_cells(line, each)) for line in lines[:_SAMPLE_LINES]))
    rows = [_cells(line, delimiter) for line in lines]
    data = [index for index, row in enumerate(rows) if _is_data(row)]
    if not data:
        raise ValueError(f"{origin} holds no row of three numbers. It needs the columns {', '.join(wanted)}.")

    places, units, start = _find_headings(lines[: data[0]], delimiter, wanted, origin)
    if not places:
        filled = [place for place, cell in enumerate(rows[data[0]]) if cell]
        if len(filled) > len(wanted) + spare:
            raise ValueError(f"{origin} has {len(filled)} columns. Head the right ones {', '.join(wanted)}.")
        places, start = dict(zip(wanted, filled, strict=False)), data[0]
    elif any(rows[data[0]][len(rows[start - 1]) :]) and delimiter == ",":
        raise ValueError(f"{origin}, line {data[0] + 1} has more cells than headings. Use decimal points.")
    usual_width = max(place for place, cell in enumerate(rows[data[0]]) if cell) + 1

    picked: dict[int, list[str]] = {}
    for index in range(start, len(rows)):
        row = rows[index]
        cells = [row[place] if place < len(row) else "" for place in places.values()]
        numbers = sum(bool(_NUMERIC.fullmatch(cell)) for cell in cells)
        # Rules, notes and repeated headings hold no number. A row with some numbers is a damaged one.
        if _COMMENT.match(lines[index]) or not numbers:
            continue
        if index > data[-1] and numbers == 1 and cells[0][:1].isalpha():
            continue
        for name, cell in zip(wanted, cells, strict=True):
            if is_missing(cell) or not _NUMERIC.fullmatch(cell):
                raise ValueError(f"{origin}, line {index + 1}: {name} is {cell[:40]!r}. Correct or remove that row.")
        if delimiter == " " and len(row) != usual_width:
            raise ValueError(f"{origin}, line {index + 1} has {len(row)} values, but the first row has {usual_width}.")
        picked[index + 1] = cells

    table = _as_numbers(picked, len(wanted), origin)
    return Columns(dict(zip(wanted, table.T, strict=True)), units, lines[: data[0]])


def _as_numbers(picked: dict[int, list[str]], width: int, origin: str) -> np.ndarray:
    """Return the (rows, width) values of the cells, which are keyed by their line."""
    # These tables hold no thousands, so a mark that could be either is the decimal mark.
    everything = [cell for cells in picked.values() for cell in cells]
    marks = decimal_marks(everything) or {"," if any("," in cell for cell in everything) else "."}
    decimal = marks.pop() if len(marks) == 1 else None
    table = np.empty((len(picked), width))
    for values, (line, cells) in zip(table, picked.items(), strict=True):
        try:
            values[:] = [parse_number(cell, decimal) for cell in cells]
        except ValueError:
            raise ValueError(f"{origin}, line {line}: write the numbers {cells} with one decimal mark.") from None
    return table


def _lines(text: str, origin: str) -> list[str]:
    if "\0" in text:
        raise ValueError(f"{origin} is not a text file. Save the table as CSV.")
    lines = text.split("\n")
    if len(lines) > MAX_LINES or max(map(len, lines)) > 10_000:
        raise ValueError(f"{origin} is past the limit of {MAX_LINES} lines of 10000 characters. Keep only the table.")
    return lines


def _cells(line: str, delimiter: str) -> list[str]:
    line = re.split(r"\s[#!]", line)[0]
    cells = line.split() if delimiter == " " else next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip().strip("\"'") for cell in cells]


def _is_data(cells: list[str]) -> bool:
    numbers = sum(bool(_NUMERIC.fullmatch(cell)) for cell in cells)
    return numbers >= 3 and 2 * numbers > sum(map(bool, cells)) and "=" not in cells


def _find_headings(
    lines: list[str], delimiter: str, wanted: Mapping[str, Sequence[str]], origin: str
) -> tuple[dict[str, int], dict[str, str], int]:
    """Return the place and the units of each wanted column, and the index of the line below the headings."""
    partial = None
    for index in reversed(range(len(lines))):
        line = _DETACHED_UNITS.sub("", lines[index].lstrip("#!% "))
        for each in dict.fromkeys((delimiter, " ")):
            headings = [_heading(cell) for cell in _cells(line, each)]
            found = {name: [k for k, (key, _) in enumerate(headings) if key in keys] for name, keys in wanted.items()}
            if all(found.values()):
                if twice := [name for name, places in found.items() if len(places) > 1]:
                    raise ValueError(f"{origin}, line {index + 1}: two columns could be {twice[0]}. Keep one.")
                units = {name: headings[places[0]][1] for name, places in found.items()}
                return {name: places[0] for name, places in found.items()}, units, index + 1
            if any(found.values()) and len(wanted) <= len(headings) <= len(wanted) + 1:
                partial = partial or (index + 1, [name for name, places in found.items() if not places])
    if partial:
        raise ValueError(f"{origin}, line {partial[0]} has no column headed {' or '.join(partial[1])}.")
    return {}, {}, 0


def _heading(cell: str) -> tuple[str, str]:
    """Return the bare name in a heading such as `Alpha (deg)`, and 'deg', 'rad' or nothing."""
    cell = cell[:100].lower()
    units = _UNITS.search(cell)
    name = re.sub(r"[\W_]", "", cell[: units.start()] if units else cell)
    return name, {"d": "deg", "°": "deg", "r": "rad"}.get(units[1][0], "") if units else ""
