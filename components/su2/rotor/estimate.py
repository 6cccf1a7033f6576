"""Blade element momentum theory's view of a rotor, from which the Euler flow is set up."""

from typing import Any

import numpy as np
from openmdao.api import AnalysisError

from ...rotor.elements import Elements
from ...rotor.momentum import DuctedAnnuli, OpenAnnuli, balanced_inflow
from ...rotor.polar import prandtl_glauert
from ...rotor.sections import Sections
from .blade import BladeShape

# The scheme's dissipation goes with the speed of sound, and would smother the wake of a slower rotor.
_LEAST_TIP_MACH = 0.5


class Estimate:
    """The flow at the elements of `blade`, at one operating point.

    An Euler flow knows no stall, and lifts more than a real section. So each section is meshed at `meshed_pitch`,
    where it has the polar's lift at the estimated angle of attack. The same turn makes up for a rotor that is
    solved in air with a lower speed of sound, `sound`, than its own.
    """

    def __init__(
        self, blade: Elements, polars: Sections, shape: BladeShape, num_blades: int, exit_area_ratio: float | None
    ) -> None:
        self.blade, self.num_blades, self.ducted, self._polars = blade, num_blades, exit_area_ratio is not None, polars
        self.annuli = (
            OpenAnnuli(blade, num_blades, tip_loss=True, hub_loss=False)
            if exit_area_ratio is None
            else DuctedAnnuli(blade, num_blades, exit_area_ratio)
        )
        self.inflow = self.inflow_at(blade.pitch)
        self.speed, self.alpha = self.annuli.speed(self.inflow), blade.pitch - self.inflow
        self.cl = self.coefficients(self.alpha, self.speed)[0]
        tip_speed = np.hypot(blade.omega * blade.radius, blade.velocity).item()
        self.sound = min(blade.speed_of_sound.item(), tip_speed / _LEAST_TIP_MACH)
        zero_lift, slope = shape.inviscid_lift(blade.r / blade.radius)
        self.inviscid_slope = slope * prandtl_glauert(self.speed / self.sound)
        self.meshed_pitch = self.inflow + zero_lift + self.cl / self.inviscid_slope

    def coefficients(self, alpha: Any, speed: Any) -> tuple[np.ndarray, np.ndarray]:
        """Return the polar's cl and cd at each element."""
        blade = self.blade
        reynolds = blade.rho * speed * blade.chord / blade.mu
        return self._polars.coefficients(blade.r / blade.radius, alpha, reynolds, speed / blade.speed_of_sound)

    def inflow_at(self, pitch: np.ndarray) -> np.ndarray:
        """Return the inflow angles of the same blade with another pitch."""

        def imbalance(inflow: np.ndarray) -> np.ndarray:
            speed = self.annuli.speed(inflow)
            return self.annuli.imbalance(inflow, speed, self.coefficients(pitch - inflow, speed)[0])

        return balanced_inflow(self.annuli, imbalance)

    def through_flow(self) -> float:
        """Return the mean speed through the disc. One at which no jet would leave the rotor is an AnalysisError."""
        blade, velocity = self.blade, self.blade.velocity.item()
        if self.ducted:
            speed = np.average(self.speed * np.sin(self.inflow), weights=blade.r * blade.width)
        else:
            lift = self.num_blades * self.speed**2 / 2 * blade.chord * self.cl * blade.width
            loading = (lift * np.cos(self.inflow)).sum() / (np.pi * blade.radius.item() ** 2)
            speed = velocity / 2 + np.sqrt(max(velocity**2 / 4 + loading / 2, 0))
        if speed <= max(0.7 * velocity * (not self.ducted), 0.01 * (blade.omega * blade.radius).item()):
            raise AnalysisError(
                "SU2 needs a jet that carries the wake away, but this rotor hardly moves the air, or stops it. "
                "Give it more pitch, or use BEMTComp."
            )
        return float(speed)
