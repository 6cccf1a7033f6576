"""A parametric section whose drag rises at another rate below its best lift."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from .parametric_polar import ParametricPolar

# Keeps a section without drag off the bounds of the fit.
_TINY = 1e-9


@dataclass(frozen=True, kw_only=True)
class QpropPolar(ParametricPolar):
    """A ParametricPolar with QPROP's two drag parabolas.

    Parameters
    ----------
    lower_drag_curvature : float
        Takes the place of `drag_curvature` where cl is below `cl_at_cd_min`.

    Examples
    --------
    >>> polar = QpropPolar(drag_curvature=0.05, lower_drag_curvature=0.02)
    """

    lower_drag_curvature: float = 0.015

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.lower_drag_curvature < 0:
            raise ValueError("lower_drag_curvature cannot be negative.")

    def fitted(self) -> ParametricPolar:
        """Return the polar with one parabola, as XROTOR has, that is closest from zero lift to stall."""
        # Windmills are described upside down, with their least drag at negative lift.
        cl = np.linspace(0, self.cl_max if self.cl_at_cd_min >= 0 else self.cl_min, 30)
        cd, best = self._parabola(cl - self.cl_at_cd_min) + _TINY, self.cl_at_cd_min
        fit = least_squares(
            lambda p: (p[0] + p[2] * (cl - p[1]) ** 2) / cd - 1,
            [self.cd_min + _TINY, best, self.drag_curvature + _TINY],
            bounds=([0, best - 1, 0], [np.inf, best + 1, np.inf]),
        )
        values = asdict(self) | dict(zip(("cd_min", "cl_at_cd_min", "drag_curvature"), fit.x, strict=True))
        del values["lower_drag_curvature"]
        return ParametricPolar(**values)

    def _parabola(self, excess: Any) -> Any:
        return self.cd_min + np.where(np.real(excess) < 0, self.lower_drag_curvature, self.drag_curvature) * excess**2
