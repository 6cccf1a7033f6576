"""Turn tables of results at hand into evaluations of a study."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from difflib import get_close_matches

import numpy as np

from openmdao_mfego.arrays import Floats
from openmdao_mfego.study.goals import Goals
from openmdao_mfego.study.history import History
from openmdao_mfego.study.records import Evaluation, Proposal, Source
from openmdao_mfego.study.space import DesignSpace
from openmdao_mfego.study.tables import Field, Table


@dataclass(frozen=True)
class Layout:
    """The fields whose entries, in order, are a study's variables and its responses."""

    space: DesignSpace
    goals: Goals
    design: Sequence[Field]
    responses: Sequence[Field]

    @classmethod
    def of_scalars(cls, space: DesignSpace, goals: Goals) -> "Layout":
        design = [Field(v.name, units=v.units, choices=tuple(v.choices or ()) or None) for v in space.variables]
        return cls(space, goals, design, [Field(each.name, units=each.units) for each in goals.responses])


def evaluations_of(table: Table, source: str, layout: Layout) -> list[Evaluation]:
    """A missing response is not observed. A row without its design is left out, with a warning."""
    space = layout.space
    x, y = _designs(table, layout), _responses(table, layout)
    failures = table.failures or [None] * len(table)
    failed = np.array([failure is not None for failure in failures], bool)
    y[failed] = np.nan
    wanted, placed = failed | np.isfinite(y).any(1), np.isfinite(x).all(1)
    if len(unplaced := np.flatnonzero(wanted & ~placed)):
        name = space.variables[np.isfinite(x[unplaced[0]]).argmin()].name
        _warn(
            f"{table.origin}: {len(unplaced)} rows are left out, as a design variable is missing or not among "
            f"its choices. The first is {table.places[unplaced[0]]}, for '{name}'."
        )
    rows = np.flatnonzero(wanted & placed).tolist()
    if not rows:
        _warn(f"{table.origin} has no results for '{source}'.")
    elif far := int((~space.informs(x[rows])).sum()):
        _warn(f"{table.origin}: {far} of {len(rows)} rows are too far outside the bounds to help. Check their units.")
    runs = {row: Proposal(-1, x[row], source, 0.0, space.design(x[row])) for row in rows}
    return [Evaluation.of(run, layout.goals, y[row], failure=failures[row], given=True) for row, run in runs.items()]


def with_data_sources(sources: Sequence[Source], names: Iterable[str]) -> list[Source]:
    """`sources`, after one that cannot be run for each name that is not among them."""
    declared = [source.name for source in sources]
    extra = [Source(name, runnable=False) for name in dict.fromkeys(names) if name not in declared]
    for source in extra:
        if close := get_close_matches(source.name.lower(), declared, n=1, cutoff=0.75):
            _warn(f"'{source.name}' is taken for a source that cannot be run. Did you mean the fidelity '{close[0]}'?")
    return [*extra, *sources]


def without_repeats(data: Iterable[Evaluation], known: Iterable[Evaluation] = ()) -> list[Evaluation]:
    """A file given twice adds nothing. A repeated measurement with another result is kept."""

    def key(run: Evaluation) -> tuple[str, bytes, bytes]:
        return run.fidelity, run.x.tobytes(), np.nan_to_num(run.responses, nan=np.inf).tobytes()

    seen = {key(run) for run in known}
    return [run for identity, run in {key(run): run for run in data}.items() if identity not in seen]


def completed_designs(history: History, space: DesignSpace) -> Floats:
    """`history.x` for the search, with values spread over the range of each variable that given data lack.

    Such a result holds whatever the value is. Spread values tell that to a model which cannot be told otherwise.
    """
    x = history.x
    if len(rows := [row for row in np.flatnonzero(np.isnan(x).any(1)) if history[row].given]):
        spread = space.from_unit(np.random.default_rng(0).random((len(rows), space.dimension)))
        lacking = [[history[row].design[name] is None for name in history.x_names] for row in rows]
        x[rows] = np.where(lacking, spread, x[rows])
    return x


def _designs(table: Table, layout: Layout) -> Floats:
    space = layout.space
    x = np.hstack([table.read(field, required=False) for field in layout.design])
    for column in _absent(table, layout.design):
        if space.lower[column] < space.upper[column]:
            raise ValueError(table.no_column(space.variables[column].name))
        x[:, column] = space.lower[column]
    return x


def _responses(table: Table, layout: Layout) -> Floats:
    absent = [layout.goals.responses[column].name for column in _absent(table, layout.responses)]
    if len(absent) == len(layout.goals.responses):
        raise ValueError(table.no_column(absent[0]))
    if absent:
        _warn(f"{table.origin} has no column for {absent[:12]}, which count as not observed. Map any with names=.")
    y = np.hstack([table.read(field, required=False) for field in layout.responses])
    return np.where(np.isfinite(y), y, np.nan)


def _absent(table: Table, fields: Sequence[Field]) -> list[int]:
    starts = np.cumsum([0] + [len(field.entries) for field in fields])
    return [int(starts[k]) + position for k, field in enumerate(fields) for position in table.absent(field)]


def _warn(message: str) -> None:
    warnings.warn(message, stacklevel=2)
