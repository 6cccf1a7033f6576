"""A ducted five-blade propeller in uncertain air (Korondi 2020, chapter 7).

`build_problem` gives the model and its ten design variables. A study adds its objectives, and
`UNCERTAIN` and `COSTS` to the driver. Run this file to compare the fidelities on the starting design.
"""

import argparse
import shutil

import numpy as np
import openmdao.api as om
from scipy.stats import beta

from openmdao_mfego.components import (
    BEMTComp,
    FidelitySwitch,
    ModalBladeComp,
    ParametricPolar,
    SU2RotorComp,
    XrotorComp,
)

RADIUS = 0.28829  # m
OMEGA = 476.475  # rad/s
# Table 7.1, in Pa, K and m/s.
UNCERTAIN = {
    "pressure": beta(2, 2, loc=96325, scale=10000),
    "temperature": beta(2, 2, loc=283.15, scale=10),
    "velocity": beta(2, 2, loc=31.53, scale=5),
}
# Tip, root and three bumps, in m and deg. Korondi gives neither bounds nor a hub. These bounds span the
# designs of his table 7.6, whose two twist columns are read as root and tip.
BOUNDS = {
    "chord_modes": ([0.04, 0.04, -0.01, -0.01, -0.01], [0.07, 0.07, 0.01, 0.01, 0.01]),
    "twist_modes": ([15.0, 30.0, -10.0, -10.0, -10.0], [45.0, 60.0, 10.0, 10.0, 10.0]),
}
HUB_RATIO = 0.25
START = {"chord_modes": [0.055, 0.055, 0, 0, 0], "twist_modes": [20.0, 45.0, 0, 0, 0]}

# xfoil_polar(outline, 4e5, alpha=range(-10, 20)).fitted(), rounded.
MH114 = ParametricPolar(
    alpha_zero_lift=-8.3,
    lift_slope=5.99,
    cl_max=1.78,
    cl_min=-0.32,
    stall_width=0.25,
    cd_min=0.0082,
    cl_at_cd_min=1.04,
    drag_curvature=0.0275,
    reynolds=4e5,
    reynolds_exponent=-0.2,
)
ROTOR = {"num_blades": 5, "duct": True, "polar": MH114}
SOLVERS = {
    "coarse": lambda: BEMTComp(num_elements=5, compressible=False, **ROTOR),
    "bemt": lambda: BEMTComp(**ROTOR),
    "xrotor": lambda: XrotorComp(formulation="potential", **ROTOR),
    # In a duct there is no tip vortex to resolve, so the coarsest mesh serves.
    "su2": lambda: SU2RotorComp(mesh_level=0, **ROTOR),
}
# Nominal: only the ratios matter.
COSTS = {"coarse": 0.05, "bemt": 1.0, "xrotor": 20.0, "su2": 100.0}


def available_fidelities() -> list[str]:
    """Return BEMT below XROTOR where that is installed, and otherwise two levels of BEMT."""
    return ["bemt", "xrotor"] if shutil.which("xrotor") else ["coarse", "bemt"]


def build_problem(fidelities: list[str]) -> om.Problem:
    """Return the problem, before setup, with the outputs `tc` and `pc`. The input `fidelity` picks the solver."""
    prob = om.Problem(name="propeller")
    model = prob.model
    air = om.ExecComp(
        [
            "rho = pressure / (287.05 * temperature)",
            "mu = 1.458e-6 * temperature**1.5 / (temperature + 110.4)",  # Sutherland's law
            "speed_of_sound = (1.4 * 287.05 * temperature)**0.5",
        ],
        pressure={"units": "Pa"},
        temperature={"units": "K"},
        rho={"units": "kg/m**3"},
        mu={"units": "Pa*s"},
        speed_of_sound={"units": "m/s"},
    )
    model.add_subsystem("air", air, promotes=["*"])
    model.add_subsystem("blade", ModalBladeComp(hub_ratio=HUB_RATIO), promotes=["*"])
    model.add_subsystem("rotor", FidelitySwitch({name: SOLVERS[name]() for name in fidelities}), promotes=["*"])

    means = {name: distribution.mean() for name, distribution in UNCERTAIN.items()}
    for name, value in {"radius": RADIUS, "omega": OMEGA, **means, **START}.items():
        model.set_input_defaults(name, np.array(value, ndmin=1))
    for name, (lower, upper) in BOUNDS.items():
        model.add_design_var(name, lower=np.array(lower), upper=np.array(upper))
    return prob


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--su2", action="store_true", help="run SU2 as well")
    fidelities = list(dict.fromkeys(["coarse", *available_fidelities()]))
    if parser.parse_args(arguments).su2:
        fidelities.append("su2")
    prob = build_problem(fidelities).setup()
    print(f"{'fidelity':10}{'T_c':>8}{'P_c':>8}{'thrust (N)':>12}{'power (W)':>12}")
    for name in fidelities:
        prob.set_val("fidelity", name)
        prob.run_model()
        tc, pc, thrust, power = (prob.get_val(output).item() for output in ("tc", "pc", "thrust", "power"))
        print(f"{name:10}{tc:8.3f}{pc:8.3f}{thrust:12.1f}{power:12.0f}")


if __name__ == "__main__":
    main()
