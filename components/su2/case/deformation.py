"""Shape variables. SU2_CFD ignores DV_VALUE: SU2_DEF must move the mesh first."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from openmdao.api import AnalysisError

from ..config import Config, updated, words
from ..mesh_file import find_in_mesh
from ..runner import Runner
from .grid import Grid, read_grid, refuse_folded

# For each kind of variable: the items that it takes in DV_PARAM, and the number of dimensions in which it works.
_KINDS = {
    "HICKS_HENNE": (2, 2),
    "FFD_CONTROL_POINT_2D": (5, 2),
    "FFD_CAMBER_2D": (2, 2),
    "FFD_THICKNESS_2D": (2, 2),
    "FFD_CONTROL_POINT": (7, 3),
    "FFD_CAMBER": (3, 3),
    "FFD_THICKNESS": (3, 3),
    "FFD_TWIST": (8, 3),
    "FFD_ROTATION": (7, 3),
}
_TURNING = ("FFD_TWIST", "FFD_ROTATION")
# With these SU2_DEF would cut a large change of shape down, and the result would belong to another design.
_SHRINKING = ("OPT_LINE_SEARCH_BOUND", "FFD_INTPREV", "CONVEXITY_CHECK")
# In the order in which SU2 must read them.
VARIABLES = ("DV_KIND", "DV_PARAM", "DV_VALUE")
_LARGEST_RESIDUAL = 1e-5
_PROJECTION_STEP = 1e-3


@dataclass(frozen=True)
class Baseline:
    """An undeformed mesh as SU2_DEF writes it, with its FFD boxes: the `file`, and its `points`.

    `held_axes` are those along which a plane of symmetry holds the edge of the wall.
    """

    file: bytes
    points: np.ndarray
    held_axes: set[int]


class Deformation:
    """The shape variables of a configuration. Making one checks them.

    The attribute `start` holds their values there. `has_free_points` says whether some control point has no
    direction, and so a value for each axis.
    """

    def __init__(self, config: Config, runner: Runner, owner: str) -> None:
        self._runner, self._owner = runner, owner
        if missing := [name for name in ("DV_KIND", "DV_MARKER", "DV_PARAM") if not words(config, name)]:
            raise ValueError(
                f"{owner}: DV_VALUE needs {missing[0]}. Describe the shape variables in DV_KIND, DV_MARKER and "
                "DV_PARAM; DEFINITION_DV is read only by SU2's own scripts."
            )
        groups = [words({"": group}, "") for group in config["DV_PARAM"].split(";")]
        kinds = [kind.upper() for kind in words(config, "DV_KIND")]
        self._kinds = kinds * len(groups) if len(kinds) == 1 else kinds
        self.start = self._checked_start(config, groups)
        self._axes = {axis for kind, group in zip(self._kinds, groups, strict=True) for axis in _axes(kind, group)}
        self.has_free_points = self.start.size > len(groups)
        self._boxes = {group[0] for kind, group in zip(self._kinds, groups, strict=True) if kind.startswith("FFD_")}
        self._config = updated(config, dict.fromkeys((*_SHRINKING, *VARIABLES)))
        self._variables = {"DV_KIND": self._kinds, "DV_PARAM": config["DV_PARAM"]}
        program = runner.tool("SU2_DEF")
        if program is None:
            raise FileNotFoundError(f"{owner}: DV_VALUE needs the program SU2_DEF, in the same folder as SU2_CFD.")
        self._program = program

    def _checked_start(self, config: Config, groups: list[list[str]]) -> np.ndarray:
        owner, kinds, count = self._owner, self._kinds, 0
        if unknown := [kind for kind in kinds if kind not in _KINDS]:
            raise ValueError(f"{owner}: DV_KIND must be among {', '.join(_KINDS)}, not {unknown[0]}.")
        if len(kinds) != len(groups):
            raise ValueError(
                f"{owner}: DV_KIND lists {len(kinds)} variables and DV_PARAM {len(groups)}, with ; between them. "
                "Give one kind for each, or one for all."
            )
        if len({kind.startswith("FFD_") for kind in kinds}) > 1:
            raise ValueError(f"{owner}: SU2_DEF applies either FFD or Hicks-Henne variables. Keep one sort in DV_KIND.")
        for kind, group in zip(kinds, groups, strict=True):
            size, dimensions = _KINDS[kind]
            if len(group) != size:
                raise ValueError(f"{owner}: {kind} takes {size} items in DV_PARAM, not ( {', '.join(group)} ).")
            # A control point without a direction has a value for each axis.
            free = "CONTROL_POINT" in kind and not self._numbers(group[-dimensions:], "DV_PARAM").any()
            count += dimensions if free else 1
        start = self._numbers(words(config, "DV_VALUE", "0"), "DV_VALUE")
        if start.size not in (1, count):
            raise ValueError(f"{owner}: DV_VALUE has {start.size} values, but DV_PARAM describes {count}.")
        return np.resize(start, count)

    def _numbers(self, items: list[str], option: str) -> np.ndarray:
        try:
            return np.array(items, float)
        except ValueError:
            raise ValueError(f"{self._owner}: {option} must hold numbers where it has {', '.join(items)}.") from None

    def check_mesh(self, mesh: Path) -> None:
        """Raise ValueError if the variables do not suit a mesh in SU2's format."""
        for dimensions in find_in_mesh(mesh, "NDIME")[:1]:
            if wrong := [kind for kind in self._kinds if int(dimensions) != _KINDS[kind][1]]:
                raise ValueError(f"{self._owner}: {wrong[0]} does not work on a mesh of {dimensions} dimensions.")
        known = find_in_mesh(mesh, "FFD_TAG") or re.split(r"[\s(){}:,;]+", self._config.get("FFD_DEFINITION", ""))
        if missing := self._boxes - set(known):
            raise ValueError(
                f"{self._owner}: DV_PARAM names the FFD box {min(missing)!r}, which the mesh lacks. For a mesh "
                "without boxes, describe it in FFD_DEFINITION and FFD_DEGREE."
            )

    def baseline(self, folder: Path, mesh: Path) -> Baseline:
        """Return `mesh`, which is in `folder`, in SU2's format and with its FFD boxes."""
        if mesh.suffix != ".su2":
            mesh = self._run(folder, mesh, {"DV_KIND": "NO_DEFORMATION"}, "converted")
        self.check_mesh(mesh)
        if self._boxes and not find_in_mesh(mesh, "FFD_TAG"):
            mesh = self._run(folder, mesh, {"DV_KIND": "FFD_SETTING", "DV_PARAM": 1, "DV_VALUE": 0}, "boxed")
        grid = read_grid(mesh)
        return Baseline(mesh.read_bytes(), grid.points, self._held_axes(grid))

    def _held_axes(self, grid: Grid) -> set[int]:
        wall = np.concatenate([grid.markers.get(name, []) for name in words(self._config, "DV_MARKER")])
        axes = set()
        for name in words(self._config, "MARKER_SYM"):
            if np.isin(grid.markers.get(name, []), wall).any():
                extent = np.ptp(grid.points[grid.markers[name]], axis=0)
                if extent.min() > 1e-6 * extent.max():
                    raise ValueError(
                        f"{self._owner}: SU2_DEF would hold the wall where it meets {name!r}, which is not one plane "
                        "of constant x, y or z. Give each plane of symmetry its own marker, or use MARKER_EULER."
                    )
                axes.add(int(extent.argmin()))
        return axes

    def can_project(self, baseline: Baseline) -> bool:
        """Say whether SU2_DOT_AD is exact. It differentiates where the variables are 0, and ignores symmetry."""
        return not set(self._kinds) & set(_TURNING) and not self._axes & baseline.held_axes

    def apply(self, folder: Path, baseline: Baseline, values: np.ndarray, name: str) -> Path:
        """Return the deformed mesh. One that has folded is an AnalysisError."""
        mesh = self._deformed(folder, baseline, values, name)
        refuse_folded(read_grid(mesh), baseline.points)
        return mesh

    def moves(self, folder: Path, baseline: Baseline, values: np.ndarray, mesh: Path) -> bool:
        """Say whether `values` give other points than those of `mesh`."""
        other = self._deformed(folder, baseline, values, "trial")
        return not np.array_equal(read_grid(other).points, read_grid(mesh).points)

    def _deformed(self, folder: Path, baseline: Baseline, values: np.ndarray, name: str) -> Path:
        (folder / "baseline.su2").write_bytes(baseline.file)
        return self._run(folder, folder / "baseline.su2", {**self._variables, "DV_VALUE": values}, name)

    def _run(self, folder: Path, mesh: Path, variables: dict[str, object], name: str) -> Path:
        result = folder / f"{name}.su2"
        result.unlink(missing_ok=True)
        changes = {**variables, "MESH_FILENAME": mesh.name, "MESH_FORMAT": mesh.suffix[1:].upper()}
        changes |= {"MESH_OUT_FILENAME": result.name, "OUTPUT_FILES": "RESTART", "DEFORM_CONSOLE_OUTPUT": True}
        log = self._runner.run_tool(self._program, folder, updated(self._config, changes), name)
        if not result.is_file():
            raise AnalysisError("SU2_DEF wrote no mesh.")
        for residual in re.findall(r"Linear iter\.: \d+\..*Error: (\S+)\.$", log, re.MULTILINE):
            # The wall is part of the linear system, so it would have missed its shape.
            if not float(residual) <= _LARGEST_RESIDUAL:
                raise AnalysisError(
                    f"SU2_DEF did not converge: its residual is {residual}. "
                    "Raise DEFORM_LINEAR_SOLVER_ITER, or lower DEFORM_LINEAR_SOLVER_ERROR."
                )
        return result

    def project(self, program: str, folder: Path, adjoint: Config, baseline: Baseline) -> np.ndarray:
        """Have SU2_DOT turn the solution of `adjoint`, in `folder`, into the gradient by the variables."""
        changes: dict[str, object] = {**self._variables, "DV_VALUE": np.full(self.start.size, _PROJECTION_STEP)}
        if adjoint["MATH_PROBLEM"] == "DISCRETE_ADJOINT":
            # Every design is made from the baseline, so it is the baseline's stiffness that moves the inner points.
            (folder / "baseline.su2").write_bytes(baseline.file)
            changes["MESH_FILENAME"] = "baseline.su2"
        changes |= {"GRAD_OBJFUNC_FILENAME": "gradient.dat", "OUTPUT_PRECISION": 15, "OUTPUT_FILES": "RESTART"}
        for old in folder.glob("gradient.*"):
            old.unlink()
        config = updated(updated(adjoint, dict.fromkeys((*_SHRINKING, *VARIABLES))), changes)
        self._runner.run_tool(program, folder, config, "projection")
        try:
            return np.loadtxt(next(folder.glob("gradient.*")), skiprows=1).reshape(self.start.size)
        except (StopIteration, ValueError):
            raise AnalysisError("SU2_DOT wrote no gradient for these variables.") from None


def _axes(kind: str, group: list[str]) -> list[int]:
    """Return the axes along which a variable moves the wall."""
    dimensions = _KINDS[kind][1]
    if "CONTROL_POINT" not in kind:
        return [dimensions - 1]
    return np.flatnonzero(np.array(group[-dimensions:], float)).tolist() or list(range(dimensions))
