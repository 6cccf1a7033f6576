"""Tie a separate model to the variables of the problem being optimised."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import openmdao.api as om
from openmdao.core.component import Component
from openmdao.core.constants import _SetupStatus
from openmdao.core.system import System
from openmdao.utils.units import convert_units, is_compatible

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
        remedy = remedy or _as_option(model, name) or "Use a promoted or absolute name."
        raise ValueError(f"{fidelity}: its model has no variable '{name}'.{did_you_mean(model, name)} {remedy}")
    return source


def _as_option(model: om.Group, name: str) -> str:
    option = name.rpartition(".")[2]
    for system in model.system_iter(include_self=True, recurse=True):
        if option in system.options and system.pathname != "_auto_ivc":
            return (
                f"'{option}' is an option of '{system.pathname or 'model'}', and inputs= cannot set options. "
                "Build another instance with it, and pass that as model=."
            )
    return ""


def counterpart(slot: Slot, fidelity: Fidelity, own: om.Group, other: om.Group) -> Slot:
    """The slot of the separate model `other` that stands for `slot` of the problem's own."""
    name = fidelity.names.get(slot.name) or fidelity.names.get(slot.variable, slot.variable)
    source = find_source(fidelity, other, name, f"Map it with names={{'{slot.variable}': ...}}.")
    size, units = size_and_units(other, source)
    own_size = size_and_units(own, slot.source)[0]
    if size not in (own_size, len(slot.indices)):
        raise ValueError(
            f"{fidelity}: its model's '{name}' has {size} entries, but the problem's '{slot.variable}' has {own_size}. "
            "Use a variable whose size is the same on every mesh, such as control points, a tip value or a KSComp's."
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
    needed = {slot.variable for slot in design_slots} | set(fidelity.names)
    names = needed if isinstance(fidelity.model, om.Problem) else needed | _changed_inputs(own)
    mine, theirs = set(own._resolver.prom_iter()), set(other._resolver.prom_iter())
    for name in sorted(names & mine):
        other_name = fidelity.names.get(name, name)
        if other_name not in theirs:
            if name not in needed and name.rpartition(".")[2] in theirs:
                _warn_if_missed(fidelity, own, other, name)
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


def _warn_if_missed(fidelity: Fidelity, own: om.Group, other: om.Group, name: str) -> None:
    """`wing.mach` may well be the `mach` of a separate model, but only the user can say so."""
    short = name.rpartition(".")[2]
    source, target = own.get_source(name), other.get_source(short)
    settled = {source_named(other, each) for each in (*fidelity.inputs, *fidelity.names.values())}
    if target in settled or not (is_independent(own, source) and is_independent(other, target)):
        return
    mine, theirs = own.get_val(source, get_remote=True), other.get_val(target, get_remote=True)
    if is_discrete(own, source) or is_discrete(other, target):
        differs = not np.array_equal(mine, theirs)
    else:
        (size, units), (other_size, other_units) = size_and_units(own, source), size_and_units(other, target)
        if size != other_size or (units and other_units and not is_compatible(units, other_units)):
            return
        differs = not np.allclose(np.ravel(mine), convert_units(np.ravel(theirs), other_units, units), atol=0.0)
    if differs:
        warnings.warn(
            f"{fidelity}: you changed '{name}', but its model's '{short}' keeps its own value. To pass yours on, "
            f"add names={{'{name}': '{short}'}}. To keep them apart, give '{short}' in inputs=.",
            stacklevel=1,
        )


def _changed_inputs(model: om.Group) -> set[str]:
    changed = set()
    for component in model.system_iter(recurse=True, typ=Component):
        for name in component._var_rel_names["input"]:
            path = f"{component.pathname}.{name}"
            if np.any(model.get_val(path, from_src=True) != component._var_rel2meta[name]["val"]):
                changed.add(model._resolver.abs2prom(path, "input"))
    return changed
