"""Results at hand, whatever file they came from: named columns in, arrays out."""

import re
import unicodedata
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from openmdao_mfego._arrays import Floats

# The name of the only source of a study that declares no fidelity.
SOLE_SOURCE = "model"

_ENTRY = re.compile(r"(.+)\[(\d{1,9})\]")


@dataclass(frozen=True)
class Field:
    """A variable to read: entries `indices` (flat; all by default) of its `size`, in `units`.

    A table may hold it whole, as just those entries, or one entry a column, as `name[3]`.
    With `choices`, each cell is one of them, and reads as its position.
    """

    name: str
    size: int = 1
    indices: tuple[int, ...] | None = None
    units: str | None = None
    choices: tuple[Any, ...] | None = None
    aliases: tuple[str, ...] = ()

    @property
    def entries(self) -> tuple[int, ...]:
        return tuple(range(self.size)) if self.indices is None else self.indices

    @property
    def names(self) -> tuple[str, ...]:
        return (self.name, *self.aliases)


def spelling(name: str) -> str:
    """What is left of a name once letter case and spaces are set aside."""
    return "".join(unicodedata.normalize("NFKC", name).casefold().split())


def stem(name: str) -> str:
    """`x` for `x[3]`."""
    match = _ENTRY.fullmatch(name)
    return match[1] if match else name


def _same_units_only(values: Floats, given: str, wanted: str) -> Floats:
    raise ValueError("no conversion is known")


class Jacobians(NamedTuple):
    """For each row of a table, None or the derivatives of the scalars `of` by the scalars `wrt`."""

    of: Sequence[str]
    wrt: Sequence[str]
    rows: Sequence[Floats | None]


