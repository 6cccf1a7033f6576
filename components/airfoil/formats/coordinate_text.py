"""Find the rows of numbers in a coordinate file, among titles, counts and notes."""

import re
import unicodedata
from collections import Counter
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .aerodyn import without_aerodyn_settings

_NUMBER = re.compile(r"[+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:[ed][+-]?\d+)?")
_PLAIN = str.maketrans({"−": "-", "–": "-", "\ufeff": " ", **dict.fromkeys("()[]{};|", " ")})
_COMMENT = re.compile(r"#(?!n/a|div/0|value!|num!|ref!)|(?<!\w)!|//")  # but not a spreadsheet's error
# NACA's tables leave gaps with these.
_PLACEHOLDER = re.compile(r"\.{2,}|-+|…+|—+")
_BRACKETED = re.compile(r"\(\s*((?:\d+[.,]?\d*|[.,]\d+)(?:[ed][+-]?\d+)?)\s*\)")
_ACCOUNTING_ZERO = re.compile(r"""(?<![^\s,;"])-(?![^\s,;"])""")
# A word, but not a spreadsheet's missing value, nor a letter that was typed for a digit.
_TITLE = re.compile(r"\s*(?!(?:nan?|n/a|inf|null|none)\b|[ol][.,]\d)[^\W\d]")
_DAMAGED_ROW = re.compile(r"\s*(?:[+-]?[\dol]*[.,]\d|[+-]?\d+[.,]?\s|nan\b|[+-]?inf\b)")
_COORDINATE = re.compile(r"(?<!\S)[+-]?\d*[.,]\d{4}")
# MSES puts this row between elements.
_NEXT_ELEMENT = (999.0, 999.0)
_LONGEST_ROW = 400
_STRAY_ROWS = 2


class _Line(NamedTuple):
    number: int
    text: str
    values: tuple[float, ...]
    rest: list[str]


def read_blocks(text: str) -> list[np.ndarray]:
    """Return the coordinates as (rows, columns) tables, split wherever the file leaves a gap."""
    body = text.partition("\x1a")[0]  # where DOS files end
    texts = without_aerodyn_settings(body.split("\n"))
    lines = [_parse(number, line) for number, line in enumerate(texts, 1)]
    if _brackets_are_signs(lines, texts):
        lines = [_parse(line.number, _with_signs(text)) for line, text in zip(lines, texts, strict=True)]
    clean = [line.values for line in lines if len(line.values) > 1 and not line.rest]
    if len(clean) < 3:  # every row may have a label
        clean = [line.values for line in lines if len(line.values) > 1]
    if len(clean) < 3:
        raise ValueError("it holds no coordinates. Expected one x and y on each line.")
    width = Counter(map(len, clean)).most_common(1)[0][0]
    lines = [_with_gaps_as_nan(line, width) for line in lines]
    typical = np.array([values for values in clean if len(values) == width])
    margin = 0.1 * np.ptp(typical, axis=0)
    low, high = typical.min(axis=0) - margin, typical.max(axis=0) + margin

    def is_row(line: _Line) -> bool:
        if len(line.values) != width or line.values == _NEXT_ELEMENT:
            return False
        # A remark may follow a point, but a title may also start with numbers.
        return not line.rest or bool(((low <= line.values) & (line.values <= high)).all())

    rows = [line for line in lines if is_row(line)]
    if len(rows) < 3:
        raise ValueError("it holds no coordinates. Expected one x and y on each line.")
    numbers = {row.number for row in rows}
    for line in lines:
        outside = not rows[0].number < line.number < rows[-1].number
        if line.number not in numbers and not (outside and _is_remark(line, width, low[0], high[0])):
            _refuse_damaged(line, width, neighbours=len(numbers & {line.number - 1, line.number + 1}))
    if width == 2:
        rows = _with_stray_tail_rescaled(rows)
        _refuse_missing_tail(rows, lines)
    return _split(rows, lines)


def _brackets_are_signs(lines: list[_Line], texts: list[str]) -> bool:
    """NACA's reports put brackets round the trailing edge's ordinates. Spreadsheets put them round negative numbers."""
    rows = [(line, texts[line.number - 1].lower()) for line in lines if len(line.values) > 1]
    # Brackets round a whole line or a row's number are neither.
    marked = [line for line, text in rows if _BRACKETED.search(text[:_LONGEST_ROW].strip(), 1) and not line.rest]
    if not marked or len(marked) == len(rows) == sum(len(line.values) == 2 for line in marked):
        return False
    if any(min(line.values) < 0 for line, _ in rows if not line.rest):
        return False
    tail = np.median(sorted(line.values[0] for line, _ in rows)[-3:])
    if all(line.values[0] >= tail for line in marked):
        raise ValueError(
            f"the brackets on line {marked[0].number} may mean a negative number, or only an uncertain one. "
            "Remove them, and write the sign."
        )
    return True


def _with_signs(text: str) -> str:
    """Undo a spreadsheet's accounting format, in which a dash is zero."""
    return _ACCOUNTING_ZERO.sub("0", _BRACKETED.sub(r"-\1", text[:_LONGEST_ROW].lower()))


