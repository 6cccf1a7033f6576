"""What the Euler flow says about each section: its circulation, and the flow that it meets.

The pressures on the walls are not used. On these meshes their drag is wrong by more than a section's whole drag.
"""

from typing import NamedTuple

import numpy as np

from ..flow.solution_file import read_solution, vectors
from .config import GAMMA
from .mesh import RotorMesh
from .passage import Passage


class Inflow(NamedTuple):
    """Values at the r/R of `radii`, in units of the tip radius and the speed of sound. `swirl` follows the blades."""

    radii: np.ndarray
    circulation: np.ndarray
    axial: np.ndarray
    swirl: np.ndarray


def read_inflow(mesh: RotorMesh, restart: bytes, ducted: bool) -> Inflow:
    """Return the inflow of a solution in which the free stream's pressure and density are 1."""
    solution, passage = read_solution(restart), mesh.sheet.passage
    index = mesh.sheets[:, : len(passage.points)]
    flux = vectors(solution, "Momentum_")[index] / np.sqrt(GAMMA)
    velocity = flux / solution["Density"][index, None]
    # Each cylinder, unrolled as in the passage.
    across = mesh.points[index, 1:] @ [1, 1j]
    radii = abs(across[:, 0])
    points = -radii[:, None] * np.angle(across) - 1j * mesh.points[index, 0]
    flow = -((velocity[..., 1:] @ [1, 1j]) * across.conj()).imag / radii[:, None] - 1j * velocity[..., 0]

    front = len(mesh.sheet.wall)
    circulation = -(_midway(flow[:, :front]).conj() * _steps(points[:, :front])).real.sum(axis=1)
    met = flow_without_section(passage, points, flow, circulation)
    if ducted:
        # Close blades narrow the passage. Their work goes with the mass flow, by Euler's turbine equation.
        return Inflow(
            radii, circulation, flux[:, np.r_[passage.top[1:], passage.bottom[1:]], 0].mean(axis=1), -met.real
        )
    circulation[-1] = 0
    return Inflow(radii, circulation, -met.imag, -met.real)


def flow_without_section(passage: Passage, points: np.ndarray, flow: np.ndarray, circulation: np.ndarray) -> np.ndarray:
    """Return the flow at the quarter chord of each section that all else induces there.

    That is Cauchy's integral round the section, to which the section's own vortices and sources add nothing. It is
    spread over the triangles next to the layers. The bound vortex, which is clockwise, is taken out first for accuracy.
    """
    outside = passage.cells >= passage.section.layers.shape[1]
    ring = ~outside.all(axis=1)
    corners = points[:, passage.cells[ring]]
    slope = (outside[ring] * np.roll(_steps(corners), -1, axis=-1)).sum(axis=-1, keepdims=True)
    weights = slope / _midway(corners)
    smooth = flow.conj() + circulation[:, None] / (2j * np.pi * points)
    return ((weights * _midway(smooth[:, passage.cells[ring]])).sum(axis=(1, 2)) / weights.sum(axis=(1, 2))).conj()


def _midway(closed: np.ndarray) -> np.ndarray:
    return (np.roll(closed, -1, axis=-1) + closed) / 2


def _steps(closed: np.ndarray) -> np.ndarray:
    return np.roll(closed, -1, axis=-1) - closed
