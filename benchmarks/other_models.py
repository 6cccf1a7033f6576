"""Compare several meshes, the fine mesh alone and SLSQP on the two OpenAeroStruct examples.

Costs are the meshes' CPU times, measured first, over that of the fine mesh. See docs/other-models.md.
"""

import runpy
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import openmdao.api as om
from bookkeeping import parser_for

from openmdao_mfego import MFEGODriver

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"
GAP = 0.01


def run_time(example: dict[str, Any], panels: tuple[int, ...]) -> float:
    prob, times = example["build_problem"]({"fine": panels}).setup(), []
    prob.final_setup()
    start = prob.model._outputs.asarray(copy=True)
    for _ in range(3):
        # The driver too starts every run cold.
        prob.model._outputs.set_val(start)
        started = time.process_time()
        prob.run_model()
        times.append(time.process_time() - started)
    return min(times)


def slsqp(example: dict[str, Any], fine_time: float) -> float:
    prob = example["build_problem"](example["MESHES"])
    prob.driver = om.ScipyOptimizeDriver(optimizer="SLSQP", tol=1e-5, disp=False)
    prob.model.approx_totals()
    prob.setup().final_setup()
    started = time.process_time()
    result = prob.run_driver()
    (optimum,) = prob.driver.get_objective_values(driver_scaling=False).values()
    print(
        f"SLSQP: {optimum.item():.6g}, success {result.success}, {result.model_evals} runs and {result.deriv_evals} "
        f"gradients in the time of {(time.process_time() - started) / fine_time:.0f} fine runs, "
        f"at {prob.driver.get_design_var_values(driver_scaling=False)}",
        flush=True,
    )
    return optimum.item()


def search(example: dict[str, Any], costs: dict[str, float], optimum: float, **options: Any) -> str:
    """Stops within GAP of the optimum."""
    prob = example["build_problem"](example["MESHES"])
    prob.driver = MFEGODriver(target=(1 + GAP) * optimum, disp=False, **options)
    prob.driver.options["equality_tol"] = example.get("TRIM_TOLERANCE", 1e-4)
    for name, cost in costs.items():
        prob.driver.add_fidelity(name, cost=cost, model=example["cheap_models"](example["MESHES"]).get(name))
    result = prob.setup().run_driver()
    gap = result.best.f[0] / optimum - 1 if result.success else np.nan
    return f"cost {result.cost:.1f}, {gap:+.2%} from SLSQP, runs {result.runs}"


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("example", choices=["aerostructural_wing", "tailless_aircraft"])
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2])
    parser.add_argument("--budget", type=float, default=60.0, help="in fine runs (default: %(default)g)")
    parser.add_argument("--optimum", type=float, help="SLSQP's, to save running it again")
    options = parser.parse_args()
    warnings.simplefilter("ignore", om.OpenMDAOWarning)
    example = runpy.run_path(str(EXAMPLES / f"{options.example}.py"))

    times = {name: run_time(example, panels) for name, panels in example["MESHES"].items()}
    costs = {name: round(seconds / times["fine"], 2) for name, seconds in times.items()}
    print(f"A fine run takes {times['fine']:.2f} s. Costs: {costs}", flush=True)
    optimum = options.optimum or slsqp(example, times["fine"])
    for seed in options.seeds:
        for label, used in [("all meshes", costs), ("fine alone", {"fine": 1.0})]:
            outcome = search(example, used, optimum, budget=options.budget, seed=seed)
            print(f"seed {seed}, {label}: {outcome}", flush=True)


if __name__ == "__main__":
    main()
