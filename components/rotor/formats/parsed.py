"""What the formats of whole rotors share."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..elements import interpolator
from ..rotor import Rotor

# Of the radius. A station this close to the hub is at it.
_SAME_STATION = 1.001e-3


class Parsed(NamedTuple):
    """A rotor with its file's own stations, the radius of its hub, and what the file holds that a Rotor cannot."""

    rotor: Rotor
    hub: float | None = None
    lost: Sequence[str] = ()

    def from_the_hub(self) -> Rotor:
        """Return the rotor with its first station at the hub, which is where the solvers start a blade."""
        rotor, hub = self.rotor, self.hub
        near = _SAME_STATION * rotor.radius
        if hub is None or abs(rotor.r[0] - hub) <= near:
            return rotor
        if not 0 <= hub < rotor.r[-1] - near:
            raise ValueError(f"its hub, at {hub:g} m, must lie between the axis and the last station.")
        at_hub, outside = interpolator(rotor.r, np.array([hub])), rotor.r > hub + near
        return replace(
            rotor,
            r=np.r_[hub, rotor.r[outside]],
            chord=np.r_[at_hub(rotor.chord).clip(0), rotor.chord[outside]],
            twist=np.r_[at_hub(rotor.twist), rotor.twist[outside]],
        )


def at_most_stations(count: int, *columns: np.ndarray) -> list[np.ndarray]:
    """Return the columns, thinned evenly if they are longer than a program's arrays."""
    size = len(columns[0])
    kept = np.rint(np.linspace(0, size - 1, min(count, size))).astype(int)
    return [column[kept] for column in columns]
