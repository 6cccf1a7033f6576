"""Set the collective pitch that gives a target thrust."""

from typing import Any

import numpy as np
import openmdao.api as om
from openmdao.core.system import System

from .bemt import BEMTComp

# Degrees.
_FIRST_STEP, _LONGEST_STEP = 2.0, 5.0
# A relative error that is not worth another run.
_EXACT = 1e-11


class _Search:
    """Secant steps on one operating point's thrust, kept inside a bracket once there is one."""

    def __init__(self, tolerance: float) -> None:
        self._tolerance = tolerance
        self._previous: tuple[float, float] | None = None
        self._ends: dict[bool, float] = {}
        self._slope = 0.0
        self._done = False
        self.thrusts: list[float] = []

    def step(self, collective: float, thrust: Any, target: Any) -> Any:
        miss = thrust - target
        self.thrusts.append(thrust.real)
        scale = max(abs(target.real), 0.01 * max(map(abs, self.thrusts)))
        if self._previous is not None and not self._done:
            moved, before = collective - self._previous[0], self._previous[1]
            # A solver that prints a few digits stops improving long before the answer is exact.
            stalled = abs(miss.real) > abs(before) / 2 and abs(miss.real) <= self._tolerance * scale
            self._done = stalled or abs(miss.real) <= _EXACT * scale
            if moved and miss.real != before:
                self._slope = (miss.real - before) / moved
        if self._done:
            # An imaginary part is a complex step, which must still converge.
            return (miss.real - miss) / self._slope if self._slope else 0.0
        first = self._previous is None
        self._previous = collective, miss.real
        self._ends[miss.real > 0] = collective
        if self._slope > 0 and abs(miss.real) < _LONGEST_STEP * self._slope:
            step = -miss / self._slope
        else:
            step = -np.copysign(_FIRST_STEP if first else _LONGEST_STEP, miss.real)
        if len(self._ends) == 2:
            low, high = sorted(self._ends.values())
            if not low <= collective + step.real <= high:
                step = (low + high) / 2 - collective
        return step


class _ThrustBalance(om.ImplicitComponent):
    """Takes one step of the search in each Gauss-Seidel pass, so the rotor needs no derivatives."""

    def initialize(self) -> None:
        for name in ("num_nodes", "tolerance", "start", "max_collective"):
            self.options.declare(name)

    def setup(self) -> None:
        nodes = self.options["num_nodes"]
        self.add_input("thrust", np.zeros(nodes), units="N", desc="Thrust at the present collective")
        self.add_input("target_thrust", np.full(nodes, 1000.0), units="N", desc="Thrust to reach")
        self.add_output("collective", np.zeros(nodes), units="deg", desc="Added to the twist at every station")
        self.declare_partials("collective", "thrust", diagonal=True, val=1.0)
        self.declare_partials("collective", "target_thrust", diagonal=True, val=-1.0)
        self._restart()

    def _restart(self) -> None:
        self._searches = [_Search(self.options["tolerance"]) for _ in range(self.options["num_nodes"])]

    def apply_nonlinear(self, inputs: Any, outputs: Any, residuals: Any) -> None:
        residuals["collective"] = inputs["thrust"] - inputs["target_thrust"]

    def guess_nonlinear(self, inputs: Any, outputs: Any, residuals: Any) -> None:
        # Always from the same pitch, so that no result depends on the design before it.
        outputs["collective"] = self.options["start"]
        self._restart()

    def solve_nonlinear(self, inputs: Any, outputs: Any) -> None:
        limit = self.options["max_collective"]
        for node, search in enumerate(self._searches):
            collective, thrust, target = (
                outputs["collective"][node],
                inputs["thrust"][node],
                inputs["target_thrust"][node],
            )
            if not np.isfinite(thrust - target):
                raise om.AnalysisError("thrust or target_thrust is NaN or infinite.")
            wanted = collective + search.step(collective.real, thrust, target)
            if abs(wanted.real) > limit:
                wanted = np.copysign(limit, wanted.real)
                if wanted == collective.real:
                    raise om.AnalysisError(
                        f"No collective within max_collective = {limit:g} deg gives {target.real:g} N: the thrust "
                        f"ranged from {min(search.thrusts):g} to {max(search.thrusts):g} N. Change omega or the blade."
                    )
            outputs["collective"][node] = wanted


class TrimmedRotor(om.Group):
    """A rotor whose collective pitch is set so that it gives `target_thrust`.

    It has the variables of its rotor solver, with `collective` as an output. A thrust that is out
    of reach is an AnalysisError.
    """

    def initialize(self) -> None:
        declare, number = self.options.declare, (int, float)
        declare(
            "rotor",
            None,
            types=System,
            allow_none=True,
            recordable=False,
            desc="The rotor solver, or a FidelitySwitch of them. Default: BEMTComp().",
        )
        declare("num_nodes", None, types=int, allow_none=True, desc="Operating points. Default: the solver's, or 1.")
        declare("start", 4.0, types=number, desc="Collective, in deg, from which each search starts.")
        declare("max_collective", 45.0, types=number, lower=0, desc="Largest collective of either sign, in deg.")
        declare("tolerance", 1e-3, types=number, lower=0, desc="Relative miss accepted where no step improves on it.")

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        # Not in setup(), which would overwrite a user's own choice.
        self.nonlinear_solver = om.NonlinearBlockGS(
            maxiter=60, atol=1e-14, rtol=0, iprint=-1, err_on_non_converge=True, reraise_child_analysiserror=True
        )
        self.linear_solver = om.DirectSolver()

    def setup(self) -> None:
        nodes = self.options["num_nodes"]
        rotor = self.options["rotor"] or BEMTComp(num_nodes=nodes or 1)
        nodes = nodes or dict(rotor.options.items()).get("num_nodes", 1)
        settings = {name: self.options[name] for name in ("tolerance", "start", "max_collective")}
        self.add_subsystem("rotor", rotor, promotes=["*"])
        self.add_subsystem("balance", _ThrustBalance(num_nodes=nodes, **settings), promotes=["*"])
