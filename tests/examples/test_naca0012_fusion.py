import numpy as np
import pytest
from example_scripts import load_example
from requirements import needs_xfoil

example = load_example("naca0012_fusion")
pytestmark = [pytest.mark.filterwarnings("ignore:The problem name"), needs_xfoil()]


def forces(solver, mach, alphas):
    prob = example.build_problem([solver]).setup()
    found = []
    for alpha in alphas:
        prob["mach"], prob["alpha"] = mach, alpha
        prob.run_model()
        found.append([prob["cd"].item(), prob["cl"].item()])
    return np.array(found)


def test_the_estimate_is_at_lams_mach_number_and_weighs_the_solvers_ten_to_one():
    result = example.main(["--quick"]).driver.result
    estimate = result.estimate
    mach, alpha = estimate.x
    assert mach == pytest.approx(0.1, abs=0.02)
    cd, cl = (10 * forces("xfoil", mach, [alpha]) + forces("panel", mach, [alpha]))[0] / 11
    assert cl == pytest.approx(0.4, rel=0.01)
    assert cd == pytest.approx(estimate.f[0], rel=0.01)
    assert result.best.feasible and result.best.g[0] == pytest.approx(0.4, rel=0.01)
    # The start has 2.5 % more drag.
    assert result.best.f[0] == pytest.approx(estimate.f[0], rel=0.005)


def test_xfoil_stays_tripped_up_to_the_greatest_angle():
    """A trip ahead of the stagnation point is ignored, which makes a false valley of drag near 7 degrees."""
    assert (np.diff(forces("xfoil", 0.15, [5, 6, 7, 8])[:, 0]) > 0).all()
