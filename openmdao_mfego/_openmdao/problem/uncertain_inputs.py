"""Find the uncertain inputs in a model, and give them values."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import openmdao.api as om
from openmdao.utils.units import is_compatible, valid_units

from openmdao_mfego._arrays import Floats
from openmdao_mfego._openmdao.problem.slots import (
    Slot,
    did_you_mean,
    is_discrete,
    is_independent,
    size_and_units,
    source_named,
)
from openmdao_mfego._uncertainty.distributions import Inputs, check_distribution, distribution_of
from openmdao_mfego._uncertainty.intervals import Box, Evidence, Interval, as_intervals
from openmdao_mfego._uncertainty.measures import Measure, WorstCase


@dataclass(frozen=True)
class Declared:
    """An uncertain input as the user states it."""

    name: str
    distribution: Any
    units: str | None = None
    indices: Any = None

    def __post_init__(self) -> None:
        if not isinstance(self.name, str):
            raise TypeError(f"add_uncertain() takes the name of an input first, not {self.name!r}.")
        if self.intervals is None:
            check_distribution(self.name, self.distribution)
        if self.units is not None and not (isinstance(self.units, str) and valid_units(self.units)):
            raise ValueError(f"The units of the uncertain '{self.name}', {self.units!r}, are not known to OpenMDAO.")

    @property
    def intervals(self) -> list[Interval] | None:
        return as_intervals(self.distribution)


@dataclass(frozen=True)
class UncertainSlot:
    """A value replaces what the slot holds or, if it `perturbs`, is added to that."""

    slot: Slot
    perturbs: bool


def bind(
    model: om.Group, declared: Sequence[Declared], varied: Mapping[str, str | None]
) -> tuple[list[UncertainSlot], Inputs]:
    """`varied` has the units of each source whose value is chosen from outside, and is therefore perturbed."""
    found, distributions = _labelled_slots(model, declared, varied), {}
    for (label, (bound, shape)), each in zip(found.items(), declared, strict=True):
        distributions[label] = distribution = distribution_of(each.name, each.distribution, shape)
        _check_kind(model, bound.slot, distribution.is_discrete)
    return [bound for bound, _ in found.values()], Inputs(distributions)


def bind_intervals(
    model: om.Group, declared: Sequence[Declared], varied: Mapping[str, str | None]
) -> tuple[list[UncertainSlot], Box]:
    """As `bind`, for inputs that all have intervals."""
    found, evidence = _labelled_slots(model, declared, varied), {}
    for (label, (bound, shape)), each in zip(found.items(), declared, strict=True):
        evidence[label] = Evidence(each.name, each.intervals or [], shape)
        _check_kind(model, bound.slot, is_stepped=False)
    return [bound for bound, _ in found.values()], Box(evidence)


def has_intervals(declared: Sequence[Declared], measures: Mapping[str, Measure], propagation: str) -> bool:
    """Whether the inputs have intervals rather than distributions. It refuses what suits only the other kind."""
    ranged, random = ([each.name for each in declared if (each.intervals is None) == kind] for kind in (False, True))
    if ranged and random:
        raise ValueError(
            f"'{ranged[0]}' has an Interval and '{random[0]}' a distribution, which cannot be mixed: a risk would "
            "need its own search for the worst case. Give all inputs intervals, such as the range that "
            "distribution.interval(0.99) returns, or give all distributions."
        )
    for name, measure in measures.items():
        if ranged and not isinstance(measure, WorstCase):
            raise ValueError(
                f"'{name}' has the measure {measure!r}, which needs probabilities, and an Interval has none. Use "
                "WorstCase(), or give the inputs distributions such as scipy.stats.uniform."
            )
        if random and isinstance(measure, WorstCase):
            raise ValueError(
                f"'{name}' has the measure WorstCase(), which needs ranges, but '{random[0]}' has a distribution. "
                "Give each input an Interval(low, high), or use a measure such as Superquantile(0.99)."
            )
    if ranged and propagation != "kriging":
        raise ValueError(f"propagation='{propagation}' is for distributions, not for intervals. Leave it out.")
    return bool(ranged)


def _labelled_slots(
    model: om.Group, declared: Sequence[Declared], varied: Mapping[str, str | None]
) -> dict[str, tuple[UncertainSlot, tuple[int, ...]]]:
    """With the shape of each."""
    found: dict[str, tuple[UncertainSlot, tuple[int, ...]]] = {}
    for each in declared:
        slot, shape = _slot(model, each, varied)
        others = (other.slot for other, _ in found.values())
        if any(slot.source == other.source and set(slot.indices) & set(other.indices) for other in others):
            raise ValueError(f"'{each.name}' is declared uncertain twice. Give each entry one distribution.")
        label = each.name if each.name not in found else f"{each.name}{slot.indices.tolist()}"
        found[label] = UncertainSlot(slot, slot.source in varied), shape
    return found


def _check_kind(model: om.Group, slot: Slot, is_stepped: bool) -> None:
    if is_discrete(model, slot.source):
        kind = np.asarray(model.get_val(slot.source, get_remote=True)).dtype.kind
        if kind not in "fiu" or (kind != "f" and not is_stepped):
            raise ValueError(
                f"'{slot.name}' is a discrete input. It can be uncertain if it holds floats, or integers with "
                "a discrete distribution such as scipy.stats.randint."
            )


def scalars(model: om.Group, slots: Sequence[UncertainSlot]) -> list[tuple[str, str | None]]:
    """The name and units of each uncertain value."""
    found = []
    for each in slots:
        is_array, suffix = size_and_units(model, each.slot.source)[0] > 1, ":offset" if each.perturbs else ""
        for index in each.slot.indices:
            found.append((each.slot.name + (f"[{index}]" if is_array else "") + suffix, each.slot.units))
    return found


def nominal(model: om.Group, slots: Sequence[UncertainSlot]) -> Floats:
    """The values that leave the model as it is."""
    return np.concatenate([np.zeros(len(u.slot.indices)) if u.perturbs else u.slot.read(model) for u in slots])


def write_uncertain(slots: Sequence[UncertainSlot], model: om.Group, values: Floats) -> None:
    """Call after the design is written, and once."""
    ends = np.cumsum([len(each.slot.indices) for each in slots])
    for each, part in zip(slots, np.split(values, ends[:-1]), strict=True):
        if not each.perturbs:
            each.slot.write(model, part)
        elif part.any():
            each.slot.write(model, each.slot.read(model) + part)


def feeds_any(model: om.Group, slots: Sequence[UncertainSlot], components: Collection[str]) -> bool:
    sources = {each.slot.source for each in slots}
    links = model._conn_global_abs_in2out.items()
    return any(source in sources and target.rpartition(".")[0] in components for target, source in links)


def source_of(model: om.Group, name: str, role: str) -> str:
    if (source := source_named(model, name)) is None:
        hint = did_you_mean(model, name) or " Use a promoted or absolute name."
        raise ValueError(f"The model has no variable '{name}', which is named as {role}.{hint}")
    return source


def _slot(model: om.Group, declared: Declared, varied: Mapping[str, str | None]) -> tuple[Slot, tuple[int, ...]]:
    name = declared.name
    source = source_of(model, name, "uncertain")
    if not is_independent(model, source):
        raise ValueError(
            f"The uncertain '{name}' is computed by the model (as '{source}'), which would overwrite any value "
            "given to it. Name an unconnected input, a design variable or an output of an IndepVarComp."
        )
    size, source_units = size_and_units(model, source)
    shape = np.shape(model.get_val(source, get_remote=True)) or (1,)
    own_units = source_units
    if readers := _inputs_called(model, name, source):
        if readers[0]["global_size"] != size:
            raise ValueError(f"The uncertain '{name}' is only a part of '{source}'. Name that, with indices=.")
        own_units = readers[0]["units"] or source_units
    units = declared.units or varied.get(source) or own_units
    if units != source_units and not (units and source_units and is_compatible(units, source_units)):
        if declared.units or source_units:
            raise ValueError(f"The uncertain '{name}' has units {source_units}, which {units} cannot be converted to.")
        source_units = units
    indices = np.arange(size)
    if declared.indices is not None:
        try:
            indices = np.ravel(indices[declared.indices])
        except IndexError as error:
            raise ValueError(f"indices= of the uncertain '{name}' must be flat indices into it: {error}") from None
        if not len(indices) or len(set(indices)) < len(indices):
            raise ValueError(f"indices= of the uncertain '{name}' must name at least one entry, and each only once.")
        shape = indices.shape
    return Slot(name, name, source, indices, units, source_units), shape


def _inputs_called(model: om.Group, name: str, source: str) -> list[dict[str, Any]]:
    """The inputs that `name` stands for, unless it is the name of the source itself."""
    inputs, resolver = model._var_allprocs_abs2meta["input"], model._resolver
    if name in inputs and resolver.abs2prom(name, "input") != name:
        return [inputs[name]]
    if source.startswith("_auto_ivc.") or name in (source, resolver.abs2prom(source, "output")):
        return []
    return [meta for path, meta in inputs.items() if resolver.abs2prom(path, "input") == name]
