import numpy as np
import openmdao.api as om
import pytest
from example_scripts import load_example
from scipy.optimize import minimize

from openmdao_mfego.components import write_airfoil

example = load_example("high_lift_flap")
pytestmark = pytest.mark.filterwarnings("ignore:The problem name")


def baseline():
    prob = om.Problem(example.build_model("panel", example.stand_in())).setup()
    prob.run_model()
    return prob


def test_the_stand_in_has_parks_slot():
    prob = baseline()
    assert [prob["gap"].item(), prob["overlap"].item()] == pytest.approx([0.026, 0.053], abs=2e-3)


def test_the_quick_study_on_the_users_files_comes_close_to_a_gradient_search():
    for name, outline in zip(["main.dat", "flap.dat"], example.stand_in(), strict=True):
        write_airfoil(name, outline, title=name)
    found = example.main(["--quick", "--main", "main.dat", "--flap", "flap.dat"])
    assert found["gap"] >= example.LEAST_GAP

    prob = baseline()
    cl, cd = 1.5 * prob["cl"].item(), prob["cd"].item()
    lower, upper = np.transpose(list(example.CHANGES.values())) + np.array([example.BASELINE_ALPHA, 0, 0, 0])

    def miss(design):
        for name, value in zip(example.CHANGES, design, strict=True):
            prob[name] = value
        prob.run_model()
        return (1 - cl / prob["cl"].item()) ** 2 + (1 - cd / prob["cd"].item()) ** 2

    assert miss([found[name].item() for name in example.CHANGES]) == pytest.approx(found["miss"].item(), rel=0.02)
    limits = [(0, 1), (0, 1), (0.4, 1), (0, 1)]  # aft of the baseline, the elements cannot touch
    direct = minimize(lambda unit: miss(lower + unit * (upper - lower)), np.full(4, 0.7), bounds=limits, tol=1e-3)
    assert 0.25 - found["miss"] > 0.85 * (0.25 - direct.fun) > 0


def test_one_file_alone_is_refused(capsys):
    with pytest.raises(SystemExit):
        example.main(["--quick", "--flap", "flap.dat"])
    assert "both --main and --flap" in capsys.readouterr().err
