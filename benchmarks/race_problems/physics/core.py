"""The six model pairs on which the project's targets are set. Three need OpenAeroStruct, NeuralFoil and scikit-fem."""

from functools import cache
from typing import Any

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.special import comb, logsumexp

from ..problem import Problem
from .levels import cheap_and_reference


@cache
def _lattice(chordwise: int, spanwise: int) -> Any:
    import openmdao.api as om
    from openaerostruct.aerodynamics.aero_groups import AeroPoint
    from openaerostruct.geometry.geometry_group import Geometry
    from openaerostruct.meshing.mesh_generator import generate_mesh

    planform = {"symmetry": True, "span": 10.0}
    mesh = generate_mesh({"num_x": chordwise, "num_y": spanwise, "wing_type": "rect", "root_chord": 1.0} | planform)
    shape = {"mesh": mesh, "twist_cp": np.zeros(4), "chord_cp": np.ones(4), "t_over_c_cp": np.array([0.12])}
    drag = {"with_viscous": True, "with_wave": False, "k_lam": 0.05, "c_max_t": 0.3, "CD0": 0.0}
    surface = {"name": "wing", "S_ref_type": "projected", "CL0": 0.0} | planform | shape | drag
    flight = {"v": (50.0, "m/s"), "alpha": (4.0, "deg"), "rho": (1.0, "kg/m**3"), "re": (3e6, "1/m")}

    prob = om.Problem(reports=False)
    prob.model.add_subsystem("shape", Geometry(surface=surface))
    prob.model.add_subsystem("aero", AeroPoint(surfaces=[surface]), promotes_inputs=list(flight))
    prob.model.connect("shape.mesh", ["aero.wing.def_mesh", "aero.aero_states.wing_def_mesh"])
    prob.model.connect("shape.t_over_c", "aero.wing_perf.t_over_c")
    for name, (value, units) in flight.items():
        prob.model.set_input_defaults(name, value, units=units)
    prob.setup()
    return prob


def wing(x: np.ndarray, fine: bool) -> list[float]:
    """Drag of a wing on a vortex lattice of 4 or 40 panels, with limits on lift, root moment and section lift."""
    prob = _lattice(3, 41) if fine else _lattice(2, 9)
    for name, values in zip(("twist_cp", "chord_cp", "span"), np.split(x, [4, 8]), strict=True):
        prob.set_val(f"shape.{name}", values)
    prob.run_model()
    drag, lift, sections = (prob.get_val(f"aero.wing_perf.{name}") for name in ("D", "L", "Cl"))
    edges = np.abs(prob.get_val("shape.mesh")[0, :, 1])
    moment = (prob.get_val("aero.aero_states.wing_sec_forces")[..., 2] * (edges[:-1] + edges[1:]) / 2).sum()
    highest = logsumexp(30 * sections, b=1 / len(sections)) / 30
    return [drag[0] / 100, 1 - lift[0] / 6000, moment / 6500 - 1, highest / 0.6 - 1]


def airfoil(x: np.ndarray, fine: bool) -> list[float]:
    """Drag counts of a section by NeuralFoil's smallest or largest network, with limits on lift, moment and spars."""
    from neuralfoil import get_aero_from_kulfan_parameters

    upper, lower, (alpha,) = np.split(x, [8, 16])
    section = {"upper_weights": upper, "lower_weights": lower, "leading_edge_weight": 0.0, "TE_thickness": 0.002}
    aero = get_aero_from_kulfan_parameters(section, alpha, 1e6, model_size="xxlarge" if fine else "xxsmall")
    k = np.arange(8)
    spars = [
        1 - (comb(7, k) * at ** (k + 0.5) * (1 - at) ** (8 - k)) @ (upper - lower) / depth
        for at, depth in [(0.3, 0.12), (0.8, 0.045)]
    ]
    return [1e4 * aero["CD"][0], 1 - aero["CL"][0] / 0.8, -10 * aero["CM"][0] - 1, *spars]


