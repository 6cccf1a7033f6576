"""The rotor files that XROTOR loads and saves, in the layout of version 6.9 and later and in the one before."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ..parametric_polar import ParametricPolar
from ..rotor import Rotor
from ..sections import Sections, without_repeats
from ..solver import HOVER_SPEED, SEA_LEVEL
from .cards import Card, Deck, as_count, row
from .parsed import Parsed, at_most_stations

# Sizes of XROTOR's arrays.
MAX_STATIONS, MAX_SECTIONS = 100, 20
# Of the radius. XROTOR divides by the hub's.
SMALLEST_HUB = 1e-3
_FLAGS = {"t": True, "f": False, ".true.": True, ".false.": False, "true": True, "false": False}
_OLD_HEADER = [2, 3, 3, 2, 4, 3, 2]
# In m/s, for a rotor without an operating point.
_TIP_SPEED = 100.0


def is_xrotor(cards: list[Card]) -> bool:
    """Whether a file is XROTOR's, in either layout."""
    return _has_version(cards) or [len(card.numbers) for card in cards[1:8]] == _OLD_HEADER


def _has_version(cards: list[Card]) -> bool:
    return bool(cards) and cards[0].words[:1] == ["xrotor"] and "".join(cards[0].words[1:2]).startswith("version")


def read_xrotor(cards: list[Card]) -> Parsed:
    """Return the rotor in a file."""
    deck, old = Deck(cards), not _has_version(cards)
    if not old:
        deck.card("the version")
    title = deck.card("the title").text
    counts = deck.numbers("the numbers of stations and blades", [2]) if old else None
    rho, speed_of_sound, mu, *_ = deck.numbers("Rho, Vso, Rmu and Alt", [3, 4])
    radius, velocity, advance, *rake = deck.numbers("Rad, Vel, Adv and Rake", [3, 4])
    hub, polars, duct = None, {}, False
    # A file that was cut down to its geometry has no sections and no flags.
    if old or any(card.words and card.words[0] in _FLAGS for card in cards[3:]):
        hub = deck.numbers("XI0 and XIW", [2])[0] * radius
        polars = {0.0: _old_section(deck)} if old else _sections(deck)
        duct = _flags(deck)[1]
    stations, blades = counts or deck.numbers("the numbers of stations and blades", [2])
    count = as_count(stations, "stations")
    rows = [deck.numbers(f"station {k + 1} of {count}: r/R, c/R, beta and Ubody", [4], False) for k in range(count)]
    r, chord, twist, nacelle = np.transpose(rows)
    ratio = deck.numbers("URDuct, after the last station", [1])[0] if len(deck) else 1.0
    extras = {"rake": any(rake), "flow about the nacelle": nacelle.any(), "slipstream": len(deck) > 1}
    lost = [name for name, is_there in extras.items() if is_there]

    point = {"rho": rho, "mu": mu, "speed_of_sound": speed_of_sound}
    if min(velocity, advance, radius) > 0:
        point |= {"omega": velocity / (advance * radius), "velocity": velocity * (advance > 1.001 * HOVER_SPEED)}
    rotor = Rotor(
        r=r * radius,
        chord=chord * radius,
        twist=np.degrees(twist) if old else twist,
        radius=radius,
        num_blades=as_count(blades, "blades"),
        polar=without_repeats(polars),
        duct=duct,
        exit_area_ratio=ratio if duct else 1.0,
        operating_point=point,
        title=title,
    )
    return Parsed(rotor, hub, lost)


def _flags(deck: Deck) -> list[bool]:
    card = deck.card("the three flags")
    if card.numbers or len(card.words) < 3 or not set(card.words[:3]) <= _FLAGS.keys():
        raise ValueError(f"line {card.line}, {card.text[:60]!r}, should hold three flags, T or F. Correct it.")
    return [_FLAGS[word] for word in card.words[:3]]


def _sections(deck: Deck) -> dict[float, ParametricPolar]:
    polars = {}
    for _ in range(as_count(deck.numbers("Naero", [1])[0], "sections")):
        (position,) = deck.numbers("Xisection", [1])
        lift = deck.numbers("A0deg, dCLdA, CLmax and CLmin", [4])
        slope, width, _, mach = deck.numbers("dCLdAstall, dCLstall, Cmconst and Mcrit", [4])
        stall = {"stall_slope": slope, "stall_width": width, "critical_mach": mach}
        polars[min(max(position, 0.0), 1.0)] = _section(deck, lift, stall)
    return polars


