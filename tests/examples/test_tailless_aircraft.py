import numpy as np
import openmdao.api as om
import pytest
from example_scripts import load_example
from scipy.integrate import solve_ivp

pytest.importorskip("openaerostruct")
example = load_example("tailless_aircraft")


def test_the_area_damping_and_time_to_bank_agree_with_theory():
    prob = example.build_problem({"fine": example.MESHES["medium"]}).setup()
    prob["cut_angle"] = 0.0
    prob.run_model()
    chord, taper = 8.5 * 0.3048, np.tan(np.radians(65)) + np.tan(np.radians(25))
    assert prob["area"] == pytest.approx((chord + 0.3) / 2 * (chord - 0.3) / taper)

    # Slender-wing theory gives a roll damping of pi A / 32, which bounds that of a real delta from above.
    span, speed = 2 * example.HALF_SPAN, 102.1
    slender = np.pi / 32 * span**2 * (1.225 * speed**2 / 2) * span**2 / (2 * speed)
    assert 0.75 * slender < prob["damping"] < slender

    moment, damping, end = (prob[name].item() for name in ("control_moment", "damping", "time_to_bank"))
    roll = solve_ivp(lambda t, y: [y[1], (moment - damping * y[1]) / example.ROLL_INERTIA], (0, end), [0, 0], rtol=1e-8)
    assert np.degrees(roll.y[0, -1]) == pytest.approx(30, abs=0.01)


def test_the_quick_study_comes_close_to_slsqp():
    prob = example.main(["--quick"])
    assert prob.driver.result.success and min(prob.driver.result.runs.values()) >= 1

    direct = example.build_problem(example.QUICK_MESHES)
    direct.driver = om.ScipyOptimizeDriver(optimizer="SLSQP", disp=False)
    direct.model.approx_totals()
    assert direct.setup().run_driver().success
    assert 0.999 < prob["area"] / direct["area"] < 1.1
