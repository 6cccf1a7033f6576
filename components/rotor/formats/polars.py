"""Read and write polar files."""

import os
import warnings
from typing import Any

import numpy as np

from ...user_files import full_path, plain_title
from ..multi_reynolds_polar import MultiReynoldsPolar
from ..parametric_polar import ParametricPolar
from ..polar import Polar
from ..table_polar import TablePolar
from . import aerodyn
from .columns import Columns, Sheet, read_lines
from .conditions import read_conditions, states_conditions

_COLUMNS = {
    "alpha": ("alpha", "alfa", "aoa", "α", "angle", "angleofattack"),
    "cl": ("cl", "lift", "liftcoefficient"),
    "cd": ("cd", "drag", "dragcoefficient"),
}
_CONDITIONS = {"reynolds": ("re", "reynolds", "reynoldsnumber"), "mach": ("mach", "machnumber")}
_MOST_TABLES = 200
# AeroDyn joins the rows by straight lines, so they are closest where the flow is attached or stalling.
_WRITTEN_ANGLES = np.r_[np.arange(-180, -30, 2.5), np.arange(-30, 30, 0.5), np.arange(30, 181, 2.5)]


def read_polar(
    path: str | os.PathLike[str], *, table: int | None = None, **options: Any
) -> TablePolar | MultiReynoldsPolar:
    """Read a polar of XFOIL, XFLR5, AeroDyn or CCBlade, or any table with the columns alpha, cl and cd.

    Angles are in degrees, unless the heading or a lift slope of more than 1 shows that they are radians.
    The Reynolds and Mach numbers are read where the file states them; one that is unclear gives a warning.
    Files may have 4 MiB, 20,000 lines and 200 tables.

    Parameters
    ----------
    path : str or path
        The file.
    table : int, optional
        Which of several tables to read, counted from 0.
    **options
        Keywords of TablePolar. They overrule the file, except that among tables for several Reynolds numbers
        `reynolds` chooses one, or interpolates it.

    Returns
    -------
    TablePolar or MultiReynoldsPolar
        The latter for tables at several Reynolds numbers.

    Examples
    --------
    >>> table = [[-6, -0.2, 0.014], [0, 0.45, 0.008], [6, 1.05, 0.011], [12, 1.45, 0.025]]
    >>> np.savetxt("section.txt", table, header="alpha cl cd", comments="")
    >>> rotor = BEMTComp(polar=read_polar("section.txt", reynolds=5e5))
    """
    origin = f"'{os.fspath(path)}'"
    tables = _tables(read_lines(path), origin)
    if table is not None:
        if not isinstance(table, int | np.integer) or not 0 <= table < len(tables):
            raise ValueError(f"{origin} has no table {table!r}, only {len(tables)}, counted from 0.")
        tables = [tables[table]]
    wanted = options.pop("reynolds", None) if len(tables) > 1 else None
    try:
        polars = [_polar(each, options, origin) for each in tables]
    except ValueError as error:
        raise ValueError(f"{origin}: {error}") from None
    if len(polars) == 1:
        return polars[0]
    numbers = [polar.reynolds for polar in polars]
    if None in numbers or len(set(numbers)) < len(numbers):
        raise ValueError(
            f"{origin} holds {len(polars)} tables, and not one for each Reynolds number. "
            f"Choose one with table=0 to {len(polars) - 1}."
        )
    return MultiReynoldsPolar(polars) if wanted is None else MultiReynoldsPolar(polars).at(wanted)


def _tables(lines: list[str], origin: str) -> list[Columns]:
    if not (tables := aerodyn.tables_side_by_side(lines, origin)):
        sheet = Sheet(lines, origin, _COLUMNS, spare=2 if aerodyn.starts_table(lines) else 1, optional=_CONDITIONS)
        tables = sheet.tables(lambda between: aerodyn.starts_table(between) or states_conditions(between))
        aerodyn.refuse_truncated(lines, tables, origin)
        if len(tables) == 1 and not states_conditions(tables[0].preamble):
            tables[0].preamble[:0] = sheet.notes
        tables = [part for each in tables for part in _by_conditions(each)]
    if len(tables) > _MOST_TABLES:
        raise ValueError(f"{origin} is past the limit of {_MOST_TABLES} tables. Keep those that you need.")
    return tables


