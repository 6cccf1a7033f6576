"""From a model's totals to the Jacobian of the study's responses by its variables.

Each slot is a linear map between the study's scalars and entries of an output: a choice, a factor of units, and
perhaps an interpolation between nodes.
"""

from collections.abc import Sequence

import numpy as np
import openmdao.api as om
from openmdao.utils.units import unit_conversion

from openmdao_mfego._arrays import Floats, Ints
from openmdao_mfego._openmdao.derivatives.totals import Entries
from openmdao_mfego._openmdao.fidelities.counterparts import Absent, Resampled, Worst
from openmdao_mfego._openmdao.fidelities.resampling import Shape, resampled
from openmdao_mfego._openmdao.fidelities.transfer import Transfer
from openmdao_mfego._openmdao.problem.slots import Slot, is_discrete, shape_of, units_of


def is_smooth(slot: Slot, model: om.Group) -> bool:
    return not (isinstance(slot, Absent) or is_discrete(model, slot.source))


def all_of(source: str, model: om.Group) -> tuple[str, Ints]:
    return source, np.arange(np.prod(shape_of(model, source)))


def needed_by(slots: Sequence[Slot], model: om.Group) -> list[tuple[str, Ints]]:
    """The entries that these slots read or write."""
    return [
        all_of(slot.source, model) if isinstance(slot, Resampled | Worst) else (slot.source, slot.indices)
        for slot in slots
        if is_smooth(slot, model)
    ]


def of_responses(slots: Sequence[Slot], model: om.Group, entries: Entries, rows: Floats) -> Floats:
    """`rows` has one for each of `entries`, and the result one for each scalar of `slots`."""
    blocks = []
    for slot in slots:
        if not is_smooth(slot, model):
            blocks.append(np.full((len(slot.indices), rows.shape[1]), np.nan))
            continue
        if isinstance(slot, Resampled):
            whole = rows[entries.places(*all_of(slot.source, model))]
            block = _resampled_rows(whole, shape_of(model, slot.source), slot.whole.shape)[slot.indices]
        else:
            block = rows[entries.places(slot.source, slot.entries(model) if isinstance(slot, Worst) else slot.indices)]
        blocks.append(block * _factor(slot.source_units, slot.units))
    return np.vstack(blocks)


def by_design(slots: Sequence[Slot], model: om.Group, entries: Entries) -> Floats:
    """(len(entries), scalars of `slots`): how the entries move with the design."""
    found, end = np.zeros((len(entries), sum(len(slot.indices) for slot in slots))), 0
    for slot in slots:
        start, end = end, end + len(slot.indices)
        if not is_smooth(slot, model):
            continue
        factor = _factor(slot.units, slot.source_units)
        if isinstance(slot, Resampled):
            moves = np.asarray(np.arange(slot.whole.size)[:, None] == slot.indices, float)
            moves = _resampled_rows(moves, slot.whole.shape, shape_of(model, slot.source))
            found[entries.places(*all_of(slot.source, model)), start:end] = factor * moves
        else:
            found[entries.places(slot.source, slot.indices), np.arange(start, end)] = factor
    return found


def transferred(transfer: Transfer, rows: Floats) -> Floats:
    """`rows` has one for each entry of the transfer's source, and the result one for each of its target."""
    if transfer.resizes:
        rows = _resampled_rows(rows, shape_of(transfer.own, transfer.source), shape_of(transfer.other, transfer.target))
    return rows * _factor(units_of(transfer.own, transfer.source), units_of(transfer.other, transfer.target))


def _factor(given: str | None, wanted: str | None) -> float:
    return float(unit_conversion(given, wanted)[0]) if given and wanted else 1.0


def _resampled_rows(rows: Floats, shape: Shape, other: Shape) -> Floats:
    return np.column_stack([resampled(column.reshape(shape), other).ravel() for column in rows.T])
