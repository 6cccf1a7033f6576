"""The triangles between the layers and the far field. Points are complex numbers here."""

import importlib
import json
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from openmdao.api import AnalysisError
from scipy.interpolate import RBFInterpolator

from ..external import run_folder, run_program

_REMEDY = (
    "Install it with: pip install 'openmdao-mfego[su2]'. On Debian or Ubuntu it also needs: "
    "apt-get install libglu1-mesa libgl1 libxcursor1 libxft2 libxinerama1 libgomp1"
)
_FAR_RADIUS = 500.0
_TIMEOUT = 300.0
# A moved triangle must keep this much of its roundness.
_LEAST_QUALITY_KEPT = 0.3


def require_gmsh() -> None:
    """Raise ImportError, with the remedy, unless gmsh can be loaded."""
    try:
        importlib.import_module("gmsh")
    except (ImportError, OSError) as error:
        raise ImportError(f"Meshing needs gmsh, which did not load ({error}). {_REMEDY}") from error


@dataclass(frozen=True)
class Triangles:
    """`points` holds those of the fronts, then the `num_far` of the far circle, then the inner ones."""

    points: np.ndarray
    cells: np.ndarray
    num_far: int

    def moved_to(self, fronts: list[np.ndarray]) -> "Triangles | None":
        """Return the same triangles around other fronts, or None if that would spoil them."""
        new = np.concatenate(fronts)
        moved = self.points + self.following(new - self.points[: len(new)])
        moved[: len(new)] = new
        if (quality(moved[self.cells]) < _LEAST_QUALITY_KEPT * quality(self.points[self.cells])).any():
            return None
        return Triangles(moved, self.cells, self.num_far)

    def following(self, shift: np.ndarray) -> np.ndarray:
        """Return how all points move when the fronts move by `shift`, which may have a leading axis of variants."""
        old = self.points[: shift.shape[-1]]
        # The movement fades with distance, so that the far field stays where it is.
        centre = old.mean()
        fade = np.exp(-((abs(self.points - centre) / (10 * abs(old - centre).max())) ** 2))
        spline = RBFInterpolator(_pairs(old), (shift / fade[: len(old)]).T, kernel="linear", degree=1)
        return fade * spline(_pairs(self.points)).T


def _pairs(points: np.ndarray) -> np.ndarray:
    return np.column_stack([points.real, points.imag])


def quality(corners: np.ndarray) -> np.ndarray:
    """Return 1 for an equilateral triangle, 0 for a flat one, and less for one that runs clockwise."""
    sides = np.roll(corners, -1, axis=1) - corners
    return 2 * np.sqrt(3) * (sides[:, 0].conj() * sides[:, 1]).imag / (abs(sides) ** 2).sum(axis=1)


def triangulate(fronts: list[np.ndarray], growth: float) -> Triangles:
    """Have gmsh mesh the outside of `fronts`, with cells that grow by `growth` times their distance."""
    num_far = int(np.ceil(2 * np.pi / growth))
    far = 0.5 + _FAR_RADIUS * np.exp(2j * np.pi * np.arange(num_far) / num_far)
    return fill(fronts, far, np.vstack([edge_sizes(front)[::2] for front in fronts]), growth)


def edge_sizes(polygon: np.ndarray) -> np.ndarray:
    """Return the x, y and length of each edge."""
    return np.column_stack([_pairs((polygon + np.roll(polygon, 1)) / 2), abs(polygon - np.roll(polygon, 1))])


def fill(fronts: list[np.ndarray], far: np.ndarray, sizes: np.ndarray, growth: float) -> Triangles:
    """Have gmsh mesh the space between `fronts` and `far`. Cells grow away from the (x, y, size) of `sizes`."""
    job = {
        "polygons": [_pairs(polygon).tolist() for polygon in [*fronts, far]],
        "sizes": sizes.tolist(),
        "growth": growth,
    }
    with run_folder("gmsh") as folder:
        (folder / "job.json").write_text(json.dumps(job))
        program = Path(__file__).with_name("gmsh_program.py")
        finished = run_program([sys.executable, "-P", program], folder, timeout=_TIMEOUT)
        if finished.returncode:
            raise AnalysisError(f"gmsh made no mesh ({finished.describe()}): {finished.last_line()}.")
        result = json.loads((folder / "mesh.json").read_text())
        if not result["triangles"]:
            raise AnalysisError("gmsh made no mesh: the elements may be too close to each other.")
    points = np.concatenate([*fronts, far, np.reshape(result["inner"], (-1, 3)) @ [1, 1j, 0]])
    cells = np.reshape(result["triangles"], (-1, 3))
    clockwise = quality(points[cells]) < 0
    cells[clockwise] = cells[clockwise, ::-1]
    return Triangles(points, cells, len(far))
