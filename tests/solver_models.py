"""Small models with solvers, whose exact solutions are known."""

import numpy as np
import openmdao.api as om

from openmdao_mfego import MFEGODriver


class State(om.ImplicitComponent):
    """y such that residual(y, x) = 0. `slope` is that by y."""

    def __init__(self, residual, slope, start=0.5, **bounds):
        super().__init__()
        self.residual, self.slope, self.start, self.bounds = residual, slope, start, bounds

    def setup(self):
        self.add_input("x", 0.5)
        self.add_output("y", self.start, **self.bounds)
        self.declare_partials("y", "y")

    def apply_nonlinear(self, inputs, outputs, residuals):
        residuals["y"] = self.residual(outputs["y"], inputs["x"])

    def linearize(self, inputs, outputs, partials):
        partials["y", "y"] = self.slope(outputs["y"], inputs["x"])


def near_only(**bounds):
    """y = x, which Newton's method finds from within 1.39 of it."""
    return State(lambda y, x: np.arctan(y - x), lambda y, x: 1 / (1 + (y - x) ** 2), **(bounds or WIDE))


WIDE = {"lower": -20.0, "upper": 20.0}


def newton(system, solver=om.NewtonSolver, **options):
    group = om.Group()
    group.add_subsystem("state", system, promotes=["*"])
    defaults = {"solve_subsystems": False} if solver is om.NewtonSolver else {}
    group.nonlinear_solver = solver(**{"iprint": -1, **defaults, **options})
    group.linear_solver = om.DirectSolver()
    return group


def loop(gain, solver=om.NonlinearBlockGS, **options):
    """y = x + gain * y, by fixed-point iteration from zero."""
    group = om.Group()
    group.add_subsystem("a", om.ExecComp("y = x + back", y=0.0), promotes=["*"])
    group.add_subsystem("b", om.ExecComp(f"back = {gain} * y", back=0.0), promotes=["*"])
    group.nonlinear_solver = solver(iprint=-1, **options)
    return group


def study(system, objective="f = y", lower=0.0, upper=6.0, **options):
    """Not yet set up. The history's objective shows y, unless another is given."""
    driver = MFEGODriver(**{"budget": 10, "seed": 0, "disp": False, "journal": False, **options})
    prob = om.Problem(driver=driver)
    prob.model.add_subsystem("cycle", system, promotes=["*"])
    prob.model.add_subsystem("cost", om.ExecComp(objective), promotes=["*"])
    prob.model.set_input_defaults("x", 0.5)
    prob.model.add_design_var("x", lower=lower, upper=upper)
    prob.model.add_objective("f")
    return prob


def history_of(prob):
    prob.setup().run_driver()
    return prob.driver.history
