"""What is particular to the airfoil tables of NREL's AeroDyn. Their rows are read like those of any table."""

import re

import numpy as np

from ..table_polar import TablePolar
from .cards import read_cards, row
from .columns import Columns

_TABLE_COUNT = re.compile(r'[\s"]*(\d+)[\s,;"]+(?:numtabs|(?:number of airfoil )?tables)\b', re.IGNORECASE)
_ROW_COUNT = re.compile(r'[\s"]*(\d+)[\s,;"]+numalf\b', re.IGNORECASE)
_TABLE_START = re.compile(r"\bnumalf\b|^\W*eot\b", re.IGNORECASE)
# AeroDyn has no place for these keywords of TablePolar, so they go into a comment.
_KEYWORD = re.compile(r"\b(reynolds_exponent|critical_mach) = (-?\d+\.?\d*(?:e[-+]?\d+)?)(?![\d,])")


def starts_table(lines: list[str]) -> bool:
    """Whether the lines between two rows end one of AeroDyn's tables and begin another."""
    return any(map(_TABLE_START.search, lines))


def own_keywords(lines: list[str]) -> dict[str, float]:
    """Return the keywords that `polar_file` put into a comment."""
    return {name: float(value) for line in lines for name, value in _KEYWORD.findall(line)}


def refuse_truncated(lines: list[str], tables: list[Columns], origin: str) -> None:
    """Raise ValueError if a file holds fewer tables or rows than it announces."""
    counts = [("tables", _count(_TABLE_COUNT, lines), len(tables))]
    counts += [("rows", _count(_ROW_COUNT, each.preamble), len(each.values["alpha"])) for each in tables]
    for what, announced, found in counts:
        if found < announced:
            raise ValueError(
                f"{origin} announces {announced} {what} but holds {found}. Add those that are missing, "
                "or correct the count."
            )


def _count(pattern: re.Pattern[str], lines: list[str]) -> int:
    return next((int(match[1][:9]) for line in lines if (match := pattern.match(line))), 0)


def tables_side_by_side(lines: list[str], origin: str) -> list[Columns]:
    """Return the tables of an AeroDyn 13 or 14 file in which several share a column of angles, or else none."""
    count = _count(_TABLE_COUNT, lines[:10])
    if count < 2:
        return []
    start = next(number for number, line in enumerate(lines, 1) if _TABLE_COUNT.match(line))
    cards = [card for card in read_cards(lines) if card.line > start and card.numbers]
    if not cards or len(cards[0].numbers) != count:
        return []
    # Each line of the header has one value for each table.
    labels, rows = cards[0], cards[next((k for k, card in enumerate(cards) if len(card.numbers) != count), 0) :]
    width = len(rows[0].numbers)
    for card in rows:
        if len(card.numbers) != width or width not in (1 + 2 * count, 1 + 3 * count):
            raise ValueError(
                f"{origin}, line {card.line} should hold an angle, then cl, cd and perhaps cm of {count} tables."
            )
    alpha, *columns = np.array([card.numbers for card in rows]).T
    step = (width - 1) // count
    return [
        Columns({"alpha": alpha, "cl": cl, "cd": cd}, {"alpha": "deg"}, [f"{label:g} {' '.join(labels.words)}"])
        for label, cl, cd in zip(labels.numbers, columns[::step], columns[1::step], strict=True)
    ]


def polar_file(tables: list[TablePolar], title: str) -> str:
    """Return an AeroDyn 15 file of tables that run from -180 to 180 degrees, by rising Reynolds number."""
    lines = [
        "! AirfoilInfo v1.01 input file",
        f"! {title}",
        "! There is no moment column: set InCol_Cm to 0.",
        '"DEFAULT" InterpOrd',
        "1 NonDimArea",
        "0 NumCoords",
        '"unused" BL_file',
        f"{len(tables)} NumTabs",
    ]
    for table in tables:
        lines += [
            "!",
            f"! Mach = {row(table.mach)}",
            f"! reynolds_exponent = {row(table.reynolds_exponent)}  critical_mach = {row(table.critical_mach)}",
            f"{row((table.reynolds or 0) / 1e6)} Re ! Reynolds number in millions",
            "0 UserProp",
            "False InclUAdata",
            f"{len(table.alpha)} NumAlf",
            "! Alpha Cl Cd",
            "! (deg) (-) (-)",
            *(row(*values) for values in zip(table.alpha, table.cl, table.cd, strict=True)),
        ]
    return "\n".join(lines) + "\n"
