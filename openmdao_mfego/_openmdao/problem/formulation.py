"""Turn a problem's design variables, objectives and constraints into the study's terms."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import openmdao.api as om
from openmdao.core.driver import Driver

from openmdao_mfego._arrays import Floats
from openmdao_mfego._openmdao.derivatives.totals import colouring_of
from openmdao_mfego._openmdao.problem.slots import (
    Slot,
    is_discrete,
    is_independent,
    read_all,
    size_and_units,
    source_named,
)
from openmdao_mfego._openmdao.problem.uncertain_inputs import UncertainSlot
from openmdao_mfego._openmdao.versions import limits, scaler
from openmdao_mfego._study.data.existing import Layout
from openmdao_mfego._study.data.tables import Field
from openmdao_mfego._study.framing import first_frame
from openmdao_mfego._study.goals import Constraint, Goals, Objective, check_count
from openmdao_mfego._study.space import DesignSpace, Variable

MAX_GIVEN = 100

# The values that a discrete variable may take, and whether their order means something.
Choices = tuple[tuple[Any, ...], bool]


class Formulation:
    """The optimisation problem, one scalar at a time, unscaled and in the driver's units.

    The outputs `given`, from which cheap responses are computed, become constraints without limits. So they
    are modelled, journalled and read from data like any other response.
    """

    def __init__(
        self,
        driver: Driver,
        problem: om.Problem,
        choices: Mapping[str, Choices],
        given: Sequence[str] = (),
        scales: Mapping[str, str] | None = None,
    ) -> None:
        model = problem.model
        slots = [slot_of(model, *item) for item in driver._designvars.items()]
        declared = _choices_by_slot(model, slots, choices)
        self.design_slots = [replace(s, choices=declared[s.name][0]) if s.name in declared else s for s in slots]
        objective_slots = [slot_of(model, *item) for item in driver._objs.items()]
        constraint_slots = [slot_of(model, *item) for item in driver._cons.items()]
        self.response_slots = objective_slots + constraint_slots
        self.linear_slots = [slot for slot in constraint_slots if driver._cons[slot.name]["linear"]]
        self.colouring = colouring_of(driver)
        self.given_slots = _given_slots(model, given, self.response_slots)
        watched = [slot for slot in self.given_slots if slot not in self.response_slots]
        self.response_slots += watched
        check_count(sum(len(slot.indices) for slot in self.response_slots))
        self.uncertain_slots: list[UncertainSlot] = []

        entries: list[Any] = [
            (slot, *entry)
            for slot in self.design_slots
            for meta in [driver._designvars[slot.name]]
            for entry in _entries(model, slot, *limits(meta)[:2], scaler(meta))
        ]
        chosen = _scales_by_entry(scales or {}, [(slot.name, name) for slot, name, *_ in entries])
        variables = [
            Variable(name, lower, upper, slot.units, is_discrete(model, slot.source), *declared.get(slot.name, ()))
            for slot, name, lower, upper, _ in entries
        ]
        self.space = DesignSpace([replace(each, scale=chosen.get(each.name)) for each in variables])
        objectives = [
            Objective(name, scale, slot.units)
            for slot in objective_slots
            for name, scale in _entries(model, slot, scaler(driver._objs[slot.name]))
        ]
        constraints = [c for slot in constraint_slots for c in _constraints(model, slot, driver)]
        constraints += [Constraint(name, units=slot.units) for slot in watched for name in _names(model, slot)]
        self.goals = Goals(objectives, constraints)
        self.start: Floats = read_all(self.design_slots, model)
        for index, variable in enumerate(self.space.variables):
            if variable.choices and np.isnan(self.start[index]):
                warnings.warn(
                    f"'{variable.name}' is not set to one of its choices, so the first is run first.", stacklevel=1
                )
                self.start[index] = 0
        sizes = np.array([np.nan if factor == 1 else abs(1 / factor) for *_, factor in entries])
        self.space.frame = first_frame(self.space, self.start, sizes)
        fields = ([_field(model, slot) for slot in each] for each in (self.design_slots, self.response_slots))
        self.layout = Layout(self.space, self.goals, *fields)

    @property
    def slots_by_column(self) -> list[Slot]:
        """For each scalar response, the slot that it is an entry of."""
        return [slot for slot in self.response_slots for _ in slot.indices]


def _given_slots(model: om.Group, names: Sequence[str], responses: list[Slot]) -> list[Slot]:
    """For each whole output, the response that it already is, or else a new slot."""
    found: dict[str, Slot] = {}
    for name in names:
        source = next((slot.source for slot in responses if slot.name == name), None) or source_named(model, name)
        if source is None or is_discrete(model, source) or is_independent(model, source):
            raise ValueError(f"given= names '{name}', which is not a continuous output that the model computes.")
        size, units = size_and_units(model, source)
        same = [slot for slot in responses if slot.source == source]
        whole = [slot for slot in same if len(set(slot.indices)) == size]
        label = f"{name}:given" if same else name
        variable = next((slot.variable for slot in same), name)
        found.setdefault(source, whole[0] if whole else Slot(label, variable, source, np.arange(size), units, units))
    if (count := sum(len(slot.indices) for slot in found.values())) > MAX_GIVEN:
        raise ValueError(
            f"given= names {count} values, each of which needs a surrogate, and the limit is {MAX_GIVEN}. "
            "Name results further downstream, such as forces in place of pressures."
        )
    return list(found.values())


def _choices_by_slot(model: om.Group, slots: list[Slot], given: Mapping[str, Choices]) -> dict[str, Choices]:
    discrete = [slot for slot in slots if is_discrete(model, slot.source)]
    names = [slot.name for slot in discrete]
    for name in given:
        if name not in names:
            raise ValueError(
                f"set_choices() names '{name}', but the discrete design variables are {names}. "
                "Declare it with add_discrete_input() and add_design_var()."
            )
    found = dict(given)
    for slot in discrete:
        kind = np.asarray(value := model.get_val(slot.source, get_remote=True)).dtype.kind
        if kind == "b":
            found.setdefault(slot.name, ((False, True), False))
        if kind not in "fiu" and slot.name not in found:
            raise ValueError(
                f"Design variable '{slot.name}' is {value!r}, which is not an integer. "
                f"List the values that it may take, with driver.set_choices('{slot.name}', [...])."
            )
    return found


def _scales_by_entry(given: Mapping[str, str], entries: list[tuple[str, str]]) -> dict[str, str]:
    """`entries` has each scalar's variable and its own name. The scale of one entry goes before its array's."""
    known = {name for entry in entries for name in entry}
    for name in given.keys() - known:
        raise ValueError(
            f"set_scale() names '{name}', but the design variables are {list(dict(entries))}. "
            "Use a name given to add_design_var(), or one entry, such as 'x[2]'."
        )
    return {name: scale for whole, name in entries if (scale := given.get(name, given.get(whole)))}


def _field(model: om.Group, slot: Slot) -> Field:
    size, aliases = size_and_units(model, slot.source)[0], (slot.variable,) if slot.variable != slot.name else ()
    return Field(slot.name, int(size), tuple(slot.indices.tolist()), slot.units, slot.choices, aliases)


def _constraints(model: om.Group, slot: Slot, driver: Driver) -> Iterator[Constraint]:
    meta = driver._cons[slot.name]
    for name, lower, upper, equals, scale in _entries(model, slot, *limits(meta), scaler(meta)):
        if np.isfinite(equals):
            lower = upper = equals
        tolerance = driver.options["equality_tol" if lower == upper else "constraint_tol"]
        # An unscaled limit such as 2e8 Pa cannot be met to an absolute 1e-4.
        magnitude = min((abs(limit) for limit in (lower, upper) if np.isfinite(limit)), default=0.0)
        yield Constraint(name, lower, upper, tolerance * max(1.0 / abs(scale), magnitude), scale, slot.units)


def slot_of(model: om.Group, name: str, meta: dict[str, Any]) -> Slot:
    source = meta["source"]
    size, source_units = size_and_units(model, source)
    indices = np.arange(size)
    if meta["indices"] is not None and is_discrete(model, source):
        shape = size if meta["flat_indices"] else np.shape(model.get_val(source, get_remote=True))
        indices = np.ravel(indices.reshape(shape)[meta["indices"]()])
    elif meta["indices"] is not None:
        indices = indices[np.ravel(meta["indices"].shaped_array(flat=True))]
    variable = meta["name"] if meta.get("alias") else name
    if meta.get("alias") and not source.startswith("_auto_ivc."):
        variable = model._resolver.abs2prom(source, "output")
    return Slot(name, variable, source, indices, meta["units"] or source_units, source_units)


def _entries(model: om.Group, slot: Slot, *fields: Floats) -> Iterator[tuple[Any, ...]]:
    """For each scalar of a slot: its name, then its value of each field."""
    columns = [np.broadcast_to(values, slot.indices.shape).tolist() for values in fields]
    return zip(_names(model, slot), *columns, strict=True)


def _names(model: om.Group, slot: Slot) -> list[str]:
    whole = size_and_units(model, slot.source)[0] == 1 or (slot.name != slot.variable and len(slot.indices) == 1)
    return [slot.name] if whole else [f"{slot.name}[{index}]" for index in slot.indices]
