"""The state that closes the aeroelastic loop."""

from typing import Any

import numpy as np
import openmdao.api as om

# Degrees. Over a shorter step a solver's noise could pass for a slope.
_LEAST_FIRST_STEP = 0.25
_REMEDY = "Raise the stiffness, lower the speed or move the elastic axis forward."


class TwistBalance(om.ImplicitComponent):
    """Makes the twist that the flow sees equal to the twist of the spring.

    Each Gauss-Seidel pass takes one secant step. That needs no derivatives of the airfoil solver,
    stays quick close to divergence, and measures the loop's gain: the twist that the spring adds for
    each degree of twist. With a gain of 1 or more an equilibrium may exist, but it is unstable.
    """

    def initialize(self) -> None:
        self.options.declare("tolerance", types=(int, float), desc="Accepted imbalance, in degrees.")
        self.options.declare("max_twist", types=(int, float), desc="Largest twist, in degrees.")

    def setup(self) -> None:
        self.add_input("spring_twist", 0.0, units="deg", desc="Twist under the present loads")
        self.add_output("twist", 0.0, units="deg", desc="Elastic twist, nose up positive")
        self.declare_partials("twist", "twist", val=1.0)
        self.declare_partials("twist", "spring_twist", val=-1.0)
        self._restart()

    def _restart(self) -> None:
        self._previous: tuple[Any, Any] | None = None
        self._gain: Any = None

    def apply_nonlinear(self, inputs: Any, outputs: Any, residuals: Any) -> None:
        residuals["twist"] = outputs["twist"] - inputs["spring_twist"]

    def guess_nonlinear(self, inputs: Any, outputs: Any, residuals: Any) -> None:
        # Always from the unloaded wing, so that no result depends on the design before it.
        outputs["twist"] = 0.0
        self._restart()

    def solve_nonlinear(self, inputs: Any, outputs: Any) -> None:
        twist, response = outputs["twist"][0], inputs["spring_twist"][0]
        if not np.isfinite(response):
            raise om.AnalysisError("The air loads are NaN or infinite.")
        imbalance = response - twist
        if self._previous is None:
            step = np.copysign(np.clip(abs(imbalance.real), _LEAST_FIRST_STEP, 2.0), imbalance.real)
        else:
            self._update_gain(twist - self._previous[0], response - self._previous[1])
            step = imbalance / (1 - self._gain)
            if abs(imbalance.real) <= self.options["tolerance"]:
                step = step - step.real  # an imaginary part is a complex step, which must still converge
        if abs((twist + step).real) > self.options["max_twist"]:
            raise om.AnalysisError(
                f"The section diverges: its twist passes max_twist = {self.options['max_twist']:g} deg. " + _REMEDY
            )
        self._previous = twist, response
        outputs["twist"] = twist + step

    def _update_gain(self, twist_change: Any, response_change: Any) -> None:
        if abs(twist_change.real) <= self.options["tolerance"] and self._gain is not None:
            return
        gain = response_change.real / twist_change.real
        if gain < 1:
            self._gain = gain
        elif self._gain is None:
            raise om.AnalysisError(
                f"The section diverges: the dynamic pressure is {gain:.3g} times that of static divergence. " + _REMEDY
            )
