"""A model with one design variable and one uncertain input, which notes its runs."""

import numpy as np
import openmdao.api as om
from scipy import stats

from openmdao_mfego import MFEGODriver

# Of a standard normal variable: the 95 % quantile, and the mean beyond it.
TAIL_START = stats.norm.ppf(0.95)
TAIL_MEAN = stats.norm.pdf(TAIL_START) / 0.05


def tilted(x, u, level=1):
    return (x - 0.7) ** 2 + 0.2 * x * u


class Scattered(om.ExplicitComponent):
    """f, or f and g, = function(x, u, level)."""

    def __init__(self, function):
        super().__init__()
        self.function, self.calls = function, []

    def setup(self):
        self.add_input("x", 0.9)
        self.add_input("u", 0.0)
        self.add_discrete_input("level", 1)
        self.add_output("f")
        self.add_output("g")

    def compute(self, inputs, outputs, discrete_inputs, discrete_outputs):
        self.calls.append((inputs["x"].item(), inputs["u"].item(), discrete_inputs["level"]))
        outputs["f"], outputs["g"] = np.resize(self.function(*self.calls[-1]), 2)


def problem(function=tilted, constraint=None, scaler=1.0, cheap=None, distribution=None, **options):
    """Not yet set up. `cheap` is the cost of level 0, if it is declared."""
    prob = om.Problem(driver=MFEGODriver(**{"seed": 0, "disp": False, **options}))
    prob.model.add_subsystem("function", Scattered(function), promotes=["*"])
    prob.model.add_design_var("x", lower=0.0, upper=1.0)
    prob.model.add_objective("f", scaler=scaler)
    if constraint is not None:
        prob.model.add_constraint("g", **constraint)
    prob.driver.add_uncertain("u", distribution or stats.norm())
    if cheap:
        prob.driver.add_fidelity("cheap", cost=cheap, inputs={"level": 0})
        prob.driver.add_fidelity("fine", cost=1.0, inputs={"level": 1})
    return prob
