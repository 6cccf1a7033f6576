"""Twist and size OpenAeroStruct's aerostructural wing with its coupled adjoint, on a coarse and a fine mesh.

It is the wing of aerostructural_wing.py with more variables. The driver chooses the mesh of each run, and whether to
pay for its Jacobian. Needs `pip install openaerostruct`. Run `python adjoint_wing.py --help` for the options.
"""

import argparse
from typing import NamedTuple

import numpy as np
import openmdao.api as om
from aerostructural_wing import Wing

from openmdao_mfego import MFEGODriver


class Mesh(NamedTuple):
    """The costs are in runs of the fine mesh. State yours, or give both as "measured"."""

    panels: tuple[int, int]  # along the chord, and along half the span
    cost: float
    gradient_cost: float


MESHES = {"coarse": Mesh((1, 6), 0.2, 0.3), "fine": Mesh((4, 20), 1.0, 3.0)}
QUICK_MESHES = {"coarse": Mesh((1, 3), 0.5, 0.5), "fine": Mesh((1, 5), 1.0, 1.0)}
CONTROL_POINTS, QUICK_CONTROL_POINTS = 8, 2
BUDGET, QUICK_BUDGET = 80.0, 20.0


class AdjointWing(Wing):
    def configure(self) -> None:
        super().configure()
        # On the fine mesh, this solves the coupled adjoint many times faster than the default's factorisation.
        self.cruise.coupled.linear_solver = om.LinearBlockGS(maxiter=50, atol=1e-30, rtol=1e-10, iprint=-1)


def build_problem(panels: tuple[int, int], control_points: int) -> om.Problem:
    prob = om.Problem(AdjointWing(panels=panels, control_points=control_points))
    model = prob.model
    # Control points run from the tip to the root. The root's twist stays zero, as alpha does its job.
    model.add_design_var("wing.twist_cp", indices=list(range(control_points - 1)), lower=-5.0, upper=10.0, ref=10.0)
    model.add_design_var("wing.thickness_cp", lower=0.01, upper=0.1, ref=0.1)
    model.add_design_var("alpha", lower=2.0, upper=10.0, ref=10.0)
    model.add_objective("cruise.fuelburn", ref=1e5)
    model.add_constraint("cruise.wing_perf.failure", upper=0.0)
    model.add_constraint("cruise.L_equals_W", equals=0.0)
    return prob


def main(arguments: list[str] | None = None) -> om.Problem:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="use small meshes, few variables and a small budget")
    parser.add_argument("--budget", type=float, help=f"in runs of the fine mesh (default: {BUDGET:g})")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--slsqp", action="store_true", help="run SciPy's SLSQP on the fine mesh, to compare")
    options = parser.parse_args(arguments)
    meshes, budget = (QUICK_MESHES, QUICK_BUDGET) if options.quick else (MESHES, BUDGET)
    fine = meshes["fine"]

    prob = build_problem(fine.panels, QUICK_CONTROL_POINTS if options.quick else CONTROL_POINTS)
    if options.slsqp:
        prob.driver = om.ScipyOptimizeDriver(optimizer="SLSQP", tol=1e-6, disp=False)
    else:
        prob.driver = MFEGODriver(budget=options.budget or budget, seed=options.seed)
        for name, mesh in meshes.items():
            prob.driver.add_fidelity(name, mesh.cost, options={"panels": mesh.panels}, gradient_cost=mesh.gradient_cost)
    prob.setup(mode="rev")
    result = prob.run_driver()

    cost = result.model_evals + result.deriv_evals * fine.gradient_cost if options.slsqp else result.cost
    print(f"\nFuel {prob.get_val('cruise.fuelburn', 'kg').item():.0f} kg, for the cost of {cost:.1f} fine runs")
    for name in ["alpha", "wing.twist_cp", "wing.thickness_cp", "cruise.wing_perf.failure", "cruise.L_equals_W"]:
        print(f"{name:26}{np.round(prob[name], 4)}")
    if not options.slsqp and (multiplier := result.multipliers.get("cruise.wing_perf.failure")):
        print(f"Allowing 1 % more stress would save about {-0.01 * multiplier:.0f} kg of fuel")
    return prob


if __name__ == "__main__":
    main()
