"""Sections of several elements, such as a wing with a slat and a flap."""

from typing import Any

import numpy as np
import openmdao.api as om

from .naca import naca4
from .outline import ordered_outline, refuse_crossed, unit_outline
from .polygons import polygons_overlap
from .solver import AirfoilSolver

MAIN = "airfoil"
_RESERVED = (MAIN, "farfield", "none")


class MultiElementSolver(AirfoilSolver):
    """Base of the airfoil solvers that take further elements beside `coords`.

    With further elements nothing is moved or scaled: all outlines are in reference chords, and the
    moment is about (0.25, 0).
    """

    def initialize(self) -> None:
        super().initialize()
        self.options.declare(
            "elements",
            {},
            types=dict,
            desc="Number of points of each further element, by name. 'flap' adds the input flap_coords.",
        )

    def setup(self) -> None:
        super().setup()
        for index, (name, num_points) in enumerate(self.options["elements"].items()):
            usable = isinstance(name, str) and name.isascii() and name.isidentifier() and name.lower() not in _RESERVED
            if not usable or not isinstance(num_points, int | np.integer) or num_points < 5:
                raise ValueError(
                    f"{self.msginfo}: elements maps a plain name, other than {' or '.join(_RESERVED)}, to 5 or more "
                    f"points, as in {{'flap': 81}}. It has {name!r}: {num_points!r}."
                )
            start = 0.3 * naca4("0012", int(num_points)) + [0.98 + 0.3 * index, -0.04 * (index + 1)]
            self.add_input(f"{name}_coords", start, desc="Outline in Selig order, in place, in reference chords")

    def _outline_names(self) -> dict[str, str]:
        return {MAIN: "coords", **{name: f"{name}_coords" for name in self.options["elements"]}}

    def _checked_elements(self, inputs: Any) -> dict[str, np.ndarray]:
        """Return each element's outline by name, or raise AnalysisError."""
        main = self._checked_outline(inputs)
        if not self.options["elements"]:
            return {MAIN: main}
        return placed_elements({name: inputs[variable] for name, variable in self._outline_names().items()})


def placed_elements(given: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Return the outlines in Selig order, where they are. Crossed or overlapping ones are an AnalysisError."""
    chord = np.ptp(given[MAIN].real[:, 0])
    if not 0.2 < chord < 2:
        raise om.AnalysisError(
            f"The main element is {chord:g} long. With several elements, give all coordinates in reference chords."
        )
    elements: dict[str, np.ndarray] = {}
    for name, coords in given.items():
        try:
            outline = _in_place(coords)
        except om.AnalysisError as error:
            raise om.AnalysisError(f"In the element {name!r}: {error}") from None
        for other, placed in elements.items():
            if polygons_overlap(outline.real @ [1, 1j], placed.real @ [1, 1j]):
                raise om.AnalysisError(f"The elements {other!r} and {name!r} overlap.")
        elements[name] = outline
    return elements


def _in_place(coords: np.ndarray) -> np.ndarray:
    """Check an outline along its own chord, since a flap may point steeply down."""
    points = coords.real @ [1, 1j]
    tail = (points[0] + points[-1]) / 2
    along = np.angle(tail - points[np.argmax(abs(points - tail))])
    turn = np.array([[np.cos(along), -np.sin(along)], [np.sin(along), np.cos(along)]])
    level = coords @ turn
    refuse_crossed(unit_outline(level))
    return ordered_outline(level) @ turn.T
