"""Twist a helicopter blade's tip for the best figure of merit at a fixed thrust (Ariyarit, section 3.5).

BEMT guides the search, and XROTOR is the top fidelity when it is installed. Without it, BEMT with
8 elements and no tip loss guides full BEMT. With --su2, BEMT guides SU2, at five minutes or more a design.
Run `python hovering_rotor.py --help` for the options.
"""

import argparse
import shutil
from pathlib import Path

import numpy as np
import openmdao.api as om
from matplotlib.figure import Figure

from openmdao_mfego import MFEGODriver
from openmdao_mfego.components import (
    BEMTComp,
    FidelitySwitch,
    ParametricPolar,
    SU2RotorComp,
    TipTwistBladeComp,
    TrimmedRotor,
    XrotorComp,
)

# Table 3.1: the HART II rotor. The hub, the inboard twist and the sea-level air are chosen here.
CONDITIONS = {
    "target_thrust": 5835.578,  # N
    "omega": 1041 * np.pi / 30,  # rad/s
    "radius": 2.0,  # m
    "blade_chord": 0.121,  # m
    "linear_twist": -8.0,  # deg
    "velocity": 0.0,
}
HUB_RATIO = 0.22
TWIST_LIMIT = 10.0  # deg
# The inboard twist, carried on to the tip.
BASELINE = [-1.0, -2.0]

# xfoil_polar(outline, 1.5e6, alpha=range(-10, 20)).fitted(), rounded.
NACA_23012 = ParametricPolar(
    alpha_zero_lift=-1.04,
    lift_slope=6.72,
    cl_max=1.66,
    cl_min=-1.06,
    stall_width=0.25,
    cd_min=0.0059,
    cl_at_cd_min=0.22,
    drag_curvature=0.0067,
    reynolds=1.5e6,
    reynolds_exponent=-0.2,
)
ROTOR = {"num_stations": 40, "num_blades": 4, "polar": NACA_23012}
SOLVERS = {
    "coarse": lambda: BEMTComp(num_elements=8, tip_loss=False, hub_loss=False, **ROTOR),
    "bemt": lambda: BEMTComp(**ROTOR),
    "xrotor": lambda: XrotorComp(formulation="potential", **ROTOR),
}
# Nominal, in runs of the upper level. Ariyarit's budget is 16 of those.
LOWER_COST, BUDGET, QUICK_BUDGET = 0.05, 16.0, 5.0


def trimmed_rotor(name: str, mesh_level: int) -> TrimmedRotor:
    if name == "su2":
        # Each step of the trim is a flow of its own, so it stops as soon as the thrust is near.
        return TrimmedRotor(rotor=SU2RotorComp(mesh_level=mesh_level, **ROTOR), start=10.0, stop_within=0.003)
    return TrimmedRotor(rotor=SOLVERS[name](), start=10.0)


def build_problem(fidelities: list[str], mesh_level: int = 1, name: str = "hovering_rotor") -> om.Problem:
    """Return the design problem. It runs at the last of `fidelities` unless told otherwise."""
    prob = om.Problem(name=name)
    model = prob.model
    rotor = FidelitySwitch({each: trimmed_rotor(each, mesh_level) for each in fidelities})
    blade = TipTwistBladeComp(num_stations=ROTOR["num_stations"], hub_ratio=HUB_RATIO)
    model.add_subsystem("blade", blade, promotes=["*"])
    model.add_subsystem("rotor", rotor, promotes=["*"])
    for variable, value in {**CONDITIONS, "tip_twist": BASELINE}.items():
        model.set_input_defaults(variable, np.array(value, ndmin=1))
    model.add_design_var("tip_twist", lower=-TWIST_LIMIT, upper=TWIST_LIMIT)
    model.add_objective("figure_of_merit", scaler=-1)
    return prob


def snapshot(prob: om.Problem) -> dict[str, np.ndarray]:
    names = ["figure_of_merit", "tip_twist", "collective", "thrust", "power", "r", "twist", "thrust_per_span"]
    return {name: prob.get_val(name, copy=True).ravel() for name in names}


