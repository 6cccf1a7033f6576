"""The Mach number and angle of least drag for a NACA 0012 that lifts (Lam, Allaire and Willcox, section IV.B).

XFOIL and SU2 are fused by their variances. Without SU2 the pair is the panel method and XFOIL, and without
XFOIL too, thin-airfoil theory and the panel method.
"""

import openmdao.api as om
from command_line import choose_fidelities, study_parser

from openmdao_mfego import MFEGODriver
from openmdao_mfego.components import FidelitySwitch, PanelComp, SU2AirfoilComp, ThinAirfoilComp, XfoilComp

REYNOLDS = 6e6  # Lam gives none
LEAST_LIFT = 0.4
# Lam's costs and variances: the top fidelity first. The variances are taken as those of 1000 cd and 1000 cl.
COSTS, VARIANCES = (1.0, 1 / 3600), (1e-6, 1e-5)
BUDGET, QUICK_BUDGET = 15.1, 7.1
MOST_CHEAP_RUNS, QUICK_CHEAP_RUNS = 60, 12

# SU2 is turbulent throughout. The lower trip must stay behind the stagnation point, or XFOIL ignores it.
TRIPS = (0.01, 0.05)
SOLVERS = {
    "thin": lambda mesh_level: ThinAirfoilComp(),
    "panel": lambda mesh_level: PanelComp(),
    "xfoil": lambda mesh_level: XfoilComp(transition=TRIPS),
    "su2": lambda mesh_level: SU2AirfoilComp(flow="sa", mesh_level=mesh_level),
}


def build_problem(fidelities: list[str], mesh_level: int = 1) -> om.Problem:
    prob = om.Problem(name="naca0012_fusion")
    model = prob.model
    # The solvers' default outline is the NACA 0012.
    model.add_subsystem("aero", FidelitySwitch({name: SOLVERS[name](mesh_level) for name in fidelities}), ["*"])
    for name, value in {"reynolds": REYNOLDS, "mach": 0.3, "alpha": 4.0}.items():
        model.set_input_defaults(name, value)
    model.add_design_var("mach", lower=0.1, upper=0.5)
    model.add_design_var("alpha", lower=0.01, upper=8.0)
    model.add_objective("cd", ref=0.01)
    model.add_constraint("cl", lower=LEAST_LIFT)
    return prob


def main(arguments: list[str] | None = None) -> om.Problem:
    parser = study_parser(__doc__)
    parser.add_argument("--method", default="lam", choices=["lam", "auto"])
    options = parser.parse_args(arguments)
    *cheap, top = fidelities = choose_fidelities(list(SOLVERS), options)

    prob = build_problem(fidelities, options.mesh_level)
    budget = options.budget or (QUICK_BUDGET if options.quick else BUDGET)
    prob.driver = MFEGODriver(method=options.method, budget=budget, seed=options.seed, journal=options.journal)
    for name in cheap:
        most = QUICK_CHEAP_RUNS if options.quick else MOST_CHEAP_RUNS
        prob.driver.add_fidelity(name, COSTS[1], inputs={"fidelity": name}, variance=VARIANCES[1], max_runs=most)
    prob.driver.add_fidelity(top, COSTS[0], inputs={"fidelity": top}, variance=VARIANCES[0])
    prob.setup()
    result = prob.run_driver()

    print(f"\n{'':16}{'mach':>8}{'alpha':>8}{'cd':>10}{'cl':>8}")
    for label, found in {"fused estimate": result.estimate, f"best {top} run": result.best}.items():
        if found is not None:
            print(f"{label:16}{found.x[0]:8.3f}{found.x[1]:8.3f}{found.f[0]:10.5f}{found.g[0]:8.4f}")
    if not result.success:
        raise SystemExit(result.message)
    return prob


if __name__ == "__main__":
    main()
