"""Tie a fidelity to the model that runs it, and refuse one that could not work."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import openmdao.api as om

from openmdao_mfego._arrays import Bools, Floats
from openmdao_mfego._openmdao.fidelities.counterparts import Absent, Counterparts
from openmdao_mfego._openmdao.fidelities.fidelity import Fidelity
from openmdao_mfego._openmdao.fidelities.sharing import Sharing
from openmdao_mfego._openmdao.fidelities.upstream import Upstream
from openmdao_mfego._openmdao.problem.formulation import Formulation
from openmdao_mfego._openmdao.problem.slots import Slot, did_you_mean, is_independent, source_named, write_all
from openmdao_mfego._openmdao.problem.state import ModelState
from openmdao_mfego._openmdao.problem.uncertain_inputs import UncertainSlot, write_uncertain
from openmdao_mfego._openmdao.run.solver_watch import SolvedOutputs
from openmdao_mfego._study.records import Source


@dataclass(frozen=True)
class Binding:
    """The slots are those of the model of `problem`, and `pristine` is the state from which its runs start."""

    fidelity: Fidelity
    problem: om.Problem
    design_slots: list[Slot]
    response_slots: list[Slot]
    uncertain_slots: list[UncertainSlot]
    pristine: ModelState
    upstream: Upstream | None = None

    @classmethod
    def own(cls, fidelity: Fidelity, problem: om.Problem, formulation: Formulation) -> "Binding":
        slots = formulation.design_slots, formulation.response_slots, formulation.uncertain_slots
        return cls(fidelity, problem, *slots, ModelState.of(problem.model))._checked()

    @classmethod
    def separate(
        cls, found: Counterparts, problem: om.Problem, formulation: Formulation, changed: Collection[str]
    ) -> "Binding":
        """`problem` runs the fidelity. `changed` has the inputs that the user has set in the problem's own model."""
        fidelity, own, model = found.fidelity, found.own, found.other
        _check_names(found, formulation)
        design = [found.of_input(slot, resizable=bool(fidelity.options)) for slot in formulation.design_slots]
        uncertain = [replace(each, slot=found.of_input(each.slot, False)) for each in formulation.uncertain_slots]
        goals = list(zip(formulation.slots_by_column, formulation.goals.responses, strict=True))
        responses = [found.of_response(s, [goal for of, goal in goals if of is s]) for s in formulation.response_slots]
        for slot in design + [each.slot for each in uncertain]:
            if not isinstance(slot, Absent):
                _check_settable(fidelity, model, slot.variable, slot.source)
        upstream = None
        if not fidelity.options:
            upstream = Sharing(fidelity, own, model, formulation, changed, found.is_reference).share()
        binding = cls(fidelity, problem, design, responses, uncertain, ModelState.of(model), upstream)
        binding._check_missing(found, formulation)
        return binding._checked()

    @cached_property
    def solved(self) -> SolvedOutputs:
        return SolvedOutputs(self.problem.model)

    @cached_property
    def computed(self) -> Bools:
        """For each scalar response, whether the model has it."""
        return np.array([not isinstance(slot, Absent) for slot in self.response_slots for _ in slot.indices])

    def source(self, formulation: Formulation) -> Source:
        """The declared source, with what its model lacks."""
        unseen = self._unseen(formulation.design_slots, self.design_slots)
        lacks = [slot in unseen for slot in formulation.design_slots for _ in slot.indices]
        variables = frozenset(
            each.name for each, lacked in zip(formulation.space.variables, lacks, strict=True) if lacked
        )
        responses = frozenset(
            each.name for each, has in zip(formulation.goals.responses, self.computed, strict=True) if not has
        )
        return replace(self.fidelity.source, missing_variables=variables, missing_responses=responses)

    def write(self, x: Floats, uncertain: Floats) -> None:
        write_all(self.design_slots, self.problem.model, x)
        if len(uncertain):
            write_uncertain(self.uncertain_slots, self.problem.model, uncertain)

    def set_inputs(self) -> None:
        for name, value in self.fidelity.inputs.items():
            try:
                self.problem.set_val(name, value)
            except (TypeError, ValueError) as error:
                raise ValueError(f"{self.fidelity}: '{name}' cannot be set to {value!r}. {error}") from error

    def check_differs_from(self, other: "Binding") -> None:
        a, b = self.fidelity, other.fidelity
        if self.problem is other.problem and not (a.inputs or b.inputs or a.names or b.names):
            raise ValueError(
                f"Fidelities '{a.source.name}' and '{b.source.name}' are the same analysis. "
                "Tell them apart with inputs=, options= or model=."
            )

    def _unseen(self, own: list[Slot], found: list[Slot]) -> list[Slot]:
        """Those of the problem's slots that reach the model neither directly nor through an input computed for it."""
        fed = self.upstream.nodes if self.upstream else ()
        return [
            slot for slot, there in zip(own, found, strict=True) if isinstance(there, Absent) and slot.source not in fed
        ]

    def _check_missing(self, found: Counterparts, formulation: Formulation) -> None:
        """A cheap model may lack some design variables and responses, but a slip in a name looks just the same."""
        design = self._unseen(formulation.design_slots, self.design_slots)
        uncertain = self._unseen(
            *([each.slot for each in slots] for slots in (formulation.uncertain_slots, self.uncertain_slots))
        )
        responses = [slot for slot in self.response_slots if isinstance(slot, Absent)]
        unexplained = [slot for slot in design + uncertain + responses if found.name_of(slot) is not None]
        needed = [slot for slot in unexplained if found.is_reference or found.name_of(slot) != slot.variable]
        needed += design * (len(design) == len(self.design_slots))
        needed += responses * (found.is_reference or len(responses) == len(self.response_slots))
        if needed:
            name = found.name_of(needed[0]) or needed[0].variable
            raise _no_variable(self.fidelity, found.other, name, f"Map it with names={{'{needed[0].variable}': ...}}.")
        if names := [slot.variable for slot in unexplained]:
            self.fidelity.warn(
                f"its model lacks {names}, and is used for the rest. If it has one under another "
                f"name, map that with names=. If not, names={{'{names[0]}': None, ...}} says so."
            )

    def _checked(self) -> "Binding":
        fidelity, model = self.fidelity, self.problem.model
        if fidelity.source.gradient_cost is not None and not model._use_derivatives:
            raise ValueError(f"{fidelity} has a gradient_cost, but setup(derivatives=False). Leave one of them out.")
        for name in fidelity.inputs:
            if (source := source_named(model, name)) is None:
                raise _no_variable(fidelity, model, name, _as_option(model, name) or "Use a promoted or absolute name.")
            _check_settable(fidelity, model, name, source)
            if any(source == slot.source for slot in self.design_slots):
                raise ValueError(f"{fidelity}: '{name}' is a design variable, so inputs= cannot set it too.")
            if any(source == each.slot.source for each in self.uncertain_slots):
                raise ValueError(f"{fidelity}: '{name}' is uncertain, so inputs= cannot set it too.")
        try:
            self.set_inputs()
        finally:
            self.pristine.restore(model)
        return self


