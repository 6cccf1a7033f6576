"""Reshape an SU2 mesh by free-form deformation for the least drag at its lift, with two meshes and adjoints.

Without --config it makes its own case: a section 12 % thick at Mach 0.78, on meshes of 768 and 3,072 points.
For your own, give a configuration with an FFD box and its variables in DV_PARAM, and a coarse and a fine mesh.
It needs SU2, and SU2_CFD_AD for exact gradients.
"""

from pathlib import Path

import numpy as np
import openmdao.api as om
from command_line import is_installed, study_parser

from openmdao_mfego import MFEGODriver
from openmdao_mfego.components import SU2Comp

# Four control points above the section and four below it move up and down. Those at both edges stay.
CONTROL_POINTS = [(column, row) for row in (1, 0) for column in range(1, 5)]
BOX = [(-0.01, -0.08), (1.01, -0.08), (1.01, 0.08), (-0.01, 0.08)]
CONFIG = {
    "SOLVER": "EULER",
    "MACH_NUMBER": 0.78,
    "AOA": 1.25,
    "REF_AREA": 1,
    "REF_DIMENSIONALIZATION": "FREESTREAM_PRESS_EQ_ONE",
    "MARKER_EULER": "airfoil",
    "MARKER_FAR": "farfield",
    "MARKER_MONITORING": "airfoil",
    "CONV_NUM_METHOD_FLOW": "JST",
    "MUSCL_FLOW": False,
    "CENTRAL_JACOBIAN_FIX_FACTOR": 2,
    "CFL_NUMBER": 20,
    "CFL_ADAPT": True,
    "CFL_ADAPT_PARAM": (0.5, 1.2, 10, 1000, 0.5),
    "LINEAR_SOLVER_ERROR": 0.05,
    "ITER": 1000,
    "CONV_FIELD": ("LIFT", "DRAG"),
    "CONV_CAUCHY_ELEMS": 20,
    "CONV_CAUCHY_EPS": 2e-6,
    "OUTPUT_FILES": "RESTART",
    "FFD_DEFINITION": ("BOX", *(value for corner in BOX for value in (*corner, 0)), *[0] * 12),
    "FFD_DEGREE": (5, 1, 0),
    "DV_KIND": "FFD_CONTROL_POINT_2D",
    "DV_MARKER": "airfoil",
    "DV_PARAM": "; ".join(f"( BOX, {column}, {row}, 0, 1 )" for column, row in CONTROL_POINTS),
    "DEFORM_LINEAR_SOLVER_ERROR": 1e-10,
}
CELLS_AROUND = {"coarse": 48, "fine": 96}
# In runs of the fine mesh: a flow on each, and the adjoints of drag and lift in flows of the same mesh.
COSTS, GRADIENT_COST = {"coarse": 0.3, "fine": 1.0}, 2.0
BUDGET = 20.0


def write_mesh(path: Path, around: int) -> Path:
    """Write an O-mesh round a Karman-Trefftz section, by mapping circles."""
    rings = around // 3
    radii = 1.057 * 100 ** (np.linspace(0, 1, rings) ** 1.4)
    circles = radii[:, None] * np.exp(2j * np.pi * np.arange(around) / around) - 0.057
    ratio = ((circles - 1) / (circles + 1)) ** 1.92
    points = (1 + ratio) / (1 - ratio)
    points = (points - points[0].real.min()) / np.ptp(points[0].real)
    index = np.arange(points.size).reshape(points.shape)
    ahead = np.roll(index, -1, axis=1)
    cells = np.stack([index[:-1], index[1:], ahead[1:], ahead[:-1]], axis=-1).reshape(-1, 4)
    lines = ["NDIME= 2", f"NELEM= {len(cells)}", *(f"9 {a} {b} {c} {d}" for a, b, c, d in cells)]
    lines += [f"NPOIN= {points.size}", *(f"{z.real:.15g} {z.imag:.15g}" for z in points.flat), "NMARK= 2"]
    for name, ring in {"airfoil": 0, "farfield": -1}.items():
        lines += [f"MARKER_TAG= {name}", f"MARKER_ELEMS= {around}"]
        lines += [f"3 {a} {b}" for a, b in zip(index[ring], ahead[ring], strict=True)]
    path.write_text("\n".join(lines) + "\n")
    return path


def build_problem(config: Path | None, meshes: dict[str, Path], limit: float) -> om.Problem:
    """Return the problem. Its lift is held at that of the unchanged fine mesh, which takes one run."""

    def flow() -> SU2Comp:
        return SU2Comp(config=config or CONFIG, mesh=meshes, inputs={"offsets": "DV_VALUE"})

    baseline = om.Problem(name="unchanged", reports=False)
    baseline.model.add_subsystem("flow", flow(), promotes=["*"])
    baseline.setup().run_model()
    cl, cd = baseline["cl"].item(), baseline["cd"].item()
    print(f"Unchanged: cl {cl:.4f}, cd {cd:.5f}")

    prob = om.Problem(name="reshaped_mesh")
    prob.model.add_subsystem("flow", flow(), promotes=["*"])
    prob.model.add_design_var("offsets", lower=-limit, upper=limit)
    prob.model.add_objective("cd", ref=abs(cd))
    prob.model.add_constraint("cl", lower=cl)
    if config is None:
        # Otherwise the section would simply grow thinner.
        depth = om.ExecComp("growth = sum(offsets[:4] - offsets[4:]) / 4", offsets=np.zeros(len(CONTROL_POINTS)))
        prob.model.add_subsystem("box", depth, promotes=["*"])
        prob.model.add_constraint("growth", lower=0, ref=limit, linear=True)
    return prob


def main(arguments: list[str] | None = None) -> om.Problem:
    parser = study_parser(__doc__, mesh=False)
    parser.add_argument("--config", type=Path, help="your own configuration")
    parser.add_argument("--meshes", type=Path, nargs=2, metavar=("COARSE", "FINE"), help="your own meshes")
    parser.add_argument("--limit", type=float, default=0.03, help="of each shape variable (default: 0.03)")
    parser.add_argument("--no-adjoints", action="store_true", help="search without gradients, for comparison")
    options = parser.parse_args(arguments)
    if bool(options.config) != bool(options.meshes):
        parser.error("give --config and --meshes together")
    if not is_installed("su2"):
        raise SystemExit("This study needs SU2: put SU2_CFD on the PATH.")

    if options.meshes:
        meshes = dict(zip(COSTS, options.meshes, strict=True))
    else:
        meshes = {name: write_mesh(Path(f"section_{name}.su2"), around) for name, around in CELLS_AROUND.items()}
    prob = build_problem(options.config, meshes, options.limit)
    budget = options.budget or (BUDGET / 2 if options.quick else BUDGET)
    prob.driver = MFEGODriver(budget=budget, seed=options.seed, journal=options.journal)
    for name in ["fine"] if options.top_only else COSTS:
        adjoints = {} if options.no_adjoints else {"gradient_cost": GRADIENT_COST * COSTS[name]}
        prob.driver.add_fidelity(name, COSTS[name], inputs={"mesh": name}, **adjoints)
    prob.setup()
    result = prob.run_driver()
    if not result.success:
        raise SystemExit(result.message)
    print(f"Reshaped:  cl {prob['cl'].item():.4f}, cd {prob['cd'].item():.5f}")
    print(f"DV_VALUE= {', '.join(f'{value:.5f}' for value in prob['offsets'])}")
    return prob


if __name__ == "__main__":
    main()
