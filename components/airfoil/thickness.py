"""Airfoil thickness, for constraints."""

from typing import Any

import numpy as np
import openmdao.api as om

from ..common import COMPLEX_STEP
from .naca import naca4
from .outline import max_thickness, thickness_at, unit_outline
from .points import declare_num_points


class ThicknessComp(om.ExplicitComponent):
    """Thickness over chord at given stations and at its maximum; negative where the surfaces cross.

    Inputs
    ------
    - `coords`: Outline in Selig order.

    Outputs
    -------
    - `thickness`: Thickness at the stations, in chords.
    - `max_thickness`: Greatest thickness, in chords.

    Examples
    --------
    >>> prob = om.Problem()
    >>> section = prob.model.add_subsystem("section", ThicknessComp(stations=[0.5]), promotes=["*"])
    >>> prob.setup()["coords"] = naca4("0012")
    >>> prob.run_model()
    >>> prob["max_thickness"].round(3), prob["thickness"].round(3)
    (array([0.12]), array([0.106]))
    """

    def initialize(self) -> None:
        declare_num_points(self.options)
        self.options.declare("stations", (0.75,), desc="Fractions of the chord at which to measure.")

    def setup(self) -> None:
        self._stations = np.array(self.options["stations"], float).ravel()
        if not self._stations.size or not ((self._stations >= 0) & (self._stations <= 1)).all():
            raise ValueError(f"{self.msginfo}: stations must be fractions of the chord, from 0 to 1.")
        self.add_input("coords", naca4("0012", self.options["num_points"]), desc="Outline in Selig order")
        self.add_output("thickness", shape=self._stations.shape, desc="Thickness at the stations, in chords")
        self.add_output("max_thickness", desc="Greatest thickness, in chords")
        self.declare_partials("*", "coords", **COMPLEX_STEP)

    def compute(self, inputs: Any, outputs: Any) -> None:
        outline = unit_outline(inputs["coords"])
        outputs["thickness"] = thickness_at(outline, self._stations)
        outputs["max_thickness"] = max_thickness(outline)
