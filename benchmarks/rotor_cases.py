"""Measured rotors, as inputs of a rotor solver. The data are not part of this repository."""

from pathlib import Path
from typing import Any

import numpy as np
import openmdao.api as om

from openmdao_mfego.components import ParametricPolar, read_blade

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
RPM = np.pi / 30
# From a propeller's coefficients to a helicopter's.
TO_ROTOR_THRUST, TO_ROTOR_POWER = 4 / np.pi**3, 4 / np.pi**4


def solve(solver: type, num_blades: int, inputs: dict[str, Any], **options: Any) -> om.Problem:
    nodes = max(np.size(inputs.get(name, 0)) for name in ("velocity", "collective"))
    rotor = solver(num_stations=len(inputs["r"]), num_blades=num_blades, num_nodes=nodes, **options)
    prob = om.Problem(reports=False)
    prob.model.add_subsystem("rotor", rotor, promotes=["*"])
    prob.setup()
    for name, value in inputs.items():
        prob.set_val(name, value)
    prob.run_model()
    return prob


def measured(path: Path) -> np.ndarray:
    return np.loadtxt(path, delimiter=",", skiprows=1).T


def apc_10x5(data: Path, advance_ratio: np.ndarray) -> dict[str, Any]:
    blade = read_blade(data / "propeller" / "apce_10x5_geom.csv", radius=0.127)
    return {**blade, "omega": 5400 * RPM, "velocity": advance_ratio * 5400 / 60 * 0.254}


def untwisted(radius: float, hub: float, chord: float, rpm: float, collective: np.ndarray) -> dict[str, Any]:
    blade = {"r": np.array([hub, radius]), "chord": chord, "twist": 0.0, "radius": radius}
    return {**blade, "omega": rpm * RPM, "velocity": 0.0, "collective": collective}


def caradonna_tung(collective: np.ndarray) -> dict[str, Any]:
    stations = 0.1905 + (1.143 - 0.1905) * np.sin(np.linspace(0, np.pi / 2, 40))
    return {**untwisted(1.143, 0.1905, 0.1905, 1250, collective), "r": stations}


def lightly_loaded(velocity: np.ndarray) -> dict[str, Any]:
    """A tapered blade of constant pitch, which has no angle of attack at 45 m/s."""
    r = np.linspace(0.15, 0.9, 20)
    twist = np.degrees(np.arctan(45 / (200 * r)))
    return {"r": r, "chord": 0.12 - 0.08 * r, "twist": twist, "radius": 0.9, "omega": 200.0, "velocity": velocity}


# Round values for the NACA 0012: a lift of 0.1 a degree, and a typical drag. They are not fitted to the data.
NACA_0012 = ParametricPolar(
    alpha_zero_lift=0, lift_slope=5.73, cl_max=1.1, cl_min=-1.1, cd_min=0.011, cl_at_cd_min=0, reynolds_exponent=0
)
