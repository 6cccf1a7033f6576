"""XFOIL, run as an external program."""

import re
import signal
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import openmdao.api as om

from openmdao_mfego import _citations

from ..common import LastResult, refuse_complex_step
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
from .critical_pressure import PressureMargin, margin_of_compressible, margin_of_incompressible
from .formats.xfoil_run import Point, read_least_pressure, read_point, write_outline
from .panel import PotentialFlow
from .solver import AirfoilSolver
from .trips import usable_trips

_REMEDY = (
    "Install XFOIL (on Debian or Ubuntu: apt-get install xfoil), or give its path in the option "
    "'executable'. PanelComp needs no external program."
)
_OUTLINE_FILE = "airfoil.dat"
# The smallest builds hold 280 nodes.
_MIN_PANELS, _MAX_PANELS = 60, 280
_APPROACH_ITERATIONS = 20
# Once its numbers have overflowed, XFOIL often loops for ever.
_OVERFLOW = re.compile(rb"NaN|Infinity|CD =\*")


class _Attempt(NamedTuple):
    """A way to start the solution: other panels, or fractions of the target to pass through."""

    extra_panels: int
    bunching: float = 1.0
    approach: tuple[float, ...] = ()


# Whether Newton's method converges from cold depends on the panelling almost by chance.
# Bunching the panels where the surface curves rescues sharp noses.
# Approaching from a lower angle or lift helps near stall but fails more often elsewhere, so it is late.
_RAMP = (0.5, 0.7, 0.8, 0.9, 0.95)
_ATTEMPTS = (
    _Attempt(0),
    _Attempt(-20),
    _Attempt(40),
    _Attempt(40, bunching=2.0),
    _Attempt(20),
    _Attempt(80, bunching=1.5),
    _Attempt(0, bunching=2.0),
    _Attempt(-60),
    _Attempt(0, approach=_RAMP),
    _Attempt(-10),
    _Attempt(10),
    _Attempt(60, approach=_RAMP),
)


