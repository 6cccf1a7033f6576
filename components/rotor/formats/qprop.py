"""The propeller files of Drela's QPROP and QMIL."""

import re
from functools import partial
from typing import Any

import numpy as np

from ..elements import interpolator
from ..parametric_polar import ParametricPolar
from ..qprop_polar import QpropPolar
from ..rotor import Rotor
from ..sections import Sections, without_repeats
from .cards import Card, Deck, as_count, row
from .parsed import Parsed, at_most_stations

_MAX_STATIONS = 81
# QPROP reads 128 characters of a line. A station with its own section has 13 numbers.
_LINE_LENGTH = 128
# How many numbers each line below the title may hold.
_HEADER = ([1, 2], [2], [2], [3, 4], [2], [3], [3])
_LABELS = re.compile(r"![^!]*\b(?:nblades|rfac)\b", re.IGNORECASE)
# QPROP's lift stops rising at once. It has no place for these parameters, so ours go into a comment.
_STALL = {"stall_slope": 0.1, "stall_width": 0.02, "critical_mach": 0.8}
_KEYWORD = re.compile(rf"\b({'|'.join(_STALL)}) = (\d+\.?\d*(?:e[-+]?\d+)?)(?![\d,])")
# Of the radius. QPROP refuses a chord of zero.
_THINNEST = 1e-6


def is_qprop(lines: list[str], cards: list[Card]) -> bool:
    """Whether a file has QPROP's usual comments, or the shape of its header."""
    shape = [len(card.numbers) in counts for card, counts in zip(cards[1:], _HEADER, strict=False)]
    return any(map(_LABELS.search, lines[:50])) or sum(shape) == len(_HEADER)


def read_qprop(lines: list[str], cards: list[Card]) -> Parsed:
    """Return the rotor in a file."""
    deck = Deck(cards)
    title = deck.card("the title").text
    names = ["Nblades and perhaps R", "CL0 and CL_a", "CLmin and CLmax", "CD0, CD2u, CD2l and CLCD0"]
    names += ["REref and REexp", "Rfac, Cfac and Bfac", "Radd, Cadd and Badd"]
    (blades, *stated), lift, limits, drag, reynolds, factors, offsets = map(deck.numbers, names, _HEADER)
    if len(drag) == 3:  # early versions have one curvature
        drag = (drag[0], drag[1], *drag[1:])
    rows = [deck.numbers("r, chord and beta", range(3, 14), labelled=False) for _ in range(max(len(deck), 2))]
    r, chord, twist = (np.array([each[:3] for each in rows]) * factors + offsets).T
    if chord[:-1].min() <= 0:
        raise ValueError(f"the chord at station {chord[:-1].argmin() + 1} is not positive. Correct it.")
    # QPROP's manual scales R as it does the stations, but the program takes it in metres.
    radii = [stated[0] * factors[0] + offsets[0], stated[0]] if any(stated) else [r[-1]]
    radius = next((each for each in radii if 0.75 * each <= r[-1] <= 1.001 * each), radii[0])

    usual = (*lift, *limits, *drag, *reynolds)
    stall = _STALL | {name: float(value) for line in lines for name, value in _KEYWORD.findall(line)}
    polars = {
        float(np.clip(position, 0, 1)): _polar(each[3:] + usual[len(each) - 3 :], stall)
        for position, each in zip(r / (radius or 1), rows, strict=True)
    }
    blade = {"r": r, "chord": chord, "twist": twist, "radius": radius}
    return Parsed(Rotor(**blade, num_blades=as_count(blades, "blades"), polar=without_repeats(polars), title=title))


def _polar(values: tuple[float, ...], stall: dict[str, float]) -> ParametricPolar:
    cl_zero, slope, cl_min, cl_max, cd_min, upper, lower, cl_at_cd_min, reynolds, exponent = values
    model: Any = ParametricPolar if lower == upper else partial(QpropPolar, lower_drag_curvature=lower)
    return model(
        alpha_zero_lift=-np.degrees(cl_zero / (slope or 1)),
        lift_slope=slope,
        cl_min=cl_min,
        cl_max=cl_max,
        cd_min=cd_min,
        cl_at_cd_min=cl_at_cd_min,
        drag_curvature=upper,
        reynolds=reynolds,
        reynolds_exponent=exponent,
        **stall,
    )


def qprop_file(rotor: Rotor, title: str) -> str:
    """Return the file of a rotor, in metres. Several polars become one for each station."""
    if rotor.duct:
        raise ValueError("QPROP has no duct. Write the file for XROTOR, or give a Rotor with duct=False.")
    r, chord, twist = rotor.r, rotor.chord, rotor.twist
    if abs(r[-1] - rotor.radius) > 1e-9 * rotor.radius:
        # QPROP ends a blade at its last station.
        at_tip, inside = interpolator(r, np.array([rotor.radius])), r < rotor.radius
        chord, twist = (np.r_[each[inside], at_tip(each)] for each in (chord, twist))
        r = np.r_[r[inside], rotor.radius]
    r, chord, twist = at_most_stations(_MAX_STATIONS, r.clip(0), chord.clip(_THINNEST * rotor.radius), twist)

    sections = Sections(rotor.polar)
    fits = [each if isinstance(each, ParametricPolar) else each.fitted() for each in sections.polars]
    typical = fits[np.abs(np.subtract(sections.positions, 0.75)).argmin()]
    # QPROP 1.22 takes the first station's REref for all, so all are given the same.
    values = np.array([_values(fit, typical.reynolds) for fit in fits])
    own = [np.interp(r / rotor.radius, sections.positions, column) for column in values.T] if len(fits) > 1 else []
    usual = _values(typical, typical.reynolds)
    lines = [
        title,
        f"{rotor.num_blades} ! Nblades",
        f"{row(*usual[:2])} ! CL0 CL_a",
        f"{row(*usual[2:4])} ! CLmin CLmax",
        f"{row(*usual[4:8])} ! CD0 CD2u CD2l CLCD0",
        f"{row(*usual[8:])} ! REref REexp",
        "! Not used by QPROP: " + "  ".join(f"{name} = {row(getattr(typical, name))}" for name in _STALL),
        "1 1 1 ! Rfac Cfac Bfac",
        "0 0 0 ! Radd Cadd Badd",
        "# r chord beta" + " CL0 CL_a CLmin CLmax CD0 CD2u CD2l CLCD0 REref REexp" * bool(own),
        *map(_short_row, zip(r, chord, twist, *own, strict=True)),
    ]
    return "\n".join(lines) + "\n"


def _values(polar: ParametricPolar, reynolds: float) -> tuple[float, ...]:
    """Return QPROP's ten numbers for a section, with the drag at `reynolds`."""
    lower = polar.lower_drag_curvature if isinstance(polar, QpropPolar) else polar.drag_curvature
    drag = (
        np.array([polar.cd_min, polar.drag_curvature, lower]) * (reynolds / polar.reynolds) ** polar.reynolds_exponent
    )
    lift = -np.radians(polar.alpha_zero_lift) * polar.lift_slope, polar.lift_slope, polar.cl_min, polar.cl_max
    return (*lift, *drag, polar.cl_at_cd_min, reynolds, polar.reynolds_exponent)


def _short_row(values: Any) -> str:
    lines = (f"{row(*values[:3], digits=max(n, 7))} {row(*values[3:], digits=n)}".strip() for n in range(12, 0, -1))
    return next(line for line in lines if len(line) < _LINE_LENGTH)
