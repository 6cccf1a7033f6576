"""Tie a separate model to the variables of the problem being optimised."""

from dataclasses import replace
from typing import Any

import numpy as np
import openmdao.api as om
from openmdao.core.component import Component
from openmdao.core.constants import _SetupStatus
from openmdao.core.system import System
from openmdao.utils.units import is_compatible

from openmdao_mfego.bridge.fidelities import Fidelity
from openmdao_mfego.bridge.slots import Slot, did_you_mean, is_discrete, is_independent, size_and_units, source_named


def is_own(fidelity: Fidelity, problem: om.Problem) -> bool:
    return any(fidelity.model is own for own in (None, problem, problem.model))


def wrap(model: System, **settings: Any) -> om.Problem:
    is_group = isinstance(model, om.Group)
    wrapper = om.Problem(model if is_group else None, reports=False, **settings)
    if not is_group:
        wrapper.model.add_subsystem("model", model, promotes=["*"])
    return wrapper


def ready_problem(fidelity: Fidelity, parent: om.Problem, wrappers: dict[int, om.Problem]) -> om.Problem:
    """The problem that runs a fidelity, set up. `wrappers` keeps those made here from run to run."""
    model = fidelity.model
    if model is None or is_own(fidelity, parent):
        return parent
    if isinstance(model, System):
        if any(model is system for system in parent.model.system_iter(recurse=True)):
            raise ValueError(f"{fidelity}: this model is part of the problem itself. Pass a new instance of it.")
        if id(model) not in wrappers:
            wrappers[id(model)] = wrap(model, comm=parent.model.comm)
        problem = wrappers[id(model)]
    else:
        problem = model
    set_up(problem, parent)
    return problem


def set_up(problem: om.Problem, parent: om.Problem | None = None) -> None:
    """Without losing the values of one that the user has set up."""
    if problem._metadata is None or problem._metadata["setup_status"] < _SetupStatus.POST_SETUP:
        problem.setup(parent=parent)
    problem.final_setup()


def find_source(fidelity: Fidelity, model: om.Group, name: str, remedy: str = "") -> str:
    """The output that holds the variable `name`."""
    if (source := source_named(model, name)) is None:
        remedy = remedy or "Use a promoted or absolute name."
        raise ValueError(f"{fidelity}: its model has no variable '{name}'.{did_you_mean(model, name)} {remedy}")
    return source


def counterpart(slot: Slot, fidelity: Fidelity, own: om.Group, other: om.Group) -> Slot:
    """The slot of the separate model `other` that stands for `slot` of the problem's own."""
    name = fidelity.names.get(slot.name) or fidelity.names.get(slot.variable, slot.variable)
    source = find_source(fidelity, other, name, f"Map it with names={{'{slot.variable}': ...}}.")
    size, units = size_and_units(other, source)
    own_size = size_and_units(own, slot.source)[0]
    if size not in (own_size, len(slot.indices)):
        raise ValueError(
            f"{fidelity}: '{name}' has {size} entries, but '{slot.variable}' has {own_size}. Give both the same size."
        )
    if units and slot.units and not is_compatible(units, slot.units):
        raise ValueError(f"{fidelity}: '{name}' is in {units}, which cannot be converted to {slot.units}.")
    indices = slot.indices if size == own_size else np.arange(size)
    return replace(slot, variable=name, source=source, indices=indices, source_units=units or slot.source_units)


def check_names(fidelity: Fidelity, own: om.Group, slots: list[Slot]) -> None:
    known = {slot.name for slot in slots} | set(own._resolver.prom_iter())
    for name in fidelity.names:
        if name not in known:
            raise ValueError(
                f"{fidelity}: the problem has no variable '{name}'. The keys of names= are the problem's names, "
                "and the values those of the separate model."
            )


def share_inputs(fidelity: Fidelity, own: om.Group, other: om.Group, design_slots: list[Slot]) -> None:
    """Give the separate model the values that describe the case, so that both solve the same one.

    Those are whole design variables, whatever `names` maps and, unless the user holds the separate Problem
    and sets its values, the inputs of the same name that were changed from their declared defaults.
    """
    names = {slot.variable for slot in design_slots} | set(fidelity.names)
    if not isinstance(fidelity.model, om.Problem):
        names |= _changed_inputs(own)
    mine, theirs = set(own._resolver.prom_iter()), set(other._resolver.prom_iter())
    for name in sorted(names & mine):
        other_name = fidelity.names.get(name, name)
        if other_name not in theirs:
            continue
        source, target = own.get_source(name), other.get_source(other_name)
        if not (is_independent(own, source) and is_independent(other, target)):
            continue
        if is_discrete(other, target):
            other.set_val(other_name, own.get_val(source, get_remote=True))
            continue
        size, units = size_and_units(own, source)
        if size == size_and_units(other, target)[0]:
            whole = Slot(name, name, source, np.arange(size), units, units)
            counterpart(whole, fidelity, own, other).write(other, whole.read(own))


def _changed_inputs(model: om.Group) -> set[str]:
    changed = set()
    for component in model.system_iter(recurse=True, typ=Component):
        for name in component._var_rel_names["input"]:
            path = f"{component.pathname}.{name}"
            if np.any(model.get_val(path, from_src=True) != component._var_rel2meta[name]["val"]):
                changed.add(model._resolver.abs2prom(path, "input"))
    return changed
