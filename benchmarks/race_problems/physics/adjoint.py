"""OpenMDAO's beam and an OpenAeroStruct wing, in any size, on two meshes and with their analytic derivatives."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from ..flaws import pair
from ..problem import Problem


class Mesh:
    """One OpenMDAO model with the input `x`. `responses` combines its outputs, and must take complex numbers."""

    def __init__(self, build: Callable[[], Any], outputs: list[str], responses: Callable[..., np.ndarray]) -> None:
        self._build, self._outputs, self._responses = build, outputs, responses

    @cached_property
    def _prob(self) -> Any:
        return self._build()

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return self._responses(x, *self._run(x))

    def jacobian(self, x: np.ndarray) -> np.ndarray:
        values, totals = self._run(x), self._prob.compute_totals(self._outputs, ["x"])
        pairs = [(x, np.eye(len(x))), *zip(values, (totals[name, "x"] for name in self._outputs), strict=True)]
        steps = [self._responses(*(y + 1e-30j * slopes[:, i] for y, slopes in pairs)) for i in range(len(x))]
        return 1e30 * np.imag(steps).T

    def _run(self, x: np.ndarray) -> list[np.ndarray]:
        self._prob.set_val("x", x)
        self._prob.run_model()
        return [self._prob.get_val(name).flatten() for name in self._outputs]


def _beam_mesh(size: int, elements: int) -> Mesh:
    def build() -> Any:
        import openmdao.api as om
        from openmdao.test_suite.test_examples.beam_optimization import multipoint_beam_stress as parts

        # Two load cases: a force at the tip on top of an even load, and a load that changes its sign along the beam.
        along, forces = np.linspace(0, 1, elements + 1), np.zeros((2 * elements + 2, 2))
        forces[::2] = np.column_stack([np.ones_like(along), -7 * np.cos(1.5 * np.pi * along)]) / elements
        forces[-2, 0] += 0.2
        depth = om.SplineComp(method="bsplines", num_cp=size, x_interp_val=(along[1:] + along[:-1]) / 2)
        depth.add_spline(y_cp_name="x", y_interp_name="h")
        prob, mesh = om.Problem(reports=False), {"num_elements": elements}
        for name, part in {
            "depth": depth,
            "section": parts.MomentOfInertiaComp(b=12.0, **mesh),
            "stiffness": parts.LocalStiffnessMatrixComp(E=1.0, L=1.0, **mesh),
            "states": parts.MultiStatesComp(force_vector=forces, num_rhs=2, **mesh),
        }.items():
            prob.model.add_subsystem(name, part, promotes=["*"])
        prob.setup(mode="fwd")
        return prob

    def responses(x: np.ndarray, depth: np.ndarray, *cases: np.ndarray) -> np.ndarray:
        limits = []
        for motion, most_sag in zip(cases, (0.4, 1.2), strict=True):
            stress = (depth / 2 * np.diff(motion[1:-2:2]) * elements)[:: elements // size]
            limits += [stress[:-1] / 0.55 - 1, [motion[-4] / most_sag - 1]]
        return np.concatenate([[depth.mean()], *limits])

    return Mesh(build, ["h", "d_0", "d_1"], responses)


def beam(size: int, optimum: float, tolerance: float, budget: float) -> Problem:
    """Volume of a cantilever with `size` depths, and twice as many limits on stress and sag in two load cases."""
    meshes = _beam_mesh(size, size), _beam_mesh(size, 5 * size)
    return _problem(f"beam_{size}", [(0.2, 2.0)] * size, meshes, 0.2, [1.4] * size, (optimum, tolerance, budget))


_SHAPES = {"twist": "deg", "chord": None, "t_over_c": None, "zshear": "m"}


def _wing_mesh(strips: int, chordwise: int) -> Mesh:
    def build() -> Any:
        import openmdao.api as om
        from openaerostruct.aerodynamics.aero_groups import AeroPoint
        from openaerostruct.geometry.geometry_group import Geometry
        from openaerostruct.meshing.mesh_generator import generate_mesh

        size = {"num_x": chordwise + 1, "num_y": 2 * strips + 1, "span_cos_spacing": 0.0}
        mesh = generate_mesh({"wing_type": "rect", "symmetry": True, "span": 12.0, "root_chord": 1.0} | size)
        along = np.linspace(0, 1, chordwise + 1)[:, None]
        mesh[..., 2] = 0.04 * along * (1 - along)  # A single panel lies along the chord, and misses this camber.
        shape = {f"{name}_cp": np.full(strips, 0.1) for name in _SHAPES}
        drag = {"with_viscous": True, "with_wave": False, "k_lam": 0.05, "c_max_t": 0.3, "CD0": 0.0}
        surface = {"name": "wing", "mesh": mesh, "symmetry": True, "S_ref_type": "projected", "CL0": 0.0} | shape | drag
        flight = {"v": (50.0, "m/s"), "alpha": (3.0, "deg"), "rho": (1.0, "kg/m**3"), "re": (3e6, "1/m")}

        prob = om.Problem(reports=False)
        parts = [f"{name} = x[{k * strips}:{(k + 1) * strips}]" for k, name in enumerate(_SHAPES)]
        outputs = {name: {"shape": strips, "units": units} for name, units in _SHAPES.items()}
        split = om.ExecComp(parts, x=np.ones(4 * strips), **outputs)
        prob.model.add_subsystem("split", split, promotes_inputs=["x"])
        prob.model.add_subsystem("shape", Geometry(surface=surface))
        prob.model.add_subsystem("aero", AeroPoint(surfaces=[surface]), promotes_inputs=list(flight))
        for name in _SHAPES:
            prob.model.connect(f"split.{name}", f"shape.{name}_cp")
        prob.model.connect("shape.mesh", ["aero.wing.def_mesh", "aero.aero_states.wing_def_mesh"])
        prob.model.connect("shape.t_over_c", "aero.wing_perf.t_over_c")
        for name, (value, units) in flight.items():
            prob.model.set_input_defaults(name, value, units=units)
        prob.setup(mode="rev")
        return prob

    # The strips run from the tip to the root.
    arms = 6 / strips * np.maximum(np.arange(0.5, strips)[:, None] - np.arange(strips), 0)

    def responses(x: np.ndarray, drag: Any, lift: Any, sections: Any, edges: Any, thickness: Any) -> np.ndarray:
        chords, width = (edges[1:] + edges[:-1]) / 2, 6 / strips
        loads, depths = 1250 * sections * chords * width, thickness * chords
        moments, steps = arms @ loads, np.diff(x.reshape(4, strips)) / [[10], [1], [0.1], [1]]
        tank, tip = width * chords @ depths, x[3 * strips]
        whole = [1 - lift[0] / 7000, 1 - chords.mean() / 0.85, 1 - tank / 0.7, moments[-1] / 8500 - 1, tip / 0.5 - 1]
        stresses = [moments / (chords * depths) / 5e4 - 1, np.cumsum(loads) / depths / 2.5e4 - 1]
        smooth = [*-steps[:3], steps[3], -steps[3] - 0.2 * width]
        return np.concatenate([drag / 100, whole, sections / 0.6 - 1, *stresses, *smooth])

    outputs = [*(f"aero.wing_perf.{name}" for name in ("D", "L", "Cl")), "aero.wing.chords", "shape.t_over_c"]
    return Mesh(build, outputs, responses)


def wing(size: int, optimum: float, tolerance: float, budget: float) -> Problem:
    """Drag of a wing with a twist, chord, thickness and height for each strip, on one chordwise panel or two.

    Lift, area, tank volume, root moment and tip height have limits, as have each strip's lift, bending and shear.
    Twist, chord and thickness must fall towards the tip, and the height must rise gently. The cost is as the cube
    of the panels, like that of a large lattice.
    """
    strips = size // 4
    bounds = [ends for ends in [(-4, 6), (0.4, 1.8), (0.06, 0.2), (0, 0.8)] for _ in range(strips)]
    baseline, meshes = np.repeat([1, 1.2, 0.13, 0.1], strips), (_wing_mesh(strips, 1), _wing_mesh(strips, 2))
    return _problem(f"wing_{size}", bounds, meshes, 0.125, baseline, (optimum, tolerance, budget))


def _problem(name: str, bounds: list, meshes: tuple[Mesh, Mesh], cost: float, baseline: Any, goal: tuple) -> Problem:
    jacobians = [mesh.jacobian for mesh in meshes]
    return Problem(name, bounds, pair(cost, *meshes), *goal, 2 * len(bounds), baseline=baseline, jacobians=jacobians)


LARGE = [beam(100, 0.68906, 0.0068, 150), wing(100, 0.860456, 0.0043, 150)]
SMALL = [beam(10, 0.692203, 0.0068, 100), wing(12, 0.81924, 0.004, 100)]