_REACH, _YOUNG = 3.0, 1000.0


def bracket(depths: np.ndarray, fine: bool) -> list[float]:
    """Area of a cantilever plate under a unit load, by beam theory or plane stress, with limits on sag and stress."""
    depth = PchipInterpolator(np.linspace(0, _REACH, len(depths)), depths)
    stations, stress, sag = _plane_stress(depth) if fine else _slender_beam(depth)
    peaks = np.zeros(8)
    np.maximum.at(peaks, (8 * stations / _REACH).astype(int), stress)
    return [depth.integrate(0, _REACH), sag / 0.3 - 1, *(peaks / 20 - 1)]


def _slender_beam(depth: PchipInterpolator) -> tuple[np.ndarray, np.ndarray, float]:
    stations = _REACH * np.arange(0.5, 96) / 96
    moment, h = _REACH - stations, depth(stations)
    return stations, 6 * moment / h**2, _REACH * (moment**2 / (_YOUNG * h**3 / 12)).mean()


def _plane_stress(depth: PchipInterpolator) -> tuple[np.ndarray, np.ndarray, float]:
    import skfem
    from skfem.models.elasticity import linear_elasticity, plane_stress

    strip = skfem.MeshQuad.init_tensor(np.linspace(0, _REACH, 25), np.linspace(-1, 0, 4))
    mesh = strip.morphed(None, lambda p: p[1] * depth(p[0]))
    basis = skfem.Basis(mesh, skfem.ElementVector(skfem.ElementQuad2()), intorder=4)
    lame, shear = plane_stress(_YOUNG, 0.3)
    wall, tip = basis.get_dofs(lambda p: p[0] < 1e-9), basis.get_dofs(lambda p: p[0] > _REACH - 1e-9).all("u^2")
    load = -np.isin(np.arange(basis.N), tip).astype(float) / len(tip)
    motion = skfem.solve(*skfem.condense(linear_elasticity(lame, shear).assemble(basis), load, D=wall))
    (ux, uy), (vx, vy) = basis.interpolate(motion).grad
    sxx, syy, sxy = lame * (ux + vy) + 2 * shear * ux, lame * (ux + vy) + 2 * shear * vy, shear * (uy + vx)
    mises = np.sqrt(sxx**2 + syy**2 - sxx * syy + 3 * sxy**2)
    return np.asarray(basis.global_coordinates())[0].ravel(), mises.ravel(), load @ motion


def transformer(x: np.ndarray, fine: bool) -> list[float]:
    """Worst reflection in the band of a 10:1 transformer of three lines. The reference has capacitive junctions."""
    band = np.linspace(0.5, 1.5, 11)
    junction = 0.02j * np.pi * band if fine else 0j
    admittance = 0.1 + junction
    for quarter_waves, impedance in reversed(list(zip(x[:3], x[3:], strict=True))):
        turn, relative = 1j * np.tan(np.pi / 2 * quarter_waves * band), admittance * impedance
        admittance = (relative + turn) / (1 + relative * turn) / impedance + junction
    return [np.abs((1 - admittance) / (1 + admittance)).max()]


_TURBINES = 5.0 * np.arange(7) + 1j * np.array([0, -0.2, 0.1, -0.3, -0.1, -0.4, -0.2])  # in rotor diameters


