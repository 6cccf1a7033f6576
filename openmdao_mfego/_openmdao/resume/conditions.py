"""The values, besides the design, on which a model's results depend. A journal compares them on resuming."""

import os
from collections.abc import Collection
from enum import Enum
from math import fsum
from typing import Any

import numpy as np
import openmdao.api as om

from openmdao_mfego._openmdao.fidelities.counterparts import Resampled
from openmdao_mfego._openmdao.problem.digests import digest
from openmdao_mfego._openmdao.problem.slots import Slot, is_discrete, is_independent, names_of, units_of
from openmdao_mfego._study.journal.differences import ROUNDS_TO_ZERO

_LISTED_ENTRIES = 8


def conditions_of(model: om.Group, design_slots: list[Slot], among: Collection[str] | None = None) -> dict[str, Any]:
    """JSON data for each independent variable that holds plain data, and for its units, by a label."""
    found = {}
    for source, name in names_of(model).items():
        if not is_independent(model, source) or (among is not None and source not in among):
            continue
        slots = [slot for slot in design_slots if slot.source == source]
        if any(isinstance(slot, Resampled) for slot in slots):
            continue
        value = _described(model.get_val(source, get_remote=True), [index for slot in slots for index in slot.indices])
        if value is not None:
            found[f"'{name}'"] = value
            if not is_discrete(model, source):
                found[f"the unit of '{name}'"] = units_of(model, source)
    return found


def _described(value: Any, varied: list[int]) -> Any:
    if isinstance(value, str):
        return None if varied else value
    if not isinstance(value, int | float | np.ndarray | np.generic) or np.asarray(value).dtype.kind not in "fiub":
        return {"digest": digest(value)} if _is_plain(value) and not varied else None
    numbers = np.nan_to_num(np.array(value, float).ravel(), posinf=1e100, neginf=-1e100)
    numbers[varied] = 0.0
    if len(set(varied)) == len(numbers):
        return None
    if len(numbers) <= _LISTED_ENTRIES:
        return numbers.tolist() if len(numbers) > 1 else numbers.item()
    # Not a hash, which would take rounding for a change. In logarithms, a small entry counts as much as a large one.
    weights = np.linspace(1.0, 2.0, len(numbers))
    logs = np.sign(numbers) * np.log(np.maximum(np.abs(numbers) / ROUNDS_TO_ZERO, 1.0))
    return {
        "size": len(numbers),
        "sums": [float(weights @ np.maximum(sign * numbers, 0.0)) for sign in (1, -1)],
        "logs": fsum(np.sqrt(weights) * logs),
    }


def _is_plain(value: Any) -> bool:
    """Other objects may hold what differs in every process, so a change in one is settled by a run."""
    if isinstance(value, np.ndarray):
        return not value.dtype.hasobject
    if isinstance(value, dict | list | tuple | set | frozenset):
        return all(map(_is_plain, value.items() if isinstance(value, dict) else value))
    return isinstance(value, str | bytes | int | float | complex | np.generic | os.PathLike | Enum | None)
