import numpy as np
import pytest
from components.analysis import analyse
from example_scripts import load_example
from requirements import needs_xfoil

from openmdao_mfego.components import XfoilComp

example = load_example("cst_airfoil_front")
pytestmark = [pytest.mark.filterwarnings("ignore:The problem name"), needs_xfoil()]


def xfoil(coords, given="alpha", **inputs):
    return analyse(XfoilComp(given=given, transition=example.TRIPS), coords=coords, **inputs)


@pytest.mark.parametrize("objectives", [2, 3])
def test_the_front_trades_drag_for_thickness_at_the_papers_conditions(objectives):
    pytest.importorskip("pymoo")
    prob = example.main(["--quick", "--objectives", str(objectives)])
    front = prob.driver.pareto_front
    assert len(front) > 1
    # At x = 0.75 the class function is sqrt(3) / 8, and the Bernstein polynomials are 1, 6 and 9 sixteenths.
    thickness = np.sqrt(3) / 8 * (front.x[:, :3] - front.x[:, 3:]) @ [1, 6, 9] / 16
    assert front.f[:, 1] == pytest.approx(thickness, rel=2e-3)
    assert thickness.max() > 0.05  # the start has 0.044

    found = front.compromise.f
    assert found[0] == pytest.approx(xfoil(prob["coords"], "cl", reynolds=4e6, mach=0.3, cl_target=0.5)["cd"].item())
    if objectives == 3:
        assert found[2] == pytest.approx(xfoil(prob["coords"], reynolds=2e6, mach=0.15, alpha=5.0)["cl"].item())
    assert len((prob.get_outputs_dir() / "front.csv").read_text(encoding="utf-8").splitlines()) == len(front) + 1
