"""XROTOR, run as an external program."""

from typing import Any

import numpy as np
import openmdao.api as om

from openmdao_mfego import _citations

from ..common import refuse_complex_step
from ..external import (
    Finished,
    declare_attempt_options,
    declare_program_options,
    find_executable,
    run_folder,
    run_program,
    tally,
)
from ..fortran_traps import traps_disabled
from .elements import PER_NODE, Elements, cut_blade
from .formats.xrotor import MAX_SECTIONS, MAX_STATIONS, fitted_sections
from .formats.xrotor_run import Solution, read_solution, rotor_file
from .roots import nearest_root
from .sections import Sections
from .solver import HOVER_SPEED, RotorSolver, element_loads, with_coefficients

_REMEDY = (
    "Build XROTOR 7.55 from its Fortran sources and put it on the PATH, or give its path in the option "
    "'executable'. The PyPI package xrotor is not that program. BEMTComp needs no external program."
)
_COMMANDS = {"graded_momentum": "GRAD", "potential": "POT", "vortex": "VRTX"}
# With any other number LOAD asks one more question.
_USUAL_ELEMENTS = 30
# In newtons. The duct's thrust has a field of six places before the point, the sign included.
_PRINTABLE_THRUST, _UNPRINTABLE_THRUST = 1e3, 1e5
_SEARCHED_ANGLES = np.radians(np.linspace(-60, 60, 2401))
# Ways to reach the solution: changes of pitch, in degrees, to pass through with graded momentum.
_APPROACHES = ((), (0,), (-8, -6, -4, -2, -1, 0), (6, 4, 2, 1, 0), (-20, -16, -12, -9, -6, -4, -2, -1, 0))


