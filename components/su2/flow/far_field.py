"""The drag of an airfoil from the losses in its flow, sorted by where they arise.

Air that has lost total pressure is slower than the free stream once it is back at the free stream's pressure,
and the flux of that deficit is the drag. What is made in boundary layers is viscous drag, and what is made in
shocks is wave drag. Elsewhere a real flow loses nothing, so whatever is made there is the error of the mesh.

References
----------
Paparone and Tognaccini, "Computational fluid dynamics-based drag prediction and decomposition", AIAA Journal 41, 2003.
"""

import numpy as np
from openmdao.api import AnalysisError

from ..airfoil_mesh import Mesh
from ..config import number
from ..runner import Flow
from .solution_file import read_solution, vectors

# Each region fades out between two values of its sensor, so that the drag varies smoothly with the design.
# Eddy viscosity over molecular viscosity, above that of the oncoming air:
_TURBULENT = (0.5, 5.0)
# Mach number along the pressure gradient, which is 1 in the middle of a shock:
_SHOCKED = (0.85, 0.95)
# Cells from a shock. The scheme smears its losses, and leaves ripples behind it that this averages out.
_SHOCK_MARGIN = (2, 7)
# Share of the depth of the mesh's layers. A wake's deficit has stopped growing by then, and triangles would smear it.
_FADING = (0.3, 1.0)
# A wake that leaves the layers with a larger deficit is still recirculating.
_LARGEST_DEFICIT = 0.8


def drag_breakdown(mesh: Mesh, flow: Flow) -> tuple[float, float]:
    """Return the coefficients of viscous drag and of wave drag."""
    solution, gamma = read_solution(flow.restart), number(flow.config, "GAMMA_VALUE", 1.4)
    density, momentum = solution["Density"], vectors(solution, "Momentum_") @ [1, 1j]
    pressure = (gamma - 1) * (solution["Energy"] - abs(momentum) ** 2 / (2 * density))
    velocity, enthalpy = momentum / density, (solution["Energy"] + pressure) / density
    # The far field upstream holds the free stream in SU2's own units, whichever those are.
    free = np.argmin((mesh.points * np.exp(-1j * np.radians(flow.last.get("AoA", number(flow.config, "AOA", 0))))).real)
    speed = number(flow.config, "MACH_NUMBER", 0) * np.sqrt(gamma * pressure[free] / density[free])
    expanded = gamma / (gamma - 1) * pressure / density * (pressure[free] / pressure) ** (1 - 1 / gamma)
    deficit = 1 - np.sqrt(np.maximum(2 * (enthalpy - expanded), 0)) / abs(velocity[free])

    if max(deficit[columns[-1]].max() for columns in mesh.columns) > _LARGEST_DEFICIT:
        raise AnalysisError("The flow is too widely separated for its far-field drag. Set drag='surface'.")

    edges, faces = _dual_faces(mesh)
    made = _outflow(edges, faces, momentum * deficit) * 2 / (density[free] * speed)
    viscous = np.zeros(len(made))
    if "Eddy_Viscosity" in solution:
        viscous = _viscous_region(mesh, solution["Eddy_Viscosity"] / solution["Laminar_Viscosity"])
    gradient = _gradient_direction(edges, faces, pressure)
    shocked = _ramp((velocity.conj() * gradient).real / np.sqrt(gamma * pressure / density), *_SHOCKED)
    rings = [shocked]
    for _ in range(_SHOCK_MARGIN[1]):
        rings.append(_widened(edges, rings[-1]))
    shocked = np.mean(rings[_SHOCK_MARGIN[0] :], axis=0)
    return float(viscous @ made), float((shocked * (1 - viscous)) @ made)


def _dual_faces(mesh: Mesh) -> tuple[np.ndarray, np.ndarray]:
    """Return the ends of each side of each cell, and the normal of the face from that side's middle to the centre."""
    edges, faces = [], []
    for cells in (mesh.quads, mesh.triangles):
        ahead, corners = np.roll(cells, -1, axis=1), mesh.points[cells]
        edges.append(np.column_stack([cells.ravel(), ahead.ravel()]))
        faces.append((-1j * (corners.mean(axis=1, keepdims=True) - (corners + mesh.points[ahead]) / 2)).ravel())
    return np.vstack(edges), np.concatenate(faces)


def _outflow(edges: np.ndarray, faces: np.ndarray, flux: np.ndarray) -> np.ndarray:
    """Return what leaves the control volume of each point. Nothing passes the walls."""
    through = (flux[edges].mean(axis=1).conj() * faces).real
    return np.bincount(edges[:, 0], through, len(flux)) - np.bincount(edges[:, 1], through, len(flux))


def _gradient_direction(edges: np.ndarray, faces: np.ndarray, field: np.ndarray) -> np.ndarray:
    gradient = np.zeros(len(field), complex)
    np.add.at(gradient, edges, (np.diff(field[edges])[:, 0] * faces)[:, None])
    return gradient / np.maximum(abs(gradient), 1e-300)


def _ramp(sensor: np.ndarray, low: float, high: float) -> np.ndarray:
    share = np.clip((sensor - low) / (high - low), 0, 1)
    return share**2 * (3 - 2 * share)


def _widened(edges: np.ndarray, region: np.ndarray) -> np.ndarray:
    wider = region.copy()
    np.maximum.at(wider, edges, region[edges[:, ::-1]])
    return wider


def _viscous_region(mesh: Mesh, eddies: np.ndarray) -> np.ndarray:
    """Return each point's share in the boundary layers and the near wakes."""
    region = np.zeros(len(eddies))
    for columns in mesh.columns:
        share = _ramp(eddies[columns] - np.median(eddies[columns[-1]]), *_TURBULENT)
        share[0] = 1
        # The sublayer has no eddies, but lies beneath those that there are.
        share = np.maximum.accumulate(share[::-1])[::-1]
        height = abs(mesh.points[columns] - mesh.points[columns[0]])
        region[columns] = share * (1 - _ramp(height / height[-1], *_FADING))
    return region
