"""Read polars and blade geometries."""

import contextlib
import os
import re
from typing import Any

import numpy as np

from openmdao_mfego._study.data.text import parse_number

from .columns import read_columns
from .table_polar import TablePolar

_POLAR = {
    "alpha": ("alpha", "alfa", "aoa", "α", "angle", "angleofattack"),
    "cl": ("cl", "lift", "liftcoefficient"),
    "cd": ("cd", "drag", "dragcoefficient"),
}
_BLADE = {"r/R": ("rr",), "c/R": ("cr",), "beta": ("beta", "β", "twist", "pitch")}
# Digits may be grouped. The group is atomic, so that no part of a number passes for the whole.
_NUMBER = r"((?>(?:[1-9]\d{0,2}(?:[ '’\xa0\u202f]\d{3}\b)+|\.?\d+)(?:[.,]\d+)*\.?(?: ?e ?[-+]?\d+)?))"
# As in "200 k", "0.2 million" or "200 x 10^3".
_MULTIPLIER = r"\w| *(?:mil|thou|k\b|[x×*·] *10)"
_STATED = {
    "reynolds": re.compile(rf"\b(?:re|reynolds number)[ ]*[=,;:\t]\s*{_NUMBER}(?!{_MULTIPLIER})", re.IGNORECASE),
    "mach": re.compile(rf"\bmach(?: number)?[ ]*[=,;:\t]\s*{_NUMBER}", re.IGNORECASE),
}
# XFOIL's polars of type 2 and 3, whose header holds no true Reynolds number.
_VARYING = re.compile(r"Reynolds number\s*~")


def read_polar(path: str | os.PathLike[str], **options: Any) -> TablePolar:
    """Read a polar saved by XFOIL or XFLR5, or any table with the columns alpha, cl and cd.

    Angles are in degrees, unless the heading or a lift slope of more than 1 shows that they are radians.
    The Reynolds and Mach numbers are taken from the lines above the table, where those state them.
    Files may have 4 MiB and 20,000 lines.

    Parameters
    ----------
    path : str or path
        The file.
    **options
        Keywords of TablePolar. They overrule the file.
    """
    values, units, preamble = read_columns(path, _POLAR, spare=1)
    alpha, cl, cd = values.values()
    if (units.get("alpha") or _angle_units(alpha, cl)) == "rad":
        alpha = np.degrees(alpha)
    try:
        return TablePolar(alpha, cl, cd, **{**_conditions(preamble), **options})
    except ValueError as error:
        raise ValueError(f"'{os.fspath(path)}': {error}") from None


def _angle_units(alpha: np.ndarray, cl: np.ndarray) -> str:
    # Lift rises by about 0.1 a degree and 6 a radian, so the two cannot be mistaken.
    near = np.abs(alpha) < 0.45
    steep = near.sum() > 1 and np.ptp(cl[near]) > max(0.3, np.ptp(alpha[near]))
    return "rad" if steep and np.abs(alpha).max() < 6.3 else "deg"


def _conditions(preamble: list[str]) -> dict[str, Any]:
    text = "\n".join(preamble).replace('"', "")
    if _VARYING.search(text):
        return {}
    found = {name: match[1] for name, pattern in _STATED.items() if (match := pattern.search(text))}
    # CCBlade's layout: a title, then the two numbers on lines of their own.
    bare = [line.strip(" \t,;") for line in text.splitlines() if line.strip(" \t,;")][-2:]
    if len(bare) == 2 and all(re.fullmatch(_NUMBER, line, re.IGNORECASE) for line in bare):
        found = dict(zip(("reynolds", "mach"), bare, strict=True))
    stated: dict[str, Any] = {}
    for name, number in found.items():
        plain = re.sub(" ?e ?", "e", number.lower()).rstrip(".")
        mark, other = (",", ".") if "," in plain else (".", ",")
        # 200,000 and 200.000 are both large Reynolds numbers, but 1.000 e 6 has a decimal point.
        groups_digits = name == "reynolds" and "e" not in plain
        with contextlib.suppress(ValueError):
            stated[name] = parse_number(plain, decimal=other if groups_digits else mark)
    # XFOIL writes 0 for an inviscid polar, and some tables count in millions.
    if stated.get("reynolds", 0) < 100:
        stated.pop("reynolds", None)
    return stated


def read_blade(path: str | os.PathLike[str], radius: float) -> dict[str, np.ndarray]:
    """Read a geometry table of the UIUC Propeller Data Site: columns r/R, c/R and beta in degrees.

    Files may have 4 MiB and 20,000 lines.

    Parameters
    ----------
    path : str or path
        The file.
    radius : float
        Radius of the tip in metres, which the table leaves out.

    Returns
    -------
    dict
        The inputs `r`, `chord`, `twist` and `radius` of a rotor solver, from root to tip.
    """
    if not 0 < radius < np.inf:
        raise ValueError(f"radius must be a positive length in metres, not {radius!r}.")
    origin = f"'{os.fspath(path)}'"
    values, units, _ = read_columns(path, _BLADE)
    table = np.unique(np.column_stack(list(values.values())), axis=0)
    r, chord, twist = table.T
    if len(r) < 2 or r[0] < 0 or not 0.75 <= r[-1] <= 1.001:
        raise ValueError(f"{origin}: r/R must run from the hub to about 1, not from {r[0]:g} to {r[-1]:g}.")
    if (np.diff(r) == 0).any():
        raise ValueError(f"{origin} has different rows for r/R = {r[np.diff(r).argmin()]:g}. Keep one.")
    if chord.min() < 0 or chord.max() > 2:
        raise ValueError(f"{origin}: c/R must lie between 0 and 2. The order of the columns is r/R, c/R, beta.")
    twist = np.degrees(twist) if units.get("beta") == "rad" else twist
    return {"r": r * radius, "chord": chord * radius, "twist": twist, "radius": np.array([float(radius)])}
