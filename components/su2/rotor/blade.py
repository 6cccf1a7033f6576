"""The blade's surface, from the inputs of the rotor solvers and the shapes of its sections."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import openmdao.api as om

from ...airfoil.naca import with_naca_thickness
from ...airfoil.outline import refuse_crossed, unit_outline
from ...airfoil.panel import potential_lift
from ...airfoil.points import cosine_stations
from ...rotor.elements import Elements, interpolator
from ...rotor.sections import Sections
from ..airfoil_mesh import wall_layers
from .mesh import LEVELS, blade_radii
from .passage import Section
from .section import flattened, with_cusp

_THICKNESS, _MOST_CAMBER = 0.1, 0.06
# A pointed tip or root is meshed with this share of the widest chord.
_LEAST_CHORD = 0.15
_LEAST_HUB = 0.1


def outlines_by_radius(option: Any, sections: Sections, owner: str) -> dict[float, np.ndarray]:
    """Return the unit outlines of the option `airfoil` by r/R. Without it, each polar gets a section that suits it."""
    if option is None:
        return {position: _stand_in(polar) for position, polar in zip(sections.positions, sections.polars, strict=True)}
    given = option if isinstance(option, Mapping) else {0.0: option}
    placed = all(isinstance(position, Real) and 0 <= float(position) <= 1 for position in given)
    if not given or not placed or any(np.shape(outline)[1:] != (2,) for outline in given.values()):
        raise ValueError(f"{owner}: airfoil takes an (n, 2) outline, such as naca4('0012'), or a dict of them by r/R.")
    try:
        outlines = {position: unit_outline(np.array(given[position], float)) for position in sorted(given)}
        for outline in outlines.values():
            refuse_crossed(outline)
    except om.AnalysisError as error:
        raise ValueError(f"{owner}: airfoil cannot be meshed. {error}") from None
    return outlines


def _stand_in(polar: Any) -> np.ndarray:
    """Return a NACA section on a parabola, whose angle of zero lift is minus twice its camber, as the polar's is."""
    angles = np.linspace(-15, 15, 301)
    lifts = polar(angles)[0]
    camber = -np.radians(np.interp(0, np.maximum.accumulate(lifts), angles)) / 2
    camber = np.clip(camber, -_MOST_CAMBER, _MOST_CAMBER) * (np.ptp(lifts) > 0.1)
    x, side = cosine_stations(161)
    return unit_outline(with_naca_thickness(x, side, 4 * camber * x * (1 - x), 4 * camber * (1 - 2 * x), _THICKNESS))


class BladeShape:
    """The sections of a blade, blended linearly between the `outlines` at their r/R."""

    def __init__(self, outlines: dict[float, np.ndarray], level: int) -> None:
        self._positions, self._level = list(outlines), level
        self._layers = [wall_layers([outline], LEVELS[level].section, None)[0] for outline in outlines.values()]
        self._lifts = np.array([[potential_lift([each], angle) for angle in (0, 5)] for each in outlines.values()])

    def inviscid_lift(self, position: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the angle of zero lift and the lift slope in incompressible flow, in radians, at each r/R."""
        level, tilted = (np.interp(position, self._positions, lifts) for lifts in self._lifts.T)
        slope = (tilted - level) / np.radians(5)
        return -level / slope, slope

    def sections(self, blade: Elements, pitch: np.ndarray, ducted: bool) -> list[Section]:
        """Return the sections on the cylinders of the mesh, in tip radii, given the `pitch` of each element."""
        radius = blade.radius.item()
        if blade.hub.item() < _LEAST_HUB * radius:
            raise om.AnalysisError(f"The mesh needs a hub: r must start at {_LEAST_HUB:g} of the radius or more.")
        radii = blade_radii(blade.hub.item() / radius, self._level)
        along = interpolator(blade.r[0] / radius, radii)
        chords = np.maximum(along(blade.chord[0]), _LEAST_CHORD * blade.chord.max()) / radius
        shares = np.array([np.interp(radii, self._positions, one) for one in np.eye(len(self._positions))])
        blended = np.tensordot(shares.T, self._layers, 1)
        layers = [with_cusp(each) for each in blended]
        if not ducted:
            layers[-1] = flattened(blended[-1])
        return list(map(Section, radii, chords, np.interp(radii, blade.r[0] / radius, pitch[0]), layers))