class XfoilComp(AirfoilSolver):
    """Viscous analysis by the XFOIL program, at a given angle or a given lift.

    A point that does not converge, after retries in fresh processes, is an AnalysisError.
    Partials are finite differences, which take one run for every input value. XFOIL has no shock waves:
    the output `pressure_margin` is negative, and a warning is given once, where the flow turns supersonic.

    Inputs
    ------
    - `coords`: Outline in Selig order.
    - `alpha` [deg]: Angle of attack, from the x axis.
    - `reynolds`: Reynolds number on the chord.
    - `mach`: Free-stream Mach number.
    - With `given="cl"`, `cl_target` takes the place of `alpha`, which becomes an output.

    Outputs
    -------
    - `cl`: Lift coefficient.
    - `cd`: Drag coefficient.
    - `cm`: Moment coefficient about the quarter chord, nose up positive.
    - `pressure_margin`: Least surface pressure less the sonic one, over the free stream's; negative if supercritical.

    Examples
    --------
    >>> prob = om.Problem()
    >>> aero = prob.model.add_subsystem("aero", XfoilComp(given="cl"), promotes=["*"])
    >>> prob.setup()["coords"], prob["reynolds"], prob["cl_target"] = naca4("2412"), 1e6, 0.5
    >>> prob.run_model()
    >>> prob["cl"].round(2)
    array([0.5])

    References
    ----------
    Drela, "XFOIL: an analysis and design system for low Reynolds number airfoils", 1989.
    """

    def initialize(self) -> None:
        super().initialize()
        self._declare_given()
        declare = self.options.declare
        declare(
            "transition",
            1.0,
            desc="x/c at which transition is forced: one value, or (upper, lower). 1 leaves it free.",
        )
        declare("ncrit", 9.0, types=(int, float), lower=0, desc="Amplification exponent at free transition.")
        declare("num_panels", 160, types=int, lower=_MIN_PANELS, upper=_MAX_PANELS, desc="Nodes that XFOIL lays.")
        declare_attempt_options(self.options, max_iterations=60, attempts=len(_ATTEMPTS), timeout=10.0)
        declare_program_options(self.options, "xfoil")
        self.cite = _citations.XFOIL

    def setup(self) -> None:
        super().setup()
        self._executable = find_executable(self.options["executable"], _REMEDY)
        self._transition()  # so that a bad value is reported now
        self._last_run: LastResult[tuple[Point, float | None]] = LastResult()
        self._last_flow: LastResult[PotentialFlow] = LastResult()
        self._margin = PressureMargin(self)
        self._converged_attempt = 0

    def setup_partials(self) -> None:
        # Steps below 1e-5 meet XFOIL's noise.
        self.declare_partials("*", "coords", method="fd", step=1e-5)
        self.declare_partials("*", [self._target_name(), "mach"], method="fd", step=1e-3)
        self.declare_partials("*", "reynolds", method="fd", step=1e-3, step_calc="rel_avg")

    def compute(self, inputs: Any, outputs: Any) -> None:
        refuse_complex_step(self, "XFOIL")
        outline = self._checked_outline(inputs)
        target, reynolds, mach = (float(inputs[n][0]) for n in (self._target_name(), "reynolds", "mach"))
        trips = self._trips(outline, target, mach)
        scripts = [self._script(index, target, reynolds, mach, trips) for index in range(self.options["retries"] + 1)]
        point, cp_min = self._last_run.get(
            (outline.tobytes(), scripts), lambda: self._solve(outline, scripts, target, reynolds)
        )
        for name, value in point._asdict().items():
            if name in outputs:
                outputs[name] = value
        if cp_min is None:  # this build lays out its dump in another way
            margin = margin_of_incompressible(1 - (self._flow(outline).speed(point.alpha) ** 2).max(), mach)
        else:
            margin = margin_of_compressible(cp_min, mach)
        self._margin.report(outputs, margin, mach)

    def _flow(self, outline: np.ndarray) -> PotentialFlow:
        return self._last_flow.get(outline.tobytes(), lambda: PotentialFlow(outline))

    def _trips(self, outline: np.ndarray, target: float, mach: float) -> np.ndarray:
        stations = self._transition()
        if (stations == 1).all():
            return stations
        flow = self._flow(outline)
        alpha = target if self.options["given"] == "alpha" else flow.alpha_for(target * np.sqrt(1 - mach**2))
        return usable_trips(flow, alpha, stations)

    def _transition(self) -> np.ndarray:
        stations = np.ravel(self.options["transition"])
        numeric = stations.dtype.kind in "fi" and stations.size in (1, 2)
        if not numeric or not ((stations >= 0) & (stations <= 1)).all():
            raise ValueError(f"{self.msginfo}: transition must be one or two x/c values from 0 to 1.")
        return np.broadcast_to(stations, 2)

    def _script(self, index: int, target: float, reynolds: float, mach: float, trips: np.ndarray) -> str:
        attempt = _ATTEMPTS[index]
        panels = np.clip(self.options["num_panels"] + attempt.extra_panels, _MIN_PANELS, _MAX_PANELS)
        solve = "ALFA" if self.options["given"] == "alpha" else "CL"
        iterations = self.options["max_iterations"]
        upper, lower = trips
        # File names are relative because XFOIL cuts paths at 64 characters. "" leaves a menu.
        commands = [
            *("PLOP", "G F", ""),
            f"LOAD {_OUTLINE_FILE}",
            *("PPAR", f"N {panels}", f"P {attempt.bunching}", "", "", "PANE"),
            *("OPER", f"VISC {reynolds:.16e}", f"MACH {mach:.16e}"),
            *("VPAR", f"N {self.options['ncrit']:.8f}", f"XTR {upper:.8f} {lower:.8f}", ""),
            f"ITER {min(iterations, _APPROACH_ITERATIONS)}",
            *(f"{solve} {fraction * target:.16e}" for fraction in attempt.approach),
            *(f"ITER {iterations}", f"{solve} {target:.16e}"),
            # Solving the converged point again adds a Newton step, which removes most of the noise.
            *("PACC", f"attempt{index}.txt", f"attempt{index}.bin", f"{solve} {target:.16e}", "PACC"),
            *("", "QUIT"),
        ]
        return "\n".join(commands) + "\n"

    def _solve(
        self, outline: np.ndarray, scripts: list[str], target: float, reynolds: float
    ) -> tuple[Point, float | None]:
        """Return the first credible point, and its least pressure coefficient if XFOIL saved that."""
        order = list(range(len(scripts)))
        if self.under_finite_difference:
            # A difference between two panellings would swamp the difference between two inputs.
            order.sort(key=lambda index: index != self._converged_attempt)
        failures = []
        with (
            run_folder("xfoil", self.options["work_dir"], self.options["keep_files"]) as folder,
            traps_disabled(folder) as env,
        ):
            write_outline(folder / _OUTLINE_FILE, outline)
            for index in order:
                finished, point = self._attempt(folder, f"attempt{index}", scripts[index], env)
                if point is not None and self._is_credible(point, target, reynolds):
                    if not self.under_finite_difference:
                        self._converged_attempt = index
                    return point, read_least_pressure(folder / f"attempt{index}.bin", point)
                failures.append(_reason(finished) if point is None else "converged to a false solution")
            where = f"{self.options['given']} = {target:g}, Re = {reynolds:g}"
            raise om.AnalysisError(f"XFOIL did not converge at {where} ({tally(failures)}).")

    def _attempt(self, folder: Path, name: str, script: str, env: dict[str, str]) -> tuple[Finished, Point | None]:
        finished = run_program(
            [self._executable],
            folder,
            timeout=self.options["timeout"],
            stdin=script,
            env={**env, "GFORTRAN_UNBUFFERED_PRECONNECTED": "y"},
            name=name,
            abort_on=_OVERFLOW,
        )
        if finished.aborted_on or finished.timed_out:
            return finished, None
        return finished, read_point(folder / f"{name}.txt", folder / f"{name}.bin")

    def _is_credible(self, point: Point, target: float, reynolds: float) -> bool:
        laminar_plate_drag = 2 * 1.328 / np.sqrt(reynolds)
        on_target = abs(getattr(point, self.options["given"]) - target) < 2e-3
        # Newton's method can settle on a deeply stalled flow where an attached one exists.
        most_drag = 0.05 + 10 * laminar_plate_drag
        if self.options["given"] == "alpha":
            most_drag += 2 * np.sin(np.radians(target)) ** 2
        return on_target and 0.8 * laminar_plate_drag < point.cd < most_drag


def _reason(finished: Finished) -> str:
    if finished.aborted_on:
        return "numbers overflowed"
    if finished.returncode == -signal.SIGFPE:
        return "crashed on a floating-point trap; use a build made without -ffpe-trap"
    return finished.fault() or "no converged point"
