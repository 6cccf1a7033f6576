"""Reshape Martin Hepperle's MH 114 under uncertainty (Korondi 2020, sections 6.4 and 6.5).

front: lift against drag at 5 deg, with errors of manufacture in all eight shape modes.
drag:  the least drag at a reliable lift of 1, with an uncertain angle of attack.

Lift and drag are the means of their worst 5 %. XFOIL guides SU2. Without SU2 the pair is the panel method and
XFOIL, and without XFOIL too, thin-airfoil theory and the panel method.
"""

import numpy as np
import openmdao.api as om
from command_line import choose_fidelities, study_parser
from scipy.stats import beta, norm

from openmdao_mfego import MFEGODriver, Superquantile
from openmdao_mfego.components import (
    EdgeComp,
    FidelitySwitch,
    ModalShapeComp,
    PanelComp,
    SU2AirfoilComp,
    ThicknessScalingComp,
    ThinAirfoilComp,
    XfoilComp,
    mh114,
)

FLOW = {"reynolds": 5e6, "mach": 0.218}
# In chords: thickness, camber and six bumps. Korondi's run from -1 to 1, on a scale that he does not give.
WEIGHT_LIMITS = np.array([0.015, 0.015, *[0.004] * 6])
UNCERTAIN = {
    "front": ("deviations", norm(0, 0.01 * WEIGHT_LIMITS)),
    "drag": ("alpha", beta(2, 2, loc=1.75, scale=0.5)),
}
# Runs at each design, of the lower fidelity and of the top one beside it.
RUNS = {"front": (15, 3), "drag": (5, 3)}
BUDGET, QUICK_BUDGET = 90.0, 18.0
COSTS = {"thin": 0.02, "panel": 0.1, "xfoil": 1.0, "su2": 50.0}  # nominal: only the ratios matter

# SU2 is turbulent throughout. The lower trip must stay behind the stagnation point, or XFOIL ignores it.
TRIPS = (0.01, 0.05)
SOLVERS = {
    "thin": lambda mesh_level: ThinAirfoilComp(),
    "panel": lambda mesh_level: PanelComp(),
    "xfoil": lambda mesh_level: XfoilComp(transition=TRIPS),
    "su2": lambda mesh_level: SU2AirfoilComp(flow="sa", mesh_level=mesh_level, mesh_reference=[mh114()]),
}


def build_problem(study: str, fidelities: list[str], mesh_level: int = 1) -> om.Problem:
    prob = om.Problem(name="mh114_uncertain")
    model = prob.model
    if study == "front":
        model.add_subsystem("modes", ModalShapeComp(), promotes=["*"])
        model.add_objective("cl", scaler=-1)
    else:
        model.add_subsystem("modes", ModalShapeComp(), promotes=["weights", ("coords", "unscaled_coords")])
        model.add_subsystem("scale", ThicknessScalingComp(), promotes=["*"])
        model.add_subsystem("edges", EdgeComp(), promotes=["*"])
        model.set_input_defaults("target_thickness", 0.1305)
        model.add_constraint("cl", lower=1.0)
        model.add_constraint("le_radius", lower=0.011377, ref=0.01)
        model.add_constraint("te_angle", lower=6.0, ref=6.0)
    model.add_subsystem("aero", FidelitySwitch({name: SOLVERS[name](mesh_level) for name in fidelities}), ["*"])
    for name, value in {**FLOW, "alpha": 5.0 if study == "front" else 2.0}.items():
        model.set_input_defaults(name, value)
    model.add_design_var("weights", lower=-WEIGHT_LIMITS, upper=WEIGHT_LIMITS)
    model.add_objective("cd", ref=0.01)
    return prob


def main(arguments: list[str] | None = None) -> om.Problem:
    parser = study_parser(__doc__)
    parser.add_argument("study", choices=list(UNCERTAIN))
    options = parser.parse_args(arguments)
    *_, top = fidelities = choose_fidelities(list(SOLVERS), options)

    prob = build_problem(options.study, fidelities, options.mesh_level)
    prob.driver = driver = MFEGODriver(seed=options.seed, journal=options.journal)
    driver.options["budget"] = options.budget or (QUICK_BUDGET if options.quick else BUDGET)
    driver.options["propagation_runs"] = dict(zip(fidelities, RUNS[options.study], strict=False))
    for name in fidelities:
        driver.add_fidelity(name, cost=COSTS[name] / COSTS[top], inputs={"fidelity": name})
    driver.add_uncertain(*UNCERTAIN[options.study])
    for response in ("cl", "cd"):
        driver.set_risk(response, Superquantile(0.95))
    prob.setup()
    result = prob.run_driver()
    if not result.success:
        raise SystemExit(result.message)

    # The starting design is the first that each fidelity runs.
    baseline = next(row for row in driver.history if row.fidelity == top)
    names = driver.history.f_names + driver.history.g_names
    print(f"\n{'':10}" + "".join(f"{name:>11}" for name in names))
    for label, row in [("baseline", baseline), *(("found", row) for row in driver.pareto_front)]:
        print(f"{label:10}" + "".join(f"{value:11.5f}" for value in row.responses))
    return prob


if __name__ == "__main__":
    main()
