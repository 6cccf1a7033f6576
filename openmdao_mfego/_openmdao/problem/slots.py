"""Read and write the part of a model variable that the driver names."""

from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any

import numpy as np
import openmdao.api as om
from openmdao.utils.units import convert_units

from openmdao_mfego._arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Slot:
    """Entries `indices` (flat) of the output `source`, seen in `units`, or as positions among `choices`."""

    name: str  # the driver's name for it, which may be an alias
    variable: str  # the promoted name
    source: str
    indices: Ints
    units: str | None
    source_units: str | None
    choices: tuple[Any, ...] | None = None

    def read(self, model: om.Group) -> Floats:
        if self.choices is not None:
            found = np.array(model.get_val(self.source, get_remote=True), object).ravel()[self.indices]
            return np.array([self.choices.index(each) if each in self.choices else np.nan for each in found], float)
        if model.comm.size > 1 or self.source in model._discrete_outputs:
            values = np.ravel(model.get_val(self.source, get_remote=True))
        else:
            values = model._outputs._abs_get_val(self.source, flat=True)
        return np.asarray(convert_units(values[self.indices].real.astype(float), self.source_units, self.units))

    def write(self, model: om.Group, values: Floats) -> None:
        chosen = None if self.choices is None else [self.choices[int(position)] for position in values]
        if self.source in model._discrete_outputs:
            if np.isfinite(values).all():
                model._discrete_outputs[self.source] = self._with(model._discrete_outputs[self.source], values, chosen)
        # Not through the driver's own setter, which fails on non-flat indices into a 2-D variable.
        elif model._outputs._contains_abs(self.source):
            flat = model._outputs._abs_get_val(self.source, flat=True)
            flat[self.indices] = chosen or convert_units(values, self.units, self.source_units)

    def _with(self, current: Any, values: Floats, chosen: list[Any] | None) -> Any:
        """A discrete value with new entries: a scalar, list or array as it was, of ints unless it held floats."""
        entries = np.array(current, object)
        whole = np.asarray(current).dtype.kind != "f" and (values == values.round()).all()
        entries.reshape(-1)[self.indices] = chosen or values.astype(int if whole else float).tolist()
        return np.array(entries.tolist()) if isinstance(current, np.ndarray) else entries.tolist()


def read_all(slots: list[Slot], model: om.Group) -> Floats:
    return np.concatenate([slot.read(model) for slot in slots])


def write_all(slots: list[Slot], model: om.Group, values: Floats) -> None:
    end = 0
    for slot in slots:
        start, end = end, end + len(slot.indices)
        slot.write(model, values[start:end])


def size_and_units(model: om.Group, source: str) -> tuple[int, str | None]:
    meta = model._var_allprocs_abs2meta["output"].get(source)
    if meta is None:
        return np.size(model.get_val(source, get_remote=True)), None
    return meta["global_size"], meta["units"]


def shape_of(model: om.Group, source: str) -> tuple[int, ...]:
    meta = model._var_allprocs_abs2meta["output"].get(source)
    return tuple(np.shape(model.get_val(source, get_remote=True)) if meta is None else meta["global_shape"]) or (1,)


def units_of(model: om.Group, source: str) -> str | None:
    units: str | None = model._var_allprocs_abs2meta["output"].get(source, {}).get("units")
    return units


def names_of(model: om.Group) -> dict[str, str]:
    """For each output, the promoted name that a user knows it by. That of an automatic one is its input's."""
    readers = {source: target for target, source in sorted(model._conn_global_abs_in2out.items())}
    return {
        source: model._resolver.abs2prom(
            *((readers[source], "input") if source.startswith("_auto_ivc.") else (source, "output"))
        )
        for source in all_sources(model)
    }


def is_independent(model: om.Group, source: str) -> bool:
    """Whether a value set here survives a run of the model."""
    meta = model._var_allprocs_abs2meta["output"].get(source) or model._var_allprocs_discrete["output"][source]
    return source.startswith("_auto_ivc.") or "openmdao:indep_var" in meta.get("tags", ())


def is_discrete(model: om.Group, source: str) -> bool:
    return source in model._var_allprocs_discrete["output"]


def all_sources(model: om.Group) -> list[str]:
    """Every output, continuous or discrete."""
    return [*model._var_allprocs_abs2meta["output"], *model._var_allprocs_discrete["output"]]


def source_named(model: om.Group, name: str) -> str | None:
    """The output that holds the variable `name`, if there is such a variable."""
    try:
        return str(model.get_source(name))
    except (KeyError, RuntimeError):
        return None


def did_you_mean(model: om.Group, name: str) -> str:
    """A sentence, with a leading space, that offers names like this one. Empty if there are none."""
    close = get_close_matches(name, sorted(set(model._resolver.prom_iter())), n=3, cutoff=0.5)
    return f" Did you mean {' or '.join(map(repr, close))}?" if close else ""
