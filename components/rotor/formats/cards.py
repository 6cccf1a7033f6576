"""Files that a Fortran program reads line by line, where a line's place gives its meaning."""

import re
from collections.abc import Container
from typing import NamedTuple

import numpy as np

_UNSIGNED = r"(?:\d+\.?\d*|\.\d+)(?:[ed][+-]?\d+)?"
_NUMBER = re.compile(rf"[+-]?{_UNSIGNED}|\({_UNSIGNED}\)")
_WITH_COMMA = re.compile(r"(?<![\w.,])\d+,\d+(?:[ed][+-]?\d+)?(?![\w.,])")
_QUOTED_COMMA = re.compile(r'"([^"]*\d,\d[^"]*)"')
_COMMENT = re.compile(r"(?<!div/0)(?<!value)(?<!num)(?<!ref)!|#(?!n/a|div/0|value!|num!|ref!)|//")
_PLAIN = str.maketrans("−–", "--")


class Card(NamedTuple):
    """A line that is neither blank nor a comment: the numbers that it starts with, and the words after them."""

    line: int
    text: str
    numbers: tuple[float, ...]
    words: list[str]


def read_cards(lines: list[str]) -> list[Card]:
    """Return the cards of a file, which a spreadsheet may have saved with its own separators and decimal mark."""
    bodies = [_COMMENT.split(line.lower().translate(_PLAIN), maxsplit=1)[0] for line in lines]
    text = "\n".join(bodies)
    decimal_commas = len(_WITH_COMMA.findall(re.sub('",?|,"', " ", text))) > len(re.findall(r"\.\d", text))
    only_in_quotes = decimal_commas and '",' in text
    cards = []
    for number, (line, body) in enumerate(zip(lines, bodies, strict=True), 1):
        if only_in_quotes:
            body = _QUOTED_COMMA.sub(lambda cell: cell[1].replace(",", "."), body)
        elif decimal_commas:
            body = re.sub(r"(?<=\d),(?=\d)", ".", body)
        # A lone decimal comma among blanks must not pass for a separator.
        stray = _WITH_COMMA.search(body) and re.search(r"\d[\s;]+[-.\d]", body)
        cells = re.sub("""["';]""" if stray else """["';,]""", " ", body).split()
        count = next((index for index, cell in enumerate(cells) if not _NUMBER.fullmatch(cell)), len(cells))
        numbers = tuple(float(cell.replace("d", "e").replace("(", "-").rstrip(")")) for cell in cells[:count])
        if cells and not line.startswith("sep="):  # Excel's note of the separator
            cards.append(Card(number, line.split("!")[0].strip(' \t,;"'), numbers, cells[count:]))
    return cards


class Deck:
    """Hands out the cards of a file in turn, and checks that each holds what its place requires."""

    def __init__(self, cards: list[Card]) -> None:
        self._cards = cards[::-1]

    def __len__(self) -> int:
        return len(self._cards)

    def card(self, what: str) -> Card:
        """Return the next card. `what` names it in an error."""
        if not self._cards:
            raise ValueError(f"it ends before {what}, so it is truncated.")
        return self._cards.pop()

    def numbers(self, what: str, counts: Container[int], labelled: bool = True) -> tuple[float, ...]:
        """Return the next card's numbers, of which there must be one of `counts`. A label may follow them."""
        card = self.card(what)
        has_label = labelled and card.words and card.words[0][0].isalpha() and card.words[0] != "nan"
        if len(card.numbers) not in counts or (card.words and not has_label) or not np.isfinite(card.numbers).all():
            raise ValueError(f"line {card.line}, {card.text[:60]!r}, should hold {what}. Correct it.")
        return card.numbers


def as_count(value: float, what: str) -> int:
    """Return a number of things, which must be whole and positive."""
    if value < 1 or value != int(value):
        raise ValueError(f"the number of {what} must be whole and positive, not {value:g}.")
    return int(value)


def row(*values: float, digits: int = 12) -> str:
    """Return a line of numbers."""
    return " ".join(f"{value:.{digits}g}" for value in values)
