"""Compare SU2RotorComp and BEMTComp with measured rotors. Needs SU2 and gmsh, and minutes for each row.

python benchmarks/su2_rotor_validation.py hover --levels 0 1 [--at 8] [--data FOLDER]
"""

import argparse
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import openmdao.api as om
import rotor_cases as cases

from openmdao_mfego.components import BEMTComp, ParametricPolar, SU2RotorComp, naca4, read_polar

LIFT_STATIONS = [0.5, 0.68, 0.8, 0.89, 0.96]


def solutions(inputs: dict[str, Any], polar: Any, section: str, levels: list[int]) -> Iterator[tuple[str, om.Problem]]:
    """Yield a label and the solved problem, for BEMT and for each mesh level that does not fail."""
    yield "BEMT", cases.solve(BEMTComp, 2, inputs, polar=polar)
    for level in levels:
        before = sum(os.times()[:4])
        try:
            prob = cases.solve(SU2RotorComp, 2, inputs, polar=polar, airfoil=naca4(section), mesh_level=level)
        except om.AnalysisError as error:
            print(f"  SU2, level {level}: {error}", flush=True)
        else:
            yield f"SU2, level {level} ({sum(os.times()[:4]) - before:.0f} CPU s)", prob


def hover(data: Path, levels: list[int], at: list[float] | None) -> None:
    for pitch, thrust, *lifts in cases.measured(data / "hover" / "caradonna_tung_1250rpm.csv").T:
        if at and pitch not in at:
            continue
        print(f"Caradonna and Tung at {pitch:g} deg: C_T {thrust:.5f}, cl {np.array(lifts)}")
        rotor = cases.caradonna_tung(np.array([pitch]))
        for label, prob in solutions(rotor, cases.NACA_0012, "0012", levels):
            found = prob["thrust_coefficient"].item() * cases.TO_ROTOR_THRUST
            cl = np.interp(LIFT_STATIONS, rotor["r"] / rotor["radius"], prob["section_cl"][0])
            merit, miss = prob["figure_of_merit"].item(), np.sqrt(np.mean((cl - lifts) ** 2))
            print(
                f"  {label}: C_T {found:.5f} ({found / thrust - 1:+.0%}), figure of merit {merit:.3f}, "
                f"cl {cl.round(3)} (rms error {miss:.3f})",
                flush=True,
            )


def propeller(data: Path, levels: list[int], at: list[float] | None) -> None:
    polar = read_polar(data / "propeller" / "naca4412_re50k_rotation_polar.dat")
    for advance, thrust, power, efficiency in cases.measured(data / "propeller" / "apce_10x5_5400rpm.csv").T:
        if advance not in (at or [0.291, 0.466]):
            continue
        print(f"APC 10x5 at J = {advance:g}: C_T {thrust:.4f}, C_P {power:.4f}, efficiency {efficiency:.3f}")
        for label, prob in solutions(cases.apc_10x5(data, np.array([advance])), polar, "4412", levels):
            ct, cp, eta = (prob[name].item() for name in ("thrust_coefficient", "power_coefficient", "efficiency"))
            print(
                f"  {label}: C_T {ct:.4f} ({ct / thrust - 1:+.0%}), C_P {cp:.4f} ({cp / power - 1:+.0%}), "
                f"efficiency {eta:.3f}",
                flush=True,
            )


def slender(data: Path, levels: list[int], at: list[float] | None) -> None:
    """Nothing was measured here, but momentum theory is at its best: the blades are narrow and lightly loaded."""
    for velocity in at or [35.0]:
        print(f"Slender propeller at {velocity:g} m/s")
        for label, prob in solutions(cases.lightly_loaded(np.array([velocity])), ParametricPolar(), "4412", levels):
            print(f"  {label}: thrust {prob['thrust'].item():.1f} N, power {prob['power'].item():.0f} W", flush=True)


def main() -> None:
    rotors = {"hover": hover, "propeller": propeller, "slender": slender}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("rotor", choices=rotors)
    parser.add_argument("--levels", type=int, nargs="+", default=[0, 1])
    parser.add_argument("--at", type=float, nargs="+", help="collectives in degrees, advance ratios, or speeds in m/s")
    parser.add_argument("--data", type=Path, default=cases.DATA, help="holds the folders propeller and hover")
    options = parser.parse_args()
    if options.rotor != "slender" and not (options.data / options.rotor).is_dir():
        parser.error(f"the measured data are not in {options.data}")
    rotors[options.rotor](options.data, options.levels, options.at)


if __name__ == "__main__":
    main()
