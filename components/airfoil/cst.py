"""Airfoils by class-shape transformation."""

from typing import Any

import numpy as np
import openmdao.api as om
from scipy.special import comb

from openmdao_mfego import _citations

from .points import cosine_stations, declare_num_points


def cst_modes(x: np.ndarray, count: int) -> np.ndarray:
    """Return the (len(x), count) heights that each of a surface's weights adds."""
    k, column = np.arange(count), x[:, None]
    return np.sqrt(column) * (1 - column) * comb(count - 1, k) * column**k * (1 - column) ** (count - 1 - k)


class CSTComp(om.ExplicitComponent):
    """An airfoil by class-shape transformation, with a round nose and a pointed tail.

    Each surface is sqrt(x) (1 - x) times a Bernstein polynomial with the given weights.
    Weights of a surface that lies below the chord line are negative.

    Inputs
    ------
    - `upper`: Weights of the upper surface.
    - `lower`: Weights of the lower surface.
    - `te_thickness`: Gap at the trailing edge, in chords.

    Outputs
    -------
    - `coords`: Outline in Selig order.

    Examples
    --------
    >>> prob = om.Problem()
    >>> shape = prob.model.add_subsystem("shape", CSTComp(num_upper=2, num_lower=2), promotes=["*"])
    >>> prob.setup()["upper"], prob["lower"] = [0.2, 0.2], [-0.1, -0.1]
    >>> prob.run_model()
    >>> print(prob["coords"][:, 1].max().round(3))
    0.077

    References
    ----------
    Kulfan, "Universal parametric geometry representation method", Journal of Aircraft 45, 2008.
    """

    def initialize(self) -> None:
        declare_num_points(self.options)
        for side in ("upper", "lower"):
            self.options.declare(f"num_{side}", 3, types=int, lower=1, desc=f"Number of {side} weights.")
        self.cite = _citations.KULFAN

    def setup(self) -> None:
        x, side = cosine_stations(self.options["num_points"])
        self._x = x
        self._modes = {"te_thickness": (side * x / 2)[:, None]}
        for name, sign in (("upper", 1), ("lower", -1)):
            count = self.options[f"num_{name}"]
            self._modes[name] = cst_modes(x, count) * (side == sign)[:, None]
            self.add_input(name, np.full(count, 0.15 * sign), desc=f"Weights of the {name} surface")
        self.add_input("te_thickness", 0.0, desc="Gap at the trailing edge, in chords")
        self.add_output("coords", shape=(len(x), 2), desc="Outline in Selig order")
        for name, modes in self._modes.items():
            rows, cols = np.nonzero(modes)
            self.declare_partials("coords", name, rows=2 * rows + 1, cols=cols, val=modes[rows, cols])

    def compute(self, inputs: Any, outputs: Any) -> None:
        y = sum(modes @ inputs[name] for name, modes in self._modes.items())
        outputs["coords"] = np.column_stack([self._x, y])
