"""Cut a blade into elements. Everything here carries a complex step, and a leading axis of variants, through."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .smooth import at_least

PER_NODE = ("omega", "velocity", "collective", "rho", "mu", "speed_of_sound")
_THINNEST = 1e-6


class Elements(NamedTuple):
    """Blade elements at their operating points, in SI units and radians. All broadcast to (..., nodes, elements)."""

    r: np.ndarray
    width: np.ndarray
    chord: np.ndarray
    pitch: np.ndarray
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
    chord = at_least(_interpolate(stations, inputs["chord"], r), _THINNEST * radius)
    twist = _interpolate(stations, inputs["twist"], r)
    along = {"r": r, "width": width, "chord": chord, "hub": hub, "radius": radius}
    across = {name: inputs[name][..., None] for name in PER_NODE}
    pitch = (twist[..., None, :] + across.pop("collective")) * (np.pi / 180)
    return Elements(pitch=pitch, **{name: value[..., None, :] for name, value in along.items()}, **across)


def _interpolate(x: np.ndarray, y: np.ndarray, at: np.ndarray) -> np.ndarray:
    """Cubic Hermite interpolation, continued straight past the last station.

    Each slope is that of the line through the two neighbours. Beside a step between close stations
    that overshoots far less than a spline would.
    """
    count = x.shape[-1]
    before, after = np.maximum(np.arange(count) - 1, 0), np.minimum(np.arange(count) + 1, count - 1)
    slope = (y[..., after] - y[..., before]) / (x[..., after] - x[..., before])
    # Variants differ in their imaginary parts only, so they share the intervals.
    real_x, real_at = (each.real.reshape(-1, each.shape[-1])[0] for each in (x, at))
    i = np.searchsorted(real_x[1:-1], real_at)
    width, rise = x[..., i + 1] - x[..., i], y[..., i + 1] - y[..., i]
    t = (at - x[..., i]) / width
    bulge = (1 - t) * (slope[..., i] * width - rise) - t * (slope[..., i + 1] * width - rise)
    return y[..., i] + t * rise + (t.real < 1) * t * (1 - t) * bulge
