"""What makes the rotor solvers interchangeable."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import openmdao.api as om

from ..common import refuse_non_finite
from .elements import CREEP, Elements, interpolator
from .sections import Sections
from .smooth import at_least

DEFAULT_NUM_STATIONS = 20
# Of the tip speed. Anything slower counts as hover, where T_c and P_c have no meaning.
HOVER_SPEED = 1e-4
SEA_LEVEL = {"rho": 1.225, "mu": 1.789e-5, "speed_of_sound": 340.3}
# The range of r[-1] / radius. Midpoints of a few strips stop well short of the tip.
_LAST_STATION = (0.75, 1.02)

_TOTALS = {
    "thrust": ("N", "Thrust, that of the duct included"),
    "torque": ("N*m", "Shaft torque"),
    "power": ("W", "Shaft power"),
    "duct_thrust": ("N", "The duct's part of the thrust"),
    "efficiency": (None, "Thrust times velocity over power; 0 unless thrust and power are positive"),
    "figure_of_merit": (None, "Ideal hover power of an open rotor over power; 0 unless thrust and power are positive"),
    "thrust_coefficient": (None, "C_T = thrust / (rho n^2 D^4), with n in revolutions a second; 0 if stopped"),
    "power_coefficient": (None, "C_P = power / (rho n^3 D^5); 0 if stopped"),
    "tc": (None, "T_c = thrust / (rho V^2 pi R^2 / 2); 0 in hover"),
    "pc": (None, "P_c = power / (rho V^3 pi R^2 / 2); 0 in hover"),
}
_DISTRIBUTIONS = {
    "thrust_per_span": ("N/m", "Thrust of all blades for each metre of radius, without the duct's"),
    "torque_per_span": ("N", "Torque of all blades for each metre of radius"),
    "section_alpha": ("deg", "Angle of attack"),
    "section_cl": (None, "Section lift coefficient"),
    "section_cd": (None, "Section drag coefficient"),
    "section_mach": (None, "Section Mach number"),
}


def declare_num_stations(options: om.OptionsDictionary) -> None:
    """Declare the option that sizes `r`, `chord` and `twist`."""
    options.declare(
        "num_stations", DEFAULT_NUM_STATIONS, types=(int, np.integer), lower=2, desc="Length of r, chord and twist."
    )


class RotorSolver(om.ExplicitComponent):
    """Base of the rotor solvers: their variables, and the checks on their inputs."""

    def initialize(self) -> None:
        declare, whole = self.options.declare, (int, np.integer)
        declare_num_stations(self.options)
        declare("num_blades", 2, types=whole, lower=1, desc="Number of blades.")
        declare("num_nodes", 1, types=whole, lower=1, desc="Number of operating points.")
        declare("num_elements", 30, types=whole, lower=4, desc="Elements into which the solver cuts a blade.")
        declare("polar", None, recordable=False, desc="A polar, or a dict of them by r/R. Default: ParametricPolar().")
        declare("duct", False, types=bool, desc="Whether the rotor turns in a duct, with no gap at the tips.")
        declare("exit_area_ratio", 1.0, types=(int, float), lower=0.1, desc="The duct's exit area over the disc's.")

    def setup(self) -> None:
        self._sections = Sections(self.options["polar"])
        if self.options["exit_area_ratio"] != 1 and not self.options["duct"]:
            raise ValueError(f"{self.msginfo}: exit_area_ratio describes a duct. Set duct=True as well.")
        nodes = self.options["num_nodes"]
        r = np.linspace(0.2, 1.0, self.options["num_stations"])
        self.add_input("r", r, units="m", desc="Radius of each station, rising; the first is at the hub")
        self.add_input("chord", np.full_like(r, 0.1), units="m", desc="Chord at each station")
        self.add_input("twist", np.degrees(np.arctan(0.25 / r)), units="deg", desc="From the plane of rotation")
        self.add_input("radius", 1.0, units="m", desc="Radius of the tip")
        for name, value, units, desc in [
            ("omega", 150.0, "rad/s", "Speed of rotation; 0 is a stopped rotor"),
            ("velocity", 30.0, "m/s", "Speed along the axis; 0 is hover"),
            ("collective", 0.0, "deg", "Added to the twist at every station"),
            ("rho", SEA_LEVEL["rho"], "kg/m**3", "Density"),
            ("mu", SEA_LEVEL["mu"], "Pa*s", "Dynamic viscosity"),
            ("speed_of_sound", SEA_LEVEL["speed_of_sound"], "m/s", "Speed of sound"),
        ]:
            self.add_input(name, np.full(nodes, value), units=units, desc=desc)
        for name, (unit, desc) in _TOTALS.items():
            self.add_output(name, np.zeros(nodes), units=unit, desc=desc)
        # At the stations, so that solvers with different elements can stand in for each other.
        for name, (unit, desc) in _DISTRIBUTIONS.items():
            self.add_output(name, np.zeros((nodes, r.size)), units=unit, desc=desc)

    def _check(self, inputs: Any) -> None:
        """Raise AnalysisError for inputs that describe no rotor."""
        check_rotor({name: value.real for name, value in inputs.items()})

    def _refuse_descent(self, inputs: Any, who: str) -> None:
        if (inputs["velocity"].real < -HOVER_SPEED * (inputs["omega"] * inputs["radius"]).real).any():
            raise om.AnalysisError(f"{who} takes no negative velocity. BEMTComp without a duct does.")


def check_rotor(values: Mapping[str, np.ndarray]) -> None:
    """Raise AnalysisError for a blade that is none, or for an impossible operating point if there is one."""
    refuse_non_finite(values)
    for name in ("radius", "rho", "mu", "speed_of_sound"):
        if name in values and values[name].min() <= 0:
            raise om.AnalysisError(f"{name} must be positive, not {values[name].min():g}.")
    if "omega" in values and values["omega"].min() < 0:
        raise om.AnalysisError(f"omega must be positive, or 0 for a stopped rotor, not {values['omega'].min():g}.")
    r, radius, chord = values["r"], values["radius"][0], values["chord"]
    # The allowances let a finite difference step across a limit.
    if r[0] < -1e-3 * radius or r[0] >= radius or (np.diff(r) <= 0).any():
        raise om.AnalysisError("r must rise from the hub, at 0 or more, to the tip, with no station given twice.")
    if not _LAST_STATION[0] <= r[-1] / radius <= _LAST_STATION[1]:
        raise om.AnalysisError(
            f"r ends at {r[-1]:g} m, but radius is {radius:g} m. Set both, and give r in metres, not as r/R."
        )
    if chord.min() < -1e-3 * radius or chord.max() <= 0:
        raise om.AnalysisError(f"chord must be positive, but is {chord.min():g} m at r = {r[chord.argmin()]:g} m.")


def with_coefficients(blade: Elements, found: Mapping[str, Any]) -> dict[str, Any]:
    """Return every output of a solver, given its thrust, torque, duct thrust and element loads."""
    radius, omega, velocity, rho = (each[..., 0] for each in (blade.radius, blade.omega, blade.velocity, blade.rho))
    turning = omega.real != CREEP
    thrust, power = found["thrust"], found["torque"] * (omega - CREEP * ~turning)
    area, revolutions = np.pi * radius**2, omega / (2 * np.pi)
    propelling = (thrust.real > 0) & (power.real > 0)
    per_power = propelling / np.where(propelling, power, 1.0)
    moving = np.abs(velocity.real) >= HOVER_SPEED * (omega * radius).real
    per_speed = moving / np.where(moving, velocity, 1.0)
    at_stations = interpolator(blade.r, blade.stations)
    return {
        **found,
        **{name: at_stations(found[name]) for name in _DISTRIBUTIONS},
        "power": power,
        "efficiency": thrust * velocity * per_power,
        "figure_of_merit": thrust * np.sqrt(at_least(thrust, 0.0) / (2 * rho * area)) * per_power,
        "thrust_coefficient": turning * thrust / (rho * revolutions**2 * (2 * radius) ** 4),
        "power_coefficient": turning * power / (rho * revolutions**3 * (2 * radius) ** 5),
        "tc": 2 * thrust * per_speed**2 / (rho * area),
        "pc": 2 * power * per_speed**3 / (rho * area),
    }


def element_loads(blade: Elements, num_blades: int, inflow: Any, speed: Any, cl: Any, cd: Any) -> dict[str, Any]:
    """Return the distributions over the elements, given their inflow angles, relative speeds and coefficients."""
    force = 0.5 * blade.rho * speed**2 * blade.chord * num_blades
    sine, cosine = np.sin(inflow), np.cos(inflow)
    return {
        "thrust_per_span": force * (cl * cosine - cd * sine),
        "torque_per_span": force * (cl * sine + cd * cosine) * blade.r,
        "section_alpha": (blade.pitch - inflow) * (180 / np.pi),
        "section_cl": cl,
        "section_cd": cd,
        "section_mach": speed / blade.speed_of_sound,
    }


def with_totals(blade: Elements, loads: Mapping[str, Any], on_duct: Any) -> dict[str, Any]:
    """Return the element `loads` with their sums. `on_duct` is the duct's thrust over density and annulus area."""
    duct_thrust = (on_duct * blade.rho * 2 * np.pi * blade.r * blade.width).sum(axis=-1)
    thrust, torque = ((loads[name] * blade.width).sum(axis=-1) for name in ("thrust_per_span", "torque_per_span"))
    return {**loads, "duct_thrust": duct_thrust, "thrust": thrust + duct_thrust, "torque": torque}
