"""Extend a table of lift and drag to every angle of attack.

References
----------
Viterna and Corrigan, "Fixed pitch rotor performance of large horizontal axis wind turbines", 1982.
"""

from typing import NamedTuple

import numpy as np

from .polar import plate_drag, plate_lift
from .smooth import wrapped

# No section stalls sooner than this from zero lift, so a table that ends sooner is continued straight.
SURELY_ATTACHED = np.radians(8)
_EXTENSION_STEP = np.radians(2.5)


class AttachedFlow(NamedTuple):
    """A section between its two stalls. The lift `slope` is per radian."""

    slope: float
    cd_min: float
    cl_at_cd_min: float


def extended(incidence: np.ndarray, cl: np.ndarray, cd: np.ndarray, flow: AttachedFlow) -> np.ndarray:
    """Return (3, n) radians from zero lift, cl and cd that go once round the circle, and a little further."""
    rows = np.array([incidence, cl, cd])
    rows = np.hstack([_beyond(rows[:, 0], -1, flow)[:, ::-1], rows, _beyond(rows[:, -1], 1, flow)])
    # The given rows decide wherever the two ends overlap.
    given = np.isin(rows[0], incidence)
    clear = np.abs(wrapped(rows[0] - (incidence[0] + incidence[-1]) / 2)) > np.ptp(incidence) / 2 + 1e-3
    return periodic(rows[:, given | clear])


def periodic(rows: np.ndarray) -> np.ndarray:
    """Return (3, n) rows with each direction once, and a few repeated a turn earlier and later."""
    rows = np.array([wrapped(rows[0]), *rows[1:]])
    rows = rows[:, np.unique(rows[0].round(9), return_index=True)[1]]
    rows = rows[:, rows[0] < rows[0, 0] + 2 * np.pi - 1e-6]
    turn = np.array([[2 * np.pi], [0], [0]])
    return np.hstack([rows[:, -3:] - turn, rows, rows[:, :3] + turn])


def _beyond(end: np.ndarray, side: int, flow: AttachedFlow) -> np.ndarray:
    """Return rows that lead outwards from one end of the table to reversed flow."""
    stall, cl, cd = end
    straight = np.empty((3, 0))
    if side * stall < SURELY_ATTACHED - 1e-3:
        angles = np.linspace(stall, side * SURELY_ATTACHED, 5)[1:]
        lift = cl + flow.slope * (angles - stall)
        growth = (lift - flow.cl_at_cd_min) ** 2 - (cl - flow.cl_at_cd_min) ** 2
        straight = np.array([angles, lift, cd + flow.cd_min * np.maximum(growth, 0)])
        stall, cl, cd = straight[:, -1]
    angles = side * np.arange(np.pi, side * stall + _EXTENSION_STEP / 2, -_EXTENSION_STEP)[::-1]
    lift, drag = plate_lift(angles), plate_drag(angles, flow.cd_min)
    near = np.abs(angles) < np.pi / 2
    fading = np.cos(angles[near]) / np.cos(stall)
    lift[near] += (cl - plate_lift(stall)) * fading**2 * np.sin(stall) / np.sin(angles[near])
    drag[near] += (cd - plate_drag(stall, flow.cd_min)) * fading
    return np.hstack([straight, [angles, lift, drag]])
