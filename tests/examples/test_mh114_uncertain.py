import numpy as np
import pytest
from components.analysis import rerun
from example_scripts import load_example
from requirements import needs_xfoil
from scipy.stats import beta, norm

example = load_example("mh114_uncertain")
pytestmark = [pytest.mark.filterwarnings("ignore:The problem name"), needs_xfoil()]


def forces(prob, **inputs):
    rerun(prob, **inputs)
    return np.array([prob["cl"].item(), prob["cd"].item()])


def test_less_drag_keeps_its_lift_at_the_worst_angles():
    prob = example.main(["drag", "--quick"])
    risk = prob.driver.result.risk
    # Over so small a range the forces are straight lines, so a tail's mean is the force at the tail's mean angle.
    angle = beta(2, 2, loc=1.75, scale=0.5)
    low = angle.expect(ub=angle.ppf(0.05), conditional=True)
    check = example.build_problem("drag", ["xfoil"]).setup()
    baseline_drag = forces(check, alpha=4 - low)[1]
    lift, drag = forces(check, weights=prob["weights"], alpha=low)[0], forces(check, alpha=4 - low)[1]
    assert [risk["cl"].value, risk["cd"].value] == pytest.approx([lift, drag], rel=1e-3)
    assert lift > 0.999
    assert drag < baseline_drag
    assert check["te_angle"] > 5.999
    assert check["le_radius"] > 0.01137


def test_the_front_holds_the_worst_cases_of_manufacture():
    prob = example.main(["front", "--quick"])
    front = prob.driver.pareto_front
    assert len(front) > 1
    # Lift is linear in the small errors, and so normally distributed. The panel method gives its slopes.
    panel = example.build_problem("front", ["panel"]).setup()
    nominal = forces(panel, weights=prob["weights"])[0]
    spread = np.linalg.norm(
        [forces(panel, deviations=step)[0] - nominal for step in np.diag(example.WEIGHT_LIMITS / 100)]
    )
    check = example.build_problem("front", ["xfoil"]).setup()
    loss = forces(check, weights=prob["weights"])[0] - prob.driver.result.risk["cl"].value
    assert loss == pytest.approx(spread * norm.pdf(norm.ppf(0.95)) / 0.05, rel=0.3)
