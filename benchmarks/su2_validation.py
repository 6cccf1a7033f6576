"""Compare SU2AirfoilComp with published data, and measure the noise in its forces. Needs SU2_CFD and gmsh.

python benchmarks/su2_validation.py ladson --levels 0 1 2 --angles 10.18
"""

import argparse
import os
from collections.abc import Iterator
from typing import Any

import numpy as np
import openmdao.api as om

from openmdao_mfego.components import FlapComp, SU2AirfoilComp, naca4

# Angle: cl, cd. NACA 0012, Re 6e6, M 0.15, tripped by 180 grit. C. L. Ladson, NASA TM 4074.
LADSON = {0.04: (-0.0013, 0.00811), 4.06: (0.4365, 0.00814), 10.18: (1.0809, 0.01165), 15.24: (1.5169, 0.01870)}
FLAP = 0.3 * naca4("4415", 81) + [0.97, -0.04]


def run(system: Any, **inputs: Any) -> om.Problem:
    prob = om.Problem(reports=False)
    prob.model.add_subsystem("system", system, promotes=["*"])
    prob.setup()
    for name, value in inputs.items():
        prob[name] = value
    prob.run_model()
    return prob


def cpu_seconds() -> float:
    return sum(os.times()[:4])


def solve(options: dict[str, Any], **inputs: Any) -> np.ndarray:
    """Return cl, cd, cm, and the CPU seconds."""
    before = cpu_seconds()
    prob = run(SU2AirfoilComp(**options), **inputs)
    return np.array([*(prob[name].item() for name in ("cl", "cd", "cm")), cpu_seconds() - before])


def breakdown(flow: str, level: int, **inputs: Any) -> tuple[om.Problem, float, float]:
    """Return a problem with the far-field drag, the drag on the walls, and the CPU seconds."""
    before = cpu_seconds()
    prob = run(SU2AirfoilComp(flow=flow, mesh_level=level, drag="far_field"), reynolds=6e6, **inputs)
    return prob, (prob["cd"] + prob["cd_spurious"]).item(), cpu_seconds() - before


def ladson(args: argparse.Namespace, level: int) -> Iterator[str]:
    for alpha in args.angles:
        prob, surface, seconds = breakdown(args.flow or "sa", level, alpha=alpha, mach=0.15)
        measured_cl, measured_cd = LADSON[alpha]
        drags = [f"{cd:.5f} ({cd / measured_cd - 1:+.0%})" for cd in (surface, prob["cd"].item())]
        lift = f"{prob['cl'][0]:.4f} ({measured_cl})"
        yield f"{alpha:5} deg: cl {lift}, cd {drags[0]}, far field {drags[1]}, {seconds:.1f} s"


def transonic(args: argparse.Namespace, level: int) -> Iterator[str]:
    prob, surface, seconds = breakdown(args.flow or "euler", level, alpha=1.25, mach=0.8)
    cl, cm, viscous, wave = (prob[name].item() for name in ("cl", "cm", "cd_viscous", "cd_wave"))
    yield f"cl {cl:.4f}, cd {surface:.5f}, cm {cm:.4f}, viscous {viscous:.5f}, wave {wave:.5f}, {seconds:.1f} s"


