"""Find the rows of numbers in a coordinate file, among titles, counts and notes."""

import re
import unicodedata
from collections import Counter
from itertools import pairwise
from typing import NamedTuple

import numpy as np

_NUMBER = re.compile(r"[+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:[ed][+-]?\d+)?")
_PLAIN = str.maketrans({"−": "-", "–": "-", "\ufeff": " ", **dict.fromkeys("()[]{};|", " ")})
_COMMENT = re.compile(r"#(?!n/a|div/0|value!|num!|ref!)|(?<!\w)!|//")  # but not a spreadsheet's error
# NACA's tables leave gaps with these.
_PLACEHOLDER = re.compile(r"\.{2,}|-+|…+|—+")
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
    lines = [_parse(number, line) for number, line in enumerate(body.split("\n"), 1)]
    clean = [line.values for line in lines if len(line.values) > 1 and not line.rest]
    if len(clean) < 3:  # every row may have a label
        clean = [line.values for line in lines if len(line.values) > 1]
    if len(clean) < 3:
        raise ValueError("it holds no coordinates. Expected one x and y on each line.")
    width = Counter(map(len, clean)).most_common(1)[0][0]
    typical = np.array([values for values in clean if len(values) == width])
    margin = 0.1 * np.ptp(typical, axis=0)
    low, high = typical.min(axis=0) - margin, typical.max(axis=0) + margin

    def is_row(line: _Line) -> bool:
        if len(line.values) != width or line.values == _NEXT_ELEMENT:
            return False
        # A remark may follow a point, but a title may also start with numbers.
        return not line.rest or bool(((low <= line.values) & (line.values <= high)).all())

    rows = [line for line in lines if is_row(line)]
    numbers = {row.number for row in rows}
    for line in lines:
        if line.number not in numbers:
            _refuse_damaged(line, width, neighbours=len(numbers & {line.number - 1, line.number + 1}))
    return _split(rows, lines)


def _parse(number: int, text: str) -> _Line:
    plain = _COMMENT.split(unicodedata.normalize("NFKC", text[:_LONGEST_ROW]).lower(), maxsplit=1)[0].translate(_PLAIN)
    plain = re.sub(r"""["']\s*,|,\s*["']|["']""", " ", plain)
    plain = re.sub(r"(?<=\d)-(?=\d?\.\d)", " -", plain)  # Fortran's columns may touch
    cells = [cell for cell in (word.rstrip(",") for word in plain.split()) if cell]
    # Between blanks a comma is a decimal mark. Otherwise it separates.
    if len(cells) < 2 or not all(_NUMBER.fullmatch(cell) for cell in cells[:2]):
        cells = plain.replace(",", " ").split()
    count = next((index for index, cell in enumerate(cells) if not _NUMBER.fullmatch(cell)), len(cells))
    values = tuple(float(cell.replace(",", ".").replace("d", "e")) for cell in cells[:count])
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
