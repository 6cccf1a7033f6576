"""More lift at the same drag from the angle, flap deflection and flap position (Park 2019, section 5.2).

The panel method guides SU2. Without SU2, the panel method on a quarter of the points guides the full one.
Park's section is the NLR 7301. Give your own with --main and --flap: both in place, in reference chords.
The stand-in is a NACA 2415 with a NACA 4412 flap, at his flap chord, deflection, gap and overlap. On SU2's
coarsest mesh it stalls at his 13.1 deg, so the baseline's angle is 6.1 deg unless you set --alpha.
"""

from pathlib import Path

import numpy as np
import openmdao.api as om
from command_line import choose_fidelities, study_parser

from openmdao_mfego import MFEGODriver
from openmdao_mfego.components import FlapComp, PanelComp, SU2AirfoilComp, naca4, read_airfoil, repanel

FLOW = {"mach": 0.185, "reynolds": 2.51e6}
BASELINE_ALPHA = 6.1  # deg
# Table 5.2, as changes from the baseline, in deg and chords. Park's baseline has the flap 14.5 deg down.
CHANGES = {"alpha": (-6.1, -0.1), "deflection": (-2.5, 15.5), "dx": (-0.05, 0.10), "dy": (-0.02, 0.02)}
MIDDLE = {name: float(np.mean(bounds)) for name, bounds in CHANGES.items()}
LEAST_GAP = 0.01  # chords; chosen here, as the bounds alone let the elements touch
BUDGET, QUICK_BUDGET = 30.0, 8.0
COSTS = {"coarse": 0.3, "panel": 1.0, "su2": 50.0}  # nominal: only the ratios matter

Section = tuple[np.ndarray, np.ndarray]


def stand_in() -> Section:
    down = np.radians(14.5)
    flap = 0.32 * naca4("4412", 81) @ [[np.cos(down), -np.sin(down)], [np.sin(down), np.cos(down)]]
    return 0.94 * naca4("2415"), flap + np.array([0.887, -0.04])


def flap_in_the_middle(section: Section) -> np.ndarray:
    prob = om.Problem(reports=False)
    prob.model.add_subsystem("place", FlapComp(baseline=section[1]), promotes=["*"])
    prob.setup()
    for name in ("deflection", "dx", "dy"):
        prob.set_val(name, MIDDLE[name])
    prob.run_model()
    return prob.get_val("flap_coords")


def build_model(solver: str, section: Section, mesh_level: int = 1) -> om.Group:
    """Return the analysis with one solver, set to the baseline."""
    main, flap = (repanel(outline, len(outline) // 4 + 1) for outline in section) if solver == "coarse" else section
    sizes = {"num_points": len(main), "elements": {"flap": len(flap)}}
    if solver == "su2":
        reference = [main, flap_in_the_middle(section)]
        # A run that does not converge has stalled, and is not worth a second attempt.
        aero = SU2AirfoilComp(flow="sa", mesh_level=mesh_level, mesh_reference=reference, retry=False, **sizes)
    else:
        aero = PanelComp(**sizes)
    model = om.Group()
    model.add_subsystem("place", FlapComp(baseline=flap, num_points=len(main)), promotes=["*"])
    model.add_subsystem("aero", aero, promotes=["*"])
    merit = om.ExecComp("miss = (1 - 1.5 * baseline_cl / cl)**2 + (1 - baseline_cd / cd)**2")  # equation 5.4
    model.add_subsystem("merit", merit, promotes=["*"])
    for name, value in {**FLOW, "coords": main, "alpha": BASELINE_ALPHA}.items():
        model.set_input_defaults(name, value)
    return model


def main(arguments: list[str] | None = None) -> om.Problem:
    parser = study_parser(__doc__)
    parser.add_argument("--main", type=Path, help="coordinate file of the main element")
    parser.add_argument("--flap", type=Path, help="coordinate file of the flap")
    parser.add_argument("--alpha", type=float, default=BASELINE_ALPHA, help="of the baseline, in deg")
    parser.add_argument("--method", default="auto", choices=["auto", "park"])
    options = parser.parse_args(arguments)
    if (options.main is None) != (options.flap is None):
        parser.error("give both --main and --flap, or neither")
    section = stand_in()
    if options.main:
        section = read_airfoil(options.main, 161, normalize=False), read_airfoil(options.flap, 81, normalize=False)
    *cheap, top = choose_fidelities(list(COSTS), options)

    prob = om.Problem(build_model(top, section, options.mesh_level), name="high_lift_flap")
    origin = dict.fromkeys(CHANGES, 0.0) | {"alpha": options.alpha}
    for name, (lower, upper) in CHANGES.items():
        prob.model.add_design_var(name, lower=origin[name] + lower, upper=origin[name] + upper)
    prob.model.add_objective("miss")
    prob.model.add_constraint("gap", lower=LEAST_GAP)
    budget = options.budget or (QUICK_BUDGET if options.quick else BUDGET)
    prob.driver = MFEGODriver(method=options.method, budget=budget, seed=options.seed, journal=options.journal)
    prob.driver.set_cheap("miss", "gap", given=["cl", "cd"])
    prob.setup()

    prob.set_val("alpha", options.alpha)
    prob.run_model()
    baseline = {name: prob.get_val(name).item() for name in [*CHANGES, "gap", "overlap", "cl", "cd"]}
    print(f"Baseline: cl = {baseline['cl']:.4f}, cd = {baseline['cd']:.5f}")
    targets = {"baseline_cl": baseline["cl"], "baseline_cd": baseline["cd"]}
    for name, value in (targets | {name: origin[name] + MIDDLE[name] for name in CHANGES}).items():
        prob.set_val(name, value)
    for name in cheap:
        prob.driver.add_fidelity(name, COSTS[name] / COSTS[top], inputs=targets, model=build_model(name, section))
    prob.driver.add_fidelity(top, 1.0)
    result = prob.run_driver()
    if not result.success:
        raise SystemExit(result.message)

    print(f"\n{'':12}{'baseline':>10}{'optimum':>10}")
    for name, value in {**baseline, "miss": 0.25}.items():
        print(f"{name:12}{value:10.4f}{prob.get_val(name).item():10.4f}")
    return prob


if __name__ == "__main__":
    main()
