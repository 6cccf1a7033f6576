"""The values, besides the design, on which a model's results depend. A journal compares them on resuming."""

from collections.abc import Collection
from typing import Any

import numpy as np
import openmdao.api as om

from openmdao_mfego.bridge.counterparts import Resampled
from openmdao_mfego.bridge.slots import Slot, is_independent, names_of

_LISTED_ENTRIES = 8


def conditions_of(model: om.Group, design_slots: list[Slot], among: Collection[str] | None = None) -> dict[str, Any]:
    """JSON data for each independent variable that is a number, a string or an array of numbers."""
    found = {}
    for source, name in names_of(model).items():
        if not is_independent(model, source) or (among is not None and source not in among):
            continue
        slots = [slot for slot in design_slots if slot.source == source]
        if any(isinstance(slot, Resampled) for slot in slots):
            continue
        value = _described(model.get_val(source, get_remote=True), [index for slot in slots for index in slot.indices])
        if value is not None:
            found[name] = value
    return found


def _described(value: Any, varied: list[int]) -> Any:
    if isinstance(value, str):
        return None if varied else value
    if not isinstance(value, int | float | np.ndarray | np.generic) or np.asarray(value).dtype.kind not in "fiub":
        return None
    numbers = np.nan_to_num(np.array(value, float).ravel(), posinf=1e100, neginf=-1e100)
    numbers[varied] = 0.0
    if len(set(varied)) == len(numbers):
        return None
    if len(numbers) <= _LISTED_ENTRIES:
        return numbers.tolist() if len(numbers) > 1 else numbers.item()
    # Not a hash, which would take rounding for a change.
    weights = np.linspace(1.0, 2.0, len(numbers))
    return {"size": len(numbers), "sums": [float(weights @ np.maximum(sign * numbers, 0.0)) for sign in (1, -1)]}