def _old_section(deck: Deck) -> ParametricPolar:
    angle, *others = deck.numbers("A0, dCLdA, CLmax and CLmin", [4])
    return _section(deck, [np.degrees(angle), *others], {})


def _section(deck: Deck, lift: Iterable[float], stall: dict[str, float]) -> ParametricPolar:
    values = [*lift, *deck.numbers("CDmin, CLCDmin and dCDdCL^2", [3]), *deck.numbers("REref and REexp", [2])]
    names = "alpha_zero_lift lift_slope cl_max cl_min cd_min cl_at_cd_min drag_curvature reynolds reynolds_exponent"
    return ParametricPolar(**dict(zip(names.split(), values, strict=True)), **stall)


def fitted_sections(sections: Sections) -> dict[float, ParametricPolar]:
    """Return XROTOR's model of each polar by r/R. One is at the axis, as XROTOR would extrapolate inside its first."""
    if len(sections.polars) >= MAX_SECTIONS:
        raise ValueError(f"XROTOR holds at most {MAX_SECTIONS - 1} polars, not {len(sections.polars)}. Keep fewer.")
    fits = [polar.fitted() for polar in sections.polars]
    return {0.0: fits[0], **dict(zip(sections.positions, fits, strict=True))}


def xrotor_file(rotor: Rotor, title: str) -> str:
    """Return the file of a rotor, with its own stations."""
    radius = rotor.radius
    r, chord, twist = at_most_stations(MAX_STATIONS, rotor.r / radius, rotor.chord / radius, rotor.twist)
    point = {**SEA_LEVEL, "omega": _TIP_SPEED / radius, **rotor.operating_point}
    # LOAD solves at once. Unless the rotor has a speed, it gets one at which its outer part works gently.
    gentle = 0.75 * np.tan(np.radians(np.clip(np.interp(0.75, r, twist) - 3, 1, 70)))
    tip_speed = point["omega"] * radius
    velocity = point.get("velocity", gentle * tip_speed)
    if tip_speed <= 0 or velocity < -HOVER_SPEED * tip_speed:
        raise ValueError("XROTOR takes no stopped rotor and no negative velocity. Write another operating point.")
    return layout(
        title,
        {**point, "velocity": max(velocity, HOVER_SPEED * tip_speed), "radius": radius, "hub": r[0] * radius},
        zip(r, chord, twist, strict=True),
        rotor.num_blades,
        fitted_sections(Sections(rotor.polar)),
        rotor.exit_area_ratio if rotor.duct else None,
    )


def layout(
    title: str,
    values: Mapping[str, float],
    stations: Iterable[Any],
    num_blades: int,
    polars: Mapping[float, ParametricPolar],
    exit_area_ratio: float | None,
) -> str:
    """Return what LOAD reads. `values` are the operating point, `radius` and `hub`; a station is r/R, c/R and pitch."""
    radius, velocity = values["radius"], values["velocity"]
    hub = max(values["hub"] / radius, SMALLEST_HUB)
    lines = [
        "XROTOR VERSION:  7.55",
        title,
        "! density, speed of sound, viscosity, altitude",
        row(values["rho"], values["speed_of_sound"], values["mu"], 999),
        "! radius, speed, advance ratio, rake",
        row(radius, velocity, velocity / (values["omega"] * radius), 0),
        "! r/R of the hub, and of its wake",
        row(hub, hub),
        "! sections",
        str(len(polars)),
    ]
    for position, polar in polars.items():
        lines += [
            row(position),
            row(polar.alpha_zero_lift, polar.lift_slope, polar.cl_max, polar.cl_min),
            row(polar.stall_slope, polar.stall_width, 0, polar.critical_mach),
            row(polar.cd_min, polar.cl_at_cd_min, polar.drag_curvature),
            row(polar.reynolds, polar.reynolds_exponent),
        ]
    rows = [row(*station, 0) for station in stations]
    lines += [
        "! wake follows the loading, duct, windmill",
        f"T {'F' if exit_area_ratio is None else 'T'} F",
        "! stations, blades; then r/R, c/R, pitch, nacelle flow",
        f"{len(rows)} {num_blades}",
        *rows,
        "! exit area ratio",
        row(exit_area_ratio or 1),
    ]
    return "\n".join(lines) + "\n"
