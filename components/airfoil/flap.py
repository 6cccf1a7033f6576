"""Place a flap or a slat."""

from typing import Any

import numpy as np
import openmdao.api as om

from openmdao_mfego import _citations

from ..common import COMPLEX_STEP
from .naca import naca4
from .points import as_outline, declare_num_points
from .polygons import encloses


class FlapComp(om.ExplicitComponent):
    """Turns an element about its hinge, then moves it, and measures the slot that it leaves.

    `gap` is the distance from the trailing edge of `coords` to the flap, negative from inside it.
    `overlap` is how far the flap's nose lies ahead of that edge.

    Inputs
    ------
    - `coords`: Outline of the main element.
    - `deflection` [deg]: Turn from the baseline, trailing edge down positive.
    - `dx`: Movement aft, in chords.
    - `dy`: Movement up, in chords.

    Outputs
    -------
    - `flap_coords`: Outline of the flap, in place.
    - `gap`: Width of the slot, in chords.
    - `overlap`: Distance of the flap's nose ahead of the main trailing edge, in chords.

    Examples
    --------
    >>> prob = om.Problem()
    >>> flap = FlapComp(baseline=0.3 * naca4("0012") + [1.0, -0.05])
    >>> flap = prob.model.add_subsystem("flap", flap, promotes=["*"])
    >>> prob.setup()["coords"], prob["dx"] = naca4("0012"), -0.02
    >>> prob.run_model()
    >>> prob["overlap"].round(3)
    array([0.02])

    References
    ----------
    Park, dissertation, 2019, section 5.2.
    """

    def initialize(self) -> None:
        declare_num_points(self.options)
        self.options.declare("baseline", desc="The (m, 2) outline of the flap, in place beside the main element.")
        self.options.declare("hinge", None, desc="The (x, y) about which it turns; by default its foremost point.")
        self.cite = _citations.PARK

    def setup(self) -> None:
        self._baseline = as_outline(self.options["baseline"], f"{self.msginfo}: baseline")
        hinge = self.options["hinge"]
        self._hinge = self._baseline[np.argmin(self._baseline[:, 0])] if hinge is None else np.array(hinge, float)
        if self._hinge.shape != (2,):
            raise ValueError(f"{self.msginfo}: hinge must be one (x, y) pair.")
        self.add_input("coords", naca4("0012", self.options["num_points"]), desc="Outline of the main element")
        self.add_input("deflection", 0.0, units="deg", desc="Turn from the baseline, trailing edge down positive")
        self.add_input("dx", 0.0, desc="Movement aft, in chords")
        self.add_input("dy", 0.0, desc="Movement up, in chords")
        self.add_output("flap_coords", self._baseline, desc="Outline of the flap, in place")
        self.add_output("gap", 0.0, desc="Width of the slot, in chords")
        self.add_output("overlap", 0.0, desc="Distance of the flap's nose ahead of the main trailing edge, in chords")
        self.declare_partials("flap_coords", ["deflection", "dx", "dy"], **COMPLEX_STEP)
        self.declare_partials("gap", "*", **COMPLEX_STEP)
        self.declare_partials("overlap", ["coords", "deflection", "dx"], **COMPLEX_STEP)

    def compute(self, inputs: Any, outputs: Any) -> None:
        angle = inputs["deflection"][0] * np.pi / 180
        turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
        flap = (self._baseline - self._hinge) @ turn + self._hinge + np.r_[inputs["dx"], inputs["dy"]]
        edge = (inputs["coords"][0] + inputs["coords"][-1]) / 2
        outputs["flap_coords"] = flap
        outputs["gap"] = _signed_distance(edge, flap)
        outputs["overlap"] = edge[0] - flap[np.argmin(flap.real[:, 0]), 0]


def _signed_distance(point: np.ndarray, outline: np.ndarray) -> Any:
    sides = np.roll(outline, -1, axis=0) - outline
    share = ((point - outline) * sides).sum(axis=1) / ((sides**2).sum(axis=1) + 1e-30)
    share = np.where(share.real < 0, 0, np.where(share.real > 1, 1, share))
    squares = ((point - outline - share[:, None] * sides) ** 2).sum(axis=1)
    inside = encloses(outline.real @ [1, 1j], point.real @ [1, 1j])
    return np.sqrt(squares[np.argmin(squares.real)]) * (-1 if inside else 1)
