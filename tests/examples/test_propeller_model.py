import numpy as np
import pytest
from components.analysis import rerun
from example_scripts import load_example
from requirements import needs_xrotor
from scipy.stats import qmc

from openmdao_mfego import MFEGODriver

example = load_example("propeller_model")
pytestmark = pytest.mark.filterwarnings("ignore:The problem name")


def coefficients(prob, **inputs):
    rerun(prob, **inputs)
    return np.array([prob["tc"].item(), prob["pc"].item()])


def designs(count):
    lower, upper = np.hstack(list(example.BOUNDS.values()))
    points = qmc.scale(qmc.LatinHypercube(10, seed=0).random(count), lower, upper)
    return [{"chord_modes": point[:5], "twist_modes": point[5:]} for point in points]


def test_the_mean_conditions_are_the_standard_atmosphere():
    prob = example.build_problem(["bemt"]).setup()
    prob.run_model()
    found = [prob[name].item() for name in ("rho", "mu", "speed_of_sound", "velocity")]
    assert found == pytest.approx([1.225, 1.7894e-5, 340.29, 34.03], rel=1e-4)


@pytest.mark.parametrize("fidelity", ["coarse", "bemt"])
def test_each_uncertain_input_reaches_the_thrust(fidelity):
    prob = example.build_problem(["coarse", "bemt"]).setup()
    for name, sign in [("pressure", 1), ("temperature", -1), ("velocity", -1)]:
        thrusts = []
        for value in example.UNCERTAIN[name].support():
            coefficients(prob, fidelity=fidelity, **{name: value})
            thrusts.append(prob["thrust"].item())
        assert sign * (thrusts[1] / thrusts[0] - 1) > 0.01


@pytest.mark.parametrize("pair", [("coarse", "bemt"), pytest.param(("bemt", "xrotor"), marks=needs_xrotor())])
def test_the_levels_differ_but_follow_each_other_across_the_thrust_limit(pair):
    prob = example.build_problem(pair).setup()
    low, high = (np.array([coefficients(prob, fidelity=name, **design) for design in designs(12)]).T for name in pair)
    assert high[0].min() < 1.5 < high[0].max()
    for lower, upper in zip(low, high, strict=True):
        assert np.corrcoef(lower, upper)[0, 1] > 0.9
        assert np.abs(lower / upper - 1).max() > 0.005


def test_the_driver_takes_the_model_as_it_is():
    prob = example.build_problem(["coarse", "bemt"])
    prob.model.add_objective("pc")
    prob.model.add_constraint("tc", lower=1.0)
    prob.driver = MFEGODriver(budget=4, seed=0, disp=False)
    for name, cost in [("coarse", 0.25), ("bemt", 1.0)]:
        prob.driver.add_fidelity(name, cost=cost, inputs={"fidelity": name})
    prob.setup()
    assert prob.run_driver().success
    assert prob["tc"] >= 1
