import matplotlib.image
import pytest
from example_scripts import load_example
from requirements import needs_xrotor
from scipy.optimize import minimize

example = load_example("hovering_rotor")
pytestmark = pytest.mark.filterwarnings("ignore:The problem name")


def merit(prob, tip_twist):
    prob["tip_twist"] = tip_twist
    prob.run_model()
    return prob["figure_of_merit"].item()


def test_the_quick_study_comes_close_to_a_gradient_search(capsys):
    prob = example.main(["--quick", "--no-xrotor"])
    assert prob["thrust"] == pytest.approx(5835.578)
    assert "verified with bemt" in capsys.readouterr().out
    assert matplotlib.image.imread(prob.get_outputs_dir() / "hovering_rotor.png").std() > 0

    direct = example.build_problem(["bemt"]).setup()
    baseline = merit(direct, example.BASELINE)
    best = -minimize(lambda x: -100 * merit(direct, x), example.BASELINE, method="SLSQP", tol=1e-3).fun / 100
    assert prob["figure_of_merit"] - baseline > 0.5 * (best - baseline) > 0


@needs_xrotor()
def test_the_quick_study_runs_with_real_xrotor(capsys):
    prob = example.main(["--quick"])
    assert "verified with xrotor" in capsys.readouterr().out
    assert prob["thrust"] == pytest.approx(5835.578, rel=1e-3)
    assert prob["figure_of_merit"].item() > merit(prob, example.BASELINE)
