"""SU2 as a rotor solver."""

from typing import Any

import numpy as np
import openmdao.api as om

from openmdao_mfego import _citations

from ...common import refuse_complex_step
from ...rotor.elements import PER_NODE, cut_blade
from ...rotor.solver import RotorSolver, with_coefficients
from ..config import updated
from ..flow.restarts import Restarts, declare_restart_option
from ..runner import Runner, declare_run_options
from ..triangles import require_gmsh
from .blade import BladeShape, outlines_by_radius
from .config import START_FILE, Machs, rotor_config, starting_flow
from .estimate import Estimate
from .inflow import Inflow, read_inflow
from .loads import rotor_loads
from .mesh import LEVELS, mesh_rotor

# The flow is read back in the units and the frame that these set.
_FIXED = {
    *("MACH_NUMBER", "MACH_MOTION", "ROTATION_RATE", "GRID_MOVEMENT", "MOTION_ORIGIN", "AOA", "SIDESLIP_ANGLE"),
    *("FREESTREAM_PRESSURE", "FREESTREAM_TEMPERATURE", "FLUID_MODEL", "GAMMA_VALUE", "GAS_CONSTANT"),
    *("MESH_FILENAME", "REF_DIMENSIONALIZATION"),
}
# Past this advance the wake is hardly a helix, and past this Mach number of the tip no run has been made.
_MOST_ADVANCE, _MOST_TIP_MACH = 1.0, 0.9


class SU2RotorComp(RotorSolver):
    """A propeller or a rotor in axial flight or hover, by the Euler equations in its rotating frame.

    It builds the blades, meshes them with gmsh and runs SU2 once for each operating point. The flow gives each
    section's circulation and inflow, and the polar its drag and stall. A run that has not converged is an
    AnalysisError. Partials are finite differences.

    Inputs
    ------
    - Those of `BEMTComp`, with the same units.

    Outputs
    -------
    - Those of `BEMTComp`, with the same units.

    Examples
    --------
    >>> blades = {"num_blades": 3, "polar": ParametricPolar()}
    >>> rotor = FidelitySwitch({"bemt": BEMTComp(**blades), "su2": SU2RotorComp(airfoil=naca4("4412"), **blades)})

    References
    ----------
    Korondi, dissertation, 2020, chapter 7.
    """

    def initialize(self) -> None:
        super().initialize()
        declare = self.options.declare
        declare(
            "airfoil",
            None,
            recordable=False,
            desc="An (n, 2) outline, or a dict of them by r/R. Default: 10 % thick, cambered to suit the polar.",
        )
        declare("mesh_level", 1, values=tuple(range(len(LEVELS))), desc="0 is the coarsest mesh.")
        declare_run_options(self.options, settled_within=0.0)
        declare_restart_option(self.options)
        self.cite = _citations.KORONDI

    def setup(self) -> None:
        super().setup()
        overridden = set(updated({}, self.options["overrides"]))
        if overridden & {"SOLVER", "KIND_TURB_MODEL"}:
            raise ValueError(
                f"{self.msginfo} solves Euler flow only: its mesh has no boundary layers. "
                "For RANS, give SU2Comp a mesh of your own."
            )
        if taken := overridden & _FIXED:
            raise ValueError(f"{self.msginfo}: {min(taken)} is set by the component. Take it out of overrides.")
        self._runner = Runner(self.options)
        require_gmsh()
        outlines = outlines_by_radius(self.options["airfoil"], self._sections, self.msginfo)
        self._shape = BladeShape(outlines, self.options["mesh_level"])
        self._restarts = Restarts(self._runner, self.options["restart"], keep=True)
        self._solved: dict[bytes, Inflow] = {}

    def setup_partials(self) -> None:
        # The thrust is converged to a hundredth or better, so smaller steps would measure that.
        self.declare_partials("*", ["twist", "collective"], method="fd", step=0.5)
        self.declare_partials("*", "velocity", method="fd", step=0.03, step_calc="rel_element", minimum_step=0.5)
        self.declare_partials("*", ["chord", "rho", "mu"], method="fd", step=0.05, step_calc="rel_avg")
        self.declare_partials("*", ["radius", "omega", "speed_of_sound"], method="fd", step=0.02, step_calc="rel_avg")
        self.declare_partials("*", "r", method="fd", step=5e-3, step_calc="rel_avg")

    def compute(self, inputs: Any, outputs: Any) -> None:
        refuse_complex_step(self, "SU2")
        self._check(inputs)
        self._refuse_descent(inputs, "SU2")
        _refuse_speeds(inputs)
        # Every operating point is checked before the first is paid for.
        estimates = [self._estimate(inputs, node) for node in range(self.options["num_nodes"])]
        points = [(estimate, _machs(estimate)) for estimate in estimates]
        # Solvers ask again for the point that they have just computed.
        earlier, self._solved = self._solved, {}
        for node, (estimate, machs) in enumerate(points):
            blade = estimate.blade
            design = [blade.r / blade.radius, blade.chord / blade.radius, estimate.meshed_pitch, np.array([machs])]
            request = np.hstack(design).tobytes()
            self._solved[request] = earlier.get(request) or self._solve(estimate, machs, design)
            for name, value in with_coefficients(blade, rotor_loads(estimate, self._solved[request])).items():
                outputs[name][node : node + 1] = value

    def _estimate(self, inputs: Any, node: int) -> Estimate:
        values = {name: value[[node]] if name in PER_NODE else np.array(value) for name, value in inputs.items()}
        blade = cut_blade(values, self.options["num_elements"])
        return Estimate(blade, self._sections, self._shape, self.options["num_blades"], self._exit_area_ratio())

    def _exit_area_ratio(self) -> float | None:
        return self.options["exit_area_ratio"] if self.options["duct"] else None

    def _solve(self, estimate: Estimate, machs: Machs, design: list[np.ndarray]) -> Inflow:
        options, ducted = self.options, self.options["duct"]
        sections = self._shape.sections(estimate.blade, estimate.meshed_pitch, ducted)
        mesh = mesh_rotor(sections, options["num_blades"], options["mesh_level"], self._exit_area_ratio())
        config = updated(rotor_config(machs, ducted, options["mesh_level"]), options["overrides"])
        with self._runner.folder() as folder:
            mesh.write(folder / config["MESH_FILENAME"])
            (folder / START_FILE).write_bytes(starting_flow(mesh.points, machs, ducted))
            flow = self._restarts.converge(folder, config, ["CFx"], len(mesh.points), design)
            return read_inflow(mesh, flow.restart, ducted)


def _machs(estimate: Estimate) -> Machs:
    blade = estimate.blade
    speeds = (blade.omega * blade.radius).item(), max(blade.velocity.item(), 0.0), estimate.through_flow()
    return Machs(*(speed / estimate.sound for speed in speeds))


def _refuse_speeds(inputs: Any) -> None:
    rotation = inputs["omega"] * inputs["radius"]
    if (inputs["velocity"] >= _MOST_ADVANCE * rotation).any() or not rotation.all():
        raise om.AnalysisError("SU2 needs tips that turn faster than the rotor flies. Check omega, or use BEMTComp.")
    mach = (np.hypot(rotation, inputs["velocity"]) / inputs["speed_of_sound"]).max()
    if mach > _MOST_TIP_MACH:
        raise om.AnalysisError(f"The tips are at Mach {mach:.2f}, but the mesh holds up to {_MOST_TIP_MACH:g}.")
