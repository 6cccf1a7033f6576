"""A panel method with linearly varying vorticity."""

from typing import Any

import numpy as np
from openmdao.api import AnalysisError

from openmdao_mfego import _citations

from ..common import COMPLEX_STEP, LastResult
from .critical_pressure import PressureMargin, margin_of_incompressible
from .curve import repanel, with_sharp_tail
from .elements import MultiElementSolver
from .sheets import base_influence, direction, vortex_influence
from .solver import turbulent_friction

# A narrower trailing-edge gap, in chords, is closed.
_SHARP_GAP = 1e-5
_ESTIMATE_POINTS = 101


class PanelComp(MultiElementSolver):
    """Potential flow about the outline, with the Prandtl-Glauert correction. It never stalls.

    The points of `coords` are the panel ends, so bunch them at both edges. `cd` is an estimate:
    Truckenbrodt's quadrature of the surface speed for a turbulent, attached boundary layer.
    With several elements, blunt trailing edges are closed. The output `pressure_margin` is negative,
    and a warning is given once, where the flow turns supersonic and the method no longer holds.

    Inputs
    ------
    - `coords`: Outline in Selig order.
    - `alpha` [deg]: Angle of attack, from the x axis.
    - `reynolds`: Reynolds number on the chord.
    - `mach`: Free-stream Mach number.

    Outputs
    -------
    - `cl`: Lift coefficient.
    - `cd`: Drag coefficient.
    - `cm`: Moment coefficient about the quarter chord, nose up positive.
    - `pressure_margin`: Least surface pressure less the sonic one, over the free stream's; negative if supercritical.

    Examples
    --------
    >>> prob = om.Problem()
    >>> aero = prob.model.add_subsystem("aero", PanelComp(), promotes=["*"])
    >>> prob.setup()["coords"], prob["alpha"], prob["mach"] = naca4("0012"), 5.0, 0.0
    >>> prob.run_model()
    >>> prob["cl"].round(2)
    array([0.6])

    References
    ----------
    Drela, "XFOIL: an analysis and design system for low Reynolds number airfoils", 1989, section 2.
    Schlichting, "Boundary-Layer Theory", 1979, chapter 25.
    """

    def initialize(self) -> None:
        super().initialize()
        self.cite = _citations.XFOIL

    def setup(self) -> None:
        super().setup()
        self._last_flows: LastResult[list[np.ndarray]] = LastResult()
        self._margin = PressureMargin(self)

    def setup_partials(self) -> None:
        outlines = self._outline_names().values()
        self.declare_partials(["cl", "cm", "pressure_margin"], [*outlines, "alpha", "mach"], **COMPLEX_STEP)
        self.declare_partials("cd", [*outlines, "alpha", "reynolds"], **COMPLEX_STEP)

    def compute(self, inputs: Any, outputs: Any) -> None:
        elements = _panel_ends(list(self._checked_elements(inputs).values()))
        # Solved once for each shape: a coupled solver changes only the angle.
        unit_flows = self._last_flows.get([nodes.tobytes() for nodes in elements], lambda: _solve_vorticity(elements))
        lift, moment, friction_length = _loads(elements, unit_flows, inputs["alpha"][0])
        beta = np.sqrt(1 - inputs["mach"] ** 2)
        outputs["cl"] = lift / beta
        outputs["cm"] = moment / beta
        outputs["cd"] = turbulent_friction(inputs["reynolds"]) * friction_length
        speed, mach = np.concatenate(unit_flows) @ _stream(inputs["alpha"][0]), inputs["mach"][0]
        cp_min = 1 - speed[np.abs(speed.real).argmax()] ** 2
        self._margin.report(outputs, margin_of_incompressible(cp_min, mach), mach.real)


class PotentialFlow:
    """A quick estimate of the incompressible flow about one unit outline, at any angle in degrees."""

    def __init__(self, outline: np.ndarray) -> None:
        (self.nodes,) = _panel_ends([repanel(outline, _ESTIMATE_POINTS)])
        (self._unit_flow,) = _solve_vorticity([self.nodes])

    def speed(self, alpha: float) -> np.ndarray:
        """Return the clockwise speed at the nodes, over that of the free stream."""
        return self._unit_flow @ _stream(alpha)

    def alpha_for(self, cl: float) -> float:
        """Return the angle at which the lift coefficient is `cl`."""
        along, across = (_loads([self.nodes], [self._unit_flow], alpha)[0] for alpha in (0.0, 90.0))
        return np.degrees(np.arcsin(np.clip(cl / np.hypot(along, across), -1, 1)) - np.arctan2(along, across))


