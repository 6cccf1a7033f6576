"""Airfoil shapes: NACA 4-digit sections, CST, and radial-basis-function deformation."""

import re
from typing import Any

import numpy as np
import openmdao.api as om
from scipy.special import comb

DEFAULT_NUM_POINTS = 161
# Not OpenMDAO's own step, which check_partials(method="cs") would refuse to compare with itself.
COMPLEX_STEP = {"method": "cs", "step": 1e-30}


def declare_num_points(options: om.OptionsDictionary) -> None:
    """Declare the option that sizes `coords`."""
    options.declare(
        "num_points",
        DEFAULT_NUM_POINTS,
        types=(int, np.integer),
        lower=5,
        desc="Number of points in coords.",
    )


def cosine_stations(num_points: int) -> tuple[np.ndarray, np.ndarray]:
    """Return x in Selig order, bunched at both edges, and the side: 1 above, -1 below."""
    around = np.arange(num_points - 1, -num_points, -2) / (num_points - 1)
    return np.sin(np.pi / 2 * around) ** 2, np.where(around >= 0, 1.0, -1.0)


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
    """A NACA 4-digit section whose three parameters vary continuously."""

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


def cst_modes(x: np.ndarray, count: int) -> np.ndarray:
    """Return the (len(x), count) heights that each of a surface's weights adds."""
    k, column = np.arange(count), x[:, None]
    return np.sqrt(column) * (1 - column) * comb(count - 1, k) * column**k * (1 - column) ** (count - 1 - k)


class CSTComp(om.ExplicitComponent):
    """An airfoil by class-shape transformation, with a round nose and a pointed tail.

    Each surface is sqrt(x) (1 - x) times a Bernstein polynomial with the given weights.
    Weights of a surface that lies below the chord line are negative.

    References
    ----------
    Kulfan, "Universal parametric geometry representation method", Journal of Aircraft 45, 2008.
    """

    def initialize(self) -> None:
        declare_num_points(self.options)
        for side in ("upper", "lower"):
            self.options.declare(f"num_{side}", 3, types=int, lower=1, desc=f"Number of {side} weights.")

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


class RBFShapeComp(om.ExplicitComponent):
    """A baseline airfoil deformed by moving control points, by default its two edges.

    Each control point moves by exactly (dx, dy) and takes its surroundings along, by a Gaussian
    whose standard deviation is its `radius`.

    References
    ----------
    Park, dissertation, 2019, section 5.1.
    """

    def initialize(self) -> None:
        declare_num_points(self.options)
        self.options.declare("baseline", "0012", desc="A NACA 4-digit designation, or an outline of num_points points.")
        self.options.declare("control_points", ((0.0, 0.0), (1.0, 0.0)), desc="The (x, y) of each point.")

    def setup(self) -> None:
        baseline, num_points = self.options["baseline"], self.options["num_points"]
        self._baseline = naca4(baseline, num_points) if np.ndim(baseline) == 0 else np.array(baseline, float)
        if self._baseline.shape != (num_points, 2):
            raise ValueError(
                f"{self.msginfo}: baseline has shape {self._baseline.shape}, not ({num_points}, 2). "
                "Set num_points to its length."
            )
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
