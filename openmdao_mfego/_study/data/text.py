"""Text and numbers as editors and spreadsheets save them."""

import codecs
import re
from collections.abc import Iterable
from pathlib import Path

from openmdao_mfego._files import read_within

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_MISSING = {"", "-", "--", "–", "—", "?", "na", "n/a", "n.a.", "nan", "null", "none", "#n/a", "#div/0!", "#num!"}
_INFINITE = re.compile(r"[+-]?inf(inity)?")
_NUMBER = {
    decimal: re.compile(
        rf"[+-]?(?:(?:[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:e[+-]?\d+)?"
    )
    for decimal, group in [(".", ","), (",", ".")]
}
_PLAIN = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "d": "e"})


def read_bytes(path: Path, limit: int) -> bytes:
    with path.open("rb") as file:
        if (data := read_within(file, limit)) is None:
            raise ValueError(
                f"'{path}' is larger than the limit of {limit >> 20} MiB. Check the name, or cut the file down."
            )
    return data


def decode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding, "replace")
    even, odd = data[0:200:2], data[1:200:2]
    if max(even.count(0), odd.count(0)) > len(even) / 2:
        return data.decode("utf-16-le" if odd.count(0) > even.count(0) else "utf-16-be", "replace")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        # A wrong guess can only misspell a name, which is then reported; it cannot change a number.
        return data.decode("cp1252", "replace")


def encodable(text: str) -> str:
    """`text`, fit for UTF-8. Python holds the other bytes of a file name as surrogates, which become \\xfc again."""
    spelt_out = re.sub("[\udc80-\udcff]", lambda byte: f"\\x{ord(byte[0]) & 0xFF:02x}", text)
    return spelt_out.encode("utf-8", "backslashreplace").decode()


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in _MISSING


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that some cell cannot do without."""
    readings = (_readings(cell) for cell in cells if "," in cell or "." in cell)
    return {mark for found in readings if len(found) == 1 for mark in found}


def parse_number(cell: str, decimal: str | None) -> float:
    """NaN for a missing value. `decimal` settles a cell such as 1,234, which is refused without it."""
    if is_missing(cell):
        return float("nan")
    if _INFINITE.fullmatch(cell.strip().lower()):
        return float(cell)
    readings = _readings(cell)
    if not readings:
        raise ValueError(f"{cell[:40]!r} is not a number. Correct it, or empty the cell if the value is unknown.")
    if len(set(readings.values())) == 1:
        return next(iter(readings.values()))
    if decimal is None:
        raise ValueError(f"{cell!r} may be {readings['.']:g} or {readings[',']:g}. Give decimal='.' or decimal=','.")
    return readings[decimal]


def _readings(cell: str) -> dict[str, float]:
    text = cell.strip().lower().translate(_PLAIN)
    return {
        decimal: float(re.sub(rf"[^\de+\-{decimal}]", "", text).replace(decimal, "."))
        for decimal, pattern in _NUMBER.items()
        if len(text) < 400 and pattern.fullmatch(text)
    }
