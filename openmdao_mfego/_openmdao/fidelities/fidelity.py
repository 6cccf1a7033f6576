"""A fidelity as the user declares it, and the inputs that it leaves behind in the model."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import openmdao.api as om
from openmdao.core.system import System

from openmdao_mfego._study.records import Source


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


class FidelityInputs:
    """A fidelity that does not name an input would otherwise inherit another's, and so become that analysis."""

    def __init__(self) -> None:
        self._changes: list[tuple[str, Any, Any]] = []  # a source, and its values before and after the last study

    def take_back(self, problem: om.Problem) -> None:
        """Undo the changes, except where the user has set another value since."""
        for source, before, after in self._changes:
            if np.array_equal(_value(problem, source), after):
                problem.set_val(source, before)
        self._changes = []

    @contextmanager
    def noting(self, problem: om.Problem, names: Sequence[str]) -> Iterator[None]:
        before = {source: _value(problem, source) for source in map(problem.model.get_source, names)}
        try:
            yield
        finally:
            self._changes = [(source, value, _value(problem, source)) for source, value in before.items()]


def _value(problem: om.Problem, source: str) -> Any:
    value = problem.get_val(source, get_remote=True)
    return value.copy() if isinstance(value, np.ndarray) else value
