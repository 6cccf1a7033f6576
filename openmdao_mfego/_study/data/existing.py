"""Turn tables of results at hand into evaluations of a study."""

import warnings
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from difflib import get_close_matches

import numpy as np

from openmdao_mfego._arrays import Bools, Floats
from openmdao_mfego._study.data.tables import Field, Table, stem
from openmdao_mfego._study.goals import Goals
from openmdao_mfego._study.records import Derivatives, Evaluation, Proposal, Source
from openmdao_mfego._study.space import DesignSpace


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


def evaluations_of(
    table: Table, source: str, layout: Layout, may_lack: Collection[str] | None = ()
) -> list[Evaluation]:
    """A missing response is not observed. A row without its design is left out, with a warning.

    The variables that the source `may_lack` are NaN where they have no value. None stands for all that the table lacks.
    """
    space = layout.space
    may_lack = _missing_variables(table, source, layout) if may_lack is None else may_lack
    optional = np.array([variable.name in may_lack for variable in space.variables])
    x, y = _designs(table, layout, optional), _responses(table, layout)
    filled = np.where(np.isnan(x) & optional, space.frame.low, x)
    failures = table.failures or [None] * len(table)
    failed = np.array([failure is not None for failure in failures], bool)
    y[failed] = np.nan
    wanted, placed = failed | np.isfinite(y).any(1), np.isfinite(filled).all(1)
    if len(unplaced := np.flatnonzero(wanted & ~placed)):
        name = space.variables[np.isfinite(filled[unplaced[0]]).argmin()].name
        _warn(
            f"{table.origin}: {len(unplaced)} rows are left out, as a design variable is missing or not among "
            f"its choices. The first is {table.places[unplaced[0]]}, for '{name}'."
        )
    rows = np.flatnonzero(wanted & placed).tolist()
    if not rows:
        _warn(f"{table.origin} has no results for '{source}'.")
    elif far := int((~(space.informs(filled[rows]) | space.contains(filled[rows]))).sum()):
        _warn(f"{table.origin}: {far} of {len(rows)} rows are too far outside the bounds to help. Check their units.")
    runs = {row: Proposal(-1, x[row], source, 0.0, space.design(x[row])) for row in rows}
    jacobians = table.read_jacobians(layout.responses, layout.design)
    derivatives = [
        None if each is None or bad else Derivatives(each) for each, bad in zip(jacobians, failed, strict=True)
    ]
    return [
        Evaluation.of(run, layout.goals, y[row], failure=failures[row], given=True, derivatives=derivatives[row])
        for row, run in runs.items()
    ]


def with_data_sources(sources: Sequence[Source], data: Sequence[Evaluation]) -> list[Source]:
    """`sources`, after one that cannot be run for each source of `data` that is not among them."""
    declared = [source.name for source in sources]
    extra = [_data_source(name, data) for name in dict.fromkeys(run.fidelity for run in data) if name not in declared]
    for source in extra:
        if close := get_close_matches(source.name.lower(), declared, n=1, cutoff=0.75):
            _warn(f"'{source.name}' is taken for a source that cannot be run. Did you mean the fidelity '{close[0]}'?")
    return [*extra, *sources]


def without_repeats(data: Iterable[Evaluation], known: Iterable[Evaluation] = ()) -> list[Evaluation]:
    """A file given twice adds nothing. A repeated measurement with another result is kept."""

    def key(run: Evaluation) -> tuple[str, bytes, bytes]:
        return run.fidelity, run.x.tobytes(), np.nan_to_num(run.responses, nan=np.inf).tobytes()

    seen, data = {key(run) for run in known}, list(data)
    unique = {key(run): run for run in data} | {key(run): run for run in data if run.jacobian is not None}
    return [run for identity, run in unique.items() if identity not in seen]


def completed_designs(runs: Sequence[Evaluation | Proposal], space: DesignSpace) -> Floats:
    """(len(runs), variables) for the search, with values spread over the range of each variable that data lack.

    Such a result holds whatever the value is. Spread values tell that to a model which cannot be told otherwise.
    """
    x = np.array([run.x for run in runs], float).reshape(len(runs), len(space.variables))
    if rows := np.flatnonzero(np.isnan(x).any(1)).tolist():
        spread = space.from_unit(np.random.default_rng(0).random((len(rows), space.dimension)))
        # A choice that has since been dropped is NaN too, but has a value.
        lacking = [[runs[row].design[each.name] is None for each in space.variables] for row in rows]
        x[rows] = np.where(lacking, spread, x[rows])
    return x


def _data_source(name: str, data: Sequence[Evaluation]) -> Source:
    designs = (run.design for run in data if run.fidelity == name)
    first, *others = {frozenset(key for key, value in design.items() if value is None) for design in designs}
    if others:
        raise ValueError(
            f"Some data of '{name}' have '{min(first ^ others[0])}' and others lack it. Add the column, map it with "
            "names=, or give each set a source name of its own."
        )
    return Source(name, runnable=False, missing_variables=first)


def _missing_variables(table: Table, source: str, layout: Layout) -> list[str]:
    """Neither all of them, nor part of an array, whose other entries may then be misplaced."""
    variables = layout.space.variables
    free = [variable.name for variable in variables if variable.lower < variable.upper]
    lacking = {variables[column].name for column in _columns(layout.design, table.lacking)}
    present = {stem(name) for name in free if name not in lacking}
    missing = [name for name in free if stem(name) not in present] if present else []
    if missing:
        _warn(
            f"{table.origin} has no values for {missing[:12]}, so '{source}' is taken not to depend on them. "
            "If the data have other names for them, map those with names=."
        )
    return missing


def _designs(table: Table, layout: Layout, optional: Bools) -> Floats:
    space = layout.space
    x = np.hstack([table.read(field, required=False) for field in layout.design])
    for column in _columns(layout.design, table.absent):
        if space.lower[column] == space.upper[column]:
            x[:, column] = space.lower[column]
        elif not optional[column]:
            raise ValueError(table.no_column(space.variables[column].name))
    return x


def _responses(table: Table, layout: Layout) -> Floats:
    absent = [layout.goals.responses[column].name for column in _columns(layout.responses, table.absent)]
    if len(absent) == len(layout.goals.responses):
        raise ValueError(table.no_column(absent[0]))
    if absent:
        _warn(f"{table.origin} has no column for {absent[:12]}, which count as not observed. Map any with names=.")
    y = np.hstack([table.read(field, required=False) for field in layout.responses])
    return np.where(np.isfinite(y), y, np.nan)


def _columns(fields: Sequence[Field], positions: Callable[[Field], list[int]]) -> list[int]:
    starts = np.cumsum([0] + [len(field.entries) for field in fields])
    return [int(starts[k]) + position for k, field in enumerate(fields) for position in positions(field)]


def _warn(message: str) -> None:
    warnings.warn(message, stacklevel=2)