@dataclass(frozen=True)
class Table:
    """Rows of results. Each column is an array (rows, width) of numbers or of other objects."""

    origin: str  # names the table in messages
    columns: Mapping[str, np.ndarray]
    places: Sequence[str]  # names each row in messages
    units: Mapping[str, str | None] = field(default_factory=dict)
    fidelities: Sequence[str] | None = None  # of each row, where the table says
    failures: Sequence[str | None] | None = None  # why each row failed, where the table says
    declared: tuple[str, ...] = ()  # fidelities that the table knows of, even without a row
    parse: Callable[[str], float] = float
    convert: Callable[[Floats, str, str], Floats] = _same_units_only
    jacobians: Jacobians | None = None  # in the units of the columns

    def __len__(self) -> int:
        return len(self.places)

    def table(self, fields: Sequence[Field]) -> "Table":
        """Itself. A CSV file needs the fields to find its header, and this lets both be used alike."""
        return self

    def of_fidelity(self, name: str) -> "Table":
        """The rows of one fidelity; all of them if the table tells none apart."""
        known = sorted({*self.declared, *(self.fidelities or ())})
        if self.fidelities is None or known in ([], [SOLE_SOURCE]):
            return self
        # Labels that were typed may vary in spelling; those that were declared are exact.
        matches = [name] if name in self.declared else [each for each in known if spelling(each) == spelling(name)]
        if not matches:
            raise ValueError(f"{self.origin} holds runs of {known}, and none of '{name}'. Choose with fidelity=.")
        for place, label in zip(self.places, self.fidelities, strict=True):
            if label not in matches and spelling(label).rstrip(".,;:") in ("", spelling(name)):
                warnings.warn(f"{self.origin}, {place}: rows with the fidelity {label!r} are left out.", stacklevel=1)
                break
        rows = [row for row, each in enumerate(self.fidelities) if each in matches]
        return replace(
            self,
            columns={key: values[rows] for key, values in self.columns.items()},
            places=[self.places[row] for row in rows],
            fidelities=[self.fidelities[row] for row in rows],
            failures=self.failures and [self.failures[row] for row in rows],
            jacobians=self.jacobians and self.jacobians._replace(rows=[self.jacobians.rows[row] for row in rows]),
        )

    def absent(self, wanted: Field) -> list[int]:
        """The positions, among the field's entries, of those that have no column."""
        return [position for position, found in enumerate(self._locate(wanted)) if found is None]

    def lacking(self, wanted: Field) -> list[int]:
        """As `absent`, and also those whose column is empty in every row."""
        return [k for k, found in enumerate(self._locate(wanted)) if found is None or self._is_empty(*found, wanted)]

    def read(self, wanted: Field, required: bool = True) -> Floats:
        """(rows, entries), with NaN for missing cells and, unless `required`, for missing columns."""
        values = np.full((len(self), len(wanted.entries)), np.nan)
        for position, found in enumerate(self._locate(wanted)):
            if found is not None:
                values[:, position] = self._numbers(*found, wanted)
            elif required:
                label = wanted.name if wanted.size == 1 else f"{wanted.name}[{wanted.entries[position]}]"
                raise ValueError(self.no_column(label))
        return values

    def read_jacobians(self, responses: Sequence[Field], design: Sequence[Field]) -> list[Floats | None]:
        """For each row, None or (entries of `responses`, entries of `design`), with NaN for those that it lacks."""
        if self.jacobians is None or all(each is None for each in self.jacobians.rows):
            return [None] * len(self)
        (rows, above), (columns, below) = map(self._places, (responses, design), self.jacobians[:2])
        factors = above[:, None] / below
        return [None if each is None else each[np.ix_(rows, columns)] * factors for each in self.jacobians.rows]

    def _places(self, fields: Sequence[Field], names: Sequence[str]) -> tuple[list[int], Floats]:
        """Where each entry of the fields is among `names`, and the factor of its units, or NaN if it is not there."""
        known, places, factors = {name: place for place, name in enumerate(names)}, [], []
        for wanted in fields:
            for found in self._locate(wanted):
                key, across = found or ("", 0)
                place = known.get(f"{key}[{across}]", known.get(key))
                ends, given = np.arange(2.0), self.units.get(key)
                if given and wanted.units and given != wanted.units:
                    ends = self.convert(ends, given, wanted.units)
                places.append(place or 0)
                factors.append(np.nan if place is None else ends[1] - ends[0])
        return places, np.array(factors)

    def no_column(self, name: str) -> str:
        shown = get_close_matches(name, list(self.columns), n=12, cutoff=0.0)
        return f"{self.origin} has no column '{name}'. It has {shown}. Rename one, or map it with names=."

    def _locate(self, wanted: Field) -> Iterator[tuple[str, int] | None]:
        """For each entry, its column and its place across that column."""
        for position, index in enumerate(wanted.entries):
            options = (self._entry(name, wanted, position, index) for name in wanted.names)
            yield next((found for found in options if found is not None), None)

    def _entry(self, name: str, wanted: Field, position: int, index: int) -> tuple[str, int] | None:
        if key := self._key(f"{name}[{index}]"):
            return key, 0
        if key := self._key(name):
            width = self.columns[key].shape[1]
            if width not in (wanted.size, len(wanted.entries)):
                raise ValueError(
                    f"{self.origin}: '{key}' has {width} values a row, but '{wanted.name}' has {wanted.size}. "
                    f"Give them all, or one column for each entry, such as '{name}[{index}]'."
                )
            return key, index if width == wanted.size else position
        match = _ENTRY.fullmatch(name)
        if match and (key := self._key(match[1])) and int(match[2]) < self.columns[key].shape[1]:
            return key, int(match[2])
        return None

    def _key(self, name: str) -> str | None:
        if name in self.columns:
            return name
        keys = [key for key in self.columns if spelling(key) == spelling(name)]
        if len(keys) > 1:
            raise ValueError(f"{self.origin}: each of {keys} could be '{name}'. Choose one with names=.")
        return keys[0] if keys else None

    def _numbers(self, key: str, across: int, wanted: Field) -> Floats:
        cells = self.columns[key][:, across]
        if wanted.choices is None and cells.dtype.kind in "fiub":
            values = cells.astype(float)
        else:
            values = np.empty(len(cells))
            for row, cell in enumerate(cells.tolist()):
                try:
                    values[row] = self._number(cell) if wanted.choices is None else self._choice(cell, wanted.choices)
                except (TypeError, ValueError, OverflowError) as error:
                    raise ValueError(f"{self.origin}, {self.places[row]}, column '{key}': {error}") from None
        given = self.units.get(key)
        if not (given and wanted.units) or given == wanted.units:
            return values
        try:
            return self.convert(values, given, wanted.units)
        except (TypeError, ValueError) as error:
            raise ValueError(
                f"{self.origin}: column '{key}' is in '{given}', which cannot be converted to '{wanted.units}' "
                f"({error}). Correct its units."
            ) from None

    def _is_empty(self, key: str, across: int, wanted: Field) -> bool:
        if not len(self) or not np.isnan(self._numbers(key, across, wanted)).all():
            return False
        try:
            # What is not among the choices reads as NaN too.
            return bool(np.isnan(self._numbers(key, across, replace(wanted, choices=None))).all())
        except ValueError:
            return False

    def _number(self, cell: Any) -> float:
        if cell is None:
            return np.nan
        return self.parse(cell) if isinstance(cell, str) else float(cell)

    def _choice(self, cell: Any, choices: tuple[Any, ...]) -> float:
        if cell in choices:
            return choices.index(cell)
        same = [k for k, choice in enumerate(choices) if spelling(str(choice)) == spelling(str(cell))]
        if len(same) == 1:
            return same[0]
        try:
            number = self._number(cell)
        except ValueError:
            return np.nan
        return next((k for k, choice in enumerate(choices) if isinstance(choice, Real) and choice == number), np.nan)


