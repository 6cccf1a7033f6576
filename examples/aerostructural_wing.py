"""Twist and size OpenAeroStruct's aerostructural wing for the least fuel, on a coarse and a fine mesh.

OpenAeroStruct's components are unchanged: each fidelity is the same group on another mesh.
Needs `pip install openaerostruct`. Run `python aerostructural_wing.py --help` for the options.
"""

import argparse
import time

import numpy as np
import openmdao.api as om
from openaerostruct.integration.aerostruct_groups import AerostructGeometry, AerostructPoint
from openaerostruct.meshing.mesh_generator import generate_mesh

from openmdao_mfego import MFEGODriver

# Panels along the chord, and along half the span.
MESHES = {"coarse": (1, 5), "fine": (4, 20)}
QUICK_MESHES = {"coarse": (1, 3), "fine": (2, 8)}
BUDGET, QUICK_BUDGET = 40.0, 12.0  # in runs of the fine mesh
# Lift may miss the weight by this share.
TRIM_TOLERANCE = 1e-3

CRUISE = {
    "v": (248.136, "m/s"),
    "Mach_number": (0.84, None),
    "re": (1e6, "1/m"),
    "rho": (0.38, "kg/m**3"),
    "speed_of_sound": (295.4, "m/s"),
    "CT": (9.80665 * 17e-6, "1/s"),
    "R": (11.165e6, "m"),
    "W0": (1.2e5, "kg"),
    "load_factor": (1.0, None),
    "empty_cg": (np.zeros(3), "m"),
    "alpha": (5.0, "deg"),
}
# The Common Research Model's planform, with an aluminium tube for a spar.
SURFACE = {
    "name": "wing",
    "symmetry": True,
    "S_ref_type": "wetted",
    "CL0": 0.0,
    "CD0": 0.015,
    "with_viscous": True,
    "with_wave": False,
    "k_lam": 0.05,
    "c_max_t": 0.303,
    "t_over_c_cp": np.array([0.15]),
    "fem_model_type": "tube",
    "fem_origin": 0.35,
    "E": 70e9,
    "G": 30e9,
    "yield": 500e6,
    "safety_factor": 2.5,
    "mrho": 3e3,
    "wing_weight_ratio": 2.0,
    "struct_weight_relief": False,
    "distributed_fuel_weight": False,
    "exact_failure_constraint": False,
}
# Where the analysis takes each output of the geometry.
LINKS = {
    "mesh": ["coupled.wing.mesh"],
    "local_stiff_transformed": ["coupled.wing.local_stiff_transformed"],
    "nodes": ["coupled.wing.nodes", "wing_perf.nodes"],
    "radius": ["wing_perf.radius"],
    "thickness": ["wing_perf.thickness"],
    "t_over_c": ["wing_perf.t_over_c"],
    "cg_location": ["total_perf.wing_cg_location"],
    "structural_mass": ["total_perf.wing_structural_mass"],
}


class Wing(om.Group):
    def initialize(self) -> None:
        self.options.declare("panels", types=tuple)
        self.options.declare("control_points", 3, desc="Of the twist, and of the spar's thickness.")

    def setup(self) -> None:
        chordwise, spanwise = self.options["panels"]
        shape = {"num_x": chordwise + 1, "num_y": 2 * spanwise + 1, "wing_type": "CRM", "symmetry": True}
        count = self.options["control_points"]
        splines = {"twist_cp": np.zeros(count), "thickness_cp": np.linspace(0.04, 0.08, count)}
        surface = SURFACE | splines | {"mesh": generate_mesh(shape | {"num_twist_cp": count})[0]}
        flight = self.add_subsystem("flight", om.IndepVarComp(), promotes=["*"])
        for name, (value, units) in CRUISE.items():
            flight.add_output(name, value, units=units)
        self.add_subsystem("wing", AerostructGeometry(surface=surface))
        self.add_subsystem("cruise", AerostructPoint(surfaces=[surface]), promotes_inputs=list(CRUISE))
        for output, targets in LINKS.items():
            self.connect(f"wing.{output}", [f"cruise.{target}" for target in targets])

    def configure(self) -> None:
        self.cruise.coupled.nonlinear_solver.options["iprint"] = -1


def build_problem(meshes: dict[str, tuple[int, int]]) -> om.Problem:
    """Return the design problem on the fine mesh."""
    prob = om.Problem(Wing(panels=meshes["fine"]))
    model = prob.model
    # Control points run from the tip to the root. The root's twist stays zero, as alpha does its job.
    model.add_design_var("wing.twist_cp", indices=[0, 1], lower=-5.0, upper=10.0, ref=10.0)
    model.add_design_var("wing.thickness_cp", lower=0.01, upper=0.1, ref=0.1)
    model.add_design_var("alpha", lower=2.0, upper=10.0, ref=10.0)
    model.add_objective("cruise.fuelburn", ref=1e5)
    model.add_constraint("cruise.wing_perf.failure", upper=0.0)
    model.add_constraint("cruise.L_equals_W", equals=0.0)
    return prob


def cheap_models(meshes: dict[str, tuple[int, int]]) -> dict[str, om.Group]:
    return {"coarse": Wing(panels=meshes["coarse"])}


def main(arguments: list[str] | None = None) -> om.Problem:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="use small meshes and a small budget")
    parser.add_argument("--budget", type=float, help=f"in runs of the fine mesh (default: {BUDGET:g})")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args(arguments)
    meshes, runs = (QUICK_MESHES, QUICK_BUDGET) if options.quick else (MESHES, BUDGET)

    prob = build_problem(meshes)
    prob.driver = MFEGODriver(seed=options.seed, equality_tol=TRIM_TOLERANCE)
    prob.driver.add_fidelity("coarse", cost="measured", model=cheap_models(meshes)["coarse"])
    prob.driver.add_fidelity("fine", cost="measured")
    prob.setup()
    prob.final_setup()

    # With measured costs the budget is in seconds, so the run of the baseline sets it for this machine.
    started = time.perf_counter()
    prob.run_model()
    prob.driver.options["budget"] = (options.budget or runs) * (time.perf_counter() - started)
    result = prob.run_driver()

    print(f"\nFuel {prob.get_val('cruise.fuelburn', 'kg').item():.0f} kg, after {result.cost:.1f} s of analysis")
    for name in ["alpha", "wing.twist_cp", "wing.thickness_cp", "cruise.wing_perf.failure", "cruise.L_equals_W"]:
        print(f"{name:26}{np.round(prob[name], 4)}")
    return prob


if __name__ == "__main__":
    main()
