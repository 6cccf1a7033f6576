"""A section described by measured or computed points."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import PchipInterpolator
from scipy.optimize import least_squares

from .parametric_polar import ParametricPolar
from .polar import Polar, prandtl_glauert, wave_drag
from .smooth import at_least, wrapped
from .viterna import SURELY_ATTACHED, AttachedFlow, extended, periodic

_LATEST_STALL = np.radians(25)
_NO_LIFT = 0.02


class TablePolar(Polar):
    """Interpolates a table of lift and drag, and extends it to every angle by Viterna's method.

    The table of a round blade root need not have a lift slope, if it has no lift or goes round the whole circle.
    Its drag is that of separated flow, and does not follow the Reynolds number.

    Parameters
    ----------
    alpha, cl, cd : array_like
        Angles in degrees, in any order, and the coefficients at each.
    reynolds : float, optional
        The table's Reynolds number. If given, its least drag varies as Re**reynolds_exponent.
    mach : float
        The table's Mach number. At any other the lift slope follows Prandtl and Glauert, at the same cl_max.
    reynolds_exponent, critical_mach : float
        As in ParametricPolar.

    Examples
    --------
    >>> polar = TablePolar([-6, 0, 6, 12], cl=[-0.2, 0.45, 1.05, 1.45], cd=[0.014, 0.008, 0.011, 0.025])
    >>> cl, cd = polar(6.0)
    >>> round(float(cl), 2)
    1.05

    References
    ----------
    Viterna and Corrigan, "Fixed pitch rotor performance of large horizontal axis wind turbines", 1982.
    """

    def __init__(
        self,
        alpha: ArrayLike,
        cl: ArrayLike,
        cd: ArrayLike,
        *,
        reynolds: float | None = None,
        mach: float = 0.0,
        reynolds_exponent: float = -0.2,
        critical_mach: float = 0.8,
    ) -> None:
        if reynolds is not None and not 0 < reynolds < np.inf:
            raise ValueError(f"reynolds must be positive, or None if it is unknown, not {reynolds!r}.")
        if not 0 <= mach < 1:
            raise ValueError(f"mach must be at least 0 and below 1, not {mach!r}.")
        if not (np.isfinite(reynolds_exponent) and critical_mach > 0):
            raise ValueError("reynolds_exponent must be finite, and critical_mach positive.")
        self._rows = _sorted_rows(alpha, cl, cd)
        self._rows.flags.writeable = False
        self._reynolds, self._mach = reynolds, mach
        self._exponent, self._critical_mach = reynolds_exponent, critical_mach
        angle, lift, drag = np.radians(self.alpha), self.cl, self.cd
        try:
            self._slope, self._zero_lift, self._unstalled = _linear_part(angle, lift)
        except ValueError:
            if np.ptp(self.alpha) < 350 and not (_has_no_lift(lift) and drag.min() > 0.1):
                raise
            self._slope = self._zero_lift = self._cd_min = self._cl_at_cd_min = 0.0
            self._knots, *values = periodic(np.array([angle, lift, drag]))
        else:
            least = self._unstalled.start + drag[self._unstalled].argmin()
            self._cd_min, self._cl_at_cd_min = drag[least], lift[least]
            flow = AttachedFlow(self._slope, self._cd_min, self._cl_at_cd_min)
            self._knots, *values = extended(angle - self._zero_lift, lift, drag, flow)
        self._lift_cubics, self._drag_cubics = (PchipInterpolator(self._knots, each).c for each in values)

    @property
    def alpha(self) -> np.ndarray:
        """The table's angles in degrees, rising."""
        return self._rows[0]

    @property
    def cl(self) -> np.ndarray:
        return self._rows[1]

    @property
    def cd(self) -> np.ndarray:
        return self._rows[2]

    @property
    def reynolds(self) -> float | None:
        return self._reynolds

    @property
    def mach(self) -> float:
        return self._mach

    @property
    def reynolds_exponent(self) -> float:
        return self._exponent

    @property
    def critical_mach(self) -> float:
        return self._critical_mach

    def __repr__(self) -> str:
        span = f"{len(self.alpha)} angles from {self.alpha[0]:g} to {self.alpha[-1]:g} deg"
        return f"<TablePolar: {span}, reynolds={self.reynolds}, mach={self.mach:g}>"

    def fitted(self) -> ParametricPolar:
        """Return the parametric model that is closest between the two stalls. XrotorComp runs on this."""
        if not self._slope:
            raise ValueError(
                "XROTOR and QPROP have no model of a section without a lift slope, such as a round root. "
                "Leave that polar out and start the blade beyond it, or use BEMTComp."
            )
        first, last = self.alpha[self._unstalled][[0, -1]]
        alpha = np.linspace(first, last, 60)
        cl, cd = self(alpha, mach=self.mach)
        # Blades work at positive lift, so that is where a compromise should be good.
        weight = np.where(cl > 0, 1.0, 0.3)
        fixed = {"critical_mach": self._critical_mach, "reynolds_exponent": 0.0}
        if self.reynolds is not None:
            fixed |= {"reynolds": self.reynolds, "reynolds_exponent": self._exponent}
        reach = self._slope * SURELY_ATTACHED
        top, bottom = max(cl.max(), reach), min(cl.min(), -reach / 2)
        zero_lift = np.degrees(self._zero_lift)
        ranges = {
            "alpha_zero_lift": (zero_lift - 3, zero_lift, zero_lift + 3),
            "lift_slope": (1.0, max(1.1, self._slope / prandtl_glauert(self.mach)), 30.0),
            "cl_max": (top - 0.1, top, top + 0.1),
            "cl_min": (bottom - 0.1, bottom, min(bottom + 0.1, 0.0)),
            "stall_width": (0.08, 0.1, 0.25),
            "cd_min": (0.0, self._cd_min + 1e-4, 2 * self._cd_min + 1e-3),
            "cl_at_cd_min": (bottom, np.clip(self._cl_at_cd_min, bottom / 2, top / 2), top),
            "drag_curvature": (0.0, 0.01, 1.0),
        }

        def model(values: np.ndarray) -> ParametricPolar:
            return ParametricPolar(**dict(zip(ranges, values, strict=True)), **fixed)

        def errors(values: np.ndarray) -> np.ndarray:
            lift, drag = model(values)(alpha, mach=self.mach)
            return np.r_[weight * (lift - cl) / 0.02, weight * np.log((drag + 1e-3) / (cd + 1e-3)) / 0.1]

        lower, start, upper = np.array(list(ranges.values()), float).T
        return model(least_squares(errors, start, bounds=(lower, upper), x_scale=upper - lower, loss="soft_l1").x)

    def _look_up(self, cubics: np.ndarray, alpha: Any, mach: Any) -> Any:
        incidence = wrapped(alpha - self._zero_lift)
        stretch = prandtl_glauert(mach) / prandtl_glauert(self.mach) - 1
        incidence = incidence * (1 + stretch * _attached_share(incidence))
        index = np.searchsorted(self._knots[1:-1], np.real(incidence), side="right")
        offset = incidence - self._knots[index]
        cubic, square, linear, constant = cubics[:, index]
        return ((cubic * offset + square) * offset + linear) * offset + constant

    def _lift(self, alpha: Any, mach: Any) -> Any:
        return self._look_up(self._lift_cubics, alpha, mach)

    def _drag(self, alpha: Any, reynolds: Any, mach: Any, cl: Any) -> Any:
        cd = self._look_up(self._drag_cubics, alpha, mach)
        if reynolds is not None and self.reynolds is not None:
            cd = cd + self._cd_min * ((reynolds / self.reynolds) ** self._exponent - 1)
        here, in_table = (wave_drag(each, cl - self._cl_at_cd_min, self._critical_mach) for each in (mach, self.mach))
        return cd + at_least(here - in_table, 0.0) * _attached_share(wrapped(alpha - self._zero_lift))