def table_of_arrays(arrays: Any, origin: str = "The data") -> Table:
    """From a mapping of names to arrays with one row a run, a data frame or a structured array."""
    names = arrays.dtype.names if isinstance(arrays, np.ndarray) else list(arrays.keys())
    pairs = {name: _block(arrays[name], f"{origin}: {name}") for name in names or () if _is_pair(name, names)}
    columns = {str(name): _block(arrays[name], f"{origin}: '{name}'") for name in names or () if name not in pairs}
    lengths = {name: len(values) for name, values in [*columns.items(), *pairs.items()]}
    if len(set(lengths.values())) > 1:
        raise ValueError(f"{origin} must have one row a run in every array, but their lengths are {lengths}.")
    count = max(lengths.values(), default=0)
    labels = columns.get("fidelity")
    fidelities = labels[:, 0].tolist() if labels is not None and all(isinstance(v, str) for v in labels[:, 0]) else None
    jacobians = _jacobians_of(pairs, columns, origin) if pairs else None
    return Table(origin, columns, [f"row {row}" for row in range(count)], fidelities=fidelities, jacobians=jacobians)


def _is_pair(key: Any, keys: Any) -> bool:
    """Whether it is (of, wrt), as OpenMDAO names derivatives. A data frame's columns may all be tuples."""
    return isinstance(key, tuple) and len(key) == 2 and not all(isinstance(each, tuple) for each in keys)


def _jacobians_of(pairs: Mapping[Any, np.ndarray], columns: Mapping[str, np.ndarray], origin: str) -> Jacobians:
    if unknown := [name for pair in pairs for name in pair if name not in columns]:
        raise ValueError(f"{origin} have derivatives of or by {unknown[0]!r}, but not its values. Give those too.")
    sides = [{pair[side]: columns[pair[side]].shape[1] for pair in pairs} for side in (0, 1)]
    of, wrt = ([f"{name}[{k}]" for name, width in widths.items() for k in range(width)] for widths in sides)
    whole = np.full((len(next(iter(pairs.values()))), len(of), len(wrt)), np.nan)
    for (above, below), block in pairs.items():
        height, width, top, left = sides[0][above], sides[1][below], of.index(f"{above}[0]"), wrt.index(f"{below}[0]")
        if block.shape[1] != height * width or block.dtype.kind not in "fiu":
            raise ValueError(
                f"{origin}: {(above, below)} must hold numbers, {height} by {width} for each run, with NaN where "
                f"they are unknown. It has {block.shape[1]} entries for each."
            )
        whole[:, top : top + height, left : left + width] = block.reshape(-1, height, width)
    return Jacobians(of, wrt, [None if np.isnan(each).all() else each for each in whole])


def _block(values: Any, label: str) -> np.ndarray:
    if isinstance(values, np.ma.MaskedArray):
        values = np.ma.filled(values.astype(float), np.nan)
    try:
        array = np.array(values, ndmin=1)
    except ValueError:
        raise ValueError(f"{label} has rows of different lengths. Fill the gaps with NaN.") from None
    if array.dtype.kind in "US":
        array = np.array(values, object, ndmin=1)
    return array.reshape(len(array), int(np.prod(array.shape[1:])))
