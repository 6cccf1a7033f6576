"""Compare BEMTComp with measurements and with XROTOR, and draw the pictures of docs/rotors.md.

python benchmarks/rotor_validation.py [--data FOLDER] [--images FOLDER]
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
import rotor_cases as cases
from matplotlib.figure import Figure

from openmdao_mfego.components import BEMTComp, XrotorComp, read_polar

COEFFICIENTS = {"thrust_coefficient": "$C_T$", "power_coefficient": "$C_P$"}


def panels() -> tuple[Figure, np.ndarray]:
    figure = Figure(figsize=(10, 3.3), layout="constrained")
    return figure, figure.subplots(1, 3)


def propeller(data: Path) -> Figure:
    advance, *truths = cases.measured(data / "propeller" / "apce_10x5_5400rpm.csv")
    table = read_polar(data / "propeller" / "naca4412_re50k_rotation_polar.dat")
    figure, axes = panels()
    labels = {**COEFFICIENTS, "efficiency": "efficiency"}
    for each, label, truth in zip(axes, labels.values(), truths, strict=True):
        each.plot(advance, truth, "ko", markersize=4, label="measured")
        each.set(xlabel="J", ylabel=label)
    for name, solver, polar, style in [
        ("BEMT, NACA 4412 table", BEMTComp, table, "C0-"),
        ("BEMT, default polar", BEMTComp, None, "C1--"),
        ("XROTOR, NACA 4412 table", XrotorComp, table, "C2:"),
    ]:
        prob = cases.solve(solver, 2, cases.apc_10x5(data, advance), polar=polar)
        for each, output in zip(axes, labels, strict=True):
            each.plot(advance, prob[output], style, label=name)
        errors = [
            np.abs(prob[key] - truth).max() / truth.max() for key, truth in zip(COEFFICIENTS, truths, strict=False)
        ]
        print(f"APC 10x5, {name}: worst error over peak, C_T {errors[0]:.1%}, C_P {errors[1]:.1%}")
    axes[0].legend(frameon=False, fontsize=8)
    return figure


def hover(data: Path) -> Figure:
    figure, (thrust_axes, lift_axes, polar_axes) = panels()
    pitch, thrust, *lifts = cases.measured(data / "hover" / "caradonna_tung_1250rpm.csv")
    rotor = cases.caradonna_tung(pitch)
    thrust_axes.plot(pitch, thrust, "ko", markersize=4, label="measured")
    lift_axes.plot([0.5, 0.68, 0.8, 0.89, 0.96], lifts, "ko", markersize=4)
    for name, solver, style in [("BEMT", BEMTComp, "C0-"), ("XROTOR", XrotorComp, "C2:")]:
        prob = cases.solve(solver, 2, rotor, polar=cases.NACA_0012)
        computed = prob["thrust_coefficient"] * cases.TO_ROTOR_THRUST
        thrust_axes.plot(pitch, computed, style, label=name)
        lift_axes.plot(rotor["r"] / 1.143, prob["section_cl"].T, style)
        errors = ", ".join(
            f"{error:+.0%} at {angle:g} deg" for error, angle in zip(computed / thrust - 1, pitch, strict=True)
        )
        print(f"Caradonna and Tung, {name}: thrust {errors}")
    thrust_axes.set(title="Caradonna and Tung", xlabel="collective (deg)", ylabel="$C_T$")
    lift_axes.set(title="Caradonna and Tung: 5°, 8°, 12°", xlabel="r / R", ylabel="$c_l$")
    thrust_axes.legend(frameon=False, fontsize=8)

    loading, torque = cases.measured(data / "hover" / "ramasamy_ct_cq.csv")
    solidity, loaded = 3 * 0.06 / (np.pi * 0.656), loading > 0.04
    rotor = cases.untwisted(0.656, 0.19 * 0.656, 0.06, 800, np.linspace(0, 18, 37))
    polar_axes.plot(loading, torque, "ko", markersize=3, label="measured")
    # At no thrust the torque is all profile drag: C_Q / sigma = cd / 8.
    idle_drag = 8 * torque[loading < 0.003].mean()
    for drag, style in [(cases.NACA_0012.cd_min, "C0-"), (idle_drag, "C1--")]:
        prob = cases.solve(BEMTComp, 3, rotor, polar=replace(cases.NACA_0012, cd_min=drag))
        curve = prob["thrust_coefficient"] * cases.TO_ROTOR_THRUST, prob["power_coefficient"] * cases.TO_ROTOR_POWER
        curve = np.array(curve) / solidity
        polar_axes.plot(*curve, style, label=f"BEMT, least $c_d$ = {drag:.3f}")
        errors = np.interp(loading[loaded], *curve) / torque[loaded] - 1
        print(
            f"Ramasamy, cd_min {drag:.3f}: torque at equal thrust, mean {errors.mean():+.0%}, worst {errors.min():+.0%}"
        )
    polar_axes.set(title="Ramasamy et al.", xlabel=r"$C_T/\sigma$", ylabel=r"$C_Q/\sigma$")
    polar_axes.legend(frameon=False, fontsize=8)
    return figure


def against_xrotor() -> Figure:
    figure, axes = panels()
    speeds, shown = np.linspace(30, 50, 5), 3
    rotor = cases.lightly_loaded(speeds)
    bemt = cases.solve(BEMTComp, 2, rotor)
    print(f"Lightly loaded: T_c from {bemt['tc'].min():.2f} to {bemt['tc'].max():.2f}")
    for name, style in [("BEMT", "k-"), ("graded_momentum", "C0x"), ("potential", "C2+"), ("vortex", "C3.")]:
        prob = bemt if name == "BEMT" else cases.solve(XrotorComp, 2, rotor, formulation=name)
        for each, (output, label) in zip(axes, COEFFICIENTS.items(), strict=False):
            each.plot(speeds, prob[output], style, label=name)
            each.set(xlabel="velocity (m/s)", ylabel=label)
        axes[2].plot(rotor["r"] / rotor["radius"], prob["thrust_per_span"][shown], style)
        if prob is not bemt:
            thrust, power = (np.abs(bemt[output] / prob[output] - 1).max() for output in COEFFICIENTS)
            print(f"BEMT against XROTOR, {name}: worst difference, thrust {thrust:.1%}, power {power:.1%}")
    axes[2].set(xlabel="r / R", ylabel=f"thrust at {speeds[shown]:g} m/s (N/m)")
    axes[0].legend(frameon=False, fontsize=8)
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, default=cases.DATA, help="holds the folders propeller and hover")
    parser.add_argument("--images", type=Path, default=Path(__file__).resolve().parents[1] / "docs" / "images")
    options = parser.parse_args()
    if not (options.data / "propeller").is_dir():
        parser.error(f"the measured data are not in {options.data}")
    figures = {"apc": propeller(options.data), "hover": hover(options.data), "xrotor": against_xrotor()}
    for name, figure in figures.items():
        figure.savefig(options.images / f"rotors_{name}.png", dpi=100)


if __name__ == "__main__":
    main()
