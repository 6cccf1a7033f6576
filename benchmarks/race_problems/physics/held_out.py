"""Model pairs that only check the defaults: a heat sink, a magnet, a water network and an antenna.

One that has guided the defaults moves to `PHYSICS_WIDER`.
"""

import numpy as np
from scipy.optimize import brentq
from scipy.special import ellipe, ellipk, sici

from ..problem import Problem
from .levels import cheap_and_reference


def heat_sink(x: np.ndarray, fine: bool) -> list[float]:
    """Grams of a finned aluminium sink that keeps a 130 W chip within 45 K of the air, without stalling its fan.

    The cheap model has fully developed channel flow and a base at one temperature. The reference has developing flow,
    entry and exit losses, and the spreading of heat from the chip into the base.
    """
    gap, thickness, height, length, width, base = x / 1000
    channels, diameter = width / (gap + thickness), 2 * gap * height / (gap + height)
    viscosity, density, air, metal = 1.6e-5, 1.16, 0.027, 200.0

    def spare_pressure(flow: float) -> float:
        speed = flow / (channels * gap * height)
        reynolds, blocked = speed * diameter / viscosity, 1 - (gap / (gap + thickness)) ** 2
        friction = np.hypot(24 / (1 + gap / height), 3.44 * np.sqrt(reynolds * diameter / length) if fine else 0)
        loss = 4 * friction / reynolds * length / diameter + (0.42 * blocked + blocked**2 if fine else 0)
        return 70 * (1 - (flow / 0.012) ** 2) - loss * density * speed**2 / 2

    flow = brentq(spare_pressure, 1e-9, 0.012, xtol=1e-16)
    graetz = 0.71 * flow / (channels * gap * height) * diameter**2 / (viscosity * length)
    film = air / diameter * (7.54 + (0.03 * graetz / (1 + 0.016 * graetz ** (2 / 3)) if fine else 0))
    fin = height * np.sqrt(2 * film / (metal * thickness))
    conductance, stream = film * channels * length * (2 * height * np.tanh(fin) / fin + gap), 1007 * density * flow
    fins = -1 / (stream * np.expm1(-conductance / stream))
    resistance = fins + base / (metal * length * width)
    if fine:
        # The Fourier series of a plate with a 20 mm square source in its middle, and even cooling on its other side.
        along, across = (2 * np.pi * np.arange(30) / side for side in (length, width))
        waves = np.hypot(along[:, None], across).ravel()[1:]
        shares = np.outer(*(np.sinc(k * 0.01 / np.pi) ** 2 * np.where(k > 0, 2, 1) for k in (along, across)))
        biot, depth = 1 / (fins * length * width * metal * waves), np.tanh(waves * base)
        resistance += shares.ravel()[1:] @ ((1 + biot * depth) / (depth + biot) / waves) / (metal * length * width)
    mass = 2.7e6 * length * (width * base + channels * thickness * height)
    return [mass, 130 * resistance / 45 - 1, 1 - flow / 0.005]


def magnet(x: np.ndarray, fine: bool) -> list[float]:
    """Ohmic power of three pairs of coils that give 10 mT at the centre, and nearly that on a ball of 110 mm radius.

    The cheap model has thin loops. The reference has windings of 80 by 80 mm, each as 16 loops.
    """
    radii, places, currents = np.split(x, 3)
    offsets = np.linspace(-0.03, 0.03, 4) if fine else np.zeros(1)
    a = radii[:, None, None, None] + offsets[:, None, None]
    z0 = (places[:, None, None, None] + offsets[:, None]) * np.array([1, -1])
    probes = np.append(0, 0.11 * np.exp(1j * np.radians(np.linspace(0, 90, 6)))).reshape(-1, 1, 1, 1, 1)
    r, z = probes.imag, probes.real - z0
    far, near = (a + r) ** 2 + z**2, (a - r) ** 2 + z**2
    loops = (ellipk(1 - near / far) + (a**2 - r**2 - z**2) / near * ellipe(1 - near / far)) / np.sqrt(far)
    field = 0.2 * loops.mean((2, 3)).sum(2) @ currents  # mT, from kiloampere-turns
    ripple = 100 * (field[1:] / field[0] - 1)
    apart = 10 * (places[:-1] + 0.08 - places[1:])
    return [radii @ currents**2, *(ripple - 0.1), *(-ripple - 0.1), *apart, field[0] / 10 - 1]


# A grid of 4 by 4 junctions, of which the first is fed from a reservoir by the last pipe.
_STREETS = [(i, i + 1) for i in range(16) if i % 4 < 3] + [(i, i + 4) for i in range(12)]
_INCIDENCE = np.array([np.eye(16)[b] - np.eye(16)[a] for a, b in _STREETS] + [np.eye(16)[0]])
_LENGTHS = np.array([400.0] * 12 + [550.0] * 12 + [900.0])
_DEMANDS = np.array([8, 12, 9, 14, 11, 20, 16, 7, 6, 15, 24, 10, 13, 9, 12, 18]) / 1000
_GROUND = np.array([0, 2, 5, 9, 1, 3, 7, 10, 3, 4, 8, 13, 6, 7, 10, 12.0])


