"""A whole rotor, as files hold it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
import openmdao.api as om

from .polar import Polar
from .sections import Sections
from .solver import RotorSolver, check_rotor

_OPERATING_POINT = ("omega", "velocity", "rho", "mu", "speed_of_sound")


@dataclass(frozen=True, kw_only=True, eq=False)
class Rotor:
    """A blade, with the options and the operating point that go with it.

    Parameters
    ----------
    r, chord, twist : array_like
        From the hub outwards, in metres and degrees.
    radius : float
        Of the tip, in metres.
    num_blades, polar, duct, exit_area_ratio
        As the options of the rotor solvers. A `polar` of None is their default.
    operating_point : dict
        Any of `omega`, `velocity`, `rho`, `mu` and `speed_of_sound`, in SI units.
    title : str

    Examples
    --------
    >>> rotor = Rotor(r=[0.2, 0.6, 1.0], chord=0.1, twist=[45, 20, 13], radius=1.0, num_blades=3)
    >>> BEMTComp(**rotor.options).options["num_stations"]
    3
    """

    r: np.ndarray
    chord: np.ndarray
    twist: np.ndarray
    radius: float
    num_blades: int = 2
    polar: Polar | Mapping[float, Polar] | None = None
    duct: bool = False
    exit_area_ratio: float = 1.0
    operating_point: Mapping[str, float] = field(default_factory=dict)
    title: str = ""

    def __post_init__(self) -> None:
        r = np.array(self.r, float)
        along = {name: np.array(getattr(self, name), float) for name in ("chord", "twist")}
        if r.ndim != 1 or len(r) < 2 or any(each.shape not in ((), r.shape) for each in along.values()):
            raise ValueError("r, chord and twist must be lists of one length, with at least two stations.")
        if unknown := self.operating_point.keys() - set(_OPERATING_POINT):
            raise ValueError(f"operating_point takes {', '.join(_OPERATING_POINT)}, not {sorted(unknown)}.")
        tidy = {name: each + np.zeros_like(r) for name, each in along.items()}
        point = {name: np.asarray(value, float).item() for name, value in self.operating_point.items()}
        radius = np.asarray(self.radius, float).item()
        for name, value in {**tidy, "r": r, "radius": radius, "operating_point": point}.items():
            object.__setattr__(self, name, value)
        if not isinstance(self.num_blades, int | np.integer) or self.num_blades < 1:
            raise ValueError(f"num_blades must be a whole number from 1, not {self.num_blades!r}.")
        Sections(self.polar)
        try:
            check_rotor({name: np.atleast_1d(value) for name, value in self.inputs.items()})
        except om.AnalysisError as error:
            raise ValueError(str(error)) from None

    @property
    def inputs(self) -> dict[str, Any]:
        """The values for a rotor solver's inputs, by name."""
        return {"r": self.r, "chord": self.chord, "twist": self.twist, "radius": self.radius, **self.operating_point}

    @property
    def options(self) -> dict[str, Any]:
        """The keywords for a rotor solver."""
        own = {name: getattr(self, name) for name in ("num_blades", "polar", "duct", "exit_area_ratio")}
        return {"num_stations": len(self.r), **own}

    @classmethod
    def from_solver(cls, solver: RotorSolver, node: int = 0) -> Self:
        """Return the rotor that a solver's inputs now describe, at one node. The collective is added to the twist."""
        if not 0 <= node < solver.options["num_nodes"]:
            raise ValueError(f"node must be from 0 to {solver.options['num_nodes'] - 1}, not {node!r}.")
        units = {name: meta["units"] for name, meta in solver.get_io_metadata("input", ["units"]).items()}
        values = {name: np.real(solver.get_val(name, units=unit)) for name, unit in units.items()}
        return cls(
            **{name: values[name] for name in ("r", "chord", "radius")},
            twist=values["twist"] + values["collective"][node],
            operating_point={name: values[name][node] for name in _OPERATING_POINT},
            **{name: solver.options[name] for name in ("num_blades", "polar", "duct", "exit_area_ratio")},
        )
