"""Shape an airfoil on a torsion spring for more lift and less twist (Park 2019, section 5.1).

Thin-airfoil theory and a panel method guide the search. XFOIL is the top fidelity when it is
installed. Run `python aeroelastic_airfoil.py --help` for the options.
"""

import argparse
import shutil
from pathlib import Path

import numpy as np
import openmdao.api as om
from matplotlib.figure import Figure

from openmdao_mfego import MFEGODriver
from openmdao_mfego.components import (
    AeroelasticAirfoil,
    FidelitySwitch,
    PanelComp,
    RBFShapeComp,
    ThicknessComp,
    ThinAirfoilComp,
    XfoilComp,
)

# Lowest fidelity first. The costs are nominal: only their ratios matter.
SOLVERS = {"thin": (ThinAirfoilComp, 1.0), "panel": (PanelComp, 2.0), "xfoil": (XfoilComp, 20.0)}
# In runs of the top fidelity. Thin-airfoil theory saves little against the panel method alone.
BUDGETS = {"xfoil": 15, "panel": 35}

# Park gives the Reynolds and Mach numbers. The other values, and the bounds, are chosen here.
CONDITIONS = {
    "reynolds": 1e6,
    "mach": 0.2,
    "alpha": 4.0,  # deg
    "velocity": 68.0,  # m/s
    "chord": 0.215,  # m
    "elastic_axis": 0.5,  # chords from the nose
    "stiffness": 800.0,  # N m/rad for each metre of span
}
BOUNDS = {"dx": (-0.03, 0.03), "dy": (-0.02, 0.02), "radius": (0.15, 0.5)}
THICKNESS_RANGE = (0.118, 0.122)


def build_problem(fidelities: list[str]) -> om.Problem:
    """Return the design problem. It runs at the last of `fidelities` unless told otherwise."""
    prob = om.Problem(name="aeroelastic_airfoil")
    model = prob.model
    aero = FidelitySwitch({name: SOLVERS[name][0]() for name in fidelities})
    merit = om.ExecComp(
        "objective = baseline_cl / cl + abs(twist) / baseline_twist",
        twist={"units": "deg"},
        baseline_twist={"units": "deg"},
    )
    model.add_subsystem("shape", RBFShapeComp(baseline="0012"), promotes=["*"])
    model.add_subsystem("section", ThicknessComp(), promotes=["*"])
    model.add_subsystem("wing", AeroelasticAirfoil(aero=aero), promotes=["*"])
    model.add_subsystem("merit", merit, promotes=["*"])

    for name, (lower, upper) in BOUNDS.items():
        model.add_design_var(name, lower=lower, upper=upper)
    model.add_objective("objective")
    model.add_constraint("max_thickness", lower=THICKNESS_RANGE[0], upper=THICKNESS_RANGE[1], ref=0.12)
    return prob


def run_baseline(prob: om.Problem) -> None:
    """Analyse the NACA 0012, and measure the objective against it from now on."""
    for name, value in CONDITIONS.items():
        prob.set_val(name, value)
    prob.run_model()
    prob.set_val("baseline_cl", prob.get_val("cl"))
    prob.set_val("baseline_twist", prob.get_val("twist"))
    prob.run_model()


def snapshot(prob: om.Problem) -> dict[str, np.ndarray]:
    names = ["objective", "cl", "cd", "cm", "twist", "max_thickness", *BOUNDS, "coords"]
    return {name: prob.get_val(name, copy=True) for name in names}


def print_comparison(baseline: dict[str, np.ndarray], optimum: dict[str, np.ndarray]) -> None:
    labels = {"twist": "twist (deg)", **{name: f"{name} (nose, tail)" for name in BOUNDS}}
    print(f"\n{'':20}{'baseline':>18}{'optimum':>18}")
    for name in (name for name in baseline if name != "coords"):
        cells = ("".join(f"{value:9.4f}" for value in design[name]) for design in (baseline, optimum))
        print(f"{labels.get(name, name):20}" + "".join(f"{cell:>18}" for cell in cells))


def draw_shapes(baseline: dict[str, np.ndarray], optimum: dict[str, np.ndarray], path: Path) -> None:
    figure = Figure(figsize=(8, 2.8), layout="constrained")
    axes = figure.subplots()
    for name, design, style in [("NACA 0012", baseline, "k--"), ("optimum", optimum, "C0-")]:
        label = f"{name}: $c_l$ = {design['cl'][0]:.3f}, twist = {design['twist'][0]:.2f}°"
        axes.plot(*design["coords"].T, style, label=label)
    axes.set(aspect="equal", xlabel="x / c", ylabel="y / c", ylim=(-0.12, 0.12))
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
    figure.savefig(path, dpi=150)


def main(arguments: list[str] | None = None) -> om.Problem:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--no-xfoil", action="store_true", help="use Python's solvers alone")
    parser.add_argument(
        "--budget", type=float, help="in top-fidelity runs (default: 15 of XFOIL, or 35 of the panel method)"
    )
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args(arguments)

    fidelities = list(SOLVERS)
    if options.no_xfoil or shutil.which("xfoil") is None:
        fidelities.remove("xfoil")
    print(f"Fidelities: {', '.join(fidelities)}. The answer is verified with {fidelities[-1]}.")
    if "xfoil" not in fidelities and not options.no_xfoil:
        print("XFOIL was not found. Install it (apt-get install xfoil) to add a viscous fidelity.")

    prob = build_problem(fidelities)
    budget = BUDGETS[fidelities[-1]] if options.budget is None else options.budget
    prob.driver = MFEGODriver(budget=budget, seed=options.seed)
    for name in fidelities:
        cost = SOLVERS[name][1] / SOLVERS[fidelities[-1]][1]
        prob.driver.add_fidelity(name, cost=cost, inputs={"fidelity": name})
    prob.driver.add_recorder(om.SqliteRecorder("cases.sql"))
    prob.driver.recording_options["includes"] = ["cl", "cd", "cm", "twist"]
    prob.setup()

    run_baseline(prob)
    baseline = snapshot(prob)
    result = prob.run_driver()
    optimum = snapshot(prob)
    prob.cleanup()

    folder = prob.get_outputs_dir()
    om.n2(prob, outfile=str(folder / "n2.html"), show_browser=False)
    draw_shapes(baseline, optimum, folder / "shapes.png")
    print_comparison(baseline, optimum)
    print(f"\nWrote cases.sql, n2.html and shapes.png to {folder}")
    if not result.success:
        raise SystemExit(result.message)
    return prob


if __name__ == "__main__":
    main()