def yaw(angles: np.ndarray, fine: bool) -> list[float]:
    """Per cent of power that a row of seven steered wind turbines loses.

    The cheap model has top-hat wakes in one wind direction, and the reference Gaussian wakes in nine.
    """
    steer = np.radians([*angles, 0.0])
    winds = np.linspace(-4, 4, 9) if fine else np.zeros(1)
    apart = np.exp(-1j * np.radians(winds))[:, None, None] * (_TURBINES[:, None] - _TURBINES)
    behind, thrust = apart.real.clip(0), 0.8 * np.cos(steer) ** 2
    aside = np.abs(apart.imag - thrust * np.sin(steer) * behind / (2 + 0.2 * behind))
    if fine:
        variance = (0.354 + 0.035 * behind) ** 2
        slowing = (1 - np.sqrt(1 - thrust / (8 * variance))) * np.exp(-0.5 * aside**2 / variance)
    else:
        growth = 1 + 0.1 * behind
        slowing = (1 - np.sqrt(1 - thrust)) / growth**2 * ((growth + 1) / 2 - aside).clip(0, 1)
    speed = 1 - np.linalg.norm(slowing * (behind > 0), axis=2)
    power = (np.cos(steer) ** 1.88 * speed**3).mean(1)
    return [100 - 100 * np.average(power, weights=np.exp(-0.5 * (winds / 2.5) ** 2))]


def ascent(pitches: np.ndarray, fine: bool) -> list[float]:
    """A rocket's speed at burnout, at 150 km or more and not falling.

    The cheap model takes 12 steps over a flat Earth without air, and the reference 150 over a round one with drag.
    """
    steps = 150 if fine else 12
    burnt = np.linspace(0, 1, 2 * steps + 1)  # at each step's start and middle
    mass, pitch = 1 - 0.88 * burnt, np.radians(np.interp(burnt, np.linspace(0, 1, len(pitches)), pitches))
    thrust = 13.5 / mass[:, None] * np.column_stack([0 * pitch, np.sin(pitch), np.cos(pitch)])

    def rates(i: int, state: np.ndarray) -> np.ndarray:
        height, climb, speed = state
        if not fine:
            return thrust[i] + (climb, -9.0, 0.0)
        radius = 6.371e6 + height
        braking = 4e-5 * np.exp(-max(height, 0) / 7500) * np.hypot(climb, speed) / mass[i]
        weight = (3.986e14 / radius - speed**2) / radius
        return thrust[i] + (climb, -weight - braking * climb, -speed * (braking + climb / radius))

    state, dt = np.zeros(3), 240 / steps
    for i in range(0, 2 * steps, 2):
        state += dt * rates(i + 1, state + dt / 2 * rates(i, state))
    height, climb, speed = state / 1000
    return [-speed, 1 - height / 150, -climb]


_WEIGHTS = [0.2] * 8 + [-0.14, -0.12, -0.1, -0.08, -0.06, -0.04, -0.02, 0.0]

PHYSICS = [
    Problem(
        "wing",
        [(-4, 6)] * 4 + [(0.4, 1.6)] * 4 + [(8, 14)],
        cheap_and_reference(wing, 0.02),
        0.73817,
        0.0065,
        120,
        3,
        baseline=[2] * 4 + [1] * 4 + [10],
    ),
    Problem(
        "airfoil",
        [(w - 0.1, w + 0.1) for w in _WEIGHTS] + [(0, 6)],
        cheap_and_reference(airfoil, 0.01),
        51.551,
        0.5,
        200,
        4,
        baseline=[*_WEIGHTS, 4],
    ),
    Problem(
        "bracket", [(0.2, 1.5)] * 8, cheap_and_reference(bracket, 0.001), 1.89195, 0.019, 120, 9, baseline=[1.1] * 8
    ),
    Problem(
        "transformer",
        [(0.6, 1.3)] * 3 + [(1.2, 2.4), (2.2, 4.4), (4, 8)],
        cheap_and_reference(transformer, 0.01),
        0.2122,
        0.01,
        150,
        baseline=[1, 1, 1, 1.8, 3.2, 5.6],
    ),
    Problem("yaw", [(-30, 30)] * 6, cheap_and_reference(yaw, 0.05), 32.428, 0.17, 120, baseline=[0] * 6),
    Problem(
        "ascent",
        [(50, 90), (20, 80), (0, 60), (-10, 50), (-30, 30), (-40, 20)],
        cheap_and_reference(ascent, 0.01),
        -6.03064,
        0.01,
        120,
        2,
        baseline=[85, 60, 40, 25, 10, 0],
    ),
]
