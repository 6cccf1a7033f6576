"""Place forced transition where XFOIL can use it.

XFOIL ignores a trip that lies ahead of the stagnation point, and leaves that side laminar. A trip just behind that
point makes its numbers overflow.
"""

import numpy as np

from .curve import arc_lengths
from .panel import PotentialFlow

# In chords along the surface. Half as much brings overflows back, and the drag hardly depends on it.
_BEHIND_STAGNATION = 0.01


def usable_trips(flow: PotentialFlow, alpha: float, stations: np.ndarray) -> np.ndarray:
    """Return the x/c of the upper and lower trips, each moved back if it is not clear of the stagnation point."""
    x, arc, speed = flow.nodes[:, 0], arc_lengths(flow.nodes), flow.speed(alpha)
    turning = np.flatnonzero((speed[:-1] > 0) & (speed[1:] <= 0))
    if not len(turning):  # the flow comes from behind
        return stations
    before = turning[x[turning].argmin()]
    stagnation = np.interp(0, speed[[before + 1, before]], arc[[before + 1, before]])
    nose = arc[x.argmin()]
    earliest = [min(stagnation - _BEHIND_STAGNATION, nose), max(stagnation + _BEHIND_STAGNATION, nose)]
    return np.maximum(stations, np.interp(earliest, arc, x))
