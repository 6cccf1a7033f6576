"""How far the flow about an airfoil is from the speed of sound. Everything here carries a complex step.

Pressures are changes over the free-stream pressure. Unlike the critical pressure coefficient, these stay
finite at Mach 0.
"""

import warnings
from typing import Any

import openmdao.api as om

_GAMMA = 1.4


def margin_of_compressible(cp_min: Any, mach: Any) -> Any:
    """Return the least pressure less the critical one, over the free-stream pressure."""
    return _GAMMA / 2 * mach**2 * cp_min - _critical(mach)


def margin_of_incompressible(cp_min: Any, mach: Any) -> Any:
    """Return that margin from the least pressure coefficient at Mach 0, by the rule of Kármán and Tsien."""
    beta = (1 - mach**2) ** 0.5
    curvature = 1 / (_GAMMA * (1 + beta))
    change, critical = _GAMMA / 2 * mach**2 * cp_min, _critical(mach)
    sonic = beta * critical / (1 - curvature * critical)
    if change.real >= sonic.real:
        return change / (beta + curvature * change) - critical
    # The rule has a pole in supersonic flow. Its tangent keeps the sign right and leads an optimizer back.
    return (change - sonic) * beta / (beta + curvature * sonic) ** 2


def _critical(mach: Any) -> Any:
    return ((2 + (_GAMMA - 1) * mach**2) / (_GAMMA + 1)) ** (_GAMMA / (_GAMMA - 1)) - 1


class PressureMargin:
    """The output `pressure_margin` of a solver without shock waves, which warns the first time it is negative."""

    def __init__(self, solver: om.ExplicitComponent) -> None:
        solver.add_output(
            "pressure_margin",
            margin_of_compressible(0.0, 0.0),
            desc="Least surface pressure less the sonic one, over the free stream's; negative if supercritical",
        )
        self._solver_name, self._warned = solver.msginfo, False

    def report(self, outputs: Any, margin: Any, mach: float) -> None:
        outputs["pressure_margin"] = margin
        if margin.real < 0 and not self._warned:
            self._warned = True
            warnings.warn(
                f"{self._solver_name}: at Mach {mach:g} the flow is supersonic on part of the surface. This solver has "
                "no shock waves, so its drag is too low and its lift unreliable. Constrain the output "
                "'pressure_margin' to be positive, or use SU2AirfoilComp. This is said only once.",
                stacklevel=2,
            )