def pipes(millimetres: np.ndarray, fine: bool) -> list[float]:
    """Price of the 25 pipes of a looped water network that keeps 25 m of pressure at each junction.

    The cheap model has Hazen and Williams's losses. The reference has Haaland's friction, fittings and leaks.
    """
    d = millimetres / 1000
    area = np.pi * d**2 / 4
    flow, head, supply = 0.5 * area, np.full(16, 50.0), 60.0 * (np.arange(25) == 24)
    for _ in range(20):  # Todini and Pilati's iteration, with losses that turn linear in nearly still water
        size = np.hypot(flow, 0.02 * area)
        if fine:
            friction = (1.8 * np.log10((3e-4 / (3.7 * d)) ** 1.11 + 6.9e-6 * area / (size * d))) ** -2
            resistance = (friction * _LENGTHS / d + 4) * size / (2 * 9.81 * area**2)
        else:
            resistance = 10.67 * _LENGTHS * size**0.852 / (130**1.852 * d**4.87)
        drawn = _DEMANDS + (2e-4 * np.sqrt(np.logaddexp(0, head - _GROUND)) if fine else 0)
        ease = 1 / (resistance * (1 + (flow / size) ** 2))
        driven = flow + ease * (supply - resistance * flow)
        head = np.linalg.solve(_INCIDENCE.T * ease @ _INCIDENCE, _INCIDENCE.T @ driven - drawn)
        flow = driven - ease * (_INCIDENCE @ head)
    return [_LENGTHS @ d**1.5, *(1 - (head - _GROUND) / 25)]


def antenna(x: np.ndarray, fine: bool) -> list[float]:
    """Forward gain in dB of a Yagi antenna of four wires, counting its mismatch to 50 ohms. Lengths are in wavelengths.

    The cheap model gives each wire one sinusoidal current. The reference solves for five on each, by moments.
    """
    lengths, gaps, k = x[:4], x[4:], 2 * np.pi
    modes = 5 if fine else 1
    step, place = np.repeat(lengths / (modes + 1), modes), np.repeat(np.cumsum([0, *gaps]), modes)
    centre = step * np.tile(np.arange(modes) - modes // 2, len(lengths))
    apart = np.maximum(np.abs(place[:, None] - place), 0.003)

    # A sinusoidal current radiates as three point sources, at its ends and its middle. So does it receive.
    points, weights = centre + np.outer([-1, 0, 1], step), np.array([1 + 0 * step, -2 * np.cos(k * step), 1 + 0 * step])
    weights = weights / np.sin(k * step)
    along = points[:, None, :, None] - points[None, :, None, :]
    potential = np.zeros(along.shape, complex)
    for sign in (1, -1):
        sine, cosine = sici(k * (np.hypot(apart, along) + sign * along))
        potential += np.exp(1j * sign * k * along) * (cosine - 1j * sine)
    impedance = 15 * np.einsum("am,bn,abmn->mn", weights, weights, potential)

    feed = modes + modes // 2
    currents = np.linalg.solve(impedance, np.eye(len(step))[feed])
    field = (currents * np.tan(k * step / 2)) @ np.exp(1j * k * place)
    return [-10 * np.log10(120 * 4 * 50 * abs(field / (1 + 50 * currents[feed])) ** 2)]


PHYSICS_HELD_OUT = [
    Problem(
        "heat_sink",
        [(0.6, 3), (0.1, 1.2), (15, 60), (30, 100), (40, 100), (2, 10)],
        cheap_and_reference(heat_sink, 0.01),
        44.8171,
        0.44,
        120,
        2,
        baseline=[2, 0.8, 40, 70, 70, 6],
    ),
    Problem(
        "magnet",
        [(0.25, 0.4)] * 3 + [(0.04, 0.1), (0.1, 0.22), (0.18, 0.4)] + [(0.2, 3)] * 3,
        cheap_and_reference(magnet, 0.1),
        1.12462,
        0.011,
        150,
        14,
        1,
        baseline=[0.32] * 3 + [0.06, 0.17, 0.3, 1.2, 1.2, 2],
    ),
    Problem(
        "pipes",
        [(100, 400)] * 24 + [(300, 600)],
        cheap_and_reference(pipes, 0.03),
        1021.51,
        10,
        200,
        16,
        baseline=[250] * 24 + [450],
    ),
    Problem(
        "antenna",
        [(0.46, 0.54), (0.43, 0.51), (0.39, 0.46), (0.39, 0.46)] + [(0.1, 0.35)] * 3,
        cheap_and_reference(antenna, 0.005),
        -10.7374,
        0.035,
        120,
        baseline=[0.5, 0.47, 0.43, 0.43, 0.2, 0.2, 0.2],
    ),
]
