"""Turn results at hand into the arrays that a surrogate trains on."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from openmdao_mfego._arrays import Bools, Floats
from openmdao_mfego._gp.training import missing_inputs
from openmdao_mfego._openmdao.records.data import read_table
from openmdao_mfego._study.data.tables import Field, Table

from .variables import Variable, width


def read_samples(
    data: Any,
    inputs: Sequence[Variable],
    outputs: Sequence[Variable],
    names: Mapping[str, str],
    fidelity: str,
    decimal: str | None,
) -> tuple[Floats, Floats, list[Floats | None]]:
    """x, y and each run's Jacobian (ny, nx) or None, in the variables' units and without failed runs.

    A response, an input or a derivative that is missing is NaN.
    """
    if unknown := set(names) - {variable.name for variable in (*inputs, *outputs)}:
        raise ValueError(
            f"'{unknown.pop()}' is no input or output. The keys of names= are the component's names, and the "
            "values those in the data."
        )
    if isinstance(data, tuple | list) and len(data) in (2, 3):
        data, names = dict(zip(("x", "y", ("y", "x")), data, strict=False)), {}
        inputs, outputs = [Variable("x", np.zeros(width(inputs)))], [Variable("y", np.zeros(width(outputs)))]
    given, wanted = ([_field(variable, names) for variable in each] for each in (inputs, outputs))
    table = read_table(data, given + wanted, decimal).of_fidelity(fidelity)
    x, missing = _inputs(table, given, fidelity)
    absent = [field.name for field in wanted if table.absent(field)]
    y = np.hstack([table.read(field, required=len(absent) == len(wanted)) for field in wanted])
    if absent:
        warnings.warn(f"{table.origin} lacks columns of {absent}, which count as not observed.", stacklevel=3)
    y[np.isinf(y)] = np.nan
    y[[row for row, failure in enumerate(table.failures or ()) if failure is not None]] = np.nan
    useful, placed = np.isfinite(y).any(1), np.isfinite(x[:, ~missing]).all(1)
    if len(lost := np.flatnonzero(useful & ~placed)):
        warnings.warn(
            f"{table.origin}: {len(lost)} rows are left out, as an input is missing. "
            f"The first is {table.places[lost[0]]}.",
            stacklevel=3,
        )
    if not (useful & placed).any():
        raise ValueError(f"{table.origin} has no results for '{fidelity}'. Check that its runs succeeded.")
    rows, jacobians = np.flatnonzero(useful & placed), table.read_jacobians(wanted, given)
    return x[rows], y[rows], [jacobians[row] for row in rows]


def _inputs(table: Table, fields: Sequence[Field], source: str) -> tuple[Floats, Bools]:
    """Also the columns that the source lacks. An input has all of its columns or none, and one at least is there."""
    lacking = [field.name for field in fields if len(table.absent(field)) == field.size]
    optional = lacking if len(lacking) < len(fields) else []
    x = np.hstack([table.read(field, required=field.name not in optional) for field in fields])
    missing = missing_inputs(x)
    if missing.all():
        return x, ~missing
    names = [field.name if field.size == 1 else f"{field.name}[{k}]" for field in fields for k in field.entries]
    if lacked := [names[column] for column in np.flatnonzero(missing)]:
        warnings.warn(
            f"{table.origin} has no values for {lacked[:12]}, so '{source}' is taken not to depend on them. "
            "If the data have other names for them, map those with names=.",
            stacklevel=4,
        )
    return x, missing


def _field(variable: Variable, names: Mapping[str, str]) -> Field:
    if variable.name in names:
        return Field(names[variable.name], variable.size, units=variable.units)
    # The data may spell with a dot what a component has to spell with a colon.
    return Field(variable.name, variable.size, units=variable.units, aliases=(variable.name.replace(":", "."),))
