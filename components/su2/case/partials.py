"""The partials of a user's case: adjoints for the angle and for whatever moves the mesh, otherwise differences."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from ..config import is_on
from ..flow.adjoint import Adjoint, at_fixed_lift
from ..mesh_file import mesh_format
from .case import SHAPE, Case, Run, Values
from .grid import read_grid

RELATIVE_STEP, LEAST_STEP = 1e-3, 1e-4

# By column of the history and by input.
Jacobian = dict[tuple[str, str], np.ndarray]


def jacobian(case: Case, adjoint: Adjoint, run: Run, columns: list[str], inputs: list[str]) -> Jacobian:
    """Return the derivatives of the history's `columns` by `inputs`, at `run`."""
    config, fixed_lift = run.flow.config, is_on(run.flow.config, "FIXED_CL_MODE")
    solved = list(dict.fromkeys([column for column in columns if column != "AoA"] + ["CL"] * fixed_lift))
    with_angle = all(adjoint.has_angle(column, config) for column in solved)
    covered = [name for name in inputs if _is_covered(case, adjoint, run, name, with_angle)]
    found: Jacobian = {}
    if (
        all(adjoint.has(column, config) for column in solved)
        and (with_angle if fixed_lift else "AoA" not in columns)
        and adjoint.is_worthwhile(sum(run.values[name].size for name in covered), len(solved))
    ):
        found = _by_adjoints(case, adjoint, run, solved, covered)
    for name in inputs:
        if (columns[0], name) not in found:
            flows = [(case.run(values, run.mesh_name).flow, step) for values, step in _stepped(run.values, name)]
            for column in columns:
                found[column, name] = np.array([(f.last[column] - run.flow.last[column]) / step for f, step in flows])
    return found


def _is_covered(case: Case, adjoint: Adjoint, run: Run, name: str, with_angle: bool) -> bool:
    if name not in case.targets:
        return adjoint.kind == "discrete" and mesh_format(run.flow.config) == "SU2"
    if case.targets[name][0] == SHAPE:
        return adjoint.kind == "discrete" or _projector(case, adjoint, run) is not None
    return with_angle and case.targets[name][0] in ("AOA", "TARGET_CL")


def _projector(case: Case, adjoint: Adjoint, run: Run) -> str | None:
    """Return the program that gives the gradient by all shape variables at once, if there is one."""
    if case.deformation is None or run.baseline is None:
        return None
    if adjoint.kind == "continuous":
        return None if case.deformation.has_free_points else case.runner.tool("SU2_DOT")
    return case.runner.tool("SU2_DOT_AD") if case.deformation.can_project(run.baseline) else None


def _stepped(values: Values, name: str) -> Iterator[tuple[Values, float]]:
    for index, value in enumerate(values[name].flat):
        step, changed = max(RELATIVE_STEP * abs(value), LEAST_STEP), values[name].copy()
        changed.flat[index] += step
        yield {**values, name: changed}, step


def _by_adjoints(case: Case, adjoint: Adjoint, run: Run, columns: list[str], inputs: list[str]) -> Jacobian:
    targets = {name: case.targets.get(name, ("", None)) for name in inputs}
    shapes = {name: item for name, (option, item) in targets.items() if option == SHAPE}
    projector = _projector(case, adjoint, run) if shapes else None
    found: Jacobian = {}
    points, slopes = {}, {}
    with case.runner.folder() as folder:
        mesh = case.restore(folder, run)
        for column in columns:
            sensitivity = adjoint.solve(folder, run.flow, column)
            points[column], slopes[column] = sensitivity.points, sensitivity.angle or 0.0
            if projector and case.deformation and run.baseline:
                gradient = case.deformation.project(projector, folder, sensitivity.config, run.baseline)
                found |= {(column, name): gradient[slice(None) if i is None else [i]] for name, i in shapes.items()}
        moving = [name for name, (option, _) in targets.items() if not option or (option == SHAPE and not projector)]
        found |= _through_the_mesh(case, folder, run, mesh, points, moving)
    if not is_on(run.flow.config, "FIXED_CL_MODE"):
        angles = [name for name, (option, _) in targets.items() if option == "AOA"]
        return found | {(column, name): np.array([slopes[column]]) for column in columns for name in angles}
    held: Jacobian = {}
    for name, (option, _) in targets.items():
        # To raise the target is to lower the lift against it.
        lift = np.array([-1.0]) if option == "TARGET_CL" else found.get(("CL", name))
        if lift is not None:
            for column, slope in {**slopes, "AoA": 1.0}.items():
                gradient = found.get((column, name), np.zeros(1))
                held[column, name] = at_fixed_lift(gradient, slope, lift, slopes["CL"])
    return held


def _through_the_mesh(
    case: Case, folder: Path, run: Run, mesh: Path, points: Mapping[str, np.ndarray], inputs: list[str]
) -> Jacobian:
    """Make the mesh again for a step in each value. An input that changes its cells is left out."""
    found: Jacobian = {}
    grid = read_grid(mesh) if inputs else None
    for name in inputs:
        rows = []
        for values, step in _stepped(run.values, name):
            moved = read_grid(case.place_mesh(folder, values, run.mesh_name, "stepped")[0])
            if grid is None or not moved.has_cells_of(grid):
                break
            rows.append([np.vdot(each, moved.points - grid.points) / step for each in points.values()])
        else:
            found |= {(column, name): row for column, row in zip(points, np.transpose(rows), strict=True)}
    return found
