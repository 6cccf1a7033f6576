"""Optimise an airfoil on a multi-response surrogate, and check it against direct optimisation.

This repeats table 5.1 of Park (2019): 50 aeroelastic analyses train one FEC-MRK model of lift and twist.
The wing, its conditions and its bounds are those of aeroelastic_airfoil.py, without the thickness limit.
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
LOWER, UPPER = np.repeat(list(BOUNDS.values()), 2, axis=0).T
BASELINE = np.array([0.0, 0.0, 0.0, 0.0, 0.3, 0.3])


class Outcome(NamedTuple):
    cl: float
    twist: float  # deg


class Wing:
    """The coupled analysis of one design at a time. It counts its runs."""

    def __init__(self, solver: type) -> None:
        self.prob = om.Problem(name="multi_response_airfoil", reports=False)
        self.prob.model.add_subsystem("shape", RBFShapeComp(baseline="0012"), promotes=["*"])
        self.prob.model.add_subsystem("wing", AeroelasticAirfoil(aero=solver, tolerance=1e-4), promotes=["*"])
        self.prob.setup()
        for name, value in CONDITIONS.items():
            self.prob.set_val(name, value)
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


def train(wing: Wing, samples: int, seed: int) -> MultiResponseSurrogateComp:
    designs = qmc.scale(qmc.LatinHypercube(len(LOWER), rng=seed).random(samples), LOWER, UPPER)
    surrogate = MultiResponseSurrogateComp()
    for name in BOUNDS:
        surrogate.add_input(name, shape=2)
    surrogate.add_output("cl")
    surrogate.add_output("twist", units="deg")
    surrogate.add_data("solver", (designs, [wing.analyse(design) for design in designs]))
    return surrogate


def optimise_surrogate(
    surrogate: MultiResponseSurrogateComp, baseline: Outcome, seed: int
) -> tuple[np.ndarray, Outcome]:
    """The best of several gradient searches, which use the component's analytic partials."""
    prob = om.Problem(name="multi_response_airfoil_surrogate", reports=False)
    merit = om.ExecComp(f"objective = {baseline.cl} / cl + abs(twist / {baseline.twist})", twist={"units": "deg"})
    prob.model.add_subsystem("surrogate", surrogate, promotes=["*"])
    prob.model.add_subsystem("merit", merit, promotes=["*"])
    for name, (lower, upper) in BOUNDS.items():
        prob.model.add_design_var(name, lower=lower, upper=upper, ref0=lower, ref=upper)
    prob.model.add_objective("objective")
    prob.driver = om.ScipyOptimizeDriver(optimizer="SLSQP", tol=1e-9, disp=False)
    prob.setup()
    optima = []
    for start in np.random.default_rng(seed).uniform(LOWER, UPPER, (8, len(LOWER))):
        set_design(prob, start)
        prob.run_driver()
        optima.append((np.concatenate([prob.get_val(name) for name in BOUNDS]), outcome_of(prob)))
    return min(optima, key=lambda optimum: objective(optimum[1], baseline))


def optimise_directly(wing: Wing, baseline: Outcome, runs: int) -> Outcome:
    """The best design that a derivative-free search of the solver finds, starting from the baseline."""
    found = [baseline]

    def merit(share: np.ndarray) -> float:
        outcome = wing.analyse(LOWER + share * (UPPER - LOWER))
        if np.isnan(outcome.cl):
            return 2.5  # worse than the baseline's 2
        found.append(outcome)
        return objective(outcome, baseline)

    options = {"maxfev": runs, "initial_tr_radius": 0.3, "final_tr_radius": 1e-3}
    minimize(
        merit, (BASELINE - LOWER) / (UPPER - LOWER), method="COBYQA", bounds=[(0, 1)] * len(LOWER), options=options
    )
    return min(found, key=lambda outcome: objective(outcome, baseline))


def main(arguments: list[str] | None = None) -> dict[str, Outcome]:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--no-xfoil", action="store_true", help="use the panel method")
    parser.add_argument("--samples", type=int, default=50)
    parser.add_argument("--direct-runs", type=int, default=150, help="most analyses of the direct optimisation")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args(arguments)
    solver = PanelComp if options.no_xfoil or shutil.which("xfoil") is None else XfoilComp
    print(f"Solver: {solver.__name__}")

    wing = Wing(solver)
    baseline = wing.analyse(BASELINE)
    start = time.perf_counter()
    surrogate = train(wing, options.samples, options.seed)
    design, predicted = optimise_surrogate(surrogate, baseline, options.seed)
    rows = {"baseline": baseline, "surrogate's optimum": predicted, "the same, analysed": wing.analyse(design)}
    middle, surrogate_runs = time.perf_counter(), wing.runs - 1
    direct = rows["direct optimum"] = optimise_directly(wing, baseline, options.direct_runs)

    print(f"\n{'':22}{'cl':>8}{'twist (deg)':>13}{'objective':>11}")
    for label, outcome in rows.items():
        print(f"{label:22}{outcome.cl:8.4f}{outcome.twist:13.4f}{objective(outcome, baseline):11.4f}")
    gaps = np.abs(np.divide(predicted, direct) - 1)
    print(f"\nThe surrogate's optimum is within {gaps[0]:.2%} in cl and {gaps[1]:.2%} in twist of the direct one.")
    print(f"Surrogate: {surrogate_runs} analyses, {middle - start:.0f} s.", end=" ")
    print(f"Direct: {wing.runs - 1 - surrogate_runs} analyses, {time.perf_counter() - middle:.0f} s.")
    print(f"Learned correlation of cl and twist: {surrogate.correlation[0, 1]:.2f}")
    for name, check in surrogate.leave_one_out().items():
        print(f"Leave-one-out error of {name}: {check.relative:.1%} of its spread")
    return rows


if __name__ == "__main__":
    main()
