"""SU2 as an airfoil solver."""

from typing import Any

import numpy as np
import openmdao.api as om

from ..airfoil.elements import MultiElementSolver, placed_elements
from ..common import LastResult, refuse_complex_step
from .airfoil_config import GENTLER_NUMERICS, LEAST_MACH, airfoil_config, given_lift
from .airfoil_mesh import LEVELS, mesh_section
from .config import Config, updated
from .runner import Runner, declare_run_options
from .triangles import require_gmsh
from .verdict import NotConverged

_DEFAULT_LEVEL = 2
_SET_BY_INPUTS = ("AOA", "MACH_NUMBER", "REYNOLDS_NUMBER", "TARGET_CL", "FIXED_CL_MODE", "MESH_FILENAME")


class SU2AirfoilComp(MultiElementSolver):
    """Euler or fully turbulent RANS flow by the SU2 program, at a given angle or a given lift.

    It meshes the outline itself, with the trailing edge closed. A run that has not converged, after
    a retry with gentler numerics, is an AnalysisError. Partials are finite differences, which take one
    run for every input value.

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
        declare_run_options(self.options, settled_within=3e-4)

    def setup(self) -> None:
        super().setup()
        self._runner = Runner(self.options)
        require_gmsh()
        if taken := set(updated({}, self.options["overrides"])) & set(_SET_BY_INPUTS):
            raise ValueError(f"{self.msginfo}: {min(taken)} follows from the inputs. Take it out of overrides.")
        if self.options["mesh_level"] == "input":
            self.add_discrete_input("mesh_level", _DEFAULT_LEVEL, desc="0 is the coarsest mesh")
        self._reference = self._checked_reference()
        self._last_run: LastResult[dict[str, float]] = LastResult()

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

    def setup_partials(self) -> None:
        self.declare_partials("*", list(self._outline_names().values()), method="fd", step=1e-4)
        self.declare_partials("*", self._target_name(), method="fd", step=1e-2)
        self.declare_partials("*", "mach", method="fd", step=2e-3)
        if self.options["flow"] != "euler":
            self.declare_partials("*", "reynolds", method="fd", step=1e-2, step_calc="rel_avg")

    def compute(self, inputs: Any, outputs: Any, discrete_inputs: Any = None, discrete_outputs: Any = None) -> None:
        refuse_complex_step(self, "SU2")
        level = discrete_inputs["mesh_level"] if self.options["mesh_level"] == "input" else self.options["mesh_level"]
        if level not in range(len(LEVELS)):
            raise ValueError(f"{self.msginfo}: mesh_level must be 0 to {len(LEVELS) - 1}, not {level!r}.")
        elements = self._checked_elements(inputs)
        mach, reynolds = float(inputs["mach"][0]), float(inputs["reynolds"][0])
        solved_mach = max(mach, LEAST_MACH)
        # Prandtl and Glauert's rule bridges the half percent from the least Mach number down to rest.
        factor = np.sqrt((1 - solved_mach**2) / (1 - mach**2))
        config = airfoil_config(self.options["flow"], list(elements), solved_mach, reynolds)
        if self.options["given"] == "alpha":
            config = updated(config, {"AOA": inputs["alpha"][0]})
        else:
            config = updated(config, given_lift(inputs["cl_target"][0] / factor, list(elements.values()), solved_mach))
        config = updated(config, self.options["overrides"])

        request = [outline.tobytes() for outline in elements.values()], level, config
        result = self._last_run.get(request, lambda: self._solve(elements, int(level), reynolds, config))
        outputs["cl"], outputs["cd"], outputs["cm"] = factor * result["CL"], result["CD"], -factor * result["CMz"]
        if self.options["given"] == "cl":
            outputs["alpha"] = result["AoA"]

    def _solve(self, elements: dict[str, np.ndarray], level: int, reynolds: float, config: Config) -> dict[str, float]:
        mesh = mesh_section(elements, level, None if self.options["flow"] == "euler" else reynolds, self._reference)
        columns = ["CL", "CD", "CMz", *(["AoA"] if self.options["given"] == "cl" else [])]
        with self._runner.folder() as folder:
            mesh.write(folder / config["MESH_FILENAME"])
            try:
                return self._runner.solve(folder, config, columns)
            except NotConverged:
                gentler = updated(updated(config, GENTLER_NUMERICS), self.options["overrides"])
                if not self.options["retry"] or gentler == config:
                    raise
            return self._runner.solve(folder, gentler, columns, name="retry")
