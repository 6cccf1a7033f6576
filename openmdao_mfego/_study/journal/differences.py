"""Whether the results in a journal are those of today's problem."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from openmdao_mfego._study.journal.lines import Record

ROUNDS_TO_ZERO = 1e-14


def differences(old: Record, new: Record, used: set[str]) -> Iterator[str]:
    """What makes results of the study `old`, from the sources `used`, unfit for `new`.

    Bounds, limits, scaling, costs, order and added sources do not.
    """
    yield from _named("design variable", old["variables"], new["variables"])
    yield from _named("objective", old["objectives"], new["objectives"])
    yield from _named("constraint", old["constraints"], new["constraints"])
    before, now = old["sources"][-1]["name"], new["sources"][-1]["name"]
    if before != now:
        yield f"the reference fidelity was '{before}' and is now '{now}'"
    for name in sorted(used - {source["name"] for source in new["sources"]} - {before}):
        yield f"fidelity '{name}' is no longer declared"
    yield from _uncertainty(old.get("uncertainty"), new.get("uncertainty"))
    for name, value in new["conditions"].items():
        if name in old["conditions"] and not _same(earlier := old["conditions"][name], value):
            shown = not isinstance(value, dict) and not isinstance(earlier, dict)
            yield f"{name} was {earlier!r} and is now {value!r}" if shown else f"{name} has other values"


def _uncertainty(old: Record | None, new: Record | None) -> Iterator[str]:
    if old is None or new is None:
        if old is not new:
            yield "no input was uncertain" if old is None else "it has uncertain inputs"
        return
    yield from _named("uncertain value", old["scalars"], new["scalars"])
    if old["scalars"] != new["scalars"] and all(each in new["scalars"] for each in old["scalars"]):
        yield "the uncertain inputs are declared in another order"
    for name, now in new["distributions"].items():
        if not _same(old["distributions"].get(name, now), now):
            yield f"'{name}' has another distribution"
    if old["propagation"] != new["propagation"]:
        yield f"propagation was '{old['propagation']}' and is now '{new['propagation']}'"
    for key, label in [("measures", "the risk measure of"), ("runs", "the number of runs at a design of")]:
        for name, now in new[key].items():
            if (before := old[key].get(name, now)) != now:
                yield f"{label} '{name}' was {before} and is now {now}"


def _named(kind: str, old: list[Record], new: list[Record]) -> Iterator[str]:
    before, now = ({item["name"]: item for item in items} for items in (old, new))
    yield from (f"{kind} '{name}' is gone" for name in before if name not in now)
    for name, item in now.items():
        if name not in before:
            yield f"{kind} '{name}' is new"
        elif before[name]["units"] != item["units"]:
            yield f"{kind} '{name}' was in {before[name]['units']} and is now in {item['units']}"
        elif bool(before[name].get("choices")) != bool(item.get("choices")):
            yield f"{kind} '{name}' {'now has' if item['choices'] else 'no longer has'} choices"


def _same(a: Any, b: Any) -> bool:
    """Numbers may differ by rounding, as a run may resume on another machine."""
    if isinstance(a, dict) and isinstance(b, dict):
        # An earlier release described an array without its logarithms.
        if "logs" in a and "logs" in b and abs(a["logs"] - b["logs"]) > 1e-9 + 1e-12 * a["size"]:
            return False
        keys = a.keys() - {"logs"}
        return keys == b.keys() - {"logs"} and all(_same(a[key], b[key]) for key in keys)
    if isinstance(a, list) and isinstance(b, list):
        return len(a) == len(b) and all(map(_same, a, b))
    if isinstance(a, int | float) and isinstance(b, int | float):
        return bool(np.isclose(float(a), float(b), rtol=1e-9, atol=ROUNDS_TO_ZERO * (not a or not b)))
    return bool(a == b)