def potential_lift(outlines: list[np.ndarray], alpha: float) -> float:
    """Return the lift coefficient of checked outlines in incompressible flow, at `alpha` degrees."""
    elements = _panel_ends(outlines)
    return _loads(elements, _solve_vorticity(elements), alpha)[0]


def _panel_ends(outlines: list[np.ndarray]) -> list[np.ndarray]:
    if len(outlines) > 1:
        # The sheet that leaves a blunt edge could cut through the element behind.
        return [with_sharp_tail(outline) for outline in outlines]
    nodes = outlines[0].copy()
    if np.hypot(*(nodes[0] - nodes[-1]).real) < _SHARP_GAP:
        nodes[[0, -1]] = 1.0, 0.0
    return [nodes]


def _stream(alpha: Any) -> np.ndarray:
    return np.array([np.cos(alpha * np.pi / 180), np.sin(alpha * np.pi / 180)])


def _loads(elements: list[np.ndarray], unit_flows: list[np.ndarray], alpha: Any) -> np.ndarray:
    stream = _stream(alpha)
    each = [_integrate(nodes, flow @ stream, stream) for nodes, flow in zip(elements, unit_flows, strict=True)]
    return np.sum(each, axis=0)


def _solve_vorticity(elements: list[np.ndarray]) -> list[np.ndarray]:
    """Return for each element the (n, 2) clockwise surface speed in unit streams along x and along y.

    The unknowns are the vorticity at each node and the stream function's value on each surface.
    """
    points = np.vstack(elements)
    n, size = len(points), len(points) + len(elements)
    starts = np.cumsum([0, *map(len, elements)])
    matrix, streams = np.zeros((size, size), points.dtype), np.zeros((size, 2), points.dtype)
    streams[:n] = points[:, ::-1] * [-1, 1]
    for index, nodes in enumerate(elements):
        first, last = starts[index], starts[index + 1] - 1
        uniform, rising = vortex_influence(points, nodes[:-1], nodes[1:])
        matrix[:n, first:last] = uniform - rising
        matrix[:n, first + 1 : last + 1] += rising
        matrix[first : last + 1, n + index] = -1
        matrix[n + index, [first, last]] = 1  # Kutta condition
    for nodes, first, last in zip(elements, starts, starts[1:] - 1, strict=False):
        if (nodes[0] == nodes[-1]).all():
            # Both ends give the same equation, so one is replaced by extrapolating the speed to the edge.
            matrix[last], streams[last] = 0, 0
            matrix[last, first : first + 3] += [1, -2, 1]
            matrix[last, last - 2 : last + 1] -= [1, -2, 1]
        else:
            base = base_influence(nodes) / 2
            matrix[first : last + 1, first] += base
            matrix[first : last + 1, last] -= base
    try:
        return np.split(np.linalg.solve(matrix, streams)[:n], starts[1:-1])
    except np.linalg.LinAlgError:
        raise AnalysisError("The panel method needs an outline with thickness.") from None


def _integrate(nodes: np.ndarray, speed: np.ndarray, stream: np.ndarray) -> tuple[Any, Any, Any]:
    """Return cl, cm, and the flat-plate length that has the same friction, by Simpson's rule."""
    step = np.roll(nodes, -1, axis=0) - nodes
    end_speed = np.r_[speed[1:], speed[-1]]
    fraction, weight = np.array([[0], [0.5], [1]]), np.array([1, 4, 1]) / 6
    samples = speed + fraction * (end_speed - speed)
    pressure = 1 - samples**2
    arm_along_step = ((nodes - [0.25, 0]) * step).sum(axis=1) + fraction * (step**2).sum(axis=1)
    lift = weight @ pressure @ (step @ stream)
    moment = -(weight @ (pressure * arm_along_step)).sum()
    _, length = direction(step[:-1])
    sides = (np.where(side.real > 0, side, 0) for side in (samples[:, :-1], -samples[:, :-1]))
    return lift, moment, sum((weight @ side**3.5 @ length) ** 0.8 for side in sides)
