"""Open results at hand, in any of the forms that users have them in."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from openmdao.utils.units import convert_units

from openmdao_mfego._openmdao.records.case_files import is_case_file, read_cases
from openmdao_mfego._study.data.csv_files import CsvFile
from openmdao_mfego._study.data.existing import Layout, evaluations_of, with_data_sources, without_repeats
from openmdao_mfego._study.data.tables import Field, Table, table_of_arrays
from openmdao_mfego._study.history import History
from openmdao_mfego._study.journal.lines import is_journal
from openmdao_mfego._study.journal.records import read_journal
from openmdao_mfego._study.records import Evaluation, Source


def read_table(data: Any, fields: Sequence[Field], decimal: str | None = None) -> Table:
    """A table from which `fields` can be read, with units converted.

    `data` is a mapping of names to arrays, a history, or the path of a CSV file, case file or journal.
    """
    return _table(_opened(data, decimal), fields)


def _table(opened: Table | CsvFile, fields: Sequence[Field]) -> Table:
    return replace(opened.table(fields), convert=convert_units)


def _opened(data: Any, decimal: str | None) -> Table | CsvFile:
    if isinstance(data, History):
        return data.to_table()
    if hasattr(data, "keys") or (isinstance(data, np.ndarray) and data.dtype.names):
        return table_of_arrays(data)
    if not isinstance(data, str | os.PathLike):
        raise TypeError(
            "Data must be a dictionary of arrays by name, a pair of arrays (designs, responses), a history, or "
            f"the path of a CSV file, a case file or a journal; not {type(data).__name__}."
        )
    path = Path(data).expanduser()
    if not path.is_file():
        raise FileNotFoundError(f"There is no file '{path.absolute()}'. Check the path of the data.")
    with path.open("rb") as file:
        start = file.read(400)
    if is_case_file(start):
        return read_cases(path)
    return read_journal(path).to_table() if is_journal(start) else CsvFile(path, decimal)


class ExistingData:
    """Results for one source. A file is read at once, since setting up a problem may overwrite a case file."""

    def __init__(
        self,
        source: str | None,
        data: Any,
        names: Mapping[str, str] | None = None,
        fidelity: str | None = None,
        decimal: str | None = None,
    ) -> None:
        if source is not None and (not isinstance(source, str) or not source):
            raise TypeError(f"Data need the name of their source first, or None for the reference, not {source!r}.")
        self.source, self._names, self._fidelity = source, dict(names or {}), fidelity
        self._is_pair = isinstance(data, tuple | list) and len(data) in (2, 3)
        keys = "designs", "responses", ("responses", "designs")
        self._opened = _opened(dict(zip(keys, data, strict=False)) if self._is_pair else data, decimal)

    def evaluations(self, layout: Layout, sources: Sequence[Source]) -> list[Evaluation]:
        source = self.source or sources[-1].name
        may_lack = next((each.missing_variables for each in sources if each.name == source), None)
        if self._is_pair:
            scalars = Layout.of_scalars(layout.space, layout.goals)
            return evaluations_of(self._by_position(scalars), source, scalars, may_lack)
        known = [name for field in (*layout.design, *layout.responses) for name in field.names]
        known += [each.name for each in layout.space.variables] + [each.name for each in layout.goals.responses]
        if unknown := [name for name in self._names if name not in known]:
            raise ValueError(
                f"'{unknown[0]}' is no design variable or response. The keys of names= are the problem's names, "
                "and the values those in the data."
            )
        layout = replace(layout, design=self._renamed(layout.design), responses=self._renamed(layout.responses))
        table = _table(self._opened, [*layout.design, *layout.responses])
        return evaluations_of(table.of_fidelity(self._fidelity or source), source, layout, may_lack)

    def _renamed(self, fields: Sequence[Field]) -> list[Field]:
        renamed = []
        for field in fields:
            whole = next((self._names[name] for name in field.names if name in self._names), None)
            field_there = field if whole is None else replace(field, name=whole, aliases=())
            entries = {index: self._names.get(f"{field.name}[{index}]") for index in field.entries}
            if not any(entries.values()):
                renamed.append(field_there)
                continue
            for index, name in entries.items():
                renamed.append(Field(name, units=field.units) if name else replace(field_there, indices=(index,)))
        return renamed

    def _by_position(self, layout: Layout) -> Table:
        table = self._opened.table([])
        columns: dict[str, np.ndarray] = {}
        for part, fields in [("responses", layout.responses), ("designs", layout.design)]:
            block, names = table.columns[part], [field.name for field in fields]
            if block.shape[1] != len(names):
                raise ValueError(f"The {part} have {block.shape[1]} columns. Give one for each of {names}.")
            columns |= {name: block[:, [k]] for k, name in enumerate(names)}
        of, wrt = layout.goals.names, [each.name for each in layout.space.variables]
        return replace(table, columns=columns, jacobians=table.jacobians and table.jacobians._replace(of=of, wrt=wrt))


def gather(
    data: Sequence[ExistingData], layout: Layout, sources: Sequence[Source]
) -> tuple[list[Source], list[Evaluation]]:
    """All sources, with those that only have data, and the evaluations that the data hold."""
    evaluations = without_repeats(run for each in data for run in each.evaluations(layout, sources))
    return with_data_sources(sources, evaluations), evaluations
