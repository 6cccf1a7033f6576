"""A panel method with linearly varying vorticity."""

from typing import Any

import numpy as np
from openmdao.api import AnalysisError
from openmdao.utils import cs_safe

from .shapes import COMPLEX_STEP
from .solver import AirfoilSolver, turbulent_friction

# A narrower trailing-edge gap, in chords, is closed.
_SHARP_GAP = 1e-5


class PanelComp(AirfoilSolver):
    """Potential flow about the outline, with the Prandtl-Glauert correction. It never stalls.

    The points of `coords` are the panel ends, so bunch them at both edges. `cd` is an estimate:
    Truckenbrodt's quadrature of the surface speed for a turbulent, attached boundary layer.

    References
    ----------
    Drela, "XFOIL: an analysis and design system for low Reynolds number airfoils", 1989, section 2.
    Schlichting, "Boundary-Layer Theory", 1979, chapter 25.
    """

    def setup(self) -> None:
        super().setup()
        self._solved: tuple[np.ndarray, np.ndarray] | None = None

    def setup_partials(self) -> None:
        self.declare_partials(["cl", "cm"], ["coords", "alpha", "mach"], **COMPLEX_STEP)
        self.declare_partials("cd", ["coords", "alpha", "reynolds"], **COMPLEX_STEP)

    def compute(self, inputs: Any, outputs: Any) -> None:
        nodes = self._checked_outline(inputs)
        if np.hypot(*(nodes[0] - nodes[-1]).real) < _SHARP_GAP:
            nodes[[0, -1]] = 1.0, 0.0
        alpha = inputs["alpha"][0] * np.pi / 180
        stream = np.array([np.cos(alpha), np.sin(alpha)])
        lift, moment, friction_length = _integrate(nodes, self._unit_flows(nodes) @ stream, stream)
        beta = np.sqrt(1 - inputs["mach"] ** 2)
        outputs["cl"] = lift / beta
        outputs["cm"] = moment / beta
        outputs["cd"] = turbulent_friction(inputs["reynolds"]) * friction_length

    def _unit_flows(self, nodes: np.ndarray) -> np.ndarray:
        """Solve once for each shape: a coupled solver changes only the angle."""
        solved = self._solved
        if solved is None or solved[0].dtype != nodes.dtype or not np.array_equal(solved[0], nodes):
            solved = self._solved = nodes, _solve_vorticity(nodes)
        return solved[1]


def _solve_vorticity(nodes: np.ndarray) -> np.ndarray:
    """Return the (n, 2) clockwise surface speed in unit streams along x and along y.

    The unknowns are the vorticity at each node and the stream function's value on the surface.
    """
    n = len(nodes)
    matrix = np.zeros((n + 1, n + 1), nodes.dtype)
    uniform, rising = _vortex_influence(nodes, nodes[:-1], nodes[1:])
    matrix[:n, : n - 1] = uniform - rising
    matrix[:n, 1:n] += rising
    matrix[:n, n] = -1
    matrix[n, [0, n - 1]] = 1  # Kutta condition
    streams = np.zeros((n + 1, 2), nodes.dtype)
    streams[:n] = nodes[:, ::-1] * [-1, 1]
    if (nodes[0] == nodes[-1]).all():
        # Both ends give the same equation, so one is replaced by extrapolating the speed to the edge.
        matrix[n - 1], streams[n - 1] = 0, 0
        matrix[n - 1, :3] += [1, -2, 1]
        matrix[n - 1, n - 3 : n] -= [1, -2, 1]
    else:
        base = _base_influence(nodes) / 2
        matrix[:n, 0] += base
        matrix[:n, n - 1] -= base
    try:
        return np.linalg.solve(matrix, streams)[:n]
    except np.linalg.LinAlgError:
        raise AnalysisError("The panel method needs an outline with thickness.") from None


def _direction(vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    length = np.sqrt((vectors**2).sum(axis=-1))
    return vectors / length[..., None], length


def _panel_frame(points: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return, as (points, panels) arrays, the distance along each panel from both its ends, the
    distance to its left, and the logarithm of the distance to both ends (0 at the end itself)."""
    tangent, length = _direction(ends - starts)
    dx, dy = points[:, :1] - starts[:, 0], points[:, 1:] - starts[:, 1]
    along = dx * tangent[:, 0] + dy * tangent[:, 1]
    left = dy * tangent[:, 0] - dx * tangent[:, 1]
    squares = dx**2 + dy**2, (points[:, :1] - ends[:, 0]) ** 2 + (points[:, 1:] - ends[:, 1]) ** 2
    logs = (np.log(np.where(square.real > 0, square, 1)) / 2 for square in squares)
    return along, along - length, left, *logs


def _angle(y: np.ndarray, x: np.ndarray) -> np.ndarray:
    # At a panel's own end the angle is undefined, and is multiplied by zero.
    return cs_safe.arctan2(y, np.where(np.hypot(x.real, y.real) < 1e-30, 1, x))


def _vortex_influence(points: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the stream function of unit vorticity, and of vorticity that rises from 0 to 1."""
    x1, x2, y, log1, log2 = _panel_frame(points, starts, ends)
    length = x1 - x2
    uniform = x1 * log1 - x2 * log2 - length + y * _angle(y * length, x1 * x2 + y**2)
    rising = x1 * uniform + ((x2**2 + y**2) * (log2 - 0.5) - (x1**2 + y**2) * (log1 - 0.5)) / 2
    return uniform / (2 * np.pi), rising / (2 * np.pi * length)


def _base_influence(nodes: np.ndarray) -> np.ndarray:
    """Return the stream function of a panel across a blunt edge, which flow leaves at unit speed."""
    across, _ = _direction(nodes[0] - nodes[-1])
    leaving, _ = _direction(_direction(nodes[[0, -1]] - nodes[[1, -2]])[0].sum(axis=0))
    vortex, _ = _vortex_influence(nodes, nodes[-1:], nodes[:1])
    x1, x2, y, log1, log2 = _panel_frame(nodes, nodes[-1:], nodes[:1])
    # The angles are measured so that their branch cut lies in the wake.
    source = (x1 * _angle(-x1, y) - x2 * _angle(-x2, y) + y * (log1 - log2)) / (2 * np.pi)
    outflow = leaving[0] * across[1] - leaving[1] * across[0]
    return (outflow * source - (leaving @ across) * vortex)[:, 0]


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
    _, length = _direction(step[:-1])
    sides = (np.where(side.real > 0, side, 0) for side in (samples[:, :-1], -samples[:, :-1]))
    return lift, moment, sum((weight @ side**3.5 @ length) ** 0.8 for side in sides)
