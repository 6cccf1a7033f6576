"""Turn a problem's design variables, objectives and constraints into the study's terms."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import openmdao.api as om
from openmdao.core.driver import Driver

from openmdao_mfego.arrays import Floats
from openmdao_mfego.bridge.slots import Slot, read_all, size_and_units
from openmdao_mfego.study.goals import Constraint, Goals, Objective
from openmdao_mfego.study.space import DesignSpace, Variable

# Users and OpenMDAO write "no bound" as 1e20 or more.
_UNBOUNDED = 1e20


class Formulation:
    """The optimisation problem, one scalar at a time, unscaled and in the driver's units."""

    def __init__(self, driver: Driver, problem: om.Problem) -> None:
        model = problem.model
        self.design_slots = [_slot(model, *item) for item in driver._designvars.items()]
        objective_slots = [_slot(model, *item) for item in driver._objs.items()]
        constraint_slots = [_slot(model, *item) for item in driver._cons.items()]
        self.response_slots = objective_slots + constraint_slots

        self.space = DesignSpace(
            [
                Variable(name, lower, upper, slot.units)
                for slot in self.design_slots
                for name, lower, upper in _entries(model, slot, driver._designvars, lower=-np.inf, upper=np.inf)
            ]
        )
        objectives = [
            Objective(name, scale, slot.units)
            for slot in objective_slots
            for name, scale in _entries(model, slot, driver._objs, total_scaler=1.0)
        ]
        constraints = [c for slot in constraint_slots for c in _constraints(model, slot, driver)]
        self.goals = Goals(objectives, constraints)
        self.start: Floats = read_all(self.design_slots, model)


def _constraints(model: om.Group, slot: Slot, driver: Driver) -> Iterator[Constraint]:
    fields = {"lower": -np.inf, "upper": np.inf, "equals": np.nan, "total_scaler": 1.0}
    for name, lower, upper, equals, scale in _entries(model, slot, driver._cons, **fields):
        if np.isfinite(equals):
            lower = upper = equals
        tolerance = driver.options["equality_tol" if lower == upper else "constraint_tol"]
        # An unscaled limit such as 2e8 Pa cannot be met to an absolute 1e-4.
        magnitude = min((abs(limit) for limit in (lower, upper) if np.isfinite(limit)), default=0.0)
        yield Constraint(name, lower, upper, tolerance * max(1.0 / abs(scale), magnitude), scale, slot.units)


def _slot(model: om.Group, name: str, meta: dict[str, Any]) -> Slot:
    source = meta["source"]
    size, source_units = size_and_units(model, source)
    indices = np.arange(size)
    if meta["indices"] is not None:
        indices = indices[np.ravel(meta["indices"].shaped_array(flat=True))]
    variable = meta["name"] if meta.get("alias") else name
    if meta.get("alias") and not source.startswith("_auto_ivc."):
        variable = model._resolver.abs2prom(source, "output")
    return Slot(name, variable, source, indices, meta["units"] or source_units, source_units)


def _entries(model: om.Group, slot: Slot, metas: dict[str, Any], **defaults: float) -> Iterator[tuple[Any, ...]]:
    """For each scalar of a slot: its name, then its value of each field in `defaults`."""
    columns = []
    for field, default in defaults.items():
        given = metas[slot.name].get(field)
        values = np.broadcast_to(np.ravel(default if given is None else given).astype(float), slot.indices.shape)
        if field in ("lower", "upper"):
            values = np.where(np.abs(values) >= _UNBOUNDED, np.copysign(np.inf, values), values)
        columns.append(values.tolist())
    whole = size_and_units(model, slot.source)[0] == 1 or (slot.name != slot.variable and len(slot.indices) == 1)
    names = [slot.name] if whole else [f"{slot.name}[{index}]" for index in slot.indices]
    return zip(names, *columns, strict=True)
