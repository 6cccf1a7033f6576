"""The state that closes the loop of a trimmed rotor."""

from typing import Any

import numpy as np
import openmdao.api as om

# Degrees.
_FIRST_STEP, _LONGEST_STEP = 2.0, 5.0
# A relative error that is not worth another run.
_EXACT = 1e-11
SETTINGS = ("start", "max_collective", "tolerance", "stop_within")


class _Search:
    """Secant steps on one operating point's thrust, kept inside a bracket once there is one."""

    def __init__(self, start: float, limit: float, tolerance: float, stop_within: float) -> None:
        self._start, self._limit, self._tolerance = start, limit, tolerance
        self._enough = max(stop_within, _EXACT)
        self._previous: tuple[float, float] | None = None
        # The latest collective on each side of the target, by whether its thrust was too high.
        self._ends: dict[bool, float] = {}
        self._thrusts: list[float] = []
        self._slope = 0.0
        # The direction, 1 or -1, taken after the search met a limit; 0 until then.
        self._turned_back = 0.0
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
        self._done = abs(miss) <= self._enough * scale or abs(before) <= abs(miss) <= self._tolerance * scale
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


class ThrustBalance(om.ImplicitComponent):
    """Takes one step of the search in each Gauss-Seidel pass, so the rotor needs no derivatives."""

    def initialize(self) -> None:
        for name in ("num_nodes", *SETTINGS):
            self.options.declare(name, desc="As in TrimmedRotor.")

    def setup(self) -> None:
        nodes = self.options["num_nodes"]
        self.add_input("thrust", np.zeros(nodes), units="N", desc="Thrust at the present collective")
        self.add_input("target_thrust", np.full(nodes, 1000.0), units="N", desc="Thrust to reach")
        self.add_output("collective", np.zeros(nodes), units="deg", desc="Added to the twist at every station")
        self.declare_partials("collective", "thrust", diagonal=True, val=1.0)
        self.declare_partials("collective", "target_thrust", diagonal=True, val=-1.0)
        self._restart()

    def _restart(self) -> None:
        settings = [self.options[name] for name in SETTINGS]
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
