"""The leading-edge radius and the trailing-edge angle, for constraints."""

from typing import Any

import numpy as np
import openmdao.api as om
from numpy.polynomial import polynomial
from openmdao.utils import cs_safe

from ..common import COMPLEX_STEP
from .curve import arc_lengths
from .naca import naca4
from .outline import unit_outline
from .points import declare_num_points


class EdgeComp(om.ExplicitComponent):
    """The radius of the nose, and the angle between the surfaces at the tail; negative where they cross.

    Both come from the few nearest points, so bunch the points at the edges.

    Inputs
    ------
    - `coords`: Outline in Selig order.

    Outputs
    -------
    - `le_radius`: Radius at the point farthest from the trailing edge, in chords.
    - `te_angle` [deg]: Angle between the tangents at the trailing edge.

    Examples
    --------
    >>> prob = om.Problem()
    >>> edges = prob.model.add_subsystem("edges", EdgeComp(), promotes=["*"])
    >>> prob.setup()["coords"] = naca4("0012")
    >>> prob.run_model()
    >>> prob["le_radius"].round(3)  # 1.1 times the square of the thickness
    array([0.016])
    """

    def initialize(self) -> None:
        declare_num_points(self.options)

    def setup(self) -> None:
        self.add_input("coords", naca4("0012", self.options["num_points"]), desc="Outline in Selig order")
        self.add_output("le_radius", desc="Radius at the point farthest from the trailing edge, in chords")
        self.add_output("te_angle", units="deg", desc="Angle between the tangents at the trailing edge")
        self.declare_partials("*", "coords", **COMPLEX_STEP)

    def compute(self, inputs: Any, outputs: Any) -> None:
        outline = unit_outline(inputs["coords"])
        upper, lower = _tangent(outline[:3]), _tangent(outline[:-4:-1])
        outputs["le_radius"] = _nose_radius(outline)
        outputs["te_angle"] = cs_safe.arctan2(upper[0] * lower[1] - upper[1] * lower[0], upper @ lower) * 180 / np.pi


def _tangent(points: np.ndarray) -> np.ndarray:
    """Return the direction in which a parabola through three points leaves the first."""
    return np.linalg.solve(np.vander(arc_lengths(points), increasing=True), points)[1]


def _nose_radius(outline: np.ndarray) -> Any:
    """Fit the distance from the tail as a quartic in the angle about it, and take the curvature at its peak."""
    dx, dy = (outline - [1, 0]).T
    reach = np.sqrt(dx**2 + dy**2)
    nose = int(np.clip(np.argmax(reach.real), 2, len(outline) - 3))
    near = slice(nose - 2, nose + 3)
    angle = np.arctan(dy[near] / dx[near])
    if not (np.diff(angle.real) > 0).all():
        raise om.AnalysisError("The nose has too few points, or no thickness, to measure its radius.")
    quartic = np.linalg.solve(np.vander(angle - angle[2], increasing=True), reach[near])
    slope, bend = polynomial.polyder(quartic), polynomial.polyder(quartic, 2)
    peak = 0.0
    for _ in range(8):
        peak = peak - polynomial.polyval(peak, slope) / polynomial.polyval(peak, bend)
    chord = polynomial.polyval(peak, quartic)
    return chord**2 / (chord - polynomial.polyval(peak, bend))
