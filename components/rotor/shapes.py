"""Blades from a few design variables."""

from typing import Any

import numpy as np
import openmdao.api as om

from openmdao_mfego import _citations

from ..airfoil.modal import hicks_henne
from ..common import COMPLEX_STEP
from .solver import declare_num_stations

_SPLINE_START = 0.75


class _BladeShape(om.ExplicitComponent):
    """Gives the stations of a rotor solver."""

    def initialize(self) -> None:
        declare_num_stations(self.options)
        self.options.declare("hub_ratio", 0.2, types=(int, float), lower=0, upper=0.7, desc="r/R of the first station.")

    def setup(self) -> None:
        count = self.options["num_stations"]
        self.add_input("radius", 1.0, units="m", desc="Radius of the tip")
        self.add_output("r", np.ones(count), units="m", desc="Radius of each station")
        self.add_output("chord", np.ones(count), units="m", desc="Chord at each station")
        self.add_output("twist", np.ones(count), units="deg", desc="From the plane of rotation")
        self.declare_partials("r", "radius", **COMPLEX_STEP)

    def _positions(self, span: np.ndarray) -> np.ndarray:
        """Return r/R at fractions of the way from root to tip."""
        return self.options["hub_ratio"] + (1 - self.options["hub_ratio"]) * span


class ModalBladeComp(_BladeShape):
    """Chord and twist as sums of five modes each.

    The five values are the one at the tip, the one at the root, and the heights of three bumps on the
    straight line between them: a parabola, and Hicks-Henne bumps 80 % and 30 % of the way to the tip.
    The source does not give their width.

    Inputs
    ------
    - `radius` [m]: Radius of the tip.
    - `chord_modes` [m]: Tip, root, and bumps at 50, 80 and 30 % of the span.
    - `twist_modes` [deg]: Tip, root, and bumps at 50, 80 and 30 % of the span.

    Outputs
    -------
    - `r` [m]: Radius of each station.
    - `chord` [m]: Chord at each station.
    - `twist` [deg]: From the plane of rotation.

    Examples
    --------
    >>> prob = om.Problem()
    >>> blade = prob.model.add_subsystem("blade", ModalBladeComp(), promotes=["*"])
    >>> prob.setup()["twist_modes"] = [15, 45, 0, 0, 0]
    >>> prob.run_model()
    >>> prob["twist"][[0, -1]].round(1)
    array([45., 15.])

    References
    ----------
    Korondi, dissertation, 2020, section 7.3.1.
    """

    def initialize(self) -> None:
        super().initialize()
        self.cite = _citations.KORONDI

    def setup(self) -> None:
        super().setup()
        order = "Tip, root, and bumps at 50, 80 and 30 % of the span"
        self.add_input("chord_modes", [0.08, 0.12, 0, 0, 0], units="m", desc=order)
        self.add_input("twist_modes", [14.0, 45.0, -7.0, 0, 0], units="deg", desc=order)
        self._span = span = np.linspace(0, 1, self.options["num_stations"])
        bumps = [hicks_henne(span, peak) for peak in (0.8, 0.3)]
        self._modes = np.column_stack([span, 1 - span, 4 * span * (1 - span), *bumps])
        self.declare_partials("chord", "chord_modes", val=self._modes)
        self.declare_partials("twist", "twist_modes", val=self._modes)

    def compute(self, inputs: Any, outputs: Any) -> None:
        outputs["r"] = inputs["radius"] * self._positions(self._span)
        outputs["chord"] = self._modes @ inputs["chord_modes"]
        outputs["twist"] = self._modes @ inputs["twist_modes"]


class TipTwistBladeComp(_BladeShape):
    """A rectangular blade whose twist is linear up to 0.75 R, where it is 0, and two cubics from there on.

    The cubics start level, join with one slope at 0.875 R, and each ends without curvature.

    Inputs
    ------
    - `radius` [m]: Radius of the tip.
    - `blade_chord` [m]: Chord of the whole blade.
    - `linear_twist` [deg]: Change of twist over one radius, inside 0.75 R.
    - `tip_twist` [deg]: Twist at 0.875 R and at the tip.

    Outputs
    -------
    - `r` [m]: Radius of each station.
    - `chord` [m]: Chord at each station.
    - `twist` [deg]: From the plane of rotation.

    Examples
    --------
    >>> prob = om.Problem()
    >>> blade = prob.model.add_subsystem("blade", TipTwistBladeComp(), promotes=["*"])
    >>> prob.setup()["tip_twist"] = [-2, -5]
    >>> prob.run_model()
    >>> prob["twist"][-1:].round(1)
    array([-5.])

    References
    ----------
    Ariyarit, dissertation, section 3.5.2.
    """

    def initialize(self) -> None:
        super().initialize()
        self.cite = _citations.ARIYARIT

    def setup(self) -> None:
        super().setup()
        self.add_input("blade_chord", 0.06, units="m", desc="Chord of the whole blade")
        self.add_input("linear_twist", -8.0, units="deg", desc="Change of twist over one radius, inside 0.75 R")
        self.add_input("tip_twist", [-1.0, -2.0], units="deg", desc="Twist at 0.875 R and at the tip")
        # Stations are closest at the tip, where the shape varies.
        self._position = self._positions(np.sin(np.linspace(0, np.pi / 2, self.options["num_stations"])))
        self._inboard = np.minimum(self._position - _SPLINE_START, 0)
        # Each cubic's own coordinate, from 0 to 1.
        halves = 2 * (self._position - _SPLINE_START) / (1 - _SPLINE_START)
        first, second = np.clip(halves, 0, 1), np.clip(halves - 1, 0, 1)
        rise_first, rise_second = (t**2 * (3 - t) / 2 for t in (first, second))
        self._spline = np.column_stack([rise_first + 1.5 * second - 2.5 * rise_second, rise_second])
        self.declare_partials("chord", "blade_chord", val=1.0)
        self.declare_partials("twist", "linear_twist", val=self._inboard[:, None])
        self.declare_partials("twist", "tip_twist", val=self._spline)

    def compute(self, inputs: Any, outputs: Any) -> None:
        outputs["r"] = inputs["radius"] * self._position
        outputs["chord"] = inputs["blade_chord"]
        outputs["twist"] = inputs["linear_twist"] * self._inboard + self._spline @ inputs["tip_twist"]
