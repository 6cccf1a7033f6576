"""Korondi's modal shapes."""

from typing import Any

import numpy as np
import openmdao.api as om

from openmdao_mfego import _citations

from .outline import unit_outline
from .points import declare_num_points
from .sections import baseline_outline


class ModalShapeComp(om.ExplicitComponent):
    """A baseline airfoil plus modes: thickness, camber, then a Hicks-Henne bump above and one below at each peak.

    A weight is the greatest change that its mode makes, in chords: of the thickness, of the camber,
    or outwards of one surface. The source shows its modes only as a figure, so the formulas are ours.

    Inputs
    ------
    - `weights`: Weight of each mode, in chords.
    - `deviations`: Added to the weights, as for errors of manufacture.

    Outputs
    -------
    - `coords`: Outline in Selig order.

    Examples
    --------
    >>> prob = om.Problem()
    >>> shape = prob.model.add_subsystem("shape", ModalShapeComp(baseline="0012"), promotes=["*"])
    >>> prob.setup().set_val("weights", 0.02, indices=[0])  # thicker by 2 % of the chord
    >>> prob.run_model()
    >>> print(np.ptp(prob["coords"][:, 1]).round(2))
    0.14

    References
    ----------
    Korondi, dissertation, 2020, section 6.3.1.
    Hicks and Henne, "Wing design by numerical optimization", Journal of Aircraft 15, 1978.
    """

    def initialize(self) -> None:
        declare_num_points(self.options)
        self.options.declare(
            "baseline", "mh114", desc="'mh114', a NACA designation, or an outline of num_points points."
        )
        self.options.declare("peaks", (0.15, 0.5, 0.85), desc="The x/c at which the bumps peak.")
        self.cite = _citations.KORONDI + _citations.HICKS_HENNE

    def setup(self) -> None:
        baseline = baseline_outline(self.options["baseline"], self.options["num_points"], self.msginfo)
        peaks = np.array(self.options["peaks"], float).ravel()
        if not ((peaks > 0) & (peaks < 1)).all():
            raise ValueError(f"{self.msginfo}: peaks must lie between 0 and 1.")
        self._baseline = unit_outline(baseline)
        if self._baseline.shape != baseline.shape:
            raise ValueError(f"{self.msginfo}: baseline repeats a point. Pass it through repanel().")
        self._modes = _modes(self._baseline, peaks)
        none = np.zeros(self._modes.shape[1])
        self.add_input("weights", none, desc="Weight of each mode, in chords")
        self.add_input("deviations", none, desc="Added to the weights, as for errors of manufacture")
        self.add_output("coords", self._baseline, desc="Outline in Selig order")
        rows, cols = np.nonzero(self._modes)
        self.declare_partials("coords", "*", rows=2 * rows + 1, cols=cols, val=self._modes[rows, cols])

    def compute(self, inputs: Any, outputs: Any) -> None:
        rise = self._modes @ (inputs["weights"] + inputs["deviations"])
        outputs["coords"] = self._baseline + np.outer(rise, [0, 1])


def hicks_henne(x: np.ndarray, peak: float) -> np.ndarray:
    """Return a bump of height 1 at `peak` that vanishes at x = 0 and 1. The power, its width, is our choice."""
    return np.sin(np.pi * x ** (np.log(0.5) / np.log(peak))) ** 3


def _modes(outline: np.ndarray, peaks: np.ndarray) -> np.ndarray:
    x = np.clip(outline[:, 0], 0, 1)
    side = np.where(np.arange(len(x)) <= np.argmin(x), 1, -1)
    thickness = side * np.sqrt(x) * (1 - x) * np.sqrt(27) / 4
    bumps = [hicks_henne(x, peak) for peak in peaks]
    return np.column_stack([thickness, 4 * x * (1 - x), *(s * bump * (side == s) for bump in bumps for s in (1, -1))])
