"""What the scripts here share: run a SciPy peer and then our driver on one model, and print what each spent."""

import argparse
import contextlib
import tempfile
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import openmdao.api as om
from openmdao.core.driver import Driver

from openmdao_mfego import MFEGODriver

GAP = 0.01
# The peers approach a constraint from outside, so they are allowed more than our driver's 1e-6.
PEER_VIOLATION = 1e-3


@dataclass
class DriverChoice:
    """A driver by its parts, since FAST-OAD takes them from a file."""

    kind: type[Driver]
    options: dict[str, Any]
    fidelities: dict[str, dict[str, Any]] = field(default_factory=dict)

    def make(self) -> Driver:
        driver = self.kind(**self.options)
        for name, arguments in self.fidelities.items():
            driver.add_fidelity(name, **arguments)
        return driver


@dataclass
class Benchmark:
    """One model, and how both drivers are set for it."""

    packages: list[str]
    #: Returns the Problem after setup, with its values set.
    build: Callable[[DriverChoice], om.Problem]
    peer_options: dict[str, Any]
    budget: float
    #: The arguments of `add_fidelity`, by name, with costs in runs of the last.
    fidelities: dict[str, dict[str, Any]] = field(default_factory=dict)
    #: That of an analytic Jacobian at any fidelity, in runs of the last.
    gradient_cost: float | None = None


class LoggedPeer(om.ScipyOptimizeDriver):
    """Notes the objective of each feasible iterate, and the runs and gradients spent up to it."""

    def run(self) -> bool:
        self.feasible_iterates: list[tuple[float, int, int]] = []
        return super().run()

    def record_iteration(self) -> None:
        super().record_iteration()
        if violation(self) <= PEER_VIOLATION:
            self.feasible_iterates.append((objective(self), self.result.model_evals, self.result.deriv_evals))


def objective(driver: Driver) -> float:
    (value,) = driver.get_objective_values(driver_scaling=False).values()
    return value.item()


def violation(driver: Driver) -> float:
    """The largest, in scaled units."""
    # With `viol`, OpenMDAO 3.45 returns unscaled values whatever it is asked.
    excesses = driver.get_constraint_values(driver_scaling=False, viol=True)
    return max(np.abs(excess * (driver._cons[name]["total_scaler"] or 1.0)).max() for name, excess in excesses.items())


def describe_answer(driver: Driver) -> str:
    design = driver.get_design_var_values(driver_scaling=False)
    values = ", ".join(f"{name} {np.array2string(value, precision=4)}" for name, value in design.items())
    return f"{objective(driver):.6g}, violation {violation(driver):.1e}, at {values}"


def run_peer(benchmark: Benchmark) -> float:
    prob = benchmark.build(DriverChoice(LoggedPeer, {"disp": False, **benchmark.peer_options}))
    prob.final_setup()
    started = time.process_time()
    result = prob.run_driver()
    seconds, optimum = time.process_time() - started, objective(prob.driver)
    if not result.success or violation(prob.driver) > PEER_VIOLATION:
        raise SystemExit(f"The peer did not converge: {describe_answer(prob.driver)}")
    _, runs, gradients = next(step for step in prob.driver.feasible_iterates if step[0] <= (1 + GAP) * optimum)
    print(
        f"{benchmark.peer_options['optimizer']}: {describe_answer(prob.driver)}\n"
        f"  within {GAP:.0%} after {runs} runs and {gradients} gradients; "
        f"converged after {result.model_evals} and {result.deriv_evals}, in {seconds:.0f} CPU seconds",
        flush=True,
    )
    return optimum


def run_ours(benchmark: Benchmark, optimum: float, driver: DriverChoice) -> bool:
    """Returns whether the answer is within GAP of the optimum."""
    prob = benchmark.build(driver)
    started = time.process_time()
    result = prob.run_driver()
    seconds, history = time.process_time() - started, prob.driver.history
    if result.interrupted:
        raise SystemExit(result.message)
    if not result.success:
        print(f"Seed {result.seed}: {result.message}", flush=True)
        return False
    close = [
        run.fidelity == result.best.fidelity and run.feasible and run.f[0] <= (1 + GAP) * optimum for run in history
    ]
    reached = f"at cost {np.cumsum(history.cost)[close][0]:.1f}" if any(close) else "never"
    # The figure that is printed comes from OpenMDAO alone, and not from the driver's memory.
    prob.run_model()
    gap = objective(prob.driver) / optimum - 1
    print(
        f"Seed {result.seed}: {describe_answer(prob.driver)}\n"
        f"  {gap:+.2%} from the peer; within {GAP:.0%} {reached}; cost {result.cost:.1f}, runs {result.runs}, "
        f"{np.sum(~history.success)} failed, {result.extra_solves} extra solves, {result.deriv_evals} Jacobians, "
        f"in {seconds:.0f} CPU seconds",
        flush=True,
    )
    return gap <= GAP and violation(prob.driver) <= PEER_VIOLATION


def compare(benchmark: Benchmark, description: str) -> None:
    """The command line of each script. It exits with an error if a seed misses the peer's optimum."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--seeds", type=int, nargs="*", default=[0])
    parser.add_argument("--budget", type=float, default=benchmark.budget, help="in reference runs")
    parser.add_argument("--optimum", type=float, help="the peer's, to save running it again")
    parser.add_argument("--whole-budget", action="store_true", help="do not stop within 1 %% of the optimum")
    parser.add_argument("--reference-only", action="store_true", help="leave out the coarse fidelity")
    parser.add_argument("--journals", type=Path, help="a folder in which to keep each seed's journal")
    parser.add_argument("--warm-start", choices=["retry", "nearest", "never"])
    parser.add_argument("--gradients", action="store_true", help="let our driver use the analytic derivatives")
    arguments = parser.parse_args()
    if arguments.gradients and benchmark.gradient_cost is None:
        parser.error("this model has no analytic derivatives")
    warnings.simplefilter("ignore", om.OpenMDAOWarning)
    warnings.simplefilter("ignore", om.OMDeprecationWarning)
    # Diverging solvers take roots and logarithms of negative numbers.
    warnings.filterwarnings("ignore", category=RuntimeWarning, module="pycycle|openconcept")
    print(", ".join(f"{name} {version(name)}" for name in [*benchmark.packages, "openmdao", "numpy", "scipy", "smt"]))

    journals = arguments.journals and arguments.journals.resolve()
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        optimum = arguments.optimum or run_peer(benchmark)
        options = {"budget": arguments.budget, "disp": False}
        if not arguments.whole_budget:
            options["target"] = (1 + GAP) * optimum
        if arguments.warm_start:
            options["warm_start"] = arguments.warm_start
        fidelities = {} if arguments.reference_only else benchmark.fidelities
        if arguments.gradients:
            price = {"gradient_cost": benchmark.gradient_cost}
            fidelities = {name: declared | price for name, declared in fidelities.items()}
            options |= {} if fidelities else price
        passed = []
        for seed in arguments.seeds:
            journal = str(journals / f"seed{seed}.jsonl") if journals else False
            driver = DriverChoice(MFEGODriver, {**options, "seed": seed, "journal": journal}, fidelities)
            passed.append(run_ours(benchmark, optimum, driver))
    if not all(passed):
        raise SystemExit(f"{passed.count(False)} of {len(passed)} seeds missed the peer's optimum.")
