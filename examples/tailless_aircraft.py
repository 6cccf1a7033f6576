"""Find the least all-moving wing tip that banks a tailless aircraft in time (Park, section 5.3).

Park's panel, Euler and RANS solvers become OpenAeroStruct's vortex lattice on three meshes, and his ICE 101
becomes the flat cropped delta below. Needs `pip install openaerostruct`. See `--help` for the options.
"""

import argparse
from typing import Any

import numpy as np
import openmdao.api as om
from openaerostruct.aerodynamics.states import VLMStates
from scipy.optimize import brentq

from openmdao_mfego import MFEGODriver

# Panels along the chord, then across the fixed wing and across the moving tip of one side.
MESHES = {"coarse": (2, 3, 1), "medium": (4, 5, 2), "fine": (7, 9, 4)}
QUICK_MESHES = {"coarse": (1, 2, 1), "medium": (2, 3, 1), "fine": (3, 4, 2)}
# Run times over that of the fine mesh, rounded. The budgets are in the same unit.
COSTS = {"coarse": 0.07, "medium": 0.16, "fine": 1.0}
BUDGET, QUICK_BUDGET = 15.0, 8.0

# The stand-in aircraft, in SI units. x points aft and y to starboard.
HALF_SPAN, TIP_CHORD = 5.7, 0.3
LEADING_SLOPE, TRAILING_SLOPE = np.tan(np.radians(65.0)), -np.tan(np.radians(25.0))
ROOT_CHORD = TIP_CHORD + HALF_SPAN * (LEADING_SLOPE - TRAILING_SLOPE)
ROLL_INERTIA = 48e3
# Park's Mach number of 0.3 and his angle of attack, at sea level.
FLIGHT = {"v": (102.1, "m/s"), "alpha": (3.76, "deg"), "beta": (0.0, "deg"), "rho": (1.225, "kg/m**3")}
BANK_ANGLE, TIME_LIMIT = np.radians(30.0), 1.1
ROLL_RATE = 0.1  # rad/s, at which the damping is found

# Park's A, B, C and deflection: baseline, bounds and units (equation 5.5 and table 5.5).
VARIABLES = {
    "length": (8.5, 6.0, 8.5, "ft"),
    "cut_angle": (25.0, -10.0, 25.0, "deg"),
    "axis_ratio": (0.5, 0.2, 0.8, None),
    "deflection": (10.0, 5.0, 30.0, "deg"),
}


class Planform(om.ExplicitComponent):
    """The lattice, with a line along the cut between wing and tip.

    The cut leaves the leading edge where the chord is `length`, and runs aft, turned inboard by `cut_angle`.
    The spindle joins the point `axis_ratio` along the cut to the middle of the tip chord. The starboard tip's
    deflection tilts its panels' normals, and leaves the lattice flat.
    """

    def initialize(self) -> None:
        self.options.declare("panels", types=tuple)

    def setup(self) -> None:
        rows, inboard, outboard = self.options["panels"]
        columns = 2 * (inboard + outboard)
        self.add_input("length", units="m")
        self.add_input("cut_angle", units="rad")
        self.add_input("axis_ratio")
        self.add_input("deflection", units="rad")
        self.add_output("area", units="m**2")
        self.add_output("mesh", shape=(rows + 1, columns + 1, 3), units="m")
        self.add_output("flat_normals", shape=(rows, columns, 3))
        self.add_output("normals", shape=(rows, columns, 3))

    def compute(self, inputs: Any, outputs: Any) -> None:
        rows, inboard, outboard = self.options["panels"]
        length, skew, ratio, deflection = (inputs[name].item() for name in VARIABLES)
        front = HALF_SPAN - (length - TIP_CHORD) / (LEADING_SLOPE - TRAILING_SLOPE)
        back = front - length * np.tan(skew) / (1 + TRAILING_SLOPE * np.tan(skew))

        def edge(cut: float, root: float, slope: float) -> np.ndarray:
            y = np.append(np.linspace(0, cut, inboard, endpoint=False), np.linspace(cut, HALF_SPAN, outboard + 1))
            return np.column_stack([root + slope * y, y, np.zeros_like(y)])

        half = np.linspace(edge(front, 0.0, LEADING_SLOPE), edge(back, ROOT_CHORD, TRAILING_SLOPE), rows + 1)
        outputs["mesh"] = np.hstack([half[:, :0:-1] * [1, -1, 1], half])
        diagonals = half[-1, -1] - half[0, inboard], half[0, -1] - half[-1, inboard]
        outputs["area"] = np.linalg.norm(np.cross(*diagonals)) / 2

        spindle = half[[0, -1], -1].mean(0) - ((1 - ratio) * half[0, inboard] + ratio * half[-1, inboard])
        up = np.array([0.0, 0.0, 1.0])
        aft = np.cross(spindle / np.linalg.norm(spindle), up)
        outputs["flat_normals"][:] = outputs["normals"][:] = up
        outputs["normals"][:, -outboard:] = np.cos(deflection) * up + np.sin(deflection) * aft


