"""Blade element momentum theory."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from openmdao_mfego import _citations

from ..common import LastResult
from .elements import PER_NODE, Elements, cut_blade
from .momentum import DuctedAnnuli, OpenAnnuli, balanced_inflow
from .solver import RotorSolver, element_loads, with_coefficients, with_totals

_STEP = 1e-30
_GEOMETRY = ("r", "chord", "twist", "radius")
# In most polars the Reynolds number acts only on the drag, and the inflow depends on the lift alone.
_INDEPENDENT_OF = {"duct_thrust": ("mu",)} | dict.fromkeys(
    ("section_alpha", "section_cl", "section_mach"), ("rho", "mu")
)
# Complex steps are taken together until their arrays would hold this many values.
_BATCH_VALUES = 20_000


class BEMTComp(RotorSolver):
    """A propeller or a rotor in axial flight or hover, by blade element momentum theory.

    Each element's inflow angle is found inside a bracket, so there is no starting guess and no
    iteration that can fail. Partials are exact.

    Inputs
    ------
    - `r` [m]: Radius of each station, rising; the first is at the hub.
    - `chord` [m]: Chord at each station.
    - `twist` [deg]: From the plane of rotation.
    - `radius` [m]: Radius of the tip.
    - `omega` [rad/s]: Speed of rotation; 0 is a stopped rotor.
    - `velocity` [m/s]: Speed along the axis; 0 is hover.
    - `collective` [deg]: Added to the twist at every station.
    - `rho` [kg/m**3]: Density.
    - `mu` [Pa*s]: Dynamic viscosity.
    - `speed_of_sound` [m/s]: Speed of sound.

    Outputs
    -------
    - `thrust` [N]: Thrust, that of the duct included.
    - `torque` [N*m]: Shaft torque.
    - `power` [W]: Shaft power.
    - `duct_thrust` [N]: The duct's part of the thrust.
    - `efficiency`: Thrust times velocity over power; 0 unless thrust and power are positive.
    - `figure_of_merit`: Ideal hover power of an open rotor over power; 0 unless thrust and power are positive.
    - `thrust_coefficient`: C_T = thrust / (rho n^2 D^4), with n in revolutions a second; 0 if stopped.
    - `power_coefficient`: C_P = power / (rho n^3 D^5); 0 if stopped.
    - `tc`: T_c = thrust / (rho V^2 pi R^2 / 2); 0 in hover.
    - `pc`: P_c = power / (rho V^3 pi R^2 / 2); 0 in hover.
    - `thrust_per_span` [N/m]: Thrust of all blades for each metre of radius, without the duct's.
    - `torque_per_span` [N]: Torque of all blades for each metre of radius.
    - `section_alpha` [deg]: Angle of attack.
    - `section_cl`: Section lift coefficient.
    - `section_cd`: Section drag coefficient.
    - `section_mach`: Section Mach number.

    Examples
    --------
    >>> prob = om.Problem()
    >>> rotor = prob.model.add_subsystem("rotor", BEMTComp(num_stations=3), promotes=["*"])
    >>> prob.setup()["r"], prob["chord"], prob["twist"] = [0.2, 0.6, 1.0], 0.1, [45, 20, 13]
    >>> prob["radius"], prob["omega"], prob["velocity"] = 1.0, 200.0, 40.0
    >>> prob.run_model()
    >>> prob["efficiency"].round(2)
    array([0.85])

    References
    ----------
    Korondi, dissertation, 2020, section 7.3.2. Ariyarit, dissertation, section 3.5.1.
    """

    def initialize(self) -> None:
        super().initialize()
        self.options.declare("tip_loss", True, types=bool, desc="Apply Prandtl's tip loss. A duct has none.")
        self.options.declare("hub_loss", True, types=bool, desc="Apply Prandtl's hub loss. A duct has none.")
        self.options.declare("compressible", True, types=bool, desc="Correct lift and drag for the Mach number.")
        self.cite = _citations.KORONDI + _citations.ARIYARIT

    def setup(self) -> None:
        super().setup()
        self._last_inflow: LastResult[np.ndarray] = LastResult()

    def setup_partials(self) -> None:
        nodes = self.options["num_nodes"]
        for name, meta in self.get_io_metadata("output", ["size"]).items():
            rows = np.arange(meta["size"])
            per_node = {"rows": rows, "cols": rows // (meta["size"] // nodes)}
            for source in self._sources(name):
                self.declare_partials(name, source, **(per_node if source in PER_NODE else {}))
        # OpenMDAO's own step is a twentieth of air's viscosity.
        self.set_check_partial_options("mu", form="central", step=1e-9)

    def compute(self, inputs: Any, outputs: Any) -> None:
        self._check(inputs)
        if self.options["duct"]:
            self._refuse_descent(inputs, "A ducted rotor")
        blade, inflow = self._real_solution(inputs)
        if self.under_complex_step:
            found = self._perturbed(inputs, inflow, self._slope(blade, inflow))
        else:
            found = self._results(blade, inflow)
        for name, value in found.items():
            outputs[name] = value

    def compute_partials(self, inputs: Any, partials: Any) -> None:
        blade, inflow = self._real_solution(inputs)
        slope = self._slope(blade, inflow)
        values = {name: value.real for name, value in inputs.items()}
        # Operating points do not affect each other, so one step serves them all.
        steps = {name: np.ones((1, v.size)) if name in PER_NODE else np.eye(v.size) for name, v in values.items()}
        ends = np.cumsum([len(step) for step in steps.values()])
        owned = {name: slice(end - len(steps[name]), end) for name, end in zip(steps, ends, strict=True)}
        stepped = {name: np.tile(value.astype(complex), (ends[-1], 1)) for name, value in values.items()}
        for name, step in steps.items():
            stepped[name][owned[name]] += 1j * _STEP * step

        size = max(1, _BATCH_VALUES // inflow.size)
        batches = [
            self._perturbed({name: value[start : start + size] for name, value in stepped.items()}, inflow, slope)
            for start in range(0, ends[-1], size)
        ]
        for output in batches[0]:
            columns = np.concatenate([batch[output].imag for batch in batches]).reshape(ends[-1], -1) / _STEP
            for name in self._sources(output):
                partials[output, name] = columns[owned[name]][0] if name in PER_NODE else columns[owned[name]].T

    def _sources(self, output: str) -> list[str]:
        """Return the inputs on which an output depends."""
        if output == "duct_thrust" and not self.options["duct"]:
            return []
        unused = () if self._sections.lift_depends_on_reynolds else _INDEPENDENT_OF.get(output, ())
        return [name for name in (*_GEOMETRY, *PER_NODE) if name not in unused]

    def _cut(self, inputs: Mapping[str, Any]) -> Elements:
        return cut_blade(inputs, self.options["num_elements"])

    def _annuli(self, blade: Elements) -> OpenAnnuli | DuctedAnnuli:
        options = self.options
        if options["duct"]:
            return DuctedAnnuli(blade, options["num_blades"], options["exit_area_ratio"])
        return OpenAnnuli(blade, options["num_blades"], options["tip_loss"], options["hub_loss"])

    def _mach(self, blade: Elements, speed: Any) -> Any:
        return speed / blade.speed_of_sound if self.options["compressible"] else 0.0

    def _imbalance(self, blade: Elements, annuli: OpenAnnuli | DuctedAnnuli, inflow: Any) -> Any:
        speed = annuli.speed(inflow)
        reynolds = _reynolds(blade, speed) if self._sections.lift_depends_on_reynolds else None
        cl = self._sections.lift(blade.r / blade.radius, blade.pitch - inflow, self._mach(blade, speed), reynolds)
        return annuli.imbalance(inflow, speed, cl)

    def _real_solution(self, inputs: Any) -> tuple[Elements, np.ndarray]:
        """Return the elements and their inflow angles, without any complex step."""
        values = {name: value.real for name, value in inputs.items()}
        blade = self._cut(values)
        request = b"".join(value.tobytes() for value in values.values()) + repr(list(self.options.items())).encode()
        return blade, self._last_inflow.get(request, lambda: self._solve(blade))

    def _solve(self, blade: Elements) -> np.ndarray:
        annuli = self._annuli(blade)
        return balanced_inflow(annuli, lambda angle: self._imbalance(blade, annuli, angle))

    def _slope(self, blade: Elements, inflow: np.ndarray) -> np.ndarray:
        slope = self._imbalance(blade, self._annuli(blade), inflow + 1j * _STEP).imag / _STEP
        return np.where(slope == 0, np.inf, slope)

    def _perturbed(self, inputs: Mapping[str, Any], inflow: np.ndarray, slope: np.ndarray) -> dict[str, Any]:
        """Return the outputs under a complex step. One Newton step carries it through the root."""
        blade = self._cut(inputs)
        return self._results(blade, inflow - 1j * self._imbalance(blade, self._annuli(blade), inflow).imag / slope)

    def _results(self, blade: Elements, inflow: np.ndarray) -> dict[str, Any]:
        annuli = self._annuli(blade)
        speed = annuli.speed(inflow)
        cl, cd = self._sections.coefficients(
            blade.r / blade.radius, blade.pitch - inflow, _reynolds(blade, speed), self._mach(blade, speed)
        )
        found = element_loads(blade, self.options["num_blades"], inflow, speed, cl, cd)
        return with_coefficients(blade, with_totals(blade, found, annuli.duct_thrust(inflow, speed)))


def _reynolds(blade: Elements, speed: Any) -> Any:
    return blade.rho * speed * blade.chord / blade.mu
