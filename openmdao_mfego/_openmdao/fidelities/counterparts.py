"""Find the design variables and responses of the problem in a separate model, whose sizes may differ."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import openmdao.api as om
from openmdao.utils.units import is_compatible

from openmdao_mfego._arrays import Floats, Ints
from openmdao_mfego._openmdao.fidelities.fidelity import Fidelity
from openmdao_mfego._openmdao.fidelities.resampling import (
    Shape,
    end_entries,
    is_the_same_at_every_node,
    nearest_entries,
    resampled,
)
from openmdao_mfego._openmdao.problem.slots import Slot, is_discrete, shape_of, size_and_units, source_named
from openmdao_mfego._study.goals import Constraint, Objective


class Absent(Slot):
    """A variable that the model lacks. It takes any value, and gives NaN."""

    def read(self, model: om.Group) -> Floats:
        return np.full(len(self.indices), np.nan)

    def write(self, model: om.Group, values: Floats) -> None:
        pass


@dataclass(frozen=True, eq=False)
class Resampled(Slot):
    """`indices` are into the problem's own array `whole`, which is in `units` and has another number of nodes."""

    whole: Floats = field(kw_only=True)

    def read(self, model: om.Group) -> Floats:
        return resampled(_all_of(self, model), self.whole.shape).ravel()[self.indices]

    def write(self, model: om.Group, values: Floats) -> None:
        whole = self.whole.copy()
        whole.flat[self.indices] = values
        flat = resampled(whole, shape_of(model, self.source)).ravel()
        _entire(self, len(flat)).write(model, flat)


@dataclass(frozen=True, eq=False)
class Worst(Slot):
    """Each entry is the worst of a group of the model's, so a constraint holds at all of its nodes or not at all."""

    groups: Ints = field(kw_only=True)  # (entries, most in a group); a smaller group repeats one
    limits: Floats = field(kw_only=True)  # (entries, 2)

    def read(self, model: om.Group) -> Floats:
        return _all_of(self, model).ravel()[self.entries(model)]

    def entries(self, model: om.Group) -> Ints:
        """The flat index of each worst value."""
        values, (lower, upper) = _all_of(self, model).ravel()[self.groups], self.limits.T[:, :, None]
        return self.groups[np.arange(len(values)), np.maximum(lower - values, values - upper).argmax(1)]


@dataclass(frozen=True)
class Counterparts:
    """`other` is the model of `fidelity`, and `own` the problem's."""

    fidelity: Fidelity
    own: om.Group
    other: om.Group
    is_reference: bool

    def name_of(self, slot: Slot) -> str | None:
        """None if `names` says that the model lacks it."""
        names = self.fidelity.names
        return names.get(slot.name, names.get(slot.variable, slot.variable))

    def of_input(self, slot: Slot, resizable: bool) -> Slot:
        found = self._found(slot)
        if (fitted := self._fitted(slot, found)) is not None:
            return fitted
        if not resizable or self.is_reference or is_discrete(self.own, slot.source):
            raise self._other_size(
                slot, found, "Use a variable whose size is the same on every mesh, such as control points."
            )
        return self._resampled(slot, found)

    def of_response(self, slot: Slot, goals: list[Objective | Constraint]) -> Slot:
        """`goals` are those of its entries."""
        found = self._found(slot)
        if (fitted := self._fitted(slot, found)) is not None:
            return fitted
        shape, other_shape = shape_of(self.own, slot.source), shape_of(self.other, found.source)
        if np.prod(shape) == 1:
            raise self._other_size(slot, found, "Name one number there, such as a tip value or a KSComp's.")
        if np.isin(slot.indices, end_entries(shape, other_shape)).all() and len(slot.indices) < np.prod(shape):
            return replace(found, indices=nearest_entries(shape, other_shape)[slot.indices])
        return (
            self._worst(slot, found, goals, shape, other_shape) if self.is_reference else self._resampled(slot, found)
        )

    def _found(self, slot: Slot) -> Slot:
        name = self.name_of(slot)
        source = None if name is None else source_named(self.other, name)
        if name is None or source is None:
            return Absent(slot.name, slot.variable, "", slot.indices, slot.units, slot.units)
        units = size_and_units(self.other, source)[1]
        if units and slot.units and not is_compatible(units, slot.units):
            raise ValueError(f"{self.fidelity}: '{name}' is in {units}, which cannot be converted to {slot.units}.")
        return replace(slot, variable=name, source=source, source_units=units or slot.source_units)

    def _fitted(self, slot: Slot, found: Slot) -> Slot | None:
        """A model built for the purpose may hold just the entries that the driver names."""
        if isinstance(found, Absent):
            return found
        size = size_and_units(self.other, found.source)[0]
        if size == size_and_units(self.own, slot.source)[0]:
            return found
        is_excerpt = size == len(slot.indices) and self.fidelity.model is not None
        return replace(found, indices=np.arange(size)) if is_excerpt else None

    def _resampled(self, slot: Slot, found: Slot) -> Slot:
        return Resampled(**vars(found), whole=_all_of(slot, self.own))

    def _worst(self, slot: Slot, found: Slot, goals: list[Any], shape: Shape, other_shape: Shape) -> Slot:
        limits = np.full((int(np.prod(shape)), 2), np.nan)
        limits[slot.indices] = [(getattr(goal, "lower", -np.inf), getattr(goal, "upper", np.inf)) for goal in goals]
        by_node = all(is_the_same_at_every_node(side.reshape(shape), other_shape) for side in limits.T)
        if not by_node or not np.isfinite(limits[slot.indices]).any(1).all():
            raise self._other_size(
                slot,
                found,
                "The reference's results cannot be interpolated, and only a constraint with the same limits at every "
                "node, or the first or last entry, needs none. Build the problem with the reference's nodes.",
            )
        nearest, owners = nearest_entries(shape, other_shape), nearest_entries(other_shape, shape)
        order, counts = np.argsort(owners, kind="stable"), np.bincount(owners, minlength=len(nearest))
        groups = np.repeat(nearest[:, None], counts.max() + 1, axis=1)
        groups[owners[order], np.arange(len(order)) - (counts.cumsum() - counts)[owners[order]]] = order
        return Worst(**vars(found), groups=groups[slot.indices], limits=limits[slot.indices])

    def _other_size(self, slot: Slot, found: Slot, remedy: str) -> ValueError:
        size, own_size = size_and_units(self.other, found.source)[0], size_and_units(self.own, slot.source)[0]
        return ValueError(
            f"{self.fidelity}: its model's '{found.variable}' has {size} entries, but the problem's "
            f"'{slot.variable}' has {own_size}. {remedy}"
        )


def _entire(slot: Slot, size: int) -> Slot:
    return Slot(slot.name, slot.variable, slot.source, np.arange(size), slot.units, slot.source_units)


def _all_of(slot: Slot, model: om.Group) -> Floats:
    shape = shape_of(model, slot.source)
    return _entire(slot, int(np.prod(shape))).read(model).reshape(shape)
