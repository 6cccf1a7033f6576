"""A copy of every value in a model."""

import pickle
import zlib
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import openmdao.api as om

from openmdao_mfego._arrays import Floats

MAX_KEPT_BYTES = 1 << 30


@dataclass(frozen=True, eq=False)
class ModelState:
    arrays: list[Floats]
    discretes: list[dict[str, Any]]  # inputs, then outputs
    complete: bool = True  # False if something that a run computed had to be left out

    @classmethod
    def of(cls, model: om.Group) -> "ModelState":
        return cls(
            [vector.asarray().copy() for vector in model.get_nonlinear_vectors()],
            [{name: _copy_data(value) for name, value in values.items()} for values in _discretes(model)],
        )

    def restore(self, model: om.Group) -> None:
        for vector, array in zip(model.get_nonlinear_vectors(), self.arrays, strict=True):
            vector.asarray()[:] = array
        for values, saved in zip(_discretes(model), self.discretes, strict=True):
            for name, value in saved.items():
                values[name] = _copy_data(value)

    def keeping(self, fit: Callable[[Any], bool], pristine: "ModelState") -> "ModelState":
        """Without the discrete values that are not `fit`. Those that no run has replaced are no loss."""
        kept = [{name: value for name, value in values.items() if fit(value)} for values in self.discretes]
        original = {id(value) for values in pristine.discretes for value in values.values()}
        lost = any(
            name not in subset and id(value) not in original
            for values, subset in zip(self.discretes, kept, strict=True)
            for name, value in values.items()
        )
        return replace(self, discretes=kept, complete=self.complete and not lost)


@dataclass(frozen=True, eq=False)
class SpreadState:
    """The state of a model that spans several MPI ranks: one part for each."""

    parts: list[ModelState]

    @property
    def complete(self) -> bool:
        return all(part.complete for part in self.parts)

    def restore(self, model: om.Group) -> None:
        self.parts[model.comm.rank].restore(model)


State = ModelState | SpreadState


def within_memory(states: dict[Any, State | None]) -> dict[Any, State | None]:
    """As many of `states` as fit in MAX_KEPT_BYTES."""
    kept: dict[Any, State | None] = {}
    room = MAX_KEPT_BYTES
    for key, state in states.items():
        parts = state.parts if isinstance(state, SpreadState) else [] if state is None else [state]
        room -= sum(array.nbytes for part in parts for array in part.arrays)
        if room >= 0:
            kept[key] = state
    return kept


def signature(model: om.Group) -> int:
    """Equal for models that can take each other's states."""
    sizes = [(name, meta["size"]) for metas in model._var_abs2meta.values() for name, meta in metas.items()]
    names = [sorted(name for name, _ in values.items()) for values in _discretes(model)]
    return zlib.crc32(repr(([(name, int(size)) for name, size in sizes], names)).encode())


def can_pickle(value: Any) -> bool:
    try:
        pickle.dumps(value)
    except Exception:
        return False
    return True


def _discretes(model: om.Group) -> tuple[Any, Any]:
    return model._discrete_inputs, model._discrete_outputs


def _copy_data(value: object) -> object:
    """Containers are copied, as a run may change them in place. Other objects may be handles, and are shared."""
    return copy(value) if isinstance(value, list | dict | set | np.ndarray) else value
