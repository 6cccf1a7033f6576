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


def solve(options: dict[str, Any], **inputs: Any) -> np.ndarray:
    """Return cl, cd, cm, and the CPU seconds of gmsh and SU2."""
    before = sum(os.times()[2:4])
    prob = run(SU2AirfoilComp(**options), **inputs)
    return np.array([*(prob[name].item() for name in ("cl", "cd", "cm")), sum(os.times()[2:4]) - before])


def ladson(args: argparse.Namespace, level: int) -> Iterator[str]:
    for alpha in args.angles:
        cl, cd, _, seconds = solve(
            {"flow": args.flow or "sa", "mesh_level": level}, alpha=alpha, mach=0.15, reynolds=6e6
        )
        measured_cl, measured_cd = LADSON[alpha]
        yield f"{alpha:5} deg: cl {cl:.4f} ({measured_cl}), cd {cd:.5f} ({cd / measured_cd - 1:+.0%}), {seconds:.1f} s"


def transonic(args: argparse.Namespace, level: int) -> Iterator[str]:
    cl, cd, cm, seconds = solve({"flow": args.flow or "euler", "mesh_level": level}, alpha=1.25, mach=0.8, reynolds=6e6)
    yield f"cl {cl:.4f}, cd {cd:.5f}, cm {cm:.4f}, {seconds:.1f} s"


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
    cases = {case.__name__: case for case in (ladson, transonic, noise, flap_noise)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", choices=cases)
    parser.add_argument("--levels", type=int, nargs="+", default=[0])
    parser.add_argument("--flow", choices=["euler", "sa", "sst"])
    parser.add_argument("--angles", type=float, nargs="+", choices=LADSON, default=list(LADSON))
    parser.add_argument("--samples", type=int, choices=range(4, 100), default=7, metavar="N")
    args = parser.parse_args()
    for level in args.levels:
        for line in cases[args.case](args, level):
            print(f"{args.case}, level {level}, {line}", flush=True)


if __name__ == "__main__":
    main()
