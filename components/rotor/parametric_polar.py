"""A section described by a few numbers."""

from dataclasses import dataclass, fields
from numbers import Real
from typing import Any

import numpy as np

from .polar import Polar, plate_drag, plate_lift, prandtl_glauert, wave_drag
from .smooth import at_least, at_most, softplus, wrapped

# Radians past stall over which the model hands over to a flat plate.
_HANDOVER_START, _HANDOVER_WIDTH = np.radians(10), np.radians(25)
# How far above the critical Mach number the drag rise reaches 0.1, which counts as stall.
_SHOCK_STALL = (0.1 / 10) ** (1 / 3)
_POSITIVE = ("lift_slope", "stall_width", "reynolds", "critical_mach")


@dataclass(frozen=True, kw_only=True)
class ParametricPolar(Polar):
    """Linear lift with a rounded stall, and parabolic drag: the section model of XROTOR.

    From 10 degrees past stall it blends into a flat plate, which XROTOR does not. The defaults stand
    for a propeller section with 4 % of camber, such as the Clark Y or the NACA 4412.

    Parameters
    ----------
    alpha_zero_lift : float
        In degrees, from the line to which the blade's twist is measured.
    lift_slope, stall_slope : float
        Per radian, before and after stall, at Mach 0. Lift falls after stall if `stall_slope` is negative.
    cl_max, cl_min : float
        Lift at positive and negative stall.
    stall_width : float
        Range of cl over which stall sets in.
    cd_min, cl_at_cd_min, drag_curvature : float
        cd = cd_min + drag_curvature * (cl - cl_at_cd_min)**2 before stall.
    reynolds, reynolds_exponent : float
        That drag holds at `reynolds`, and varies with this power of the Reynolds number.
    critical_mach : float
        Mach number at which shocks have added 0.002 to cd_min.

    Examples
    --------
    >>> polar = ParametricPolar(alpha_zero_lift=0, lift_slope=2 * np.pi)
    >>> cl, cd = polar(4.0)
    >>> round(float(cl), 2)
    0.44

    References
    ----------
    Drela and Youngren, XROTOR 7.55.
    """

    alpha_zero_lift: float = -4.0
    lift_slope: float = 6.0
    cl_max: float = 1.3
    cl_min: float = -0.5
    stall_slope: float = 0.1
    stall_width: float = 0.1
    cd_min: float = 0.013
    cl_at_cd_min: float = 0.5
    drag_curvature: float = 0.015
    reynolds: float = 2e5
    reynolds_exponent: float = -0.35
    critical_mach: float = 0.8

    def __post_init__(self) -> None:
        for field in fields(self):
            name, value = field.name, getattr(self, field.name)
            if not isinstance(value, Real) or not np.isfinite(float(value)):
                raise ValueError(f"{name} must be a finite number, not {value!r}.")
            if name in _POSITIVE and value <= 0:
                raise ValueError(f"{name} must be positive, not {value!r}.")
            object.__setattr__(self, name, float(value))
        if self.cd_min < 0 or self.drag_curvature < 0:
            raise ValueError("cd_min and drag_curvature cannot be negative.")
        if self.cl_min >= self.cl_max:
            raise ValueError(f"cl_max must be above cl_min, but they are {self.cl_max:g} and {self.cl_min:g}.")
        if self.lift_slope < 1:
            raise ValueError(f"lift_slope is per radian, so about 6, not {self.lift_slope:g}. Multiply it by 57.3.")

    def fitted(self) -> "ParametricPolar":
        """Return this polar, which is XROTOR's model already."""
        return self

    def _parabola(self, excess: Any) -> Any:
        return self.cd_min + self.drag_curvature * excess**2

    def _attached(self, alpha: Any, mach: Any) -> tuple[Any, Any, Any]:
        """Return the angle from zero lift, XROTOR's cl, and the angle that is lost to stall."""
        incidence = wrapped(alpha - np.radians(self.alpha_zero_lift))
        slope = self.lift_slope * prandtl_glauert(mach)
        linear = slope * incidence
        shock_limit = at_least(4 * (self.critical_mach + _SHOCK_STALL - mach), 0.0)
        top = at_most(self.cl_at_cd_min + shock_limit, self.cl_max)
        bottom = at_least(self.cl_at_cd_min - shock_limit, self.cl_min)
        excess = softplus((linear - top) / self.stall_width) - softplus((bottom - linear) / self.stall_width)
        lost = (1 - self.stall_slope / self.lift_slope) * self.stall_width * excess
        return incidence, linear - lost, lost / slope

    def _plate_share(self, incidence: Any) -> Any:
        past_stall = at_least(incidence - self.cl_max / self.lift_slope, self.cl_min / self.lift_slope - incidence)
        t = at_most(at_least((past_stall - _HANDOVER_START) / _HANDOVER_WIDTH, 0.0), 1.0)
        return t * t * (3 - 2 * t)

    def _lift(self, alpha: Any, mach: Any) -> Any:
        incidence, cl, _ = self._attached(alpha, mach)
        return cl + self._plate_share(incidence) * (plate_lift(incidence) - cl)

    def _drag(self, alpha: Any, reynolds: Any, mach: Any, cl: Any) -> Any:
        incidence, attached_cl, lost_angle = self._attached(alpha, mach)
        excess = attached_cl - self.cl_at_cd_min
        scale = 1.0 if reynolds is None else (reynolds / self.reynolds) ** self.reynolds_exponent
        cd = self._parabola(excess) * scale + 2 * lost_angle**2
        cd = cd + wave_drag(mach, excess, self.critical_mach)
        return cd + self._plate_share(incidence) * (plate_drag(incidence, self.cd_min) - cd)
