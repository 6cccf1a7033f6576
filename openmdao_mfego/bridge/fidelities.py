"""A fidelity as the user declares it."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import openmdao.api as om
from openmdao.core.system import System

from openmdao_mfego.study.records import Source


@dataclass(frozen=True)
class Fidelity:
    source: Source
    inputs: Mapping[str, Any] = field(default_factory=dict)
    model: System | om.Problem | None = None
    names: Mapping[str, str | None] = field(default_factory=dict)
    options: Mapping[str, Any] = field(default_factory=dict)
    quiet: bool = False  # in a worker, where the driver has given every warning already

    def __post_init__(self) -> None:
        if not isinstance(self.inputs, Mapping) or not isinstance(self.names, Mapping):
            raise TypeError(f"{self}: inputs= and names= take dictionaries, such as inputs={{'mesh_level': 0}}.")
        if not isinstance(self.options, Mapping) or not all(isinstance(key, str) for key in self.options):
            raise TypeError(f"{self}: options= takes a dictionary by name, such as options={{'wing.num_y': 7}}.")
        if self.options and self.model is not None:
            raise ValueError(f"{self}: options= is for the problem's own model. Build a separate one with its options.")
        if self.model is not None and not isinstance(self.model, System | om.Problem):
            raise TypeError(f"{self}: model= takes an instance of a Group, Component or Problem, not {self.model!r}.")
        if self.names and self.model is None:
            raise ValueError(f"{self}: names= maps variables to those of a separate model. Give model= too.")

    def warn(self, message: str) -> None:
        if not self.quiet:
            warnings.warn(f"{self}: {message}", stacklevel=1)

    def __str__(self) -> str:
        return f"Fidelity '{self.source.name}'"
