"""Cut a blade into elements. Everything here carries a complex step, and a leading axis of variants, through."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from .smooth import at_least

PER_NODE = ("omega", "velocity", "collective", "rho", "mu", "speed_of_sound")
_THINNEST = 1e-6
# In rad/s. A stopped rotor creeps at this rate, which no load can feel, so that still air too has an inflow angle.
CREEP = 1e-15


class Elements(NamedTuple):
    """Blade elements at their operating points, in SI units and radians.

    All but `stations`, the radii that the user gave, broadcast to (..., nodes, elements).
    """

    r: np.ndarray
    width: np.ndarray
    chord: np.ndarray
    pitch: np.ndarray
    stations: np.ndarray
    hub: np.ndarray
    radius: np.ndarray
    omega: np.ndarray
    velocity: np.ndarray
    rho: np.ndarray
    mu: np.ndarray
    speed_of_sound: np.ndarray


def cut_blade(inputs: Mapping[str, Any], count: int) -> Elements:
    """Return `count` elements from the first station to the tip, narrowest at the tip, as XROTOR spaces them."""
    stations, radius = inputs["r"], inputs["radius"]
    hub = stations[..., :1]
    turn = np.linspace(0, np.pi / 2, 2 * count + 1)[1:]
    marks = np.sqrt((radius * np.sin(turn)) ** 2 + (hub * np.cos(turn)) ** 2)
    r, outer = marks[..., ::2], marks[..., 1::2]
    width = outer - np.concatenate([np.broadcast_to(hub, outer[..., :1].shape), outer[..., :-1]], axis=-1)
    at_elements = interpolator(stations, r)
    chord, twist = at_least(at_elements(inputs["chord"]), _THINNEST * radius), at_elements(inputs["twist"])
    along = {"r": r, "width": width, "chord": chord, "stations": stations, "hub": hub, "radius": radius}
    across = {name: inputs[name][..., None] for name in PER_NODE}
    across["omega"] = across["omega"] + CREEP * (across["omega"].real == 0)
    pitch = (twist[..., None, :] + across.pop("collective")) * (np.pi / 180)
    return Elements(pitch=pitch, **{name: value[..., None, :] for name, value in along.items()}, **across)


def interpolator(x: np.ndarray, at: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """Return the cubic Hermite interpolation from `x` to `at`, continued straight past both ends.

    Each slope is that of the line through the two neighbours. Beside a step between close stations
    that overshoots far less than a spline would.
    """
    # Variants differ in their imaginary parts only, so they share the intervals.
    real_x, real_at = (each.real.reshape(-1, each.shape[-1])[0] for each in (x, at))
    left = np.searchsorted(real_x[1:-1], real_at)
    before, right, after = np.maximum(left - 1, 0), left + 1, np.minimum(left + 2, len(real_x) - 1)
    x_before, x_left, x_right, x_after = (x.take(index, axis=-1) for index in (before, left, right, after))
    width = x_right - x_left
    t = (at - x_left) / width
    bulge = ((t.real > 0) & (t.real < 1)) * t * (1 - t)
    across = t + bulge * (2 * t - 1)
    entering, leaving = bulge * (1 - t) * width / (x_right - x_before), bulge * t * width / (x_after - x_left)

    def interpolate(y: np.ndarray) -> np.ndarray:
        y_before, y_left, y_right, y_after = (y.take(index, axis=-1) for index in (before, left, right, after))
        return y_left + across * (y_right - y_left) + entering * (y_right - y_before) - leaving * (y_after - y_left)

    return interpolate