class Roll(om.ExplicitComponent):
    """Time to bank after a step deflection, in pure roll against the wing's damping."""

    def setup(self) -> None:
        self.add_input("points", shape_by_conn=True, units="m")
        self.add_input("deflected", shape_by_conn=True, units="N")
        self.add_input("rolling", shape_by_conn=True, units="N")
        self.add_output("control_moment", units="N*m")
        self.add_output("damping", units="N*m*s")
        self.add_output("time_to_bank", units="s")

    def compute(self, inputs: Any, outputs: Any) -> None:
        moment, resistance = (
            abs(inputs["points"][:, 1] @ inputs[case][..., 2].ravel()) for case in ("deflected", "rolling")
        )
        damping = resistance / ROLL_RATE
        rate, lag = moment / damping, ROLL_INERTIA / damping
        outputs["control_moment"], outputs["damping"] = moment, damping
        outputs["time_to_bank"] = brentq(
            lambda t: rate * (t + lag * np.expm1(-t / lag)) - BANK_ANGLE, 0.0, BANK_ANGLE / rate + 2 * lag
        )


class Aircraft(om.Group):
    def initialize(self) -> None:
        self.options.declare("panels", types=tuple)

    def setup(self) -> None:
        rows, inboard, outboard = panels = self.options["panels"]
        wing = {"name": "wing", "symmetry": False, "mesh": np.zeros((rows + 1, 2 * (inboard + outboard) + 1, 3))}
        self.add_subsystem("planform", Planform(panels=panels), promotes=["*"])
        self.add_subsystem("deflected", VLMStates(surfaces=[wing]), promotes_inputs=list(FLIGHT))
        self.add_subsystem("rolling", VLMStates(surfaces=[wing], rotational=True), promotes_inputs=list(FLIGHT))
        self.add_subsystem("roll", Roll(), promotes_outputs=["*"])
        for case, normals in [("deflected", "normals"), ("rolling", "flat_normals")]:
            self.connect("mesh", f"{case}.wing_def_mesh")
            self.connect(normals, f"{case}.wing_normals")
            self.connect(f"{case}.wing_sec_forces", f"roll.{case}")
        self.connect("deflected.force_pts", "roll.points")
        self.set_input_defaults("rolling.omega", np.array([ROLL_RATE, 0.0, 0.0]), units="rad/s")
        self.set_input_defaults("rolling.cg", np.array([0.6 * ROOT_CHORD, 0.0, 0.0]), units="m")
        for name, (value, *_, units) in (FLIGHT | VARIABLES).items():
            self.set_input_defaults(name, value, units=units)


def build_problem(meshes: dict[str, tuple[int, int, int]]) -> om.Problem:
    """Return the design problem on the fine mesh."""
    prob = om.Problem(Aircraft(panels=meshes["fine"]))
    for name, (_, lower, upper, units) in VARIABLES.items():
        prob.model.add_design_var(name, lower=lower, upper=upper, ref0=lower, ref=upper, units=units)
    prob.model.add_objective("area", units="ft**2", ref=10.0)
    prob.model.add_constraint("time_to_bank", upper=TIME_LIMIT)
    return prob


def cheap_models(meshes: dict[str, tuple[int, int, int]]) -> dict[str, om.Group]:
    return {name: Aircraft(panels=meshes[name]) for name in ("coarse", "medium")}


def main(arguments: list[str] | None = None) -> om.Problem:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="use small meshes and a small budget")
    parser.add_argument("--budget", type=float, help=f"in runs of the fine mesh (default: {BUDGET:g})")
    parser.add_argument("--method", default="auto", help="'park' is the dissertation's (default: %(default)s)")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args(arguments)
    meshes, budget = (QUICK_MESHES, QUICK_BUDGET) if options.quick else (MESHES, BUDGET)

    prob = build_problem(meshes)
    prob.driver = MFEGODriver(budget=options.budget or budget, method=options.method, seed=options.seed)
    for name, model in cheap_models(meshes).items():
        prob.driver.add_fidelity(name, cost=COSTS[name], model=model)
    prob.driver.add_fidelity("fine", cost=COSTS["fine"])
    prob.setup()
    prob.run_driver()

    print()
    shown = {name: units for name, (*_, units) in VARIABLES.items()} | {"area": "ft**2", "time_to_bank": "s"}
    for name, units in shown.items():
        print(f"{name:14}{prob.get_val(name, units).item():8.3f} {units or ''}")
    return prob


if __name__ == "__main__":
    main()
