"""SU2 as an airfoil solver."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import openmdao.api as om

from openmdao_mfego import _citations
from openmdao_mfego._openmdao.relevance import relevant

from ..airfoil.elements import MAIN, MultiElementSolver, placed_elements
from ..airfoil.outline import unit_outline
from ..common import LastResult, refuse_complex_step
from .airfoil_config import GENTLER_NUMERICS, LEAST_MACH, airfoil_config, given_lift
from .airfoil_mesh import LEVELS, Mesh, mesh_section, through_mesh
from .config import updated
from .flow.adjoint import Adjoint, at_fixed_lift, declare_partials_options
from .flow.far_field import drag_breakdown
from .flow.restarts import Restarts, declare_restart_option, refuse_relative_criteria
from .runner import Flow, Runner, declare_run_options
from .triangles import require_gmsh
from .verdict import NotConverged

_DEFAULT_LEVEL = 2
_SET_BY_INPUTS = ("AOA", "MACH_NUMBER", "REYNOLDS_NUMBER", "TARGET_CL", "FIXED_CL_MODE", "MESH_FILENAME")
_COLUMNS = {"cl": "CL", "cd": "CD", "cm": "CMz", "alpha": "AoA"}
_DRAG_PARTS = {
    "cd_viscous": "Drag of the boundary layers and wakes",
    "cd_wave": "Drag of the shocks",
    "cd_spurious": "Drag on the walls that is only the error of the mesh; not part of cd",
}
# Steps of the differences between flows; that of the Reynolds number is relative.
_STEPS = {"alpha": 1e-2, "cl_target": 1e-2, "mach": 2e-3, "reynolds": 1e-2}
_OUTLINE_STEP = 1e-4
# In chords, for the differences between meshes, which have no noise.
_MESH_STEP = 1e-8

Values = dict[str, np.ndarray]


@dataclass(frozen=True)
class _Run:
    """The `outputs` of a `flow`. `scales` turns the history's columns into them."""

    level: int
    mesh: Mesh
    flow: Flow
    scales: dict[str, float]
    outputs: dict[str, float]


