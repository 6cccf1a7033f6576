import re
from pathlib import Path

import numpy as np
import pytest
from components.su2.programs import needs_program, needs_su2
from example_scripts import load_example

from openmdao_mfego.components.su2.case.grid import read_grid

example = load_example("reshaped_mesh")
pytestmark = pytest.mark.filterwarnings("ignore:The problem name")


@pytest.mark.parametrize("around", example.CELLS_AROUND.values())
def test_the_section_is_twelve_percent_thick_and_lies_in_the_box(around):
    grid = read_grid(example.write_mesh(Path("mesh.su2"), around))
    wall = grid.points[grid.markers["airfoil"]]
    assert np.ptp(wall, axis=0) == pytest.approx([1, 0.12], abs=0.005)
    assert (wall > example.BOX[0]).all() and (wall < example.BOX[2]).all()


def test_without_su2_it_says_so(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("SU2_RUN", raising=False)
    with pytest.raises(SystemExit, match="needs SU2"):
        example.main([])


@needs_su2()
@needs_program("SU2_CFD_AD")
def test_most_of_the_wave_drag_goes_at_the_same_lift(capsys):
    prob = example.main(["--quick"])
    cl, cd = map(float, re.search(r"Unchanged: cl (\S+), cd (\S+)", capsys.readouterr().out).groups())
    assert prob["cd"] < cd / 2
    assert prob["cl"] > 0.99 * cl
