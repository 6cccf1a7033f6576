"""Scale an airfoil to a given thickness."""

from typing import Any

import numpy as np
import openmdao.api as om

from ..common import COMPLEX_STEP
from .naca import naca4
from .outline import max_thickness, surface_heights, unit_outline
from .points import declare_num_points


class ThicknessScalingComp(om.ExplicitComponent):
    """Scales `unscaled_coords` about its mean line, so that its greatest thickness is `target_thickness`.

    That meets an equality constraint on the thickness by construction, and keeps the camber.

    Inputs
    ------
    - `unscaled_coords`: Outline in Selig order.
    - `target_thickness`: Greatest thickness, in chords.

    Outputs
    -------
    - `coords`: Outline in Selig order, at unit chord.

    Examples
    --------
    >>> prob = om.Problem()
    >>> scaling = prob.model.add_subsystem("scaling", ThicknessScalingComp(), promotes=["*"])
    >>> prob.setup()["unscaled_coords"], prob["target_thickness"] = naca4("0012"), 0.09
    >>> prob.run_model()
    >>> np.allclose(prob["coords"], naca4("0009"), atol=1e-4)
    True
    """

    def initialize(self) -> None:
        declare_num_points(self.options)

    def setup(self) -> None:
        outline = naca4("0012", self.options["num_points"])
        self.add_input("unscaled_coords", outline, desc="Outline in Selig order")
        self.add_input("target_thickness", 0.12, desc="Greatest thickness, in chords")
        self.add_output("coords", outline, desc="Outline in Selig order, at unit chord")
        self.declare_partials("coords", "*", **COMPLEX_STEP)

    def compute(self, inputs: Any, outputs: Any) -> None:
        outline, target = unit_outline(inputs["unscaled_coords"]), inputs["target_thickness"][0]
        if outline.shape != outputs["coords"].shape:
            raise om.AnalysisError("unscaled_coords repeats a point. Pass it through repanel().")
        if not target.real > 0:
            raise om.AnalysisError(f"target_thickness must be positive, not {target.real:g}.")
        if max_thickness(outline.real) < 1e-6:
            raise om.AnalysisError("unscaled_coords has no thickness to scale.")
        x = outline[:, 0]
        # Over the root of x a round nose is smooth.
        root = np.sqrt(np.where(x.real > 1e-14, x, 0))
        mean = sum(surface_heights(np.column_stack([root, outline[:, 1]]), root)) / 2
        # The second pass removes what interpolation leaves.
        for _ in range(2):
            outline = np.column_stack([x, mean + (outline[:, 1] - mean) * target / max_thickness(outline)])
        outputs["coords"] = outline
