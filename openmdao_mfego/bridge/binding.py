"""Tie a fidelity to the model that runs it, and refuse one that could not work."""

from dataclasses import dataclass, replace
from functools import cached_property

import openmdao.api as om

from openmdao_mfego.arrays import Floats
from openmdao_mfego.bridge.convergence import SolvedOutputs
from openmdao_mfego.bridge.fidelities import Fidelity
from openmdao_mfego.bridge.formulation import Formulation
from openmdao_mfego.bridge.separate import check_names, counterpart, find_source, share_inputs
from openmdao_mfego.bridge.slots import Slot, is_independent, write_all
from openmdao_mfego.bridge.state import ModelState
from openmdao_mfego.bridge.uncertain_inputs import UncertainSlot, write_uncertain


@dataclass(frozen=True)
class Binding:
    """The slots are those of the model of `problem`, and `pristine` is the state from which its runs start."""

    fidelity: Fidelity
    problem: om.Problem
    design_slots: list[Slot]
    response_slots: list[Slot]
    uncertain_slots: list[UncertainSlot]
    pristine: ModelState

    @classmethod
    def of(cls, fidelity: Fidelity, problem: om.Problem, own: om.Group, formulation: Formulation) -> "Binding":
        """`problem` runs the fidelity, and `own` is the model that is being optimised."""
        model = problem.model
        design, responses, uncertain = formulation.design_slots, formulation.response_slots, formulation.uncertain_slots
        if model is not own:
            varied = design + [each.slot for each in uncertain]
            check_names(fidelity, own, varied + responses)
            share_inputs(fidelity, own, model, varied)
            uncertain = [replace(each, slot=counterpart(each.slot, fidelity, own, model)) for each in uncertain]
            design, responses = ([counterpart(s, fidelity, own, model) for s in slots] for slots in (design, responses))
            for slot in design + [each.slot for each in uncertain]:
                _check_settable(fidelity, model, slot.variable, slot.source)
        binding = cls(fidelity, problem, design, responses, uncertain, ModelState.of(model))
        binding._check_inputs()
        return binding

    @cached_property
    def solved(self) -> SolvedOutputs:
        return SolvedOutputs(self.problem.model)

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
                "Tell them apart with inputs= or model=."
            )

    def _check_inputs(self) -> None:
        fidelity, model = self.fidelity, self.problem.model
        for name in fidelity.inputs:
            source = find_source(fidelity, model, name)
            _check_settable(fidelity, model, name, source)
            if any(source == slot.source for slot in self.design_slots):
                raise ValueError(f"{fidelity}: '{name}' is a design variable, so inputs= cannot set it too.")
            if any(source == each.slot.source for each in self.uncertain_slots):
                raise ValueError(f"{fidelity}: '{name}' is uncertain, so inputs= cannot set it too.")
        try:
            self.set_inputs()
        finally:
            self.pristine.restore(model)


def _check_settable(fidelity: Fidelity, model: om.Group, name: str, source: str) -> None:
    if not is_independent(model, source):
        raise ValueError(
            f"{fidelity}: '{name}' is computed by the model (as '{source}'), which would overwrite any value "
            "given to it. Name an unconnected input, or an output of an IndepVarComp."
        )
