"""Write the input of one XROTOR run, and read its results."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...external import read_result
from ..elements import Elements
from ..parametric_polar import ParametricPolar
from .xrotor import layout

# Fixed columns of the radial table, whose numbers can touch: cl, cd, Reynolds number and Mach number.
_RADIAL_COLUMNS = (slice(23, 30), slice(32, 39), slice(40, 46), slice(47, 53))
_RADIAL_HEADING = re.compile(r"^ +i +r/R .*?RE(?:x10\^(\d))? .*\n", re.MULTILINE)
# XROTOR's figure of merit takes this for the root of 2 / pi.
_MERIT_ROUNDING = 0.7979 / np.sqrt(2 / np.pi)


class Solution(NamedTuple):
    """A converged operating point, in SI units. A distribution is NaN where it overflowed its column."""

    thrust: float
    torque: float
    duct_thrust: float
    cl: np.ndarray
    cd: np.ndarray
    reynolds: np.ndarray
    reynolds_unit: float
    mach: np.ndarray


def rotor_file(
    blade: Elements, num_blades: int, polars: Mapping[float, ParametricPolar], exit_area_ratio: float | None
) -> str:
    """Return what LOAD reads, for one operating point. The stations are XROTOR's own, so it need not interpolate."""
    names = ("radius", "hub", "omega", "velocity", "rho", "mu", "speed_of_sound")
    values = {name: getattr(blade, name).item() for name in names}
    stations = zip(
        blade.r[0] / values["radius"], blade.chord[0] / values["radius"], np.degrees(blade.pitch[0]), strict=True
    )
    return layout("rotor", values, stations, num_blades, polars, exit_area_ratio)


def read_solution(report: Path, blade: Elements) -> Solution | None:
    """Return what WRIT saved, or None unless that is a whole, converged solution at the operating point of `blade`."""
    text, count = read_result(report).decode("ascii", errors="replace"), blade.r.size
    heading = _RADIAL_HEADING.search(text)
    rows = text[heading.end() :].splitlines()[:count] if heading else []
    if heading is None or "NOT CONVERGED" in text or len(rows) < count or len(rows[-1]) < _RADIAL_COLUMNS[-1].stop:
        return None

    def printed(label: str) -> float:
        field = re.search(rf" {re.escape(label)} *:(.{{11}})", text)
        return _number(field[1]) if field else float("nan")

    radius, omega, velocity, rho = (each.item() for each in (blade.radius, blade.omega, blade.velocity, blade.rho))
    if not abs(printed("adv") - velocity / (omega * radius)) < 1e-5:
        return None
    # Thrust and power print three digits. Each coefficient prints five decimals, so the largest says most.
    diameter, revolutions = 2 * radius, omega / (2 * np.pi)
    by_rotation, by_flight = rho * revolutions**2 * diameter**4, rho / 2 * velocity**2 * np.pi * radius**2
    thrust = _finest((printed("Ct"), by_rotation), (printed("Tc"), by_flight))
    power = _finest((printed("Cp"), by_rotation * revolutions * diameter), (printed("Pc"), by_flight * velocity))
    if np.isnan(printed("Pc")) and min(printed("FOM"), printed("Ct")) > printed("Cp") > 0:
        power = thrust * np.sqrt(thrust / (2 * rho * np.pi * radius**2)) * _MERIT_ROUNDING / printed("FOM")
    if not np.isfinite(thrust + power):
        return None
    cl, cd, reynolds, mach = np.array([[_number(row[column]) for row in rows] for column in _RADIAL_COLUMNS])
    unit = 10.0 ** int(heading[1] or 1)
    return Solution(thrust, power / omega, printed("Tnacel(N)"), cl, cd, reynolds * unit, unit, mach)


def _finest(*coefficients: tuple[float, float]) -> float:
    """Return the product of the pair (value, scale) with the least scale, among those that did not overflow."""
    usable = [(scale, value) for value, scale in coefficients if np.isfinite(value)]
    return float(np.prod(min(usable))) if usable else float("nan")


def _number(field: str) -> float:
    try:
        return float(field)
    except ValueError:  # asterisks, for an overflow
        return float("nan")
