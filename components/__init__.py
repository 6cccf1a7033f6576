"""OpenMDAO components for multi-fidelity studies."""

from .aeroelastic.aeroelastic_airfoil import AeroelasticAirfoil
from .aeroelastic.torsion_spring import TorsionSpringComp
from .airfoil.panel import PanelComp
from .airfoil.shapes import CSTComp, NACA4Comp, RBFShapeComp, naca4
from .airfoil.thickness import ThicknessComp
from .airfoil.thin_airfoil import ThinAirfoilComp
from .airfoil.xfoil import XfoilComp
from .fidelity_switch import FidelitySwitch
from .rotor.bemt import BEMTComp
from .rotor.files import read_blade, read_polar
from .rotor.parametric_polar import ParametricPolar
from .rotor.shapes import ModalBladeComp, TipTwistBladeComp
from .rotor.table_polar import TablePolar
from .rotor.trim import TrimmedRotor
from .rotor.xfoil_polar import xfoil_polar
from .rotor.xrotor import XrotorComp

__all__ = [
    "AeroelasticAirfoil",
    "BEMTComp",
    "CSTComp",
    "FidelitySwitch",
    "ModalBladeComp",
    "NACA4Comp",
    "PanelComp",
    "ParametricPolar",
    "RBFShapeComp",
    "TablePolar",
    "ThicknessComp",
    "ThinAirfoilComp",
    "TipTwistBladeComp",
    "TorsionSpringComp",
    "TrimmedRotor",
    "XfoilComp",
    "XrotorComp",
    "naca4",
    "read_blade",
    "read_polar",
    "xfoil_polar",
]