def _attached_share(incidence: Any) -> Any:
    """Return a weight that fades from 1 past stall, since compressibility leaves separated flow alone."""
    return np.exp(-((incidence * incidence / 0.36) ** 2))


def _has_no_lift(cl: np.ndarray) -> bool:
    return bool(len(cl)) and np.abs(cl).max() < _NO_LIFT


def _sorted_rows(alpha: ArrayLike, cl: ArrayLike, cd: ArrayLike) -> np.ndarray:
    """Return the checked (3, n) table by rising angle, with repeats of an angle averaged."""
    columns = [np.asarray(each, float) for each in (alpha, cl, cd)]
    if len({each.shape for each in columns}) > 1 or columns[0].ndim != 1:
        raise ValueError(f"alpha, cl and cd must be lists of one length, not of shapes {[c.shape for c in columns]}.")
    angle, lift, drag = columns
    if not np.isfinite(columns).all():
        raise ValueError("The polar holds NaN or infinity. Leave those rows out.")
    if (drag < 0).any():
        raise ValueError(f"cd is negative at alpha = {angle[drag.argmin()]:g}. The order is alpha, cl, cd.")
    angle = np.where(angle > 180.01, angle - 360, angle)
    angle, group, counts = np.unique(angle, return_inverse=True, return_counts=True)
    mean_lift, mean_drag = (np.bincount(group, each) / counts for each in (lift, drag))
    if len(angle) < (1 if _has_no_lift(lift) else 3):
        raise ValueError(f"A polar needs at least 3 different angles, not {len(angle)}.")
    if np.abs(angle).max() > 180.01:
        raise ValueError("alpha must lie between -180 and 360 degrees.")
    spread = np.abs(lift - mean_lift[group])
    if spread.max() > 0.05:
        raise ValueError(f"The polar has different lifts at alpha = {angle[group[spread.argmax()]]:g}. Keep one sweep.")
    return np.array([angle, mean_lift, mean_drag])


def _linear_part(angle: np.ndarray, cl: np.ndarray) -> tuple[float, float, slice]:
    """Return the lift slope, the angle of zero lift, and the rows from one stall to the other."""
    near = np.flatnonzero(np.abs(angle) <= _LATEST_STALL)
    if len(near) < 2 or (top := near[cl[near].argmax()]) <= (bottom := near[cl[near].argmin()]):
        raise ValueError("The polar's lift must rise with alpha somewhere between -25 and 25 degrees.")
    levels = cl[bottom] + (cl[top] - cl[bottom]) * np.linspace(0.25, 0.7, 10)
    rows = slice(bottom, top + 1)
    angles = np.interp(levels, np.maximum.accumulate(cl[rows]), angle[rows])
    inverse_slope, zero_lift = np.polyfit(levels, angles, 1)
    if not 1 < 1 / inverse_slope < 30:
        raise ValueError(
            f"The polar's lift rises by {np.radians(1) / inverse_slope:.3g} a degree, where about 0.1 is usual. "
            "Give alpha in degrees, and the columns in the order alpha, cl, cd."
        )
    return 1 / inverse_slope, zero_lift, rows
