"""Rotors for the tests beside this file."""

import numpy as np
from components.analysis import analyse

from openmdao_mfego.components import ParametricPolar

SYMMETRIC = ParametricPolar(alpha_zero_lift=0, cl_max=1.2, cl_min=-1.2, cl_at_cd_min=0)
INVISCID = ParametricPolar(alpha_zero_lift=0, cl_max=5, cl_min=-5, cl_at_cd_min=0, cd_min=0, drag_curvature=0)


def propeller(stations=8, **changes):
    """Inputs of a lightly loaded propeller."""
    r = np.linspace(0.15, 0.9, stations)
    twist = np.degrees(np.arctan(45 / (200 * r)))
    return {"r": r, "chord": 0.12 - 0.08 * r, "twist": twist, "radius": 0.9, "omega": 200, "velocity": 45, **changes}


def helicopter(stations=8, **changes):
    r = np.linspace(0.4, 2, stations)
    return {"r": r, "chord": 0.12, "twist": 12 - 4 * r, "radius": 2, "omega": 100, "velocity": 0, **changes}


def run(solver, inputs, **options):
    return analyse(solver(num_stations=len(inputs["r"]), **options), **inputs)


def loads(prob):
    return np.array([prob["thrust"], prob["power"]])
