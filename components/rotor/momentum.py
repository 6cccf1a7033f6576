"""The momentum balance of an annulus, as one equation in the inflow angle.

Only lift induces flow, as in vortex theory. The relative speed then follows from the angle alone, so
the Mach and Reynolds numbers are exact with no outer iteration, and hover is no special case.

References
----------
Ning, "A simple solution method for the blade element momentum equations with guaranteed convergence",
Wind Energy 17, 2014. Buhl, NREL/TP-500-36834, 2005.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from openmdao.api import AnalysisError

from .elements import Elements
from .roots import nearest_root
from .smooth import at_least, direction, magnitude

_TINY = 1e-12
_SHORT_OF_RIGHT_ANGLE = np.pi / 2 - 1e-7


class OpenAnnuli:
    """The annuli of a free rotor. `imbalance` is the lift coefficient that an angle needs, less the one given."""

    def __init__(self, blade: Elements, num_blades: int, tip_loss: bool, hub_loss: bool) -> None:
        self._velocity, rotation = blade.velocity, blade.omega * blade.r
        self._onset = np.sqrt(blade.velocity**2 + rotation**2)
        self._solidity = num_blades * blade.chord / (2 * np.pi * blade.r)
        self.unloaded = direction(blade.velocity, rotation)
        # No flow is left at either limit, so the lift that is needed there is infinite: there is always a root.
        self.limits = self.unloaded - _SHORT_OF_RIGHT_ANGLE, self.unloaded + _SHORT_OF_RIGHT_ANGLE
        self._gaps = []
        if tip_loss:
            self._gaps.append(num_blades / 2 * (blade.radius - blade.r) / blade.r)
        if hub_loss:
            self._gaps.append(num_blades / 2 * (blade.r - blade.hub) / at_least(blade.hub, _TINY * blade.radius))

    def speed(self, inflow: Any) -> Any:
        return self._onset * np.cos(inflow - self.unloaded)

    def imbalance(self, inflow: Any, speed: Any, cl: Any) -> Any:
        sine = magnitude(np.sin(inflow))
        induced = self._onset * np.sin(inflow - self.unloaded)
        through = speed * sine
        opposed = np.real(induced) * np.real(self._velocity) < 0
        if opposed.any():
            through = _turbulent_wake(through, magnitude(induced * np.cos(inflow)), magnitude(self._velocity), opposed)
        for gap in self._gaps:
            through = through * (2 / np.pi) * np.arccos(np.exp(-gap / (sine + _TINY)))
        return 4 * through * induced / (self._solidity * speed**2) - cl

    def duct_thrust(self, inflow: Any, speed: Any) -> Any:
        """Return the duct's thrust over density and annulus area."""
        return 0 * speed


def _turbulent_wake(through: Any, induced: Any, velocity: Any, opposed: np.ndarray) -> Any:
    """Correct the through-flow where a rotor stops more than 40 % of the oncoming air, and momentum theory fails.

    Buhl's parabola holds up to 8/11. There it is tangent to a second one, which tends to hover as the velocity falls.
    """
    buhl = (2 * velocity**2 - velocity * induced + 3.5 * induced**2) / 9
    towards_hover = induced**2 - velocity * induced + 6 / 11 * velocity**2
    flux = np.where(np.real(induced) < 8 / 11 * np.real(velocity), buhl, towards_hover)
    turbulent = opposed & (np.real(induced) > 0.4 * np.real(velocity))
    return np.where(turbulent, flux / np.where(turbulent, induced, 1.0), through)


class DuctedAnnuli:
    """The annuli of a rotor in a duct without losses, whose jet leaves at ambient pressure and does not contract."""

    def __init__(self, blade: Elements, num_blades: int, exit_area_ratio: float) -> None:
        self._velocity, self._rotation, self._ratio = blade.velocity, blade.omega * blade.r, exit_area_ratio
        self._solidity = num_blades * blade.chord / (2 * np.pi * blade.r)
        self.unloaded = direction(exit_area_ratio * blade.velocity, self._rotation)
        self.limits = -_SHORT_OF_RIGHT_ANGLE, np.pi

    def speed(self, inflow: Any) -> Any:
        """Return the speed at which the pressure rise that goes with the swirl drives the jet."""
        cosine = np.cos(inflow)
        square, half_linear = (np.sin(inflow) / self._ratio) ** 2 + 4 * cosine**2, 2 * self._rotation * cosine
        root = (half_linear + np.sqrt(half_linear**2 + square * self._velocity**2)) / square
        return at_least(root, _TINY * self._rotation)

    def imbalance(self, inflow: Any, speed: Any, cl: Any) -> Any:
        cosine = np.cos(inflow)
        reversed_jet = (np.real(inflow) < 0) * 2 * (np.sin(inflow) / self._ratio) ** 2 / cosine
        return (4 * (self._rotation / speed - cosine) - reversed_jet) / self._solidity - cl

    def duct_thrust(self, inflow: Any, speed: Any) -> Any:
        """Return the duct's thrust over density and annulus area: the jet's momentum, less the blades' part."""
        jet = speed * np.sin(inflow) / self._ratio
        return self._ratio * magnitude(jet) * (jet - self._velocity) - (jet * magnitude(jet) - self._velocity**2) / 2


def balanced_inflow(annuli: OpenAnnuli | DuctedAnnuli, imbalance: Callable[[Any], Any]) -> np.ndarray:
    """Return the inflow angles, nearest to those without load, at which `imbalance` vanishes."""
    end = np.where(imbalance(annuli.unloaded) < 0, annuli.limits[1], annuli.limits[0])
    inflow = nearest_root(imbalance, annuli.unloaded, end)
    if np.isnan(inflow).any():
        raise AnalysisError("The blades choke the duct. Check that chord is in metres and twist in degrees.")
    return inflow