def _by_conditions(table: Columns) -> list[Columns]:
    """Split a table that has a column for the Reynolds or the Mach number, and state those above each part."""
    names, preamble = [], list(table.preamble)
    for name in [name for name in _CONDITIONS if name in table.values]:
        column = table.values[name]
        if np.isfinite(column).all() and np.unique(column, return_counts=True)[1].min() >= 3:
            names.append(name)
        elif np.ptp(column) <= 0.1 * column.max():
            # One sweep, along which the number drifts, as it does in a wind tunnel.
            preamble.append(f"{name} = {np.median(column):.9e}")
        else:
            preamble.append(f"{name} number ~ a column that varies, or has gaps")
    if not names:
        return [table._replace(preamble=preamble)]
    pairs, group = np.unique(np.column_stack([table.values[name] for name in names]), axis=0, return_inverse=True)
    return [
        Columns(
            {name: column[group.ravel() == index] for name, column in table.values.items()},
            table.units,
            [*preamble, *(f"{name} = {value:.9e}" for name, value in zip(names, pair, strict=True))],
        )
        for index, pair in enumerate(pairs[: _MOST_TABLES + 1])
    ]


def _polar(table: Columns, options: dict[str, Any], origin: str) -> TablePolar:
    alpha, cl, cd = (table.values[name] for name in _COLUMNS)
    if (table.units.get("alpha") or _angle_units(alpha, cl)) == "rad":
        alpha = np.degrees(alpha)
    stated, unclear = read_conditions(table.preamble)
    polar = TablePolar(alpha, cl, cd, **{**stated, **aerodyn.own_keywords(table.preamble), **options})
    for name in sorted(unclear.keys() - options.keys()):
        warnings.warn(
            f"{origin} gives no single {name.title()} number in {unclear[name][:80]!r}, so the polar is not corrected "
            f"from it. Give {name}= to read_polar.",
            stacklevel=3,
        )
    return polar


def _angle_units(alpha: np.ndarray, cl: np.ndarray) -> str:
    # Lift rises by about 0.1 a degree and 6 a radian, so the two cannot be mistaken.
    near = np.abs(alpha) < 0.45
    steep = near.sum() > 1 and np.ptp(cl[near]) > max(0.3, np.ptp(alpha[near]))
    full_turn = abs(np.ptp(alpha) - 2 * np.pi) < 4e-3
    return "rad" if (steep or full_turn) and np.abs(alpha).max() < 6.3 else "deg"


def write_polar(
    path: str | os.PathLike[str], polar: Polar, *, reynolds: float | None = None, title: str | None = None
) -> None:
    """Save a polar for AeroDyn 15 (OpenFAST), from -180 to 180 degrees and without a moment column.

    Parameters
    ----------
    path : str or path
        The file.
    polar : TablePolar, MultiReynoldsPolar or ParametricPolar
        A table keeps its own rows, and gains those of its extension.
    reynolds : float, optional
        The Reynolds number to write the polar for. By default its own, or one table for each of its own.
    title : str, optional
        By default the file's name.

    Examples
    --------
    >>> write_polar("section.dat", ParametricPolar(), reynolds=3e6)
    >>> read_polar("section.dat").reynolds
    3000000.0
    """
    if isinstance(polar, MultiReynoldsPolar):
        sources: list[Any] = list(polar.tables) if reynolds is None else [polar.at(reynolds)]
    elif isinstance(polar, TablePolar | ParametricPolar):
        sources = [polar]
    else:
        raise TypeError(f"write_polar takes the path, then one polar, not {polar!r}.")
    tables = [_round_the_circle(each, each.reynolds if reynolds is None else reynolds) for each in sources]
    full_path(path).write_text(aerodyn.polar_file(tables, plain_title(title, path, "Airfoil")), encoding="utf-8")


def _round_the_circle(polar: TablePolar | ParametricPolar, reynolds: float | None) -> TablePolar:
    if reynolds is None or not 0 < reynolds < np.inf:
        raise ValueError(f"AeroDyn needs a positive Reynolds number, not {reynolds!r}. Give reynolds=.")
    alpha, mach = _WRITTEN_ANGLES, 0.0
    if isinstance(polar, TablePolar):
        outside = (alpha < polar.alpha[0] - 0.1) | (alpha > polar.alpha[-1] + 0.1)
        alpha, mach = np.unique(np.r_[-180, alpha[outside], polar.alpha.clip(-180, 180), 180]), polar.mach
    cl, cd = np.round(polar(alpha, reynolds, mach), 12) + 0.0
    keywords = {name: getattr(polar, name) for name in ("reynolds_exponent", "critical_mach")}
    return TablePolar(alpha, cl, cd, reynolds=reynolds, mach=mach, **keywords)
