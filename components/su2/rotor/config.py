"""The SU2 configuration for a rotor, and the flow that it starts from.

Euler flow depends on Mach numbers only, so the radius and the air are fixed. Speeds here are Mach numbers.
"""

from typing import Any, NamedTuple

import numpy as np

from ..config import Config, updated
from ..flow.solution_file import solution_bytes
from .mesh import FAR_RADIUS, LEVELS

GAMMA = 1.4
START_FILE = "start.dat"
_PRESSURE, _TEMPERATURE = 101325.0, 288.15
_SOUND = np.sqrt(GAMMA * 287.058 * _TEMPERATURE)

_COMMON = {
    "SOLVER": "EULER",
    "MESH_FILENAME": "mesh.su2",
    "RESTART_SOL": True,
    "SOLUTION_FILENAME": START_FILE,
    "FREESTREAM_PRESSURE": _PRESSURE,
    "FREESTREAM_TEMPERATURE": _TEMPERATURE,
    "REF_DIMENSIONALIZATION": "FREESTREAM_PRESS_EQ_ONE",
    "GRID_MOVEMENT": "ROTATING_FRAME",
    "MOTION_ORIGIN": (0, 0, 0),
    "MARKER_MONITORING": "blade",
    # At a low Mach number the far field is almost a wall, and the wake would circle inside it.
    "MARKER_OUTLET": ("outlet", _PRESSURE),
    # SU2 judges a coefficient below 0.1 by its absolute change, so this makes the thrust larger.
    "REF_AREA": 0.02,
    "NUM_METHOD_GRAD": "GREEN_GAUSS",
    "CONV_NUM_METHOD_FLOW": "JST",
    "MUSCL_FLOW": False,
    # With less dissipation, the wake of a hovering rotor never settles.
    "JST_SENSOR_COEFF": (0.25, 0.02),
    "TIME_DISCRE_FLOW": "EULER_IMPLICIT",
    "CFL_NUMBER": 300,
    "LINEAR_SOLVER": "FGMRES",
    "LINEAR_SOLVER_PREC": "ILU",
    "LINEAR_SOLVER_ERROR": 0.15,
    "LINEAR_SOLVER_ITER": 6,
    "ITER": 1000,
    # The force also stands still when the linear solver stalls, but the residual then stays high.
    "CONV_FIELD": ("FORCE_X", "RMS_DENSITY"),
    "CONV_RESIDUAL_MINVAL": -5.8,
    "CONV_CAUCHY_EPS": 2e-4,
    "SCREEN_WRT_FREQ_INNER": 20,
    "OUTPUT_FILES": ["RESTART"],
    "OUTPUT_WRT_FREQ": 1_000_000,
}


class Machs(NamedTuple):
    """The Mach numbers of the tip's rotation, of the flight, and of the air that is expected through the disc."""

    tip: float
    flight: float
    disc: float


def rotor_config(machs: Machs, ducted: bool, level: int) -> Config:
    """Return the options for a mesh of unit radius."""
    options: dict[str, Any] = {**_COMMON, "MACH_MOTION": machs.tip, "ROTATION_RATE": (machs.tip * _SOUND, 0, 0)}
    # SU2 corrects the flow at a moving wall one step late. That rings, unless the steps are damped in proportion.
    options["CENTRAL_JACOBIAN_FIX_FACTOR"] = LEVELS[level].damping * machs.tip
    # The thrust swings while the wake forms, and a slower jet takes longer. A short watch would end at a turning point.
    options["CONV_CAUCHY_ELEMS"] = int(np.clip(4 * machs.tip / machs.disc, 30, 100))
    if ducted:
        # An intake without losses keeps the free stream's total state.
        heated = 1 + (GAMMA - 1) / 2 * machs.flight**2
        options["MARKER_INLET"] = ("inlet", _TEMPERATURE * heated, _PRESSURE * heated**3.5, 1, 0, 0)
        return updated({}, {**options, "MACH_NUMBER": machs.disc, "MARKER_EULER": ("blade", "hub", "outer")})
    # The far field acts as a wind tunnel's wall. It supplies the disc's extra air, so that the rest passes the disc
    # at the flight speed, as in free air.
    options["MACH_NUMBER"] = machs.flight + (machs.disc - machs.flight) / FAR_RADIUS**2
    return updated({}, {**options, "MARKER_EULER": ("blade", "hub"), "MARKER_FAR": ("inlet", "outer")})


def starting_flow(points: np.ndarray, machs: Machs, ducted: bool) -> bytes:
    """Return a restart file with the jet of momentum theory. From rest, a starting vortex would linger."""
    x, radius = points[:, 0], np.hypot(*points[:, 1:].T)
    mach = np.full(len(points), machs.disc)
    if not ducted:
        on_axis = machs.flight + (machs.disc - machs.flight) * (1 + x / np.hypot(x, 0.5))
        edge = np.minimum(np.sqrt(machs.disc / on_axis), 1.5)
        mach = machs.flight + (on_axis - machs.flight) * (1 - np.tanh((radius - edge) / 0.08)) / 2
    speed, zero = mach * np.sqrt(GAMMA), np.zeros(len(points))
    fields = {"Density": 1 + zero, "Momentum_x": speed, "Momentum_y": zero, "Momentum_z": zero}
    return solution_bytes(
        {**dict(zip("xyz", points.T, strict=True)), **fields, "Energy": 1 / (GAMMA - 1) + speed**2 / 2}
    )
