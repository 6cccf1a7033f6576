"""Optimise an airfoil on a multi-response surrogate, and check it against direct optimisation.

This repeats table 5.1 of Park (2019): 50 aeroelastic analyses train one FEC-MRK model of lift and twist.
The wing, its conditions and its bounds are those of aeroelastic_airfoil.py, without the thickness limit.
MFEGODriver then gets the same number of analyses, and places them as it learns.
XFOIL is the solver when it is installed, and otherwise the panel method.
"""

import argparse
import shutil
import time
from typing import NamedTuple

import numpy as np
import openmdao.api as om
from scipy.optimize import minimize
from scipy.stats import qmc

from openmdao_mfego import MFEGODriver
from openmdao_mfego.components import AeroelasticAirfoil, MultiResponseSurrogateComp, PanelComp, RBFShapeComp, XfoilComp

CONDITIONS = {
    "reynolds": 1e6,
    "mach": 0.2,
    "alpha": 4.0,  # deg
    "velocity": 68.0,  # m/s
    "chord": 0.215,  # m
    "elastic_axis": 0.5,  # chords from the nose
    "stiffness": 800.0,  # N m/rad for each metre of span
}
# Each has one value for the nose and one for the tail.
BOUNDS = {"dx": (-0.03, 0.03), "dy": (-0.02, 0.02), "radius": (0.15, 0.5)}
BASELINE = np.array([0.0, 0.0, 0.0, 0.0, 0.3, 0.3])


class Outcome(NamedTuple):
    cl: float
    twist: float  # deg


def design_box(share: float) -> np.ndarray:
    """The lower and upper bounds (2, 6), drawn in towards the baseline to this share of their size."""
    return BASELINE + share * (np.repeat(list(BOUNDS.values()), 2, axis=0).T - BASELINE)


def wing_problem(solver: type, name: str) -> om.Problem:
    prob = om.Problem(name=name, reports=False)
    prob.model.add_subsystem("shape", RBFShapeComp(baseline="0012"), promotes=["*"])
    prob.model.add_subsystem("wing", AeroelasticAirfoil(aero=solver, tolerance=1e-4), promotes=["*"])
    return prob


def set_up_wing(prob: om.Problem) -> om.Problem:
    prob.setup()
    for name, value in CONDITIONS.items():
        prob.set_val(name, value)
    return prob


class Wing:
    """The coupled analysis of one design at a time. It counts its runs."""

    def __init__(self, solver: type) -> None:
        self.prob = set_up_wing(wing_problem(solver, "multi_response_airfoil"))
        self.runs = 0

    def analyse(self, design: np.ndarray) -> Outcome:
        """NaN if the solver does not converge."""
        self.runs += 1
        set_design(self.prob, design)
        try:
            self.prob.run_model()
        except om.AnalysisError:
            self.prob.set_val("twist", 0.0)
            return Outcome(np.nan, np.nan)
        return outcome_of(self.prob)


def set_design(prob: om.Problem, design: np.ndarray) -> None:
    for name, values in zip(BOUNDS, design.reshape(-1, 2), strict=True):
        prob.set_val(name, values)


def outcome_of(prob: om.Problem) -> Outcome:
    return Outcome(prob.get_val("cl").item(), prob.get_val("twist", units="deg").item())


def objective(outcome: Outcome, baseline: Outcome) -> float:
    """Park's eq. 5.1, with the magnitude of the twist."""
    return baseline.cl / outcome.cl + abs(outcome.twist / baseline.twist)


def pose(prob: om.Problem, baseline: Outcome, box: np.ndarray) -> None:
    """Add the objective and the design variables to a model of `cl` and `twist`."""
    merit = om.ExecComp(f"objective = {baseline.cl} / cl + abs(twist / {baseline.twist})", twist={"units": "deg"})
    prob.model.add_subsystem("merit", merit, promotes=["*"])
    for name, (lower, upper) in zip(BOUNDS, np.hsplit(box, len(BOUNDS)), strict=True):
        prob.model.add_design_var(name, lower=lower, upper=upper, ref0=lower, ref=upper)
    prob.model.add_objective("objective")


def train(wing: Wing, box: np.ndarray, samples: int, seed: int) -> MultiResponseSurrogateComp:
    designs = qmc.scale(qmc.LatinHypercube(len(BASELINE), rng=seed).random(samples), *box)
    surrogate = MultiResponseSurrogateComp()
    for name in BOUNDS:
        surrogate.add_input(name, shape=2)
    surrogate.add_output("cl")
    surrogate.add_output("twist", units="deg")
    surrogate.add_data("solver", (designs, [wing.analyse(design) for design in designs]))
    return surrogate


