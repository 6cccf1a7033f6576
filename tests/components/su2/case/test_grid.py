from dataclasses import replace
from pathlib import Path

import numpy as np
import openmdao.api as om
import pytest
from components.su2.channels import write_channel

from openmdao_mfego.components.su2.case.grid import Grid, read_grid, refuse_folded

CUBE = [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1]]
CORNERS = {5: [0, 1, 3], 9: [0, 1, 2, 3], 10: [0, 1, 3, 4], 12: range(8), 13: [0, 3, 1, 4, 7, 5], 14: [0, 1, 2, 3, 4]}


@pytest.mark.parametrize("kind", CORNERS)
def test_every_kind_of_cell_may_turn_and_shear_but_not_invert(kind):
    flat = kind in (5, 9)
    points = np.array(CUBE, float)[:, : 3 - flat]
    grid = Grid(points, {kind: np.array([CORNERS[kind]])}, {3 if flat else 5: np.array([[0, 1, 3][: 3 - flat]])})
    turn = np.array([[-1, 0.9, 0], [0, -1, 0], [0, 0, 1]])[: 3 - flat, : 3 - flat]
    refuse_folded(replace(grid, points=points @ turn), points)
    with pytest.raises(om.AnalysisError, match="1 cells are inside out"):
        refuse_folded(replace(grid, points=points * [-1, 1, 1][: 3 - flat]), points)


@pytest.mark.parametrize("dimensions", [2, 3])
def test_a_thin_body_may_not_pass_through_itself(dimensions):
    lower = np.array([[0, 0], [1, 0]] if dimensions == 2 else [[0, 0, 0], [1, 0, 0], [0, 1, 0]], float)
    before = np.vstack([lower, 0.8 * lower + 0.05])
    grid = Grid(before, {}, {3 if dimensions == 2 else 5: np.arange(2 * dimensions).reshape(2, -1)})
    thinner, crossed = before - 1e-3, before - 1e-3
    thinner[-1, -1], crossed[-1, -1] = 0.001, -0.01
    refuse_folded(replace(grid, points=thinner), before)
    with pytest.raises(om.AnalysisError, match="passes through itself"):
        refuse_folded(replace(grid, points=crossed), before)


@pytest.mark.parametrize("spanwise", [0, 2])
def test_a_file_with_comments_and_windows_line_ends_reads_the_same(spanwise):
    write_channel("mesh.su2", spanwise=spanwise)
    text = Path("mesh.su2").read_text().replace("NPOIN", "%\n% points\n\nNPOIN").replace(" ", "\t")
    Path("saved.su2").write_bytes(text.replace("\n", "\r\n").encode("utf-8-sig"))
    clean, saved = read_grid(Path("mesh.su2")), read_grid(Path("saved.su2"))
    assert saved.has_cells_of(clean) and np.array_equal(saved.points, clean.points)
    assert clean.points.shape == (75 * (spanwise + 1), 2 + bool(spanwise))


def test_a_broken_file_is_a_failed_run():
    Path("mesh.su2").write_text("NDIME= 2\nNELEM= 1\n7 0 1\n")
    with pytest.raises(om.AnalysisError, match="not a mesh in SU2's format"):
        read_grid(Path("mesh.su2"))
