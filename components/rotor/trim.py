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

    def __init__(self, start: float, limit: float, tolerance: float) -> None:
        self._start, self._limit, self._tolerance = start, limit, tolerance
        self._previous: tuple[float, float] | None = None
        self._ends: dict[bool, float] = {}
        self._thrusts: list[float] = []
        self._slope = self._turned_back = 0.0
        self._done = self._crossing_stall = False

    def following(self, collective: Any, thrust: Any, target: Any) -> Any:
        """Return the collective to try next, which is the same once the thrust is met."""
        miss = thrust - target
        self._thrusts.append(thrust.real)
        if self._previous is not None and not self._done:
            self._learn(collective.real - self._previous[0], miss.real, self._previous[1], target.real)
        if self._done:
            # An imaginary part is a complex step, which must still converge.
            return collective + (miss.real - miss) / (self._slope or np.inf)
        wanted = collective + self._step(collective.real, miss)
        self._previous = collective.real, miss.real
        if abs(wanted.real) <= self._limit:
            return wanted
        if collective.real != (limit := np.copysign(self._limit, wanted.real)):
            return limit
        if self._turned_back:
            raise om.AnalysisError(
                f"No collective within max_collective = {self._limit:g} deg gives {target.real:g} N: the thrust "
                f"ranged from {min(self._thrusts):g} to {max(self._thrusts):g} N. Change omega or the blade."
            )
        # The blade may have started beyond stall, where more pitch gives less thrust.
        self._turned_back, self._crossing_stall = -np.sign(limit), True
        return np.clip(self._start + self._turned_back * _LONGEST_STEP, -self._limit, self._limit)

    def _learn(self, moved: float, miss: float, before: float, target: float) -> None:
        scale = max(abs(target), 0.01 * max(map(abs, self._thrusts)))
        # A solver that prints a few digits stops improving long before the answer is exact.
        self._done = abs(miss) <= _EXACT * scale or abs(before) <= abs(miss) <= self._tolerance * scale
        if moved and miss != before:
            self._slope = (miss - before) / moved

    def _step(self, collective: float, miss: Any) -> Any:
        if self._crossing_stall:
            if self._turned_back * miss.real > 0:
                return self._turned_back * _LONGEST_STEP
            self._crossing_stall, self._ends, self._slope = False, {}, 0.0
        self._ends[miss.real > 0] = collective
        if abs(miss.real) < _LONGEST_STEP * self._slope:
            step = -miss / self._slope
        else:
            step = -np.copysign(_FIRST_STEP if self._previous is None else _LONGEST_STEP, miss.real)
        low, high = min(self._ends.values()), max(self._ends.values())
        if len(self._ends) == 2 and not low <= collective + step.real <= high:
            return (low + high) / 2 - collective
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
        settings = [self.options[name] for name in ("start", "max_collective", "tolerance")]
        self._searches = [_Search(*settings) for _ in range(self.options["num_nodes"])]

    def apply_nonlinear(self, inputs: Any, outputs: Any, residuals: Any) -> None:
        residuals["collective"] = inputs["thrust"] - inputs["target_thrust"]

    def guess_nonlinear(self, inputs: Any, outputs: Any, residuals: Any) -> None:
        # Always from the same pitch, so that no result depends on the design before it.
        outputs["collective"] = self.options["start"]
        self._restart()

    def solve_nonlinear(self, inputs: Any, outputs: Any) -> None:
        thrust, target, collective = inputs["thrust"], inputs["target_thrust"], outputs["collective"]
        if not np.isfinite(thrust - target).all():
            raise om.AnalysisError("thrust or target_thrust is NaN or infinite.")
        for node, search in enumerate(self._searches):
            collective[node] = search.following(collective[node], thrust[node], target[node])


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
        # With a DirectSolver OpenMDAO would warn at every optimization that the group is atomic.
        self.linear_solver = om.ScipyKrylov(iprint=-1, restart=50, err_on_non_converge=True)

    def setup(self) -> None:
        if abs(self.options["start"]) > self.options["max_collective"]:
            raise ValueError(f"{self.msginfo}: start must lie within max_collective. Change one of them.")
        nodes = self.options["num_nodes"]
        rotor = self.options["rotor"] or BEMTComp(num_nodes=nodes or 1)
        nodes = nodes or dict(rotor.options.items()).get("num_nodes", 1)
        settings = {name: self.options[name] for name in ("tolerance", "start", "max_collective")}
        self.add_subsystem("rotor", rotor, promotes=["*"])
        self.add_subsystem("balance", _ThrustBalance(num_nodes=nodes, **settings), promotes=["*"])