def optimise_surrogate(
    surrogate: MultiResponseSurrogateComp, baseline: Outcome, box: np.ndarray, seed: int
) -> tuple[np.ndarray, Outcome]:
    """The best of several gradient searches, which use the component's analytic partials."""
    prob = om.Problem(name="multi_response_airfoil_surrogate", reports=False)
    prob.model.add_subsystem("surrogate", surrogate, promotes=["*"])
    pose(prob, baseline, box)
    prob.driver = om.ScipyOptimizeDriver(optimizer="SLSQP", tol=1e-9, disp=False)
    prob.setup()
    optima = []
    for start in np.random.default_rng(seed).uniform(*box, (8, len(BASELINE))):
        set_design(prob, start)
        prob.run_driver()
        optima.append((np.concatenate([prob.get_val(name) for name in BOUNDS]), outcome_of(prob)))
    return min(optima, key=lambda optimum: objective(optimum[1], baseline))


def optimise_adaptively(solver: type, baseline: Outcome, box: np.ndarray, runs: int, seed: int) -> Outcome:
    prob = wing_problem(solver, "multi_response_airfoil_driver")
    pose(prob, baseline, box)
    prob.driver = MFEGODriver(budget=runs, seed=seed, disp=False)
    set_up_wing(prob).run_driver()
    return outcome_of(prob)


def optimise_directly(wing: Wing, baseline: Outcome, box: np.ndarray, runs: int) -> Outcome:
    """The best design that a derivative-free search of the solver finds, starting from the baseline."""
    found, (lower, upper) = [baseline], box

    def merit(share: np.ndarray) -> float:
        outcome = wing.analyse(lower + share * (upper - lower))
        if np.isnan(outcome.cl):
            return 2.5  # worse than the baseline's 2
        found.append(outcome)
        return objective(outcome, baseline)

    options = {"maxfev": runs, "initial_tr_radius": 0.3, "final_tr_radius": 1e-3}
    minimize(
        merit, (BASELINE - lower) / (upper - lower), method="COBYQA", bounds=[(0, 1)] * len(lower), options=options
    )
    return min(found, key=lambda outcome: objective(outcome, baseline))


def print_outcomes(rows: dict[str, Outcome]) -> None:
    print(f"\n{'':22}{'cl':>8}{'twist (deg)':>13}{'objective':>11}   gaps from the direct optimum")
    for label, outcome in rows.items():
        gaps = np.abs(np.divide(outcome, rows["direct optimum"]) - 1)
        figures = f"{outcome.cl:8.4f}{outcome.twist:13.4f}{objective(outcome, rows['baseline']):11.4f}"
        print(f"{label:22}{figures}   cl {gaps[0]:6.2%}, twist {gaps[1]:6.2%}")


def main(arguments: list[str] | None = None) -> dict[str, Outcome]:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--no-xfoil", action="store_true", help="use the panel method")
    parser.add_argument("--samples", type=int, default=50)
    parser.add_argument("--direct-runs", type=int, default=150, help="most analyses of the direct optimisation")
    parser.add_argument("--box", type=float, default=1.0, help="size of the bounds; 0.5 halves them")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args(arguments)
    if not 0 < options.box <= 1:
        parser.error("--box must be above 0 and at most 1")
    solver = PanelComp if options.no_xfoil or shutil.which("xfoil") is None else XfoilComp
    print(f"Solver: {solver.__name__}")

    wing, box = Wing(solver), design_box(options.box)
    baseline = wing.analyse(BASELINE)
    start = time.perf_counter()
    surrogate = train(wing, box, options.samples, options.seed)
    design, predicted = optimise_surrogate(surrogate, baseline, box, options.seed)
    rows = {"baseline": baseline, "surrogate's optimum": predicted, "the same, analysed": wing.analyse(design)}
    middle, surrogate_runs = time.perf_counter(), wing.runs - 1
    rows["direct optimum"] = optimise_directly(wing, baseline, box, options.direct_runs)
    end = time.perf_counter()
    rows["driver's optimum"] = optimise_adaptively(solver, baseline, box, options.samples, options.seed)

    print_outcomes(rows)
    print(f"\nSurrogate: {surrogate_runs} analyses, {middle - start:.0f} s.", end=" ")
    print(f"Direct: {wing.runs - 1 - surrogate_runs} analyses, {end - middle:.0f} s.")
    print(f"Learned correlation of cl and twist: {surrogate.correlation[0, 1]:.2f}")
    for name, check in surrogate.leave_one_out().items():
        print(f"Leave-one-out error of {name}: {check.relative:.1%} of its spread")
    return rows


if __name__ == "__main__":
    main()
