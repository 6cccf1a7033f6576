"""A rotor's loads, from the circulation and inflow of the Euler flow and the polar's drag and stall."""

from typing import Any

import numpy as np
from openmdao.api import AnalysisError

from ...rotor.solver import element_loads, with_totals
from .estimate import Estimate
from .inflow import Inflow

# The share of the lift by which the result may depart from the Euler flow, and a cl too small to judge that by.
_MOST_DEPARTURE, _SMALL_CL = 0.25, 0.2


def rotor_loads(estimate: Estimate, solved: Inflow) -> dict[str, Any]:
    """Return the totals and the distributions over the elements."""
    blade = estimate.blade
    circulation, axial, swirl = (
        estimate.sound * np.interp(blade.r / blade.radius, solved.radii, each) for each in solved[1:]
    )
    circulation = circulation * blade.radius
    meshed = blade.omega * blade.r - swirl + 1j * axial
    inviscid_cl = 2 * circulation / (abs(meshed) * blade.chord)

    # By Kelvin's theorem the blades meet half the swirl of their own circulation. Any more is the mesh's error.
    relative = blade.omega * blade.r - estimate.num_blades * circulation / (4 * np.pi * blade.r) + 1j * axial
    regained = np.angle(meshed / relative)
    # Part of the angle that this gives back is lost again, to the inflow that the added lift draws.
    drawn = estimate.inflow_at(blade.pitch + regained) - estimate.inflow
    inflow, speed = np.angle(relative) + drawn, abs(relative)
    alpha = estimate.alpha + (inviscid_cl - estimate.cl) / estimate.inviscid_slope + regained - drawn
    cl, cd = estimate.coefficients(alpha, speed)
    _refuse_departure(cl * speed**2, inviscid_cl * abs(meshed) ** 2, speed, blade.chord * blade.width)

    found = element_loads(blade, estimate.num_blades, inflow, speed, cl, cd)
    found["section_alpha"] = np.degrees(alpha)
    return with_totals(blade, found, estimate.annuli.duct_thrust(inflow, speed))


def _refuse_departure(lift: np.ndarray, inviscid: np.ndarray, speed: np.ndarray, area: np.ndarray) -> None:
    scale = (np.maximum(abs(lift), _SMALL_CL * speed**2) * area).sum()
    departure = abs(((lift - inviscid) * area).sum()) / scale
    if not departure <= _MOST_DEPARTURE:
        raise AnalysisError(
            f"The lift differs by {departure:.0%} from that of the Euler flow, so its wake is not this rotor's. "
            "Either the blades stall where momentum theory does not expect it, or mesh_level is too low for the wake."
        )
