"""Analyses with closed forms for a FidelitySwitch to hold. They count their calls."""

import numpy as np
import openmdao.api as om

from openmdao_mfego.components import FidelitySwitch


class Linear(om.ExplicitComponent):
    """y = 0.3 x + gain, in other units than the rest, with constant partials."""

    calls = 0

    def setup(self):
        self.add_input("x", 7.0, units="cm")
        self.add_input("gain", 1.0)
        self.add_output("y", units="mm", ref=500.0)
        self.declare_partials("y", "x", val=3.0)
        self.declare_partials("y", "gain", val=1000.0)

    def compute(self, inputs, outputs):
        self.calls += 1
        outputs["y"] = 3 * inputs["x"] + 1000 * inputs["gain"]


class CubeRoot(om.ImplicitComponent):
    """y**3 = x, through a second state so that the Jacobian has an empty diagonal."""

    calls = 0

    def setup(self):
        self.add_input("x", 2.0, units="m")
        self.add_output("y", 1.0, units="m")
        self.add_output("cube", 1.0)
        self.declare_partials("y", "cube", val=1.0)
        self.declare_partials("y", "x", val=-1.0)
        self.declare_partials("cube", "y", rows=[0], cols=[0])

    def apply_nonlinear(self, inputs, outputs, residuals):
        self.calls += 1
        residuals["y"] = outputs["cube"] - inputs["x"]
        residuals["cube"] = outputs["y"] ** 3 - inputs["x"]

    def setup_partials(self):
        self.declare_partials("cube", "x", val=-1.0)
        self.linear_solver = om.DirectSolver()

    def guess_nonlinear(self, inputs, outputs, residuals):
        self.calls += 1

    def solve_nonlinear(self, inputs, outputs):
        self.calls += 1
        outputs["cube"] = inputs["x"]
        outputs["y"] = inputs["x"] ** (1 / 3)

    def linearize(self, inputs, outputs, partials):
        self.calls += 1
        partials["cube", "y"] = 3 * outputs["y"] ** 2


class Square(om.ExplicitComponent):
    calls = 0

    def setup(self):
        self.add_input("root", 1.0, units="m")
        self.add_output("square", 1.0, units="m")
        self.declare_partials("*", "*", method="cs")

    def compute(self, inputs, outputs):
        self.calls += 1
        outputs["square"] = inputs["root"] ** 2


class SquareRoot(om.Group):
    """y**2 = x, by a Newton solver of its own, with a promoted input that is connected inside."""

    def setup(self):
        self.add_subsystem("squaring", Square(), promotes_inputs=[("root", "gain")])
        balance = om.BalanceComp("y", val=1.0, units="m", eq_units="m", rhs_name="x", normalize=False)
        self.add_subsystem("balance", balance, promotes=["x", "y"])
        self.connect("y", "gain")
        self.connect("squaring.square", "balance.lhs:y")
        self.nonlinear_solver = om.NewtonSolver(solve_subsystems=False, iprint=-1, atol=1e-14, rtol=1e-14)
        self.linear_solver = om.DirectSolver()

    @property
    def calls(self):
        return self.squaring.calls


class Labelled(om.ExplicitComponent):
    def initialize(self):
        self.options.declare("label")

    def setup(self):
        self.add_discrete_input("suffix", self.options["label"])
        self.add_discrete_output("label", "")
        self.add_output("y")

    def compute(self, inputs, outputs, discrete_inputs, discrete_outputs):
        discrete_outputs["label"] = self.options["label"] + discrete_inputs["suffix"]


CLOSED_FORMS = {"linear": lambda x: 0.3 * x + 1, "cube": np.cbrt, "root": np.sqrt}


def three_alternatives(**options):
    return FidelitySwitch({"linear": Linear(), "cube": CubeRoot(), "root": SquareRoot()}, **options)


def alone(switch, **setup):
    prob = om.Problem()
    prob.model.add_subsystem("switch", switch, promotes=["*"])
    return prob.setup(**setup)
