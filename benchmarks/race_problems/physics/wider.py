"""Model pairs that guide the defaults: a truss, a chemical reactor, a lens and a vibration absorber."""

import math

import numpy as np
from scipy.linalg import solve_continuous_lyapunov

from ..problem import Problem
from .levels import cheap_and_reference

# Four cross-braced bays of 1.5 m by 1 m. Even joints are on the lower chord, and joints 0 and 1 are fixed to a wall.
_JOINTS = np.array([(1.5 * bay, height) for bay in range(5) for height in (0.0, 1.0)])
_BARS = np.array([(2 * bay + a, 2 * bay + b) for bay in range(4) for a, b in [(1, 3), (0, 2), (2, 3), (0, 3), (1, 2)]])


def truss(diameters: np.ndarray, fine: bool) -> list[float]:
    """Mass of a steel jib of 20 tubes, with limits on stress, buckling and tip deflection.

    The cheap model has pinned joints. The reference has welded ones, which bend the tubes, and their own weight.
    """
    young, outer = 2.1e11, diameters / 1000
    area, inertia = np.pi / 4 * outer**2 * (1 - 0.9**2), np.pi / 64 * outer**4 * (1 - 0.9**4)
    along = _JOINTS[_BARS[:, 1]] - _JOINTS[_BARS[:, 0]]
    length = np.hypot(*along.T)
    (c, s), zero = along.T / length, np.zeros(len(_BARS))
    mass = 7850 * area * length

    # Each bar deforms in three ways: it stretches, and either end turns against the chord.
    chord = np.array([s, -c, zero, -s, c, zero]) / length
    local = np.array([[-c, -s, zero, c, s, zero], np.eye(6)[:, [2]] - chord, np.eye(6)[:, [5]] - chord])
    deformation = np.zeros((len(_BARS), 3, 3 * len(_JOINTS)))
    freedoms = (3 * _BARS[:, :, None] + np.arange(3)).reshape(-1, 1, 6)
    np.put_along_axis(deformation, freedoms, local.transpose(2, 0, 1), axis=2)
    rigidity = np.zeros((len(_BARS), 3, 3))
    rigidity[:, 0, 0] = young * area / length
    load = np.zeros(3 * len(_JOINTS))
    load[[13, 25]] = -15e3, -25e3
    if fine:
        rigidity[:, 1:, 1:] = (young * inertia / length)[:, None, None] * np.array([[4, 2], [2, 4]])
        np.subtract.at(load, 3 * _BARS + 1, 9.81 * mass[:, None] / 2)
    free = [i for i in range(6, len(load)) if fine or i % 3 < 2]
    deformation = deformation[..., free]
    stiffness = (deformation.transpose(0, 2, 1) @ rigidity @ deformation).sum(0)
    motion = np.linalg.solve(stiffness, load[free])
    force, *moments = (rigidity @ deformation @ motion).T

    stress = np.abs(force) / area + np.abs(moments).max(0) * outer / (2 * inertia)
    buckling = -2.5 * force * length**2 / (np.pi**2 * young * inertia)
    may_buckle = np.arange(len(_BARS)) % 5 > 0  # the upper chord is always in tension
    return [mass.sum(), -motion[free.index(25)] / 0.032 - 1, *(stress / 200e6 - 1), *(buckling[may_buckle] - 1)]


def reactor(x: np.ndarray, fine: bool) -> list[float]:
    """Yield of B from A -> B -> C in a tube with five jackets, with limits on the hot spot and on unreacted A.

    The cheap model holds the fluid at its jacket's temperature. In the reference the reactions heat it.
    """
    *jackets, residence = map(float, x)
    steps = 40 if fine else 8
    dt = residence / (steps * len(jackets))
    a, b, temperature, profile = 1.0, 0.0, 320.0, []
    for jacket in jackets:
        for _ in range(steps):
            temperature = temperature if fine else jacket
            coldness = 1 / temperature - 1 / 350
            formed = -a * math.expm1(-0.5 * math.exp(-4500 * coldness) * dt)
            lost = -(b + formed / 2) * math.expm1(-0.08 * math.exp(-8000 * coldness) * dt)
            a, b = a - formed, b + formed - lost
            if fine:
                temperature = jacket + (temperature + 70 * formed + 40 * lost - jacket) * math.exp(-1.5 * dt)
            profile.append(temperature)
    return [-100 * b + 1.5 * residence, (max(profile) - 362) / 50, a / 0.08 - 1]


# Refractive indices of a crown and a flint glass in blue, yellow and red light, between air.
_INDICES = np.array([[1, 1.5224, 1, 1.6321, 1], [1, 1.5168, 1, 1.6200, 1], [1, 1.5143, 1, 1.6150, 1]]).T[..., None]
_RINGS, _ARMS = np.sqrt([0.1127, 0.5, 0.8873]), np.radians([-67.5, -22.5, 22.5, 67.5])
_PUPIL = 12.5 * np.outer(_RINGS, np.exp(1j * _ARMS)).ravel()  # mm, as x + iy
_PUPIL_WEIGHTS = np.repeat([5, 8, 5], len(_ARMS)) / (18 * len(_ARMS))


