"""OpenMDAO components for multi-fidelity studies."""

from .aeroelastic.aeroelastic_airfoil import AeroelasticAirfoil
from .aeroelastic.torsion_spring import TorsionSpringComp
from .airfoil.panel import PanelComp
from .airfoil.shapes import CSTComp, NACA4Comp, RBFShapeComp, naca4
from .airfoil.thickness import ThicknessComp
from .airfoil.thin_airfoil import ThinAirfoilComp
from .airfoil.xfoil import XfoilComp
from .fidelity_switch import FidelitySwitch

__all__ = [
    "AeroelasticAirfoil",
    "CSTComp",
    "FidelitySwitch",
    "NACA4Comp",
    "PanelComp",
    "RBFShapeComp",
    "ThicknessComp",
    "ThinAirfoilComp",
    "TorsionSpringComp",
    "XfoilComp",
    "naca4",
]