class SU2AirfoilComp(MultiElementSolver):
    """Euler or fully turbulent RANS flow by the SU2 program, at a given angle or a given lift.

    It meshes the outline itself, with the trailing edge closed. A run that has not converged, after
    a retry with gentler numerics, is an AnalysisError. Partials by the outlines and the angle come from
    SU2's adjoints, and the others from finite differences.

    With `drag="far_field"`, cd leaves out the error of the mesh, and the further outputs cd_viscous, cd_wave and
    cd_spurious give the parts.

    Inputs
    ------
    - `coords`: Outline in Selig order.
    - `alpha` [deg]: Angle of attack, from the x axis.
    - `reynolds`: Reynolds number on the chord.
    - `mach`: Free-stream Mach number.
    - With `given="cl"`, `cl_target` takes the place of `alpha`, which becomes an output.

    Outputs
    -------
    - `cl`: Lift coefficient.
    - `cd`: Drag coefficient.
    - `cm`: Moment coefficient about the quarter chord, nose up positive.

    Examples
    --------
    >>> prob = om.Problem()
    >>> aero = prob.model.add_subsystem("aero", SU2AirfoilComp(flow="euler", mesh_level=0), promotes=["*"])
    >>> prob.setup()["coords"], prob["mach"], prob["alpha"] = naca4("0012"), 0.5, 2.0
    >>> prob.run_model()
    >>> prob["cl"].round(1)
    array([0.3])

    References
    ----------
    Economon and others, "SU2: an open-source suite for multiphysics simulation and design", AIAA Journal 54, 2016.
    """

    angle_resolution = 1e-3

    def initialize(self) -> None:
        super().initialize()
        declare = self.options.declare
        declare("flow", "sa", values=("euler", "sa", "sst"), desc="Euler equations, or the turbulence model of RANS.")
        declare(
            "mesh_level",
            _DEFAULT_LEVEL,
            values=(*range(len(LEVELS)), "input"),
            desc="0 is the coarsest mesh. 'input' makes it a discrete input, for a fidelity to set.",
        )
        self._declare_given()
        declare(
            "mesh_reference",
            None,
            types=(list, tuple),
            allow_none=True,
            desc="One typical outline for each element. Their mesh is moved to fit the inputs.",
        )
        declare("retry", True, types=bool, desc="Run once more, with gentler numerics, if a run does not converge.")
        declare(
            "drag",
            "surface",
            values=("surface", "far_field"),
            desc="Take cd from the forces on the walls, or from the losses in boundary layers and shocks.",
        )
        declare_run_options(self.options, settled_within=3e-4)
        declare_partials_options(self.options)
        declare_restart_option(self.options)
        self.cite = _citations.SU2

    def setup(self) -> None:
        super().setup()
        self._runner = Runner(self.options)
        require_gmsh()
        if taken := set(updated({}, self.options["overrides"])) & set(_SET_BY_INPUTS):
            raise ValueError(f"{self.msginfo}: {min(taken)} follows from the inputs. Take it out of overrides.")
        if self.options["mesh_level"] == "input":
            self.add_discrete_input("mesh_level", _DEFAULT_LEVEL, desc="0 is the coarsest mesh")
        self._reference = self._checked_reference()
        self._far_field = self.options["drag"] == "far_field"
        if self._far_field and self.options["partials"] not in ("auto", "fd"):
            raise ValueError(f"{self.msginfo}: SU2 has no adjoint of the far-field drag. Set partials='auto'.")
        if self._far_field and self.options["elements"]:
            raise ValueError(
                f"{self.msginfo}: the far-field drag would miss the losses of a wake over a flap. Set drag='surface'."
            )
        for name, desc in _DRAG_PARTS.items() if self._far_field else ():
            self.add_output(name, 0.0, desc=desc)
        config = updated(airfoil_config(self.options["flow"], [MAIN], LEAST_MACH, 1e6), self.options["overrides"])
        if self.options["restart"]:
            refuse_relative_criteria(config, self.msginfo)
        self._adjoint = Adjoint(self.options, self._runner, config, self.msginfo)
        self._uses_adjoint = self._adjoint.kind is not None and not self._far_field
        self._restarts = Restarts(self._runner, self.options["restart"], self._uses_adjoint or self._far_field)
        self._last_run: LastResult[_Run] = LastResult()
        self._last_jacobian: LastResult[dict[tuple[str, str], np.ndarray]] = LastResult()

    def _checked_reference(self) -> list[np.ndarray] | None:
        outlines, names = self.options["mesh_reference"], self._outline_names()
        if outlines is None:
            return None
        if [np.shape(outline)[1:] for outline in outlines] != [(2,)] * len(names):
            raise ValueError(f"{self.msginfo}: mesh_reference must list one (n, 2) outline for each of {list(names)}.")
        try:
            return list(placed_elements(dict(zip(names, (np.array(o, float) for o in outlines), strict=True))).values())
        except om.AnalysisError as error:
            raise ValueError(f"{self.msginfo}: mesh_reference cannot be meshed. {error}") from None

    def _scalar_names(self) -> list[str]:
        return [self._target_name(), "mach", *["reynolds"] * (self.options["flow"] != "euler")]

    def setup_partials(self) -> None:
        outlines = list(self._outline_names().values())
        if self._uses_adjoint:
            self.declare_partials("*", outlines + self._scalar_names())
            return
        self.declare_partials("*", outlines, method="fd", step=_OUTLINE_STEP)
        for name in self._scalar_names():
            step_calc = "rel_avg" if name == "reynolds" else "abs"
            self.declare_partials("*", name, method="fd", step=_STEPS[name], step_calc=step_calc)

    def compute(self, inputs: Any, outputs: Any, discrete_inputs: Any = None, discrete_outputs: Any = None) -> None:
        refuse_complex_step(self, "SU2")
        for name, value in self._current(inputs, discrete_inputs)[0].outputs.items():
            outputs[name] = value

    def compute_partials(self, inputs: Any, partials: Any, discrete_inputs: Any = None) -> None:
        if not self._uses_adjoint:
            return
        run, request = self._current(inputs, discrete_inputs)
        outputs = relevant(self, run.outputs)
        sources = relevant(self, [*self._outline_names().values(), *self._scalar_names()]) if outputs else []
        values = {name: np.array(value) for name, value in inputs.items()}
        found = self._last_jacobian.get(
            (request, outputs, sources), lambda: self._derivatives(run, values, outputs, sources)
        )
        for key, value in found.items():
            partials[key] = value

    def _current(self, inputs: Any, discrete_inputs: Any) -> tuple[_Run, object]:
        """Return the run for these inputs, and what tells it from others."""
        level = discrete_inputs["mesh_level"] if self.options["mesh_level"] == "input" else self.options["mesh_level"]
        if level not in range(len(LEVELS)):
            raise ValueError(f"{self.msginfo}: mesh_level must be 0 to {len(LEVELS) - 1}, not {level!r}.")
        request = [value.tobytes() for value in inputs.values()], level, repr(self.options["overrides"])
        return self._last_run.get(request, lambda: self._solve(dict(inputs.items()), int(level))), request

    def _reynolds(self, values: Values) -> float | None:
        return None if self.options["flow"] == "euler" else float(values["reynolds"][0])

    def _solve(self, values: Values, level: int) -> _Run:
        elements, mach = self._checked_elements(values), float(values["mach"][0])
        solved_mach = max(mach, LEAST_MACH)
        # Prandtl and Glauert's rule bridges the half percent from the least Mach number down to rest.
        factor = np.sqrt((1 - solved_mach**2) / (1 - mach**2))
        config = airfoil_config(self.options["flow"], list(elements), solved_mach, float(values["reynolds"][0]))
        scales = {"cl": factor, "cd": 1.0, "cm": -factor}
        if self.options["given"] == "alpha":
            config = updated(config, {"AOA": values["alpha"][0]})
        else:
            config = updated(config, given_lift(values["cl_target"][0] / factor, list(elements.values()), solved_mach))
            scales["alpha"] = 1.0
        config = updated(config, {"WRT_RESTART_COMPACT": False} if self._far_field else {})
        config = updated(config, self.options["overrides"])

        mesh = mesh_section(elements, level, self._reynolds(values), self._reference)
        columns = [_COLUMNS[name] for name in scales]
        design = [*(mesh.points[mesh.markers[name]] for name in elements), *(values[n] for n in self._scalar_names())]
        solve = partial(self._restarts.converge, columns=columns, mesh=mesh.triangles.tobytes(), design=design)
        with self._runner.folder() as folder:
            mesh.write(folder / config["MESH_FILENAME"])
            try:
                flow = solve(folder, config)
            except NotConverged:
                gentler = updated(updated(config, GENTLER_NUMERICS), self.options["overrides"])
                if not self.options["retry"] or gentler == config:
                    raise
                flow = solve(folder, gentler, name="retry")
            outputs = {name: scale * flow.last[_COLUMNS[name]] for name, scale in scales.items()}
            if self._far_field:
                viscous, wave = drag_breakdown(mesh, flow)
                outputs |= {"cd_viscous": viscous, "cd_wave": wave, "cd_spurious": outputs["cd"] - viscous - wave}
                outputs["cd"] = viscous + wave
        return _Run(level, mesh, flow, scales, outputs)

    def _derivatives(
        self, run: _Run, values: Values, outputs: list[str], sources: list[str]
    ) -> dict[tuple[str, str], np.ndarray]:
        outlines, target = [name for name in sources if name not in _STEPS], self._target_name()
        given_cl, discrete = target == "cl_target", self._adjoint.kind == "discrete"
        solved: list[str] = [name for name in ("cl", "cd", "cm") if name in outputs or (name == "cl" and given_cl)]
        count = sum(values[name].size for name in outlines) + (discrete and target in sources)
        found: dict[tuple[str, str], np.ndarray] = {}
        if self._adjoint.is_worthwhile(count, len(solved)):
            found = self._by_adjoints(run, values, solved, outlines)
        for name in sources:
            if ("cl" if given_cl else outputs[0], name) not in found:
                found |= {(output, name): each for output, each in self._differences(run, values, name).items()}
        return {(output, name): found[output, name] for output in outputs for name in sources}

    def _differences(self, run: _Run, values: Values, name: str) -> dict[str, np.ndarray]:
        step = _STEPS[name] * (values[name][0] if name == "reynolds" else 1)
        stepped = self._solve({**values, name: values[name] + step}, run.level).outputs
        return {output: np.array([(stepped[output] - value) / step]) for output, value in run.outputs.items()}

    def _by_adjoints(
        self, run: _Run, values: Values, outputs: list[str], outlines: list[str]
    ) -> dict[tuple[str, str], np.ndarray]:
        with self._runner.folder() as folder:
            run.mesh.write(folder / run.flow.config["MESH_FILENAME"])
            solved = {name: self._adjoint.solve(folder, run.flow, _COLUMNS[name]) for name in outputs}
        by_points = np.array([run.scales[name] * _by_points(run.mesh, each.points) for name, each in solved.items()])
        found: dict[tuple[str, str], np.ndarray] = {}
        for name in outlines:
            step = _MESH_STEP * np.ptp(values[name][:, 0])
            changes = through_mesh(
                run.mesh, run.level, self._reynolds(values), self._varied(values, name, step), by_points
            )
            found |= {(output, name): change / step for output, change in zip(outputs, changes, strict=True)}
        if self._adjoint.kind == "discrete":
            slopes = {name: run.scales[name] * (each.angle or 0.0) for name, each in solved.items()}
        elif self.options["given"] == "cl":
            by_lift = self._differences(run, values, "cl_target")
            slopes = {name: (by_lift[name] / by_lift["alpha"]).item() for name in outputs}
        else:
            return found
        if self.options["given"] == "alpha":
            return found | {(name, "alpha"): np.array([slope]) for name, slope in slopes.items()}
        # To raise the target is to lower the lift against it.
        lifts = {**{name: found["cl", name] for name in outlines}, "cl_target": np.array([-1.0])}
        return {
            (output, name): at_fixed_lift(found.get((output, name), np.zeros(1)), slope, lift, slopes["cl"])
            for output, slope in {**slopes, "alpha": 1.0}.items()
            for name, lift in lifts.items()
        }

    def _varied(self, values: Values, name: str, step: float) -> Iterator[list[np.ndarray]]:
        """Yield the elements as they are meshed, and then again for a step in each coordinate of the input `name`."""
        for change in np.vstack([np.zeros(values[name].size), step * np.eye(values[name].size)]):
            stepped = {**values, name: values[name] + change.reshape(-1, 2)}
            if self.options["elements"]:
                yield list(self._checked_elements(stepped).values())
            else:
                yield [unit_outline(stepped[name])]


def _by_points(mesh: Mesh, sensitivity: np.ndarray) -> np.ndarray:
    """Return an adjoint's derivative by each point of the mesh, as a complex number."""
    if sensitivity.ndim == 2:
        return sensitivity @ [1, 1j]
    by_points = np.zeros(len(mesh.points), complex)
    for wall, *_ in mesh.columns:
        along = np.roll(mesh.points[wall], -1) - np.roll(mesh.points[wall], 1)
        by_points[wall] = sensitivity[wall] * 1j * along / abs(along)
    return by_points
