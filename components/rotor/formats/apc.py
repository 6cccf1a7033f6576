"""The geometry files, *.PE0, that APC Propellers publishes. Their lengths are in inches."""

import re

import numpy as np

from ..rotor import Rotor
from .cards import Card, Deck, as_count
from .parsed import Parsed

_INCH = 0.0254
_HEADINGS = ("station", "chord", "twist")


def is_apc(cards: list[Card]) -> bool:
    """Whether a file has APC's table, with the radius or the inches that tell it from anyone else's."""
    return any(map(_is_heading, cards)) and any({"(prather)", "radius:"} & set(card.words) for card in cards)


def _is_heading(card: Card) -> bool:
    return set(_HEADINGS) <= set(card.words)


def read_apc(cards: list[Card]) -> Parsed:
    """Return the rotor in a file. It names its sections, but has no polar."""
    top = next(index for index, card in enumerate(cards) if _is_heading(card))
    end = next((index for index, card in enumerate(cards) if card.words[:1] == ["radius:"]), 0)
    stated = {card.words[0]: card.words[1] for card in cards[end:] if len(card.words) > 1}
    if end <= top or "blades:" not in stated:
        raise ValueError("it lacks the lines RADIUS: and BLADES: below the table, so it is truncated.")
    for name in ("radius:", "hubrad:", "blades:"):
        if not re.fullmatch(r"\d{1,9}\.?\d*", stated.get(name, "0")):
            raise ValueError(f"{name.upper()} is followed by {stated[name][:40]!r}, not by a number. Correct it.")
    headings = cards[top].words
    deck = Deck([card for card in cards[top + 1 : end] if "(in)" not in card.words])
    rows = [deck.numbers(f"{len(headings)} numbers", [len(headings)], False) for _ in range(max(len(deck), 2))]
    r, chord, twist = np.array(rows)[:, [headings.index(name) for name in _HEADINGS]].T
    # The radius is rounded to two decimals, and the stations to four.
    radius = float(stated["radius:"])
    radius = max(radius, r[-1]) if r[-1] < radius + 0.01 else radius
    rotor = Rotor(
        r=r * _INCH,
        chord=chord * _INCH,
        twist=twist,
        radius=radius * _INCH,
        num_blades=as_count(float(stated["blades:"]), "blades"),
        title=cards[0].text.split()[0] if top else "",
    )
    # Newer files list stations from the axis, through the hub.
    hub = float(stated.get("hubrad:", 0)) * _INCH
    return Parsed(rotor, hub if hub > rotor.r[0] else None)
