"""What makes the airfoil solvers interchangeable."""

from typing import Any

import numpy as np
import openmdao.api as om

from ..common import refuse_non_finite
from .naca import naca4
from .outline import refuse_crossed, unit_outline
from .points import declare_num_points


class AirfoilSolver(om.ExplicitComponent):
    """Base of the airfoil solvers: their variables, and the checks on their inputs."""

    #: The least change of angle, in degrees, that stands out from the solver's noise.
    angle_resolution = 1e-7

    def initialize(self) -> None:
        declare_num_points(self.options)

    def setup(self) -> None:
        self.add_input("coords", naca4("0012", self.options["num_points"]), desc="Outline in Selig order")
        self._add_operating_point()
        self.add_input("reynolds", 1e6, desc="Reynolds number on the chord")
        self.add_input("mach", 0.0, desc="Free-stream Mach number")
        self.add_output("cl", 0.0, desc="Lift coefficient")
        self.add_output("cd", 0.0, desc="Drag coefficient")
        self.add_output("cm", 0.0, desc="Moment coefficient about the quarter chord, nose up positive")

    def _declare_given(self) -> None:
        """Declare the option of a solver that can find the angle for a given lift."""
        self.options.declare(
            "given", "alpha", values=("alpha", "cl"), desc="With 'cl', the input is cl_target and alpha is an output."
        )

    def _target_name(self) -> str:
        """Return the input that sets the operating point."""
        return "cl_target" if "given" in self.options and self.options["given"] == "cl" else "alpha"

    def _add_operating_point(self) -> None:
        add_alpha = self.add_input
        if self._target_name() == "cl_target":
            self.add_input("cl_target", 0.5, desc="Lift coefficient to reach")
            add_alpha = self.add_output
        add_alpha("alpha", 0.0, units="deg", desc="Angle of attack, from the x axis")

    def _checked_outline(self, inputs: Any) -> np.ndarray:
        """Return the unit outline, or raise AnalysisError for inputs that no subsonic solver can take."""
        refuse_non_finite(inputs)
        mach, reynolds = inputs["mach"][0].real, inputs["reynolds"][0].real
        if not 0 <= mach < 1:
            raise om.AnalysisError(f"mach must be at least 0 and below 1, not {mach:g}.")
        if reynolds <= 1:
            raise om.AnalysisError(f"reynolds must be above 1, not {reynolds:g}.")
        outline = unit_outline(inputs["coords"])
        refuse_crossed(outline)
        return outline


def turbulent_friction(reynolds: Any) -> Any:
    """Return the friction coefficient of one side of a turbulent flat plate (Prandtl and Schlichting)."""
    return 0.455 / np.log10(reynolds) ** 2.58
