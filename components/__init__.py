"""OpenMDAO components for multi-fidelity studies."""

from .aeroelastic.aeroelastic_airfoil import AeroelasticAirfoil
from .aeroelastic.torsion_spring import TorsionSpringComp
from .airfoil.cst import CSTComp
from .airfoil.cst_fit import fit_cst
from .airfoil.curve import repanel
from .airfoil.edges import EdgeComp
from .airfoil.flap import FlapComp
from .airfoil.formats.coordinates import read_airfoil, write_airfoil
from .airfoil.modal import ModalShapeComp
from .airfoil.naca import NACA4Comp, naca4
from .airfoil.panel import PanelComp
from .airfoil.rbf import RBFShapeComp
from .airfoil.sections import mh114, naca5
from .airfoil.thickness import ThicknessComp
from .airfoil.thickness_scaling import ThicknessScalingComp
from .airfoil.thin_airfoil import ThinAirfoilComp
from .airfoil.xfoil import XfoilComp
from .fidelity_switch import FidelitySwitch
from .rotor.bemt import BEMTComp
from .rotor.formats.polars import read_polar, write_polar
from .rotor.formats.rotors import read_blade, read_rotor, write_rotor
from .rotor.multi_reynolds_polar import MultiReynoldsPolar
from .rotor.parametric_polar import ParametricPolar
from .rotor.qprop_polar import QpropPolar
from .rotor.rotor import Rotor
from .rotor.shapes import ModalBladeComp, TipTwistBladeComp
from .rotor.table_polar import TablePolar
from .rotor.trim import TrimmedRotor
from .rotor.xfoil_polar import xfoil_polar
from .rotor.xrotor import XrotorComp
from .su2.airfoil_comp import SU2AirfoilComp
from .su2.rotor.rotor_comp import SU2RotorComp
from .su2.su2_comp import SU2Comp
from .surrogate.meta_model import MetaModelSurrogate
from .surrogate.multi_fidelity import MultiFidelitySurrogateComp
from .surrogate.multi_response import MultiResponseSurrogateComp
from .uncertainty_comp import UncertaintyComp

__all__ = [
    "AeroelasticAirfoil",
    "BEMTComp",
    "CSTComp",
    "EdgeComp",
    "FidelitySwitch",
    "FlapComp",
    "MetaModelSurrogate",
    "ModalBladeComp",
    "ModalShapeComp",
    "MultiFidelitySurrogateComp",
    "MultiResponseSurrogateComp",
    "MultiReynoldsPolar",
    "NACA4Comp",
    "PanelComp",
    "ParametricPolar",
    "QpropPolar",
    "RBFShapeComp",
    "Rotor",
    "SU2AirfoilComp",
    "SU2Comp",
    "SU2RotorComp",
    "TablePolar",
    "ThicknessComp",
    "ThicknessScalingComp",
    "ThinAirfoilComp",
    "TipTwistBladeComp",
    "TorsionSpringComp",
    "TrimmedRotor",
    "UncertaintyComp",
    "XfoilComp",
    "XrotorComp",
    "fit_cst",
    "mh114",
    "naca4",
    "naca5",
    "read_airfoil",
    "read_blade",
    "read_polar",
    "read_rotor",
    "repanel",
    "write_airfoil",
    "write_polar",
    "write_rotor",
    "xfoil_polar",
]
