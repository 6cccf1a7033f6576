"""The component of a FidelitySwitch that passes on the outputs of its active alternative."""

from numbers import Real
from typing import Any

import numpy as np

from openmdao_mfego._openmdao.problem.gating import discrete_input
from openmdao_mfego._openmdao.versions import AnyDiscreteSource

# OpenMDAO's metadata, by the name of a variable or of the alternative that has it.
Variables = dict[str, dict[str, Any]]


class _NameOrIndexType(type):
    def __instancecheck__(cls, value: object) -> bool:
        return isinstance(value, str | Real)


class _NameOrIndex(str, metaclass=_NameOrIndexType):
    """A name that OpenMDAO, which compares the types of discrete values, lets an index be connected to."""


class OutputSelector(AnyDiscreteSource):
    def initialize(self) -> None:
        self.options.declare("names", types=list, desc="Names of the alternatives.")
        self.options.declare("selector", types=str, desc="Name of the discrete input.")

    def setup(self) -> None:
        self._continuous: list[str] = []
        self._discrete: list[str] = []
        self.add_discrete_input(
            self.options["selector"],
            _NameOrIndex(self.options["names"][-1]),
            desc="Name or index of the active alternative",
        )

    def add_choice(self, output: str, versions: Variables) -> None:
        *_, last = versions.values()
        if last["discrete"]:
            self._discrete.append(output)
            for name, meta in versions.items():
                self.add_discrete_input(f"{name}:{output}", meta["val"])
            self.add_discrete_output(output, last["val"])
            return
        self._continuous.append(output)
        known = bool(last["size"])
        for name in versions:
            shape = {"shape": last["shape"]} if known else {"shape_by_conn": True}
            self.add_input(f"{name}:{output}", units=last["units"], **shape)
        start = {"val": last["val"], "shape": last["shape"]} if known else {"copy_shape": f"{name}:{output}"}
        self.add_output(output, units=last["units"], **start)

    def setup_partials(self) -> None:
        for output in self._continuous:
            self.declare_partials(output, [f"{name}:{output}" for name in self.options["names"]], diagonal=True)

    def active(self) -> str:
        names, selector = self.options["names"], self.options["selector"]
        choice: Any = discrete_input(self, selector)
        if isinstance(choice, np.ndarray) and choice.size == 1:
            choice = choice.item()
        if isinstance(choice, str) and choice in names:
            return str(choice)
        if isinstance(choice, Real) and choice in range(-len(names), len(names)):
            return names[int(float(choice))]
        raise ValueError(
            f"{self.pathname.rpartition('.')[0] or 'FidelitySwitch'}: {selector} is {choice!r}. "
            f"It must be one of {names} or an index from 0 to {len(names) - 1}."
        )

    def compute(self, inputs: Any, outputs: Any, discrete_inputs: Any = None, discrete_outputs: Any = None) -> None:
        active = self.active()
        for output in self._continuous:
            outputs[output] = inputs[f"{active}:{output}"]
        for output in self._discrete:
            discrete_outputs[output] = discrete_inputs[f"{active}:{output}"]

    def compute_partials(self, inputs: Any, partials: Any, discrete_inputs: Any = None) -> None:
        active = self.active()
        for output in self._continuous:
            for name in self.options["names"]:
                partials[output, f"{name}:{output}"] = float(name == active)