def _with_gaps_as_nan(line: _Line, width: int) -> _Line:
    """In a table of both surfaces, a gap in one leaves the other's point."""
    if width < 3 or not line.rest or len(line.values) + len(line.rest) != width:
        return line
    if not any(map(_NUMBER.fullmatch, line.rest)) and len(line.values) < 2:
        return line
    if not all(_NUMBER.fullmatch(cell) or _PLACEHOLDER.fullmatch(cell) for cell in line.rest):
        return line
    rest = (_as_float(cell) if _NUMBER.fullmatch(cell) else np.nan for cell in line.rest)
    return line._replace(values=(*line.values, *rest), rest=[])


def _is_remark(line: _Line, width: int, low: float, high: float) -> bool:
    """Whether a line beside the table is a title or a note, for all that it holds a decimal number."""
    if not line.values:
        numbers = [_as_float(cell) for cell in line.rest if _NUMBER.fullmatch(cell)]
        is_a_point = len(numbers) >= width and low <= numbers[0] <= high
        return bool(_TITLE.match(line.text)) and not is_a_point
    at_an_edge = min(abs(line.values[0] - low), abs(line.values[0] - high)) < 0.125 * (high - low)
    return line.number == 1 and not at_an_edge and bool(_TITLE.match(" ".join(line.rest)))


def _with_stray_tail_rescaled(rows: list[_Line]) -> list[_Line]:
    """Tables typed from NACA's reports may end in `100 0`, which was left in per cent, or in `10000 0`."""
    *others, last = rows
    stray = last.values in ((100, 0), (10000, 0)) and 0.9 <= max(row.values[0] for row in others) <= 1.01
    return [*others, last._replace(values=(1.0, 0.0))] if stray else rows


def _refuse_missing_tail(rows: list[_Line], lines: list[_Line]) -> None:
    """If the trailing edge is left out on both surfaces, the rest would pass for a shorter, blunt section."""
    x = [row.values[0] for row in rows]
    for line in lines[max(rows[0].number - 2, 0) : rows[-1].number + 1]:
        if _is_gap_in_table(line) and 0.01 < (line.values[0] - max(x)) / (np.ptp(x) or 1) < 0.25:
            raise ValueError(f"line {line.number} leaves out the trailing edge, and no other line gives it. Add it.")


def _as_float(cell: str) -> float:
    return float(cell.replace(",", ".").replace("d", "e"))


def _parse(number: int, text: str) -> _Line:
    plain = _COMMENT.split(unicodedata.normalize("NFKC", text[:_LONGEST_ROW]).lower(), maxsplit=1)[0].translate(_PLAIN)
    plain = re.sub(r"""["']\s*,|,\s*["']|["']""", " ", plain)
    plain = re.sub(r"(?<=\d)-(?=\d?\.\d)", " -", plain)  # Fortran's columns may touch
    cells = [cell for cell in (word.rstrip(",") for word in plain.split()) if cell]
    # Between blanks a comma is a decimal mark. Otherwise it separates.
    if len(cells) < 2 or not all(_NUMBER.fullmatch(cell) for cell in cells[:2]):
        cells = plain.replace(",", " ").split()
    count = next((index for index, cell in enumerate(cells) if not _NUMBER.fullmatch(cell)), len(cells))
    values = tuple(map(_as_float, cells[:count]))
    return _Line(number, plain, values, cells[count:])


def _is_gap_in_table(line: _Line) -> bool:
    return bool(line.values and line.rest) and all(map(_PLACEHOLDER.fullmatch, line.rest))


def _refuse_damaged(line: _Line, width: int, neighbours: int) -> None:
    """Skipping a point in silence would change the shape. Beside a table's end a title or note is likelier."""
    cells = [*line.values, *line.rest]
    has_coordinate = len(cells) <= width + 1 and _COORDINATE.search(re.sub(r",(?=[+-]?\d*\.)", " ", line.text))
    damaged = (neighbours > 0 and has_coordinate) or (neighbours == 2 and _DAMAGED_ROW.match(line.text))
    if damaged and line.values != _NEXT_ELEMENT and not _is_gap_in_table(line):
        raise ValueError(
            f"line {line.number}, {line.text.strip()[:60]!r}, is not {width} numbers like its neighbours. "
            "Correct or remove it."
        )


def _split(rows: list[_Line], lines: list[_Line]) -> list[np.ndarray]:
    gaps = [
        [line for line in lines[before.number : after.number - 1] if not _is_gap_in_table(line)]
        for before, after in pairwise(rows)
    ]
    # In a double-spaced file a blank line means nothing.
    usual = int(np.median([len(gap) for gap in gaps]))
    starts = [index + 1 for index, gap in enumerate(gaps) if len(gap) > usual]
    blocks = np.split(np.array([row.values for row in rows]), starts)
    titled = [any(line.rest for line in gaps[start - 1]) for start in starts]
    # Numbers in a heading or in a note are cut off from the table by text.
    while len(blocks) > 1 and len(blocks[0]) <= _STRAY_ROWS and titled[0]:
        del blocks[0], titled[0]
    while len(blocks) > 1 and len(blocks[-1]) <= _STRAY_ROWS and (titled[-1] or _is_complete(blocks[:-1])):
        del blocks[-1], titled[-1]
    return blocks


def _is_complete(blocks: list[np.ndarray]) -> bool:
    x = blocks[-1][:, 0]
    return len(x) > _STRAY_ROWS and x[-1] >= x.max() - 1e-4 * np.ptp(x) and x[-1] > x[-2]
