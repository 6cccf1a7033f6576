"""Small models with known optima, which count their runs."""

import os
import signal
import subprocess
import time

import numpy as np
import openmdao.api as om
import pytest

from openmdao_mfego import MFEGODriver

FORRESTER_OPTIMUM = -6.020740

forks = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")


def forrester(x, level=1):
    f = (6 * x[0] - 2) ** 2 * np.sin(12 * x[0] - 4)
    return f if level else 0.5 * f + 10 * (x[0] - 0.5) - 5


def bowl(x, level=1):
    """Least, at 0, where every x is 0.3; the cheap level is tilted and offset."""
    return np.sum((x - 0.3) ** 2) + (0 if level else 0.2 * x[0] + 1)


class Function(om.ExplicitComponent):
    """f = function(x, level); a function that returns several values gives the rest as g."""

    def __init__(self, function, start, n_constraints=0, level=1):
        super().__init__()
        self.function, self.start, self.n_constraints, self.level = function, start, n_constraints, level
        self.calls = []

    def setup(self):
        self.add_input("x", np.array(self.start, float))
        self.add_discrete_input("level", self.level)
        self.add_output("f")
        self.add_output("x_sum")
        if self.n_constraints:
            self.add_output("g", shape=self.n_constraints)

    def compute(self, inputs, outputs, discrete_inputs, discrete_outputs):
        self.calls.append((inputs["x"].copy(), discrete_inputs["level"]))
        values = np.atleast_1d(self.function(inputs["x"], discrete_inputs["level"]))
        outputs["f"], outputs["x_sum"] = values[0], inputs["x"].sum()
        if self.n_constraints:
            outputs["g"] = values[1:]


def problem(function=bowl, start=(0.9, 0.8), constraint=None, n_constraints=None, cheap=None, **options):
    """A problem over the unit box, not yet set up; `cheap` is the cost of level 0, if it is declared."""
    prob = om.Problem()
    size = n_constraints or int(constraint is not None)
    prob.model.add_subsystem("function", Function(function, start, size), promotes=["*"])
    prob.model.add_design_var("x", lower=0.0, upper=1.0)
    prob.model.add_objective("f")
    if constraint is not None:
        prob.model.add_constraint("g", **constraint)
    prob.driver = MFEGODriver(**{"budget": 15, "seed": 0, "disp": False, **options})
    if cheap:
        prob.driver.add_fidelity("cheap", cost=cheap, inputs={"level": 0})
        prob.driver.add_fidelity("fine", cost=1.0, inputs={"level": 1})
    return prob


def solve(prob):
    prob.setup()
    return prob.run_driver()


def interrupted(number, at_call, **options):
    """A problem whose model gets the signal `number` in one of its runs."""

    def function(x, level):
        if len(prob.model.function.calls) == at_call:
            signal.raise_signal(number)
        return bowl(x, level)

    prob = problem(function, **options)
    return prob


def refused(prob, message, error=ValueError):
    """The problem raises before its model has run."""
    with pytest.raises(error, match=message):
        solve(prob)
    assert not prob.model.function.calls


def wait_for(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def has_ended(pid):
    status = subprocess.run(["ps", "-o", "stat=", "-p", str(pid)], capture_output=True, text=True, check=False).stdout
    return status.strip()[:1] in ("", "Z")


def repeats_in(history):
    return len(history) - len({(run.fidelity, *run.x) for run in history})
