"""A group of alternative analyses, of which one runs."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from openmdao.core.system import System
from openmdao.utils.units import is_compatible

from openmdao_mfego._openmdao.problem.configuring import (
    connected_inputs,
    declared_variables,
    input_defaults,
    own_input_defaults,
    promote_inputs,
)
from openmdao_mfego._openmdao.problem.gating import GatedGroup
from openmdao_mfego.components.output_selector import OutputSelector, Variables

_SELECT = "select_outputs"


class FidelitySwitch(GatedGroup):
    """Holds alternative analyses and runs the one that its discrete input `fidelity` names.

    Parameters
    ----------
    alternatives
        Components or groups by name, from the lowest fidelity to the highest.
    **kwargs
        Options.

    Inputs
    ------
    - `fidelity`: The name or the index of an alternative. It starts as the last.
    - The inputs of all alternatives, in the units and with the defaults of the last one.

    Outputs
    -------
    Those that all alternatives share, in the units of the last one.

    Examples
    --------
    >>> prob = om.Problem()
    >>> aero = FidelitySwitch({"thin": ThinAirfoilComp(), "panel": PanelComp()})
    >>> aero = prob.model.add_subsystem("aero", aero, promotes=["*"])
    >>> prob.setup()["fidelity"] = "thin"
    >>> prob.run_model()
    >>> aero.active
    'thin'
    """

    def __init__(self, alternatives: Mapping[str, System] | None = None, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self._alternatives: dict[str, System] = {}
        for name, system in (alternatives or {}).items():
            self.add_alternative(name, system)

    def initialize(self) -> None:
        self.options.declare("selector", "fidelity", types=str, desc="Name of the discrete input.")

    def add_alternative(self, name: str, system: System) -> System:
        """Add an analysis of higher fidelity than those so far, before setup.

        Parameters
        ----------
        name : str
            The value of `fidelity` that chooses it.
        system : Component or Group
            The analysis.

        Returns
        -------
        System
            The same `system`.
        """
        if not isinstance(system, System):
            raise TypeError(f"The alternative {name!r} must be a Component or Group instance, not {system!r}.")
        if not isinstance(name, str) or not name.isidentifier() or name == _SELECT:
            raise ValueError(f"{name!r} cannot name an alternative. Use letters, digits and underscores.")
        if self._alternatives.setdefault(name, system) is not system:
            raise ValueError(f"There is already an alternative named {name!r}.")
        return system

    @property
    def active(self) -> str:
        """Name of the alternative that is running, or that ran last."""
        return self._select.active()

    def setup(self) -> None:
        if not self._alternatives:
            raise ValueError(f"{self.msginfo} has no alternatives. Call add_alternative before setup.")
        for name, system in self._alternatives.items():
            self.add_subsystem(name, system)
        self._select = OutputSelector(names=list(self._alternatives), selector=self.options["selector"])
        self.add_subsystem(_SELECT, self._select, promotes_inputs=[self.options["selector"]], promotes_outputs=["*"])

    def configure(self) -> None:
        outputs = {name: declared_variables(system, "output") for name, system in self._alternatives.items()}
        shared = [name for name in [*outputs.values()][-1] if all(name in each for each in outputs.values())]
        if not shared:
            found = "; ".join(f"{name} has {sorted(each)}" for name, each in outputs.items())
            raise ValueError(
                f"{self.msginfo}: the alternatives share no output ({found}). Promote their results to the same names."
            )
        for output in shared:
            versions = {name: each[output] for name, each in outputs.items()}
            self._check_alike(output, versions)
            self._select.add_choice(output, versions)
            for name in versions:
                self.connect(f"{name}.{output}", f"{_SELECT}.{name}:{output}")
        self._share_inputs(outputs)

    def _check_alike(self, output: str, versions: Variables) -> None:
        *_, (last_name, last) = versions.items()
        for name, meta in versions.items():
            where = f"{self.msginfo}: the output {output!r} of {name!r} and of {last_name!r}"
            if meta["discrete"] != last["discrete"]:
                raise ValueError(f"{where} must be discrete in both or in neither.")
            if meta["discrete"]:
                continue
            if meta["size"] and last["size"] and meta["size"] != last["size"]:
                raise ValueError(
                    f"{where} differ in shape: {meta['shape']} and {last['shape']}. "
                    "Give it another name in one of them, or put each in a Group that does not promote it."
                )
            if meta["units"] and last["units"] and not is_compatible(meta["units"], last["units"]):
                raise ValueError(f"{where} have incompatible units: {meta['units']} and {last['units']}.")

    def _share_inputs(self, outputs: Mapping[str, Variables]) -> None:
        versions: dict[str, list[dict[str, Any]]] = {}
        for name, system in self._alternatives.items():
            fed_inside = connected_inputs(system) | set(outputs[name])
            free = {n: meta for n, meta in declared_variables(system, "input").items() if n not in fed_inside}
            defaults = input_defaults(system)
            for variable, meta in free.items():
                versions.setdefault(variable, []).append({**meta, **defaults.get(variable, {})})
            promote_inputs(self, system, free)
        # Alternatives are written apart, so their defaults differ, which OpenMDAO would call ambiguous.
        already_set = own_input_defaults(self)
        for variable, metas in versions.items():
            last = metas[-1]
            if variable not in already_set and _disagree(metas):
                self.set_input_defaults(variable, val=last["val"], units=last.get("units"))

    def _idle_names(self) -> Collection[str]:
        return self._alternatives.keys() - {self.active}


def _disagree(metas: list[dict[str, Any]]) -> bool:
    last = metas[-1]
    if not last["discrete"] and last["shape_by_conn"]:
        return False
    return any(
        meta.get("units") != last.get("units") or not np.array_equal(meta["val"], last["val"]) for meta in metas[:-1]
    )
