"""The SU2 configuration for an airfoil."""

from typing import Any

import numpy as np

from ..airfoil.panel import potential_lift
from .airfoil_mesh import FAR_MARKER
from .config import Config, updated

# The compressible solver grows stiff and inexact towards rest.
LEAST_MACH = 0.1

_COMMON = {
    "MESH_FILENAME": "mesh.su2",
    "FREESTREAM_TEMPERATURE": 288.15,
    "REF_DIMENSIONALIZATION": "FREESTREAM_PRESS_EQ_ONE",
    "REF_ORIGIN_MOMENT_X": 0.25,
    "REF_ORIGIN_MOMENT_Y": 0,
    "REF_ORIGIN_MOMENT_Z": 0,
    "REF_LENGTH": 1,
    "REF_AREA": 1,
    "MARKER_FAR": [FAR_MARKER],
    "NUM_METHOD_GRAD": "WEIGHTED_LEAST_SQUARES",
    "TIME_DISCRE_FLOW": "EULER_IMPLICIT",
    "CFL_NUMBER": 20,
    "CFL_ADAPT": True,
    "CFL_ADAPT_PARAM": (0.5, 1.2, 10, 1000, 0.5),
    "LINEAR_SOLVER": "FGMRES",
    "LINEAR_SOLVER_PREC": "ILU",
    "LINEAR_SOLVER_ERROR": 0.05,
    "LINEAR_SOLVER_ITER": 10,
    "ITER": 800,
    "CONV_FIELD": ("LIFT", "DRAG"),
    "CONV_CAUCHY_ELEMS": 20,
    "CONV_CAUCHY_EPS": 2e-6,
    "CONV_STARTITER": 10,
    "SCREEN_WRT_FREQ_INNER": 50,
    "OUTPUT_FILES": ["RESTART"],
    "OUTPUT_WRT_FREQ": 1_000_000,
}
_EULER = {
    "SOLVER": "EULER",
    "FREESTREAM_PRESSURE": 101325,
    "CONV_NUM_METHOD_FLOW": "JST",
    "MUSCL_FLOW": False,
    "JST_SENSOR_COEFF": (0.5, 0.02),
    "CENTRAL_JACOBIAN_FIX_FACTOR": 2,
}
_RANS = {
    "SOLVER": "RANS",
    "REYNOLDS_LENGTH": 1,
    # Plain Roe nearly doubles the drag of a slow flow on a coarse mesh.
    "CONV_NUM_METHOD_FLOW": "L2ROE",
    "MUSCL_FLOW": True,
    "NUM_METHOD_GRAD_RECON": "LEAST_SQUARES",
    "SLOPE_LIMITER_FLOW": "VENKATAKRISHNAN_WANG",
    "VENKAT_LIMITER_COEFF": 0.1,
    "CONV_NUM_METHOD_TURB": "SCALAR_UPWIND",
    "MUSCL_TURB": False,
    "TIME_DISCRE_TURB": "EULER_IMPLICIT",
}
# These change the way to the solution, not the solution.
GENTLER_NUMERICS = {"CFL_NUMBER": 5, "CFL_ADAPT_PARAM": (0.5, 1.05, 2, 60, 0.5), "ITER": 3000}


def airfoil_config(flow: str, walls: list[str], mach: float, reynolds: float) -> Config:
    """Return everything but the angle. `walls` names the markers of the elements."""
    options: dict[str, Any] = {**_COMMON, "MACH_NUMBER": mach, "MARKER_MONITORING": walls, "MARKER_PLOTTING": walls}
    if flow == "euler":
        return updated({}, {**_EULER, **options, "MARKER_EULER": walls})
    options |= {"KIND_TURB_MODEL": flow.upper(), "REYNOLDS_NUMBER": reynolds}
    return updated({}, {**_RANS, **options, "MARKER_HEATFLUX": [item for wall in walls for item in (wall, 0)]})


def given_lift(lift: float, elements: list[np.ndarray], mach: float) -> dict[str, Any]:
    """Return the options that make SU2 find the angle, starting from that of potential flow."""
    level, tilted = (potential_lift(elements, angle) / np.sqrt(1 - mach**2) for angle in (0.0, 1.0))
    slope = tilted - level
    return {
        "FIXED_CL_MODE": True,
        "TARGET_CL": lift,
        "AOA": np.clip((lift - level) / slope, -20, 20),
        "DCL_DALPHA": slope,
        "UPDATE_AOA_ITER_LIMIT": 30,
        "ITER_DCL_DALPHA": 0,
        # SU2 holds the lift to half of this as well.
        "CONV_CAUCHY_EPS": 1e-5,
    }
