"""Small models with derivatives, and a strategy that asks for every Jacobian."""

import numpy as np
import openmdao.api as om

from openmdao_mfego import MFEGODriver
from openmdao_mfego.extend import Suggestion


class Scripted:
    """Runs `points`, or else random ones, at each level in turn, and keeps what it was last shown."""

    def __init__(self, runs=3, points=None):
        self.state, self.runs, self.points, self.seen = {}, runs if points is None else len(points), points, None

    def suggest(self, samples, rng):
        self.seen, count = samples, len(samples.x)
        if count >= self.runs:
            return "the script has ended"
        point = rng.random(samples.dimension) if self.points is None else np.array(self.points[count], float)
        levels = np.flatnonzero(samples.allowed)
        return Suggestion(samples.snap(point), int(levels[count % len(levels)]), gradient=True)


class ScriptedDriver(MFEGODriver):
    def __init__(self, runs=3, points=None, **options):
        super().__init__(**{"budget": 100, "seed": 0, "disp": False, "noisy": False, "journal": False, **options})
        self.script = Scripted(runs, points)

    def _new_strategy(self, analyses, uncertainty):
        return self.script


def values(x, level=1):
    return np.array([(x[0] - 1) ** 2 + (2 - level) * x[1] ** 2, x[0] * x[1], np.sin(x[0])])


def slopes(x, level=1):
    return np.array([[2 * (x[0] - 1), 2 * (2 - level) * x[1]], [x[1], x[0]], [np.cos(x[0]), 0.0]])


class Smooth(om.ExplicitComponent):
    """f and g are `values` of x. `spoil` may change the Jacobian, or raise."""

    def __init__(self, level=1, spoil=None):
        super().__init__()
        self.level, self.spoil, self.runs, self.linearisations = level, spoil, 0, 0

    def setup(self):
        self.add_input("x", np.array([1.5, 1.5]), units="m")
        self.add_output("f", units="kg")
        self.add_output("g", shape=2, units="degC")
        self.declare_partials("*", "x")

    def compute(self, inputs, outputs):
        self.runs += 1
        outputs["f"], outputs["g"] = np.split(values(inputs["x"], self.level), [1])

    def compute_partials(self, inputs, partials):
        self.linearisations += 1
        found = slopes(inputs["x"], self.level)
        partials["f", "x"], partials["g", "x"] = np.split(self.spoil(found) if self.spoil else found, [1])


def smooth_problem(system=None, driver=None, **options):
    """Over the box from 0 to 2, and not yet set up."""
    prob = om.Problem(driver=driver or ScriptedDriver(**options))
    prob.model.add_subsystem("smooth", system or Smooth(), promotes=["*"])
    prob.model.add_design_var("x", lower=0.0, upper=2.0)
    prob.model.add_objective("f")
    prob.model.add_constraint("g", upper=5.0)
    return prob


def run(prob, **setup):
    prob.setup(**setup)
    prob.run_driver()
    return prob.driver.history


def assert_true_jacobians(history, levels=None, atol=1e-12):
    assert len(history)
    for each in history:
        np.testing.assert_allclose(each.jacobian, slopes(each.x, (levels or {}).get(each.fidelity, 1)), atol=atol)
