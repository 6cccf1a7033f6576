"""Read and write blades and whole rotors."""

import os
import warnings
from typing import Literal

import numpy as np

from ...user_files import full_path, plain_title
from ..rotor import Rotor
from ..solver import RotorSolver
from .apc import is_apc, read_apc
from .cards import read_cards
from .columns import Sheet, read_lines
from .parsed import Parsed
from .qprop import is_qprop, qprop_file, read_qprop
from .xrotor import is_xrotor, read_xrotor, xrotor_file

_COLUMNS = {"r/R": ("rr",), "c/R": ("cr",), "beta": ("beta", "β", "twist", "pitch")}
_WRITERS = {"xrotor": xrotor_file, "qprop": qprop_file}


def read_rotor(path: str | os.PathLike[str]) -> Rotor:
    """Read a rotor file of XROTOR or QPROP, or one of APC's .PE0 files. The content tells which it is.

    The blade starts at the hub that the file states. Files may have 4 MiB and 20,000 lines.

    Parameters
    ----------
    path : str or path
        The file.

    Returns
    -------
    Rotor
        The blade and the number of blades, with the polars, duct and operating point where the file has them.

    Examples
    --------
    >>> write_rotor("two.prop", Rotor(r=[0.2, 0.6, 1.0], chord=0.1, twist=[45, 20, 13], radius=1.0), "qprop")
    >>> rotor = read_rotor("two.prop")
    >>> prob = om.Problem()
    >>> solver = prob.model.add_subsystem("rotor", BEMTComp(**rotor.options), promotes=["*"])
    >>> prob = prob.setup()
    >>> for name, value in rotor.inputs.items():
    ...     prob.set_val(name, value)
    >>> prob["twist"]
    array([45., 20., 13.])
    """
    origin = f"'{os.fspath(path)}'"
    if (parsed := _parse(read_lines(path), origin)) is None:
        raise ValueError(
            f"{origin} is not a rotor file of XROTOR, QPROP or APC. For a table of r/R, c/R and beta, use read_blade."
        )
    if parsed.lost:
        message = f"{origin}: the rotor solvers leave out this file's {' and '.join(parsed.lost)}."
        warnings.warn(message, stacklevel=2)
    try:
        return parsed.from_the_hub()
    except ValueError as error:
        raise ValueError(f"Cannot read a rotor from {origin}: {error}") from None


def _parse(lines: list[str], origin: str) -> Parsed | None:
    cards = read_cards(lines)
    try:
        if is_xrotor(cards):
            return read_xrotor(cards)
        if is_apc(cards):
            return read_apc(cards)
        return read_qprop(lines, cards) if is_qprop(lines, cards) else None
    except ValueError as error:
        raise ValueError(f"Cannot read a rotor from {origin}: {error}") from None


def read_blade(path: str | os.PathLike[str], radius: float | None = None) -> dict[str, np.ndarray]:
    """Read the stations of a table of r/R, c/R and beta in degrees, or of any file that `read_rotor` reads.

    The UIUC Propeller Data Site has such tables. Files may have 4 MiB and 20,000 lines.

    Parameters
    ----------
    path : str or path
        The file.
    radius : float, optional
        Radius of the tip in metres. A table needs it. A file that has its own is scaled to it.

    Returns
    -------
    dict
        The inputs `r`, `chord`, `twist` and `radius` of a rotor solver, from root to tip.

    Examples
    --------
    >>> table = [[0.2, 0.15, 37], [0.6, 0.17, 16], [1.0, 0.04, 9]]
    >>> np.savetxt("blade.txt", table, header="r/R c/R beta", comments="")
    >>> read_blade("blade.txt", radius=0.5)["r"]
    array([0.1, 0.3, 0.5])
    """
    if radius is not None and not 0 < radius < np.inf:
        raise ValueError(f"radius must be a positive length in metres, not {radius!r}.")
    origin, lines = f"'{os.fspath(path)}'", read_lines(path)
    if parsed := _parse(lines, origin):
        own = parsed.rotor
        r, chord, twist, radius = own.r / own.radius, own.chord / own.radius, own.twist, radius or own.radius
    else:
        r, chord, twist = _table(lines, origin)
    if radius is None:
        raise ValueError(f"{origin} is a table in r/R, which has no size. Give radius=, in metres.")
    return {"r": r * radius, "chord": chord * radius, "twist": twist, "radius": np.array([float(radius)])}


def _table(lines: list[str], origin: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    values, units, _ = Sheet(lines, origin, _COLUMNS).tables()[0]
    r, chord, twist = np.unique(np.column_stack(list(values.values())), axis=0).T
    if len(r) < 2 or r[0] < 0 or not 0.75 <= r[-1] <= 1.001:
        raise ValueError(f"{origin}: r/R must run from the hub to about 1, not from {r[0]:g} to {r[-1]:g}.")
    if (np.diff(r) == 0).any():
        raise ValueError(f"{origin} has different rows for r/R = {r[np.diff(r).argmin()]:g}. Keep one.")
    if chord.min() < 0 or chord.max() > 2:
        raise ValueError(f"{origin}: c/R must lie between 0 and 2. The order of the columns is r/R, c/R, beta.")
    return r, chord, np.degrees(twist) if units.get("beta") == "rad" else twist


def write_rotor(
    path: str | os.PathLike[str],
    rotor: Rotor | RotorSolver,
    format: Literal["xrotor", "qprop"] = "xrotor",
    *,
    title: str | None = None,
) -> None:
    """Save a rotor for XROTOR's LOAD command, or for QPROP. A table polar is written as its `fitted()` parameters.

    Parameters
    ----------
    path : str or path
        The file.
    rotor : Rotor, BEMTComp or XrotorComp
        A solver stands for the rotor at its first node, as `Rotor.from_solver` gives it.
    format : "xrotor" or "qprop"
    title : str, optional
        By default the rotor's, or else the file's name.

    Examples
    --------
    >>> prob = om.Problem()
    >>> solver = prob.model.add_subsystem("rotor", BEMTComp(num_blades=3))
    >>> prob.setup().run_model()
    >>> write_rotor("optimum.prop", solver, "qprop")
    >>> read_rotor("optimum.prop").num_blades
    3
    """
    if format not in _WRITERS:
        raise ValueError(f"format must be 'xrotor' or 'qprop', not {format!r}.")
    if isinstance(rotor, RotorSolver):
        rotor = Rotor.from_solver(rotor)
    if not isinstance(rotor, Rotor):
        raise TypeError(
            f"write_rotor takes a Rotor or a rotor solver, not a {type(rotor).__name__}. For a group, give the solver "
            "inside it; for the result of read_blade, give Rotor(**blade)."
        )
    text = _WRITERS[format](rotor, plain_title(title or rotor.title or None, path, "Rotor"))
    full_path(path).write_text(text, encoding="utf-8")