def gradients(args: argparse.Namespace, level: int) -> Iterator[str]:
    """Compare the adjoints with central differences of tightly converged flows, for three bumps and the angle."""
    flow, outline = args.flow or "euler", naca4("2412")
    point = {"alpha": 1.0, "mach": args.mach or (0.75 if flow == "euler" else 0.3), "reynolds": 6e6}
    options = {"flow": flow, "mesh_level": level}
    x, upper = np.clip(outline[:, 0], 0, 1), np.arange(len(outline)) <= len(outline) // 2
    bumps = [
        np.outer(side * np.sin(np.pi * x ** np.emath.logn(peak, 0.5)) ** 3, [0, 1])
        for peak, side in [(0.2, upper), (0.6, upper), (0.7, ~upper)]
    ]
    tight = {**options, "overrides": {"CONV_CAUCHY_EPS": 2e-8, "ITER": 3000}, "restart": True}
    prob, rows = run(SU2AirfoilComp(**tight), coords=outline, **point), []
    for bump, turn, step in [*((bump, 0, 1e-4) for bump in bumps), (0, 1, 1e-2)]:
        ends = []
        for change in (step, -step):
            prob["coords"], prob["alpha"] = outline + change * bump, point["alpha"] + change * turn
            prob.run_model()
            ends.append([prob[name].item() for name in ("cl", "cd")])
        rows.append(np.subtract(*ends) / (2 * step))
    for kind in ["discrete", "continuous"] if flow == "euler" else ["discrete"]:
        before = cpu_seconds()
        prob = run(SU2AirfoilComp(partials=kind, **options), coords=outline, **point)
        solved = cpu_seconds()
        totals = prob.compute_totals(["cl", "cd"], ["coords", "alpha"])
        errors = []
        for name, expected in zip(("cl", "cd"), np.transpose(rows), strict=True):
            shape = np.reshape(bumps, (3, -1)) @ totals[name, "coords"][0] - expected[:3]
            angle = totals[name, "alpha"].item() / expected[3] - 1
            errors.append(
                f"{name} by shape {np.linalg.norm(shape) / np.linalg.norm(expected[:3]):.2%}, by angle {abs(angle):.2%}"
            )
        yield f"{kind}: {'; '.join(errors)}; costs {(cpu_seconds() - solved) / (solved - before):.1f} flows"


def noise(args: argparse.Namespace, level: int) -> Iterator[str]:
    """Thicken NACA 0012 by up to 2 %, on one moved mesh and on a new mesh for each shape."""
    flow = args.flow or "euler"
    point = {"alpha": 1.25, "mach": 0.8} if flow == "euler" else {"alpha": 4.0, "mach": 0.3, "reynolds": 6e6}
    shapes = [naca4("0012") * [1, scale] for scale in np.linspace(1, 1.02, args.samples)]
    for moved in (True, False):
        options = {"flow": flow, "mesh_level": level}
        results = [solve({**options, "mesh_reference": None if moved else [s]}, coords=s, **point) for s in shapes]
        yield scatter(moved, results)


def flap_noise(args: argparse.Namespace, level: int) -> Iterator[str]:
    """Turn a flap from 9 to 11 degrees, with and without a reference mesh at 10."""
    flaps = [
        run(FlapComp(baseline=FLAP), deflection=angle)["flap_coords"] for angle in np.linspace(9, 11, args.samples)
    ]
    reference = [naca4("0012"), run(FlapComp(baseline=FLAP), deflection=10.0)["flap_coords"]]
    for moved in (True, False):
        options = {"flow": args.flow or "euler", "mesh_level": level, "elements": {"flap": len(FLAP)}}
        options["mesh_reference"] = reference if moved else None
        yield scatter(moved, [solve(options, flap_coords=flap, alpha=2.0, mach=0.25, reynolds=2.5e6) for flap in flaps])


def scatter(moved: bool, results: list[np.ndarray]) -> str:
    """Describe the standard deviation of the forces about a parabola."""
    table = np.array(results)
    squares = np.polyfit(np.arange(len(table)), table[:, :2], 2, full=True)[1]
    cl, cd = np.sqrt(squares / (len(table) - 3))
    return f"{'moved' if moved else 'new'} mesh: cl {cl:.1e}, cd {cd:.1e}, {np.median(table[:, 3]):.1f} s a run"


def main() -> None:
    cases = {case.__name__: case for case in (ladson, transonic, gradients, noise, flap_noise)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", choices=cases)
    parser.add_argument("--levels", type=int, nargs="+", default=[0])
    parser.add_argument("--flow", choices=["euler", "sa", "sst"])
    parser.add_argument("--angles", type=float, nargs="+", choices=LADSON, default=list(LADSON))
    parser.add_argument("--mach", type=float, help="of the gradients")
    parser.add_argument("--samples", type=int, choices=range(4, 100), default=7, metavar="N")
    args = parser.parse_args()
    for level in args.levels:
        for line in cases[args.case](args, level):
            print(f"{args.case}, level {level}, {line}", flush=True)


if __name__ == "__main__":
    main()
