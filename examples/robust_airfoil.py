"""Least drag at a lift limit, with and without an uncertain angle of attack (after Korondi 2020, section 6.5).

A panel method guides the search and XFOIL is the reference. Both optima are then sampled directly with XFOIL.
Run `python robust_airfoil.py --help` for the options.
"""

import argparse
from typing import NamedTuple

import numpy as np
import openmdao.api as om
from scipy import stats

from openmdao_mfego import MFEGODriver, Superquantile
from openmdao_mfego.components import FidelitySwitch, NACA4Comp, PanelComp, XfoilComp

ALPHA = stats.beta(2, 2, loc=1.75, scale=0.5)  # deg
LEAST_LIFT = 1.0
CONDITIONS = {"alpha": 2.0, "reynolds": 5e6, "mach": 0.218, "thickness": 0.1305}
START = {"camber": 0.07, "camber_position": 0.45}
WORST_LIFT, WORST_DRAG = Superquantile(0.95, tail="left"), Superquantile(0.95)


class Outcome(NamedTuple):
    """`lift` and `drag` are what the search reports. The rest come from direct sampling."""

    lift: float
    drag: float
    worst_lift: float
    worst_drag: float
    share_too_low: float


def optimise(robust: bool, designs: int) -> om.Problem:
    prob = om.Problem(name="robust_airfoil" if robust else "nominal_airfoil")
    solvers = FidelitySwitch({"panel": PanelComp(), "xfoil": XfoilComp(transition=0.01)})
    prob.model.add_subsystem("shape", NACA4Comp(), promotes=["*"])
    prob.model.add_subsystem("aero", solvers, promotes=["*"])
    prob.model.add_design_var("camber", lower=0.04, upper=0.08)
    prob.model.add_design_var("camber_position", lower=0.3, upper=0.6)
    prob.model.add_objective("cd", ref=0.01)
    prob.model.add_constraint("cl", lower=LEAST_LIFT)

    # Under uncertainty a design takes three XFOIL runs, and seven of the panel method.
    prob.driver = MFEGODriver(budget=designs * (3.35 if robust else 1.0), seed=0, disp=False)
    prob.driver.add_fidelity("panel", cost=0.05, inputs={"fidelity": "panel"})
    prob.driver.add_fidelity("xfoil", cost=1.0, inputs={"fidelity": "xfoil"})
    if robust:
        prob.driver.add_uncertain("alpha", ALPHA, units="deg")
        prob.driver.set_risk("cd", Superquantile(0.95))
        prob.driver.set_risk("cl", Superquantile(0.95))

    prob.setup()
    for name, value in (CONDITIONS | START).items():
        prob.set_val(name, value)
    if not (result := prob.run_driver()).success:
        raise SystemExit(result.message)
    return prob


def sample(prob: om.Problem, count: int) -> Outcome:
    """Run XFOIL at equally likely angles. No surrogate plays a part."""
    best, forces = prob.driver.result.best, []
    for alpha in ALPHA.ppf((np.arange(count) + 0.5) / count):
        prob.set_val("alpha", alpha, units="deg")
        prob.run_model()
        forces.append([prob["cl"].item(), prob["cd"].item()])
    lift, drag = np.transpose(forces)
    return Outcome(best.g[0], best.f[0], WORST_LIFT(lift), WORST_DRAG(drag), np.mean(lift < LEAST_LIFT))


def main(arguments: list[str] | None = None) -> dict[str, Outcome]:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="fewer designs, and 20 samples in place of 100")
    quick = parser.parse_args(arguments).quick
    outcomes = {}
    for name in ("deterministic", "robust"):
        prob = optimise(name == "robust", 8 if quick else 16)
        found = outcomes[name] = sample(prob, 20 if quick else 100)
        print(f"{name} optimum, from the runs {prob.driver.result.runs}")
        print(f"  camber {prob['camber'].item():.4f} at {prob['camber_position'].item():.3f} chords")
        print(f"  as optimised:          cl {found.lift:.4f}, cd {1e4 * found.drag:.2f} counts")
        print(f"  worst 5 % of samples:  cl {found.worst_lift:.4f}, cd {1e4 * found.worst_drag:.2f} counts")
        print(f"  samples with cl below {LEAST_LIFT}: {found.share_too_low:.0%}")
    return outcomes


if __name__ == "__main__":
    main()
