"""Small models whose number of nodes is an option."""

import numpy as np
import openmdao.api as om

from openmdao_mfego import MFEGODriver


class Mission(om.ExplicitComponent):
    """fuel = (x - mean(speed) - shift - stages)**2 + 1 / num_nodes, and load = x * time."""

    def initialize(self):
        self.options.declare("num_nodes", 11)
        self.options.declare("shift", 0.0)
        self.options.declare("shape", lambda time: time, recordable=False)

    def setup(self):
        n = self.options["num_nodes"]
        self.add_input("x", 1.0)
        self.add_input("speed", np.ones(n), units="m/s")
        self.add_input("step", 1 / n)
        self.add_discrete_input("stages", 0)
        self.add_output("fuel")
        self.add_output("load", np.zeros(n))

    def compute(self, inputs, outputs, discrete_inputs, discrete_outputs):
        centre = inputs["speed"].mean() + self.options["shift"] + discrete_inputs["stages"]
        outputs["fuel"] = (inputs["x"] - centre) ** 2 + inputs["step"]
        outputs["load"] = inputs["x"] * self.options["shape"](np.linspace(0, 1, self.options["num_nodes"]))


class Aircraft(om.Group):
    """Makes its mission in setup, and passes its own option on."""

    def initialize(self):
        self.options.declare("num_nodes", 11)

    def setup(self):
        self.add_subsystem("mission", Mission(num_nodes=self.options["num_nodes"]), promotes=["*"])


def flight(system=None, coarse=None, fine=None, **options):
    """Not yet set up. `coarse` and `fine` are further arguments of add_fidelity."""
    prob = om.Problem(driver=MFEGODriver(**{"budget": 5, "seed": 0, "disp": False, "journal": False, **options}))
    prob.model.add_subsystem("plane", system or Mission(), promotes=["*"])
    prob.model.add_design_var("x", lower=0, upper=6)
    prob.model.add_objective("fuel")
    if coarse is not False:
        prob.driver.add_fidelity("coarse", cost=0.2, **(coarse or {"options": {"plane.num_nodes": 3}}))
        prob.driver.add_fidelity("fine", cost=1, **(fine or {}))
    return prob


def assert_centred(prob, centre, coarse_nodes=3, fine_nodes=11):
    """Runs the driver. Both fidelities must have solved the same case, each with its own nodes."""
    prob.run_driver()
    history = prob.driver.history
    nodes = np.where(history.fidelity == "coarse", coarse_nodes, fine_nodes)
    assert set(history.fidelity) == {"coarse", "fine"}
    np.testing.assert_allclose(history.f[:, 0], (history.x[:, 0] - centre) ** 2 + 1 / nodes)
