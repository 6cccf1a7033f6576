"""Thin-airfoil theory."""

from typing import Any

import numpy as np

from ..common import COMPLEX_STEP
from .outline import max_thickness, surface_heights
from .solver import AirfoilSolver, turbulent_friction

# Midpoint rule in Glauert's angle. Finer stations would resolve only the noise in a file's last digits.
_ANGLES = (np.arange(32) + 0.5) * np.pi / 32
_STATIONS = (1 - np.cos(_ANGLES)) / 2


class ThinAirfoilComp(AirfoilSolver):
    """Lift and moment of the mean line, with the Prandtl-Glauert correction. It never stalls.

    `cd` is an estimate: turbulent flat-plate friction times Hoerner's factor for thickness.

    Inputs
    ------
    - `coords`: Outline in Selig order.
    - `alpha` [deg]: Angle of attack, from the x axis.
    - `reynolds`: Reynolds number on the chord.
    - `mach`: Free-stream Mach number.

    Outputs
    -------
    - `cl`: Lift coefficient.
    - `cd`: Drag coefficient.
    - `cm`: Moment coefficient about the quarter chord, nose up positive.

    Examples
    --------
    >>> prob = om.Problem()
    >>> aero = prob.model.add_subsystem("aero", ThinAirfoilComp(), promotes=["*"])
    >>> prob.setup()["coords"], prob["alpha"], prob["mach"] = naca4("0012"), 5.0, 0.0
    >>> prob.run_model()
    >>> prob["cl"].round(3)  # 2 pi for each radian
    array([0.548])

    References
    ----------
    Glauert, "The Elements of Aerofoil and Airscrew Theory", 1926, chapter 7.
    Hoerner, "Fluid-Dynamic Drag", 1965, chapter 6.
    """

    def setup_partials(self) -> None:
        self.declare_partials(["cl", "cm"], ["coords", "mach"], **COMPLEX_STEP)
        self.declare_partials("cl", "alpha", **COMPLEX_STEP)
        self.declare_partials("cd", ["coords", "reynolds"], **COMPLEX_STEP)

    def compute(self, inputs: Any, outputs: Any) -> None:
        outline = self._checked_outline(inputs)
        camber = sum(surface_heights(outline, _STATIONS)) / 2
        # Glauert's integrals over the slope, taken by parts; the mean line ends at y = 0.
        zero_lift_angle = -np.mean(camber / (1 - _STATIONS))
        moment = np.pi * np.mean(camber * (2 - 4 * _STATIONS - 0.5 / (1 - _STATIONS)))
        beta = np.sqrt(1 - inputs["mach"] ** 2)
        thickness = max_thickness(outline)
        outputs["cl"] = 2 * np.pi * (inputs["alpha"] * np.pi / 180 - zero_lift_angle) / beta
        outputs["cm"] = moment / beta
        outputs["cd"] = 2 * turbulent_friction(inputs["reynolds"]) * (1 + 2 * thickness + 60 * thickness**4)
