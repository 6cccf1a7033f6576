import numpy as np
import pytest
from example_scripts import load_example
from scipy.stats import qmc

example = load_example("uncertain_propeller")
pytestmark = pytest.mark.filterwarnings("ignore:The problem name")


def sampled_risks(design, count=256):
    """The means of the worst 5 % of T_c and of P_c, by plain sampling of BEMT."""
    prob = example.build_problem(["bemt"]).setup()
    prob["chord_modes"], prob["twist_modes"] = design[:5], design[5:]
    found = []
    for shares in qmc.Sobol(3, seed=0).random(count):
        for (name, distribution), share in zip(example.UNCERTAIN.items(), shares, strict=True):
            prob[name] = distribution.ppf(share)
        prob.run_model()
        found.append([prob["tc"].item(), prob["pc"].item()])
    tc, pc = np.sort(found, axis=0).T
    tail = round(0.05 * count)
    return tc[:tail].mean(), pc[-tail:].mean()


def test_the_least_power_keeps_its_thrust_in_the_worst_air():
    driver = example.main(["power", "--quick"]).driver
    best, start = driver.result.best, next(row for row in driver.history if row.fidelity == "bemt")
    tc, pc = sampled_risks(best.x)
    assert [best.g[0], best.f[0]] == pytest.approx([tc, pc], rel=0.01)
    assert tc > 0.99
    assert pc < 0.9 * start.f[0]


def test_the_front_spans_a_range_of_thrust_and_obeys_momentum_theory():
    tc, pc = example.main(["front", "--quick"]).driver.pareto_front.f.T
    assert tc.max() > 1.3 * tc.min()
    # The ideal power of a duct whose exit is as large as the disc.
    assert (pc > tc * (3 + np.sqrt(1 + 2 * np.maximum(tc, 0))) / 4).all()