def lens(x: np.ndarray, fine: bool) -> list[float]:
    """Blur of an air-spaced f/4 doublet in micrometres, on the axis and at 1.5 degrees, at a focal length of 100 mm.

    The cheap model has Seidel's spherical aberration and coma, and paraxial colour. The reference traces real rays.
    """
    curvatures, gaps, field = x[:4] / 1000, [5.0, x[4], 3.0, 0.0], np.radians(1.5)
    height, slope = np.ones((3, 1)), np.zeros((3, 1))
    chief_height, chief_slope, spherical, coma = 0.0, field, 0.0, 0.0
    for c, gap, n, after in zip(curvatures, gaps, _INDICES, _INDICES[1:], strict=False):
        incidence, chief_incidence = n * (slope + height * c), n * (chief_slope + chief_height * c)
        refracted, chief_slope = incidence / after - height * c, chief_incidence / after - chief_height * c
        weight = -incidence * height * (refracted / after - slope / n)
        spherical, coma = spherical + weight * incidence, coma + weight * chief_incidence
        slope, height, chief_height = refracted, height + gap * refracted, chief_height + gap * chief_slope
    power = -slope[1, 0]

    variances = []
    for angle in (0.0, field):
        if fine:
            spots, slopes = _trace(curvatures, gaps, angle)
        else:
            comet = 1j * (2 * abs(_PUPIL) ** 2 - _PUPIL**2) * coma[1] * angle / field
            error = (spherical[1] * abs(_PUPIL) ** 2 * _PUPIL + comet) / (2 * slope[1])
            slopes = slope * _PUPIL
            spots = height * _PUPIL + error
        # The other half of the pupil mirrors this one, so the centroid has no x.
        spots, slopes = (v - 1j * (v.imag @ _PUPIL_WEIGHTS).mean() for v in (spots, slopes))
        if not angle:
            focus = -((spots * slopes.conj()).real @ _PUPIL_WEIGHTS).sum() / (abs(slopes) ** 2 @ _PUPIL_WEIGHTS).sum()
        variances.append((abs(spots + focus * slopes) ** 2 @ _PUPIL_WEIGHTS).mean())
    return [1000 * np.sqrt(np.mean(variances)), 100 * power - 1]


def _trace(curvatures: np.ndarray, gaps: list[float], angle: float) -> tuple[np.ndarray, np.ndarray]:
    """Where the rays of each colour cross the last vertex's plane, and their slopes, both as x + iy."""
    point = np.array([_PUPIL.real, _PUPIL.imag, 0 * _PUPIL.real])[:, None]
    ray, axis = np.array([0, np.sin(angle), np.cos(angle)])[:, None, None], np.array([0, 0, 1])[:, None, None]
    for c, gap, n, after in zip(curvatures, gaps, _INDICES, _INDICES[1:], strict=False):
        miss, approach = c * (point**2).sum(0) - 2 * point[2], ray[2] - c * (point * ray).sum(0)
        cosine = np.sqrt(approach**2 - c * miss)
        point = point + ray * miss / (approach + cosine)
        ratio = n / after
        ray = ratio * ray + (np.sqrt(1 - ratio**2 * (1 - cosine**2)) - ratio * cosine) * (axis - c * point)
        point = point - gap * axis
    slopes = (ray[0] + 1j * ray[1]) / ray[2]
    return point[0] + 1j * point[1] - point[2] * slopes, slopes


def absorber(x: np.ndarray, fine: bool) -> list[float]:
    """A tuned mass on a ten-storey frame in an earthquake: roof sway, with prices on the mass and its stroke.

    The cheap model has the first mode under white noise. The reference has five modes, and soil that filters the noise.
    """
    share, tuning, damping = x
    odd = 2 * np.arange(5 if fine else 1) + 1
    shapes = np.sin(np.outer(np.arange(1, 11), odd) * np.pi / 21) / np.sqrt(0.525)  # of unit modal mass
    frequencies = np.sin(odd * np.pi / 42) / np.sin(np.pi / 42)
    n = len(odd) + 1
    stroke, roof = np.append(-shapes[-1], 1.0), np.append(shapes[-1], 0.0)
    masses, link = np.append(np.ones(n - 1), share)[:, None], share * np.outer(stroke, stroke)
    springs = np.diag([*frequencies**2, 0]) + tuning**2 * link
    dampers = np.diag([*0.03 * frequencies, 0]) + 2 * damping * tuning * link
    system = np.block([[np.zeros((n, n)), np.eye(n)], [-springs / masses, -dampers / masses]])
    shaking = np.concatenate([np.zeros(n), -shapes.mean(0), [-1.0]])
    if fine:
        soil = np.array([-(1.2**2), -2 * 0.25 * 1.2])  # Kanai and Tajimi's filter
        system = np.block([[system, np.outer(shaking, soil)], [np.zeros((2, 2 * n)), np.array([[0, 1], soil])]])
        shaking = -0.5 * np.eye(len(system))[-1]
    covariance = solve_continuous_lyapunov(system, -np.outer(shaking, shaking))[:n, :n]
    return [np.sqrt(roof @ covariance @ roof) + 0.06 * np.sqrt(stroke @ covariance @ stroke) + 14 * share]


PHYSICS_WIDER = [
    Problem("truss", [(20, 120)] * 20, cheap_and_reference(truss, 0.05), 91.3028, 0.9, 200, 37, baseline=[90] * 20),
    Problem(
        "reactor",
        [(300, 380)] * 5 + [(2, 12)],
        cheap_and_reference(reactor, 0.02),
        -63.9272,
        0.03,
        120,
        2,
        baseline=[335] * 5 + [8],
    ),
    Problem(
        "lens",
        [(10, 24), (-30, -14), (-30, -14), (-12, 2), (0.5, 4)],
        cheap_and_reference(lens, 0.003),
        7.11301,
        0.07,
        120,
        n_equalities=1,
        baseline=[21, -21, -21, -2, 1.5],
    ),
    Problem(
        "absorber",
        [(0.005, 0.12), (0.5, 1.3), (0.02, 0.4)],
        cheap_and_reference(absorber, 0.2),
        3.07617,
        0.012,
        60,
        baseline=[0.02, 1.0, 0.06],
    ),
]
