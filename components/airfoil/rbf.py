"""Deform an airfoil with radial basis functions."""

from typing import Any

import numpy as np
import openmdao.api as om

from openmdao_mfego import _citations

from ..common import COMPLEX_STEP
from .points import declare_num_points
from .sections import baseline_outline


class RBFShapeComp(om.ExplicitComponent):
    """A baseline airfoil deformed by moving control points, by default its two edges.

    Each control point moves by exactly (dx, dy) and takes its surroundings along, by a Gaussian
    whose standard deviation is its `radius`.

    Inputs
    ------
    - `dx`: Movement of each control point in x, in chords.
    - `dy`: Movement of each control point in y, in chords.
    - `radius`: Radius of influence, in chords.

    Outputs
    -------
    - `coords`: Outline in Selig order.

    Examples
    --------
    >>> prob = om.Problem()
    >>> shape = prob.model.add_subsystem("shape", RBFShapeComp(baseline="0012"), promotes=["*"])
    >>> prob.setup()["dy"] = [0.0, -0.02]  # lower the tail
    >>> prob.run_model()
    >>> prob["coords"][0].round(2)
    array([ 1.  , -0.02])

    References
    ----------
    Park, dissertation, 2019, section 5.1.
    """

    def initialize(self) -> None:
        declare_num_points(self.options)
        self.options.declare(
            "baseline", "0012", desc="'mh114', a NACA designation, or an outline of num_points points."
        )
        self.options.declare("control_points", ((0.0, 0.0), (1.0, 0.0)), desc="The (x, y) of each point.")
        self.cite = _citations.PARK

    def setup(self) -> None:
        self._baseline = baseline_outline(self.options["baseline"], self.options["num_points"], self.msginfo)
        controls = np.array(self.options["control_points"], float)
        if controls.ndim != 2 or controls.shape[1] != 2 or len(np.unique(controls, axis=0)) < len(controls):
            raise ValueError(f"{self.msginfo}: control_points must be distinct (x, y) pairs.")
        self._among_controls = ((controls[:, None] - controls) ** 2).sum(axis=2)
        self._to_controls = ((self._baseline[:, None] - controls) ** 2).sum(axis=2)

        self.add_input("dx", np.zeros(len(controls)), desc="Movement of each control point in x, in chords")
        self.add_input("dy", np.zeros(len(controls)), desc="Movement of each control point in y, in chords")
        self.add_input("radius", np.full(len(controls), 0.3), desc="Radius of influence, in chords")
        self.add_output("coords", self._baseline, desc="Outline in Selig order")
        self.declare_partials("coords", "*", **COMPLEX_STEP)

    def compute(self, inputs: Any, outputs: Any) -> None:
        radius = inputs["radius"]
        if not (radius.real > 0).all():
            raise om.AnalysisError(f"Every radius must be positive, not {radius.real}.")
        movement = np.column_stack([inputs["dx"], inputs["dy"]])
        weights = np.linalg.solve(np.exp(-self._among_controls / (2 * radius**2)), movement)
        outputs["coords"] = self._baseline + np.exp(-self._to_controls / (2 * radius**2)) @ weights
