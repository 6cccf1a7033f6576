"""SU2 configurations: read, change and write them."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..user_files import read_text

Config = dict[str, str]

SIZE_LIMIT = 4 << 20
_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]*")
_SEPARATORS = re.compile(r"[\s(){}:,]+")


def read_config(path: Path) -> Config:
    """Return the options in a configuration file of up to 4 MiB, with upper-case names."""
    config: Config = {}
    statement = ""
    for number, line in enumerate([*read_text(path, SIZE_LIMIT).split("\n"), ""], 1):
        if line.lstrip().startswith("%"):
            continue
        text, continued, _ = line.partition("%")[0].partition("\\")
        statement = " ".join(f"{statement} {text}".replace("\x1a", " ").split())
        if continued:
            continue
        # SU2 skips a line of nothing but brackets and commas.
        if not _SEPARATORS.sub("", statement):
            statement = ""
            continue
        name, _, value = (part.strip() for part in statement.partition("="))
        if not _NAME.fullmatch(name) or not value:
            raise ValueError(
                f"'{path}', line {number}: {statement[:60]!r} is not NAME= value. Comments start with % in SU2."
            )
        if name.upper() in config:
            raise ValueError(f"'{path}', line {number}: {name} is set twice. Keep one.")
        config[name.upper()], statement = value, ""
    return config


def updated(config: Mapping[str, str], changes: Mapping[str, Any]) -> Config:
    """Return `config` with `changes`, which hold Python values. None removes an option."""
    result = dict(config)
    for name, value in changes.items():
        if not isinstance(name, str) or not _NAME.fullmatch(name):
            raise ValueError(f"{name!r} is not the name of an SU2 option, such as 'CFL_NUMBER'.")
        if value is None:
            result.pop(name.upper(), None)
        else:
            result[name.upper()] = _text(name, value)
    return result


def _text(name: str, value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return "YES" if value else "NO"
    if isinstance(value, int | float | np.number):
        # SU2 reads "100" as a real number too, but not "100.0" as a count.
        return repr(float(value)).removesuffix(".0")
    if isinstance(value, list | tuple | np.ndarray):
        return "( " + ", ".join(_text(name, item) for item in value) + " )"
    text = os.fspath(value) if isinstance(value, os.PathLike) else value
    if not isinstance(text, str) or not text.strip() or re.search(r"[\x00-\x1f%\\=]", text):
        raise ValueError(
            f"SU2 cannot take {value!r} for {name}. Give a number, a bool, a list, or one line without %, = or \\."
        )
    return text


def words(config: Mapping[str, str], name: str, default: str = "") -> list[str]:
    """Return the items in the value of an option. NONE has none."""
    return [word for word in _SEPARATORS.split(config.get(name, default)) if word and word.upper() != "NONE"]


def is_on(config: Mapping[str, str], name: str) -> bool:
    return config.get(name, "NO").upper() == "YES"


def is_incompressible(config: Mapping[str, str]) -> bool:
    return config.get("SOLVER", "").upper().startswith("INC_")


def number(config: Mapping[str, str], name: str, default: float) -> float:
    try:
        return float(config.get(name, default))
    except ValueError:
        raise ValueError(f"{name} must be a number, not {config[name]!r}.") from None


def write_config(path: Path, config: Mapping[str, str]) -> None:
    path.write_text("".join(f"{name}= {value}\n" for name, value in config.items()), encoding="utf-8")
