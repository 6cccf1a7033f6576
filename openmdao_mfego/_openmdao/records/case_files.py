"""Read the file of a SqliteRecorder as a table.

Not through CaseReader, which unpickles parts of the file. All that is needed here is stored as JSON.

DOEDriver records a run that raised as a success, with the outputs that the run before it left behind.
"""

import json
import sqlite3
import warnings
import zlib
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from openmdao_mfego._arrays import Bools
from openmdao_mfego._openmdao.records.recording import UNFINISHED
from openmdao_mfego._study.data.tables import Table

MAX_CASE_FILE_BYTES = 4 << 30
_MAX_METADATA_BYTES = 256 << 20
# Larger variables are fields and meshes, which are never design variables or responses.
_MAX_ENTRIES = 100_000


class _Case(NamedTuple):
    success: bool
    message: str | None
    values: dict[str, np.ndarray]

    @property
    def notes(self) -> dict[str, Any]:
        """What MFEGODriver writes in the message."""
        try:
            notes = json.loads(self.message or "")
        except ValueError:
            return {}
        return notes if isinstance(notes, dict) else {}

    @property
    def failure(self) -> str | None:
        last_line = (self.message or "").strip().rpartition("\n")[2]
        return None if self.success else self.notes.get("failure") or last_line or "the case failed"


def is_case_file(start: bytes) -> bool:
    return start.startswith(b"SQLite format 3\0")


def read_cases(path: Path) -> Table:
    """The driver's cases or, if there are none, the problem's. Variables go by promoted or absolute name."""
    if path.stat().st_size > MAX_CASE_FILE_BYTES:
        raise ValueError(f"'{path}' is larger than the limit of {MAX_CASE_FILE_BYTES >> 30} GiB. Record less.")
    try:
        return _table(f"'{path}'", _cases(path), *_metadata(path))
    except (sqlite3.Error, zlib.error, ValueError, TypeError, KeyError, AttributeError, RecursionError) as error:
        raise ValueError(
            f"'{path}' cannot be read as an OpenMDAO case file ({error}). "
            "Give a complete file, written by a SqliteRecorder on a driver or a problem."
        ) from error


def _connect(path: Path) -> "closing[sqlite3.Connection]":
    return closing(sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True))


def _has_table(database: sqlite3.Connection, name: str) -> bool:
    return bool(database.execute("SELECT 1 FROM sqlite_master WHERE type = 'table' AND name = ?", [name]).fetchone())


def _cases(path: Path) -> list[_Case]:
    with _connect(path) as database:
        for table in ("driver_iterations", "problem_cases"):
            if _has_table(database, table):
                rows = database.execute(f"SELECT success, msg, inputs, outputs FROM {table} ORDER BY id")
                if cases := [_Case(ok, msg, _values(ins) | _values(outs)) for ok, msg, ins, outs in rows]:
                    return cases
    raise ValueError("it has no cases of a driver or a problem")


def _values(text: str | None) -> dict[str, np.ndarray]:
    values = {}
    for name, value in (json.loads(text or "null") or {}).items():
        cells = np.array(value, object).ravel()
        if 0 < len(cells) <= _MAX_ENTRIES:
            values[name] = cells.astype(float) if all(type(cell) is float for cell in cells) else cells
    return values


def _metadata(path: Path) -> list[dict[str, Any]]:
    # Under MPI, each rank writes cases.sql_N, and the names go to cases.sql_meta.
    for candidate in (path, path.with_name(f"{path.name.rpartition('_')[0]}_meta")):
        if candidate.exists():
            with _connect(candidate) as database:
                if _has_table(database, "metadata"):
                    return [
                        _json(blob) for blob in database.execute("SELECT abs2prom, abs2meta FROM metadata").fetchone()
                    ]
    raise ValueError("it has no metadata")


def _json(blob: str | bytes) -> Any:
    return json.loads(blob if isinstance(blob, str) else zlib.decompressobj().decompress(blob, _MAX_METADATA_BYTES))


def _table(origin: str, cases: list[_Case], promoted: dict[str, Any], meta: dict[str, Any]) -> Table:
    places = [f"case {row}" for row, case in enumerate(cases) if case.failure != UNFINISHED]
    widths = {name: len(cells) for case in cases for name, cells in case.values.items()}
    cases = [case for case in cases if case.failure != UNFINISHED]
    columns: dict[str, np.ndarray] = {}
    units = {}
    # Outputs come last and so prevail: an input of the same promoted name may be a slice, or in other units.
    for kind in ("input", "output"):
        for name in [name for name in promoted[kind] if name in widths]:
            gap = np.full(widths[name], np.nan)
            rows = (case.values.get(name, gap) for case in cases)
            block = np.array([row if len(row) == len(gap) else gap for row in rows]).reshape(len(cases), len(gap))
            for key in (name, promoted[kind][name]):
                columns[key], units[key] = block, meta.get(name, {}).get("units")
    fidelities, failures = [case.notes.get("fidelity") for case in cases], [case.failure for case in cases]
    if cases and not any(case.notes or case.failure for case in cases):
        _blank_stale(origin, {name: columns[name] for name in promoted["output"] if name in widths}, meta)
    return Table(origin, columns, places, units, list(map(str, fidelities)) if all(fidelities) else None, failures)


def _blank_stale(origin: str, outputs: dict[str, np.ndarray], meta: dict[str, Any]) -> None:
    given = {name for name in outputs if "openmdao:indep_var" in meta[name].get("tags", ())}
    computed = {name: block for name, block in outputs.items() if name not in given and block.dtype.kind == "f"}
    responses = [block for name, block in computed.items() if "response" in meta[name].get("type", ())]
    if not given or not (stale := stale_cases([outputs[name] for name in given], responses)).any():
        return
    for block in computed.values():
        block[stale & repeats(block)] = np.nan
    warnings.warn(
        f"{origin}: in cases {np.flatnonzero(stale)[:12].tolist()}, the design moved but a response did not. That is "
        "how DOEDriver records a failed run, so those values are left out. If they are right, pass them as arrays.",
        stacklevel=1,
    )


def repeats(output: np.ndarray) -> Bools:
    """(cases,): whether an output (cases, size) is exactly what it was before; at first, OpenMDAO's default of 1."""
    return np.asarray((output == np.vstack([np.ones_like(output[:1]), output[:-1]])).all(1))


def stale_cases(designs: Sequence[np.ndarray], responses: Sequence[np.ndarray]) -> Bools:
    """(cases,): whether a response stood still through a move of variables that is seen to change it elsewhere."""
    x = np.hstack(designs)
    moved = np.vstack([np.ones_like(x[:1], bool), x[1:] != x[:-1]])
    stale = np.zeros(len(x), bool)
    for response in responses:
        still = repeats(response)
        effective = np.unique(moved[1:][~still[1:] & moved[1:].any(1)], axis=0)
        for case in np.flatnonzero(still):
            stale[case] |= (effective <= moved[case]).all(1).any()
    return stale