def _no_variable(fidelity: Fidelity, model: om.Group, name: str, remedy: str) -> ValueError:
    return ValueError(f"{fidelity}: its model has no variable '{name}'.{did_you_mean(model, name)} {remedy}")


def _as_option(model: om.Group, name: str) -> str:
    option = name.rpartition(".")[2]
    for system in model.system_iter(include_self=True, recurse=True):
        if option in system.options and system.pathname != "_auto_ivc":
            key = f"{system.pathname}.{option}".lstrip(".")
            return (
                f"'{option}' is an option of '{system.pathname or 'model'}', and inputs= cannot set options. "
                f"Give options={{'{key}': ...}}, or build another instance with it and pass that as model=."
            )
    return ""


def _check_names(found: Counterparts, formulation: Formulation) -> None:
    slots = formulation.design_slots + formulation.response_slots + [each.slot for each in formulation.uncertain_slots]
    known = {slot.name for slot in slots} | set(found.own._resolver.prom_iter())
    for name in found.fidelity.names:
        if name not in known:
            raise ValueError(
                f"{found.fidelity}: the problem has no variable '{name}'. The keys of names= are the problem's "
                "names, and the values those of the separate model."
            )


def _check_settable(fidelity: Fidelity, model: om.Group, name: str, source: str) -> None:
    if not is_independent(model, source):
        raise ValueError(
            f"{fidelity}: '{name}' is computed by the model (as '{source}'), which would overwrite any value "
            "given to it. Name an unconnected input, or an output of an IndepVarComp."
        )