class XrotorComp(RotorSolver):
    """A propeller or a rotor in axial flight or hover, by the XROTOR 7.55 program.

    A table polar is replaced by its `fitted()` parameters. A point that does not converge, after
    retries in fresh processes, is an AnalysisError. Partials are coarse finite differences, which
    take one run for every input value.

    Inputs
    ------
    Those of BEMTComp, in the same units.

    Outputs
    -------
    Those of BEMTComp, in the same units.

    Examples
    --------
    >>> blades = {"num_blades": 3, "polar": ParametricPolar(alpha_zero_lift=-2)}
    >>> rotor = FidelitySwitch({"bemt": BEMTComp(**blades), "xrotor": XrotorComp(formulation="vortex", **blades)})

    References
    ----------
    Drela and Youngren, XROTOR 7.55.
    """

    def initialize(self) -> None:
        super().initialize()
        self.options.declare(
            "formulation", "potential", values=tuple(_COMMANDS), desc="How XROTOR finds the induced velocity."
        )
        declare_attempt_options(self.options, max_iterations=80, attempts=len(_APPROACHES), timeout=120.0)
        declare_program_options(self.options, "xrotor")
        self.cite = _citations.XROTOR

    def setup(self) -> None:
        super().setup()
        sections = self._sections
        if self.options["num_elements"] > MAX_STATIONS or len(sections.polars) >= MAX_SECTIONS:
            raise ValueError(
                f"{self.msginfo}: XROTOR holds at most {MAX_STATIONS} elements and {MAX_SECTIONS - 1} polars."
            )
        self._executable = find_executable(self.options["executable"], _REMEDY)
        self._polars = fitted_sections(sections)
        self._solved: dict[tuple[str, ...], Solution] = {}

    def setup_partials(self) -> None:
        # Results have four or five digits, so smaller steps would measure the rounding.
        self.declare_partials("*", ["twist", "collective"], method="fd", step=0.2)
        self.declare_partials("*", "velocity", method="fd", step=0.01, step_calc="rel_element", minimum_step=0.2)
        self.declare_partials("*", ["chord", "rho", "mu"], method="fd", step=0.02, step_calc="rel_avg")
        self.declare_partials("*", ["radius", "omega", "speed_of_sound"], method="fd", step=5e-3, step_calc="rel_avg")
        self.declare_partials("*", "r", method="fd", step=1e-3, step_calc="rel_avg")

    def compute(self, inputs: Any, outputs: Any) -> None:
        refuse_complex_step(self, "XROTOR")
        self._check(inputs)
        self._refuse_descent(inputs, "XROTOR")
        values = dict(inputs.items())
        if not values["omega"].all():
            raise om.AnalysisError("XROTOR cannot solve a stopped rotor, whose blades are deep in stall. BEMTComp can.")
        tip_mach = (np.hypot(values["velocity"], values["omega"] * values["radius"]) / values["speed_of_sound"]).max()
        if tip_mach >= 1:
            raise om.AnalysisError(f"XROTOR needs subsonic tips, but they are at Mach {tip_mach:.3g}. Lower omega.")
        earlier, self._solved = self._solved, {}
        for node in range(self.options["num_nodes"]):
            blade = cut_blade(
                {**values, **{name: values[name][[node]] for name in PER_NODE}}, self.options["num_elements"]
            )
            # XROTOR scales by the flight speed, so hover is a very slow climb.
            climbing = blade._replace(velocity=np.maximum(blade.velocity, HOVER_SPEED * blade.omega * blade.radius))
            request = self._rotor_file(climbing), *self._scripts(climbing)
            # Solvers ask again for the point that they have just computed.
            solution = self._solved[request] = earlier.get(request) or self._solve_in_full(climbing, request[1:])
            for name, value in with_coefficients(blade, self._loads(climbing, solution)).items():
                outputs[name][node : node + 1] = value

    def _rotor_file(self, blade: Elements) -> str:
        ratio = self.options["exit_area_ratio"] if self.options["duct"] else None
        return rotor_file(blade, self.options["num_blades"], self._polars, ratio)

    def _scripts(self, blade: Elements) -> list[str]:
        solve, count = f"ADVA {_advance(blade):.12g}", self.options["num_elements"]
        wanted = _COMMANDS[self.options["formulation"]]
        scripts = []
        for index, approach in enumerate(_APPROACHES[: self.options["retries"] + 1]):
            # "" leaves a menu. LOAD solves at once, so the formulation is chosen before it.
            commands = [
                *("PLOP", "G F", ""),
                *("OPER", f"ITER {self.options['max_iterations']}", *_choose("GRAD" if approach else wanted), ""),
                *("LOAD rotor.txt", *([] if count == _USUAL_ELEMENTS else [str(count)]), "OPER"),
            ]
            if approach:
                # After INIT each solution starts from the one before.
                commands += [f"ANGL {approach[0]}", solve, "INIT"]
                for change in np.diff(approach):
                    commands += [f"ANGL {change}", solve]
                commands += [*_choose(wanted), solve]
            scripts.append("\n".join([*commands, f"WRIT attempt{index}.txt", "", "QUIT", ""]))
        return scripts

    def _solve_in_full(self, blade: Elements, scripts: tuple[str, ...]) -> Solution:
        solution = self._solve(blade, scripts)
        if not self.options["duct"] or np.isfinite(solution.duct_thrust):
            return solution
        # It overflowed its field. A thinner fluid at the same Reynolds number has the same flow, with smaller forces.
        scale = _PRINTABLE_THRUST / max(abs(solution.thrust), _UNPRINTABLE_THRUST)
        thinner = self._solve(blade._replace(rho=blade.rho * scale, mu=blade.mu * scale), scripts)
        if not np.isfinite(thinner.duct_thrust):
            raise om.AnalysisError("XROTOR printed no number for the duct's thrust. Use BEMTComp for this rotor.")
        return solution._replace(duct_thrust=thinner.duct_thrust / scale)

    def _solve(self, blade: Elements, scripts: tuple[str, ...]) -> Solution:
        failures = []
        with (
            run_folder("xrotor", self.options["work_dir"], self.options["keep_files"]) as folder,
            traps_disabled(folder) as env,
        ):
            (folder / "rotor.txt").write_text(self._rotor_file(blade), encoding="ascii")
            for index, script in enumerate(scripts):
                name = f"attempt{index}"
                finished = run_program(
                    [self._executable], folder, timeout=self.options["timeout"], stdin=script, env=env, name=name
                )
                solution = read_solution(folder / f"{name}.txt", blade)
                if solution is not None and _is_credible(blade, solution):
                    return solution
                failures.append(_reason(finished) if solution is None else "converged to a false solution")
                if finished.timed_out:
                    break  # a longer way round would take longer still
            raise om.AnalysisError(
                f"XROTOR did not converge at V/(omega R) = {_advance(blade):.4g} ({tally(failures)}). It cannot "
                "solve negative thrust in hover, which BEMTComp can. Elsewhere, try another formulation or more "
                "iterations."
            )

    def _loads(self, blade: Elements, solution: Solution) -> dict[str, Any]:
        """Return the totals, and distributions rebuilt from the printed cl, cd, Reynolds and Mach numbers."""
        reynolds_per_speed = blade.rho * blade.chord / blade.mu
        finer = 0.01 * solution.reynolds_unit / reynolds_per_speed < 0.001 * blade.speed_of_sound
        finer &= np.isfinite(solution.reynolds)
        speed = np.where(finer, solution.reynolds / reynolds_per_speed, solution.mach * blade.speed_of_sound)
        alpha = self._angles_of_attack(blade, solution, speed)
        cl, cd = solution.cl[None], solution.cd[None]
        totals = {name: np.array([getattr(solution, name)]) for name in ("thrust", "torque", "duct_thrust")}
        if not self.options["duct"]:
            totals["duct_thrust"][:] = 0
        return {**element_loads(blade, self.options["num_blades"], blade.pitch - alpha, speed, cl, cd), **totals}

    def _angles_of_attack(self, blade: Elements, solution: Solution, speed: np.ndarray) -> np.ndarray:
        """Return the angles at which the sections have the printed lift."""
        sections, position, mach = Sections(self._polars), blade.r / blade.radius, speed / blade.speed_of_sound
        shares: list[Any] = list(sections.shares(position))

        def excess_lift(alpha: np.ndarray) -> np.ndarray:
            return sum(share * polar._attached(alpha, mach)[1] for share, polar in shares) - solution.cl

        if all(polar.stall_slope > 0 for polar in self._polars.values()):
            return nearest_root(excess_lift, np.full_like(speed, -2.0), np.full_like(speed, 2.0))
        # Lift that falls after stall takes each value several times. The drag tells which angle is meant.
        angles = _SEARCHED_ANGLES[:, None, None]
        _, cd = sections.coefficients(position, angles, blade.rho * speed * blade.chord / blade.mu, mach)
        misfit = np.abs(excess_lift(angles)) + 0.02 * np.abs(np.log((cd + 1e-4) / (solution.cd + 1e-4)))
        return _SEARCHED_ANGLES[misfit.argmin(axis=0)]


def _advance(blade: Elements) -> float:
    return (blade.velocity / (blade.omega * blade.radius)).item()


def _is_credible(blade: Elements, solution: Solution) -> bool:
    """Whether the rotor takes at least the power that it delivers."""
    return solution.torque * blade.omega.item() >= solution.thrust * blade.velocity.item()


def _choose(formulation: str) -> list[str]:
    # VRTX does not undo GRAD, which would go on running under the other's name. POT does.
    return ["FORM", "POT", formulation, ""]


def _reason(finished: Finished) -> str:
    if fault := finished.fault():
        return fault
    with finished.log.open("rb") as log:
        return "no converged point" if b"XROTOR Version" in log.read(4096) else "the program is not XROTOR"
