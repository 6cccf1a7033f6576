"""The values, besides the design, on which a model's results depend. A journal compares them on resuming."""

from typing import Any

import numpy as np
import openmdao.api as om

from openmdao_mfego.bridge.slots import Slot, all_sources, is_independent

_LISTED_ENTRIES = 8


def conditions_of(model: om.Group, design_slots: list[Slot]) -> dict[str, Any]:
    """JSON data for each independent variable that is a number, a string or an array of numbers."""
    readers = {source: target for target, source in sorted(model._conn_global_abs_in2out.items())}
    found = {}
    for source in all_sources(model):
        if not is_independent(model, source):
            continue
        varied = [index for slot in design_slots if slot.source == source for index in slot.indices]
        value = _described(model.get_val(source, get_remote=True), varied)
        if value is not None:
            named_by = (readers[source], "input") if source.startswith("_auto_ivc.") else (source, "output")
            found[model._resolver.abs2prom(*named_by)] = value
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
