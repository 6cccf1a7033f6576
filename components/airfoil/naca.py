"""The NACA 4-digit sections."""

import re
from typing import Any

import numpy as np
import openmdao.api as om

from ..common import COMPLEX_STEP
from .points import DEFAULT_NUM_POINTS, cosine_stations, declare_num_points


def _naca4_outline(camber: Any, position: Any, thickness: Any, num_points: int) -> np.ndarray:
    x, side = cosine_stations(num_points)
    run = np.where(x < np.real(position), position, 1 - position)
    mean = camber * (1 - ((x - position) / run) ** 2)
    return with_naca_thickness(x, side, mean, 2 * camber * (position - x) / run**2, thickness)


def with_naca_thickness(x: np.ndarray, side: np.ndarray, mean: Any, slope: Any, thickness: Any) -> np.ndarray:
    """Lay the thickness of the 4- and 5-digit sections at right angles to a mean line."""
    half = 5 * thickness * (0.2969 * np.sqrt(x) + np.polyval([-0.1015, 0.2843, -0.3516, -0.1260, 0], x))
    angle = np.arctan(slope)
    return np.column_stack([x - side * half * np.sin(angle), mean + side * half * np.cos(angle)])


def naca4(designation: str, num_points: int = DEFAULT_NUM_POINTS) -> np.ndarray:
    """Return the (num_points, 2) outline of a NACA 4-digit section such as "2412", in Selig order.

    Parameters
    ----------
    designation : str
        The four digits.
    num_points : int, optional
        How many points to give it.

    Returns
    -------
    ndarray
        The outline, of shape (n, 2), in chords.

    Examples
    --------
    >>> naca4("2412").shape
    (161, 2)

    References
    ----------
    Jacobs, Ward and Pinkerton, NACA Report 460, 1933.
    """
    digits = re.fullmatch(r"\s*(?:naca[\s-]*)?(\d)(\d)(\d\d)\s*", str(designation), re.IGNORECASE)
    if digits is None:
        raise ValueError(f"{designation!r} is not a NACA 4-digit section. Give a string such as '0012'.")
    camber, position, thickness = map(int, digits.groups())
    if camber and not position:
        raise ValueError(f"NACA {designation} has camber, so its second digit must be 1 to 9.")
    return _naca4_outline(camber / 100, position / 10, thickness / 100, num_points)


class NACA4Comp(om.ExplicitComponent):
    """A NACA 4-digit section whose three parameters vary continuously.

    Inputs
    ------
    - `camber`: Greatest camber, in chords.
    - `camber_position`: Station of the greatest camber, in chords.
    - `thickness`: Greatest thickness, in chords.

    Outputs
    -------
    - `coords`: Outline in Selig order.

    Examples
    --------
    >>> prob = om.Problem()
    >>> shape = prob.model.add_subsystem("shape", NACA4Comp(), promotes=["*"])
    >>> prob.setup()["camber"], prob["camber_position"], prob["thickness"] = 0.02, 0.4, 0.12
    >>> prob.run_model()
    >>> np.allclose(prob["coords"], naca4("2412"))
    True
    """

    def initialize(self) -> None:
        declare_num_points(self.options)

    def setup(self) -> None:
        self.add_input("camber", 0.0, desc="Greatest camber, in chords")
        self.add_input("camber_position", 0.4, desc="Station of the greatest camber, in chords")
        self.add_input("thickness", 0.12, desc="Greatest thickness, in chords")
        self.add_output("coords", naca4("0012", self.options["num_points"]), desc="Outline in Selig order")
        self.declare_partials("coords", "*", **COMPLEX_STEP)

    def compute(self, inputs: Any, outputs: Any) -> None:
        position = inputs["camber_position"][0]
        if not 0 < position.real < 1:
            raise om.AnalysisError(f"camber_position must lie between 0 and 1, not {position.real:g}.")
        outputs["coords"] = _naca4_outline(
            inputs["camber"][0], position, inputs["thickness"][0], self.options["num_points"]
        )
