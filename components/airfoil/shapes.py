"""The basic airfoil shapes and their parts, under one name."""

from ..common import COMPLEX_STEP
from .cst import CSTComp, cst_modes
from .naca import NACA4Comp, naca4, with_naca_thickness
from .points import DEFAULT_NUM_POINTS, cosine_stations, declare_num_points
from .rbf import RBFShapeComp

__all__ = [
    "COMPLEX_STEP",
    "DEFAULT_NUM_POINTS",
    "CSTComp",
    "NACA4Comp",
    "RBFShapeComp",
    "cosine_stations",
    "cst_modes",
    "declare_num_points",
    "naca4",
    "with_naca_thickness",
]
