"""What a rotor solver asks of a blade section, and the physics that all section models share."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any

import numpy as np

from .smooth import at_least, at_most, magnitude

if TYPE_CHECKING:
    from .parametric_polar import ParametricPolar

# Of a flat plate broadside on, at the aspect ratio of a typical blade (Viterna and Corrigan 1982).
PLATE_DRAG = 1.3
_HIGHEST_LINEAR_MACH = 0.95


class Polar(ABC):
    """Lift and drag of a blade section at every angle of attack."""

    lift_depends_on_reynolds = False

    def __call__(self, alpha: Any, reynolds: Any = None, mach: Any = 0.0) -> tuple[Any, Any]:
        """Return cl and cd at `alpha` in degrees; without `reynolds`, at the polar's own."""
        return self._coefficients(
            np.asarray(alpha) * (np.pi / 180), None if reynolds is None else np.asarray(reynolds), np.asarray(mach)
        )

    def fitted(self) -> "ParametricPolar":
        """Return the closest polar that XROTOR's section model can give."""
        raise TypeError(f"XROTOR and QPROP need a ParametricPolar or a table, not a {type(self).__name__}.")

    def _coefficients(self, alpha: Any, reynolds: Any, mach: Any) -> tuple[Any, Any]:
        cl = self._lift_at(alpha, reynolds, mach)
        return cl, self._drag(alpha, reynolds, mach, cl)

    def _lift_at(self, alpha: Any, reynolds: Any, mach: Any) -> Any:
        return self._lift(alpha, mach)

    # Both take radians and carry a complex step through. The inflow depends on the lift alone.
    @abstractmethod
    def _lift(self, alpha: Any, mach: Any) -> Any: ...

    @abstractmethod
    def _drag(self, alpha: Any, reynolds: Any, mach: Any, cl: Any) -> Any: ...


def prandtl_glauert(mach: Any) -> Any:
    """Return the factor on the lift slope. It is held constant where it would run off to infinity."""
    return 1 / np.sqrt(1 - at_most(mach, _HIGHEST_LINEAR_MACH) ** 2)


def wave_drag(mach: Any, lift_excess: Any, critical_mach: float) -> Any:
    """Return XROTOR's cubic drag rise, which is 0.002 at `critical_mach` and starts earlier with lift."""
    onset = critical_mach - 0.25 * magnitude(lift_excess) - (0.002 / 10) ** (1 / 3)
    return 10 * at_least(mach - at_least(onset, 0.0), 0.0) ** 3


def plate_lift(incidence: Any) -> Any:
    return PLATE_DRAG / 2 * np.sin(2 * incidence)


def plate_drag(incidence: Any, friction: float) -> Any:
    return friction + PLATE_DRAG * np.sin(incidence) ** 2