def print_comparison(designs: dict[str, dict[str, np.ndarray]]) -> None:
    print("\n| Design | Θ₁ (deg) | Θ₂ (deg) | Collective (deg) | Thrust (N) | Power (kW) | Figure of merit |")
    print("|" + " --- |" * 7)
    for name, design in designs.items():
        cells = [f"{angle:.2f}" for angle in (*design["tip_twist"], *design["collective"])]
        cells += [
            f"{design['thrust'][0]:.0f}",
            f"{design['power'][0] / 1e3:.2f}",
            f"{design['figure_of_merit'][0]:.4f}",
        ]
        print(f"| {name} | {' | '.join(cells)} |")


def draw(designs: dict[str, dict[str, np.ndarray]], solver: str, path: Path) -> None:
    figure = Figure(figsize=(9, 3.4), layout="constrained")
    pitch, loading = figure.subplots(1, 2)
    for (name, design), style in zip(designs.items(), ["k--", "C0-"], strict=True):
        label = f"{name}: figure of merit {design['figure_of_merit'][0]:.4f} ({solver})"
        pitch.plot(design["r"] / CONDITIONS["radius"], design["twist"] + design["collective"], style, label=label)
        loading.plot(design["r"] / CONDITIONS["radius"], design["thrust_per_span"] / 1e3, style)
    pitch.set(xlabel="r / R", ylabel="pitch at trim (deg)")
    loading.set(xlabel="r / R", ylabel="thrust (kN/m)")
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
    figure.savefig(path, dpi=110)


def main(arguments: list[str] | None = None) -> om.Problem:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--no-xrotor", action="store_true", help="use two levels of BEMT")
    parser.add_argument("--su2", type=int, choices=range(3), metavar="LEVEL", help="put SU2 on top, on mesh 0, 1 or 2")
    parser.add_argument("--quick", action="store_true", help=f"spend {QUICK_BUDGET:g} top-fidelity runs")
    parser.add_argument("--budget", type=float, help=f"in top-fidelity runs (default: {BUDGET:g})")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--journal", type=Path, help="keep every run in this file, and resume from it")
    parser.add_argument("--picture", type=Path, help="where to draw the result (default: the outputs folder)")
    options = parser.parse_args(arguments)
    if options.picture and not options.picture.parent.is_dir():
        parser.error(f"the folder of {options.picture} does not exist")

    if options.su2 is not None:
        lower, upper = "bemt", "su2"
    elif not options.no_xrotor and shutil.which("xrotor"):
        lower, upper = "bemt", "xrotor"
    else:
        lower, upper = "coarse", "bemt"
    print(f"Fidelities: {lower}, {upper}. The answer is verified with {upper}.")
    if upper == "bemt" and not options.no_xrotor:
        print("XROTOR was not found. Put it on the PATH to make it the top fidelity.")

    prob = build_problem([lower, upper], options.su2 or 0)
    budget = options.budget or (QUICK_BUDGET if options.quick else BUDGET)
    prob.driver = MFEGODriver(budget=budget, seed=options.seed, journal=options.journal)
    # A dearer cheap level is run less often, which keeps --quick quick.
    prob.driver.add_fidelity(lower, cost=LOWER_COST * (4 if options.quick else 1), inputs={"fidelity": lower})
    prob.driver.add_fidelity(upper, cost=1.0, inputs={"fidelity": upper})
    prob.setup()

    result = prob.run_driver()
    if not result.success:
        raise SystemExit(result.message)
    # After the search, so that a budget which it refuses has cost no run.
    baseline = build_problem([upper], options.su2 or 0, "baseline").setup()
    baseline.run_model()
    designs = {"baseline": snapshot(baseline), "optimum": snapshot(prob)}

    picture = options.picture or prob.get_outputs_dir(mkdir=True) / "hovering_rotor.png"
    draw(designs, upper, picture)
    print_comparison(designs)
    print(f"\nRuns: {', '.join(f'{count} {name}' for name, count in result.runs.items())}. Drew {picture}")
    return prob


if __name__ == "__main__":
    main()
