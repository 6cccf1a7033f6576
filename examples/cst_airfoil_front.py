"""Cruise drag against thickness, and landing lift too, for a CST airfoil (Ariyarit, section 4.4).

XFOIL guides SU2. Without SU2, XFOIL with 60 panels guides XFOIL with 160, so XFOIL is needed in any case.
"""

import openmdao.api as om
from command_line import choose_fidelities, is_installed, study_parser

from openmdao_mfego import MFEGODriver
from openmdao_mfego.components import CSTComp, FidelitySwitch, SU2AirfoilComp, ThicknessComp, XfoilComp

# Table 4.1, and equations 4.4 and 4.6.
BOUNDS = {"upper": ([0.10, 0.05, 0.05], [0.18, 0.15, 0.15]), "lower": ([-0.18, -0.15, -0.18], [-0.01, -0.05, -0.02])}
CONDITIONS = {
    "cruise.reynolds": 4e6,
    "cruise.mach": 0.3,
    "cruise.cl_target": 0.5,
    "landing.reynolds": 2e6,
    "landing.mach": 0.15,
    "landing.alpha": 5.0,
}
# The worst drag, thickness and lift of interest, from which the hypervolume is measured.
CORNER = [0.03, 0.0, 0.0]
BUDGET, QUICK_BUDGET = 40.0, 6.0
COSTS = {"coarse": 0.3, "xfoil": 1.0, "su2": 50.0}  # nominal: only the ratios matter

# SU2 is turbulent throughout. The lower trip must stay behind the stagnation point, or XFOIL ignores it.
TRIPS = (0.01, 0.05)
SOLVERS = {
    "coarse": lambda given, mesh_level: XfoilComp(given=given, transition=TRIPS, num_panels=60),
    "xfoil": lambda given, mesh_level: XfoilComp(given=given, transition=TRIPS),
    "su2": lambda given, mesh_level: SU2AirfoilComp(given=given, flow="sa", mesh_level=mesh_level),
}


def build_problem(fidelities: list[str], objectives: int = 2, mesh_level: int = 1) -> om.Problem:
    prob = om.Problem(name="cst_airfoil_front")
    model = prob.model
    model.add_subsystem("shape", CSTComp(), promotes=["*"])
    model.add_subsystem("section", ThicknessComp(stations=0.75), promotes=["*"])
    flights = {"cruise": "cl", "landing": "alpha"} if objectives == 3 else {"cruise": "cl"}
    for flight, given in flights.items():
        aero = FidelitySwitch({name: SOLVERS[name](given, mesh_level) for name in fidelities})
        model.add_subsystem(flight, aero, promotes=["coords", "fidelity"])
    for name, value in CONDITIONS.items():
        if name.partition(".")[0] in flights:
            model.set_input_defaults(name, value)

    for name, (lower, upper) in BOUNDS.items():
        model.set_input_defaults(name, [(low + high) / 2 for low, high in zip(lower, upper, strict=True)])
        model.add_design_var(name, lower=lower, upper=upper)
    model.add_objective("cruise.cd")
    model.add_objective("thickness", scaler=-1)
    if objectives == 3:
        model.add_objective("landing.cl", scaler=-1)
    return prob


def main(arguments: list[str] | None = None) -> om.Problem:
    parser = study_parser(__doc__)
    parser.add_argument("--objectives", type=int, choices=[2, 3], default=2)
    parser.add_argument("--method", default="ariyarit", choices=["ariyarit", "auto"])
    options = parser.parse_args(arguments)
    if not is_installed("xfoil"):
        parser.error("this study needs XFOIL (apt-get install xfoil)")
    fidelities = choose_fidelities(list(SOLVERS), options)

    prob = build_problem(fidelities, options.objectives, options.mesh_level)
    budget = options.budget or (QUICK_BUDGET if options.quick else BUDGET)
    prob.driver = MFEGODriver(method=options.method, budget=budget, seed=options.seed, journal=options.journal)
    for name in fidelities:
        prob.driver.add_fidelity(name, cost=COSTS[name] / COSTS[fidelities[-1]], inputs={"fidelity": name})
    prob.driver.set_cheap("thickness")
    prob.setup()
    result = prob.run_driver()
    if not result.success:
        raise SystemExit(result.message)

    front = prob.driver.pareto_front
    print("\n" + "".join(f"{name:>12}" for name in front.f_names))
    for row in front.f:
        print("".join(f"{value:12.5f}" for value in row))
    table = prob.get_outputs_dir(mkdir=True) / "front.csv"
    front.to_csv(table)
    print(f"Hypervolume {front.hypervolume(CORNER[: options.objectives]):.4g}. Wrote {table}")
    return prob


if __name__ == "__main__":
    main()
