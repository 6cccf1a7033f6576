"""Paths and text files as users give them."""

import os
import re
from pathlib import Path

from openmdao_mfego._study.data.text import decode, encodable, read_bytes

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def full_path(path: str | os.PathLike[str]) -> Path:
    """Return the absolute path, with ~ as the home folder."""
    return Path(path).expanduser().absolute()


def read_text(path: str | os.PathLike[str], limit: int) -> str:
    """Return the text of a file of at most `limit` bytes, in any encoding, with a line feed for each line end."""
    data = read_bytes(Path(path).expanduser(), limit)
    if data.startswith(_WORKBOOKS):
        raise ValueError(f"'{os.fspath(path)}' is not a text file. If it is a workbook, save the sheet as CSV.")
    # DOS ends a file with Ctrl-Z, and a CR LF file that is converted again has CR CR LF.
    return re.sub(r"\r{1,2}\n|\r", "\n", decode(data).rstrip("\x1a\0"))


def plain_title(title: str | None, path: str | os.PathLike[str], kind: str) -> str:
    """Return the title, or else the file's name, as one line that no program takes for numbers or a comment."""
    text = encodable(Path(path).stem if title is None else title)
    line = " ".join(re.sub(r"[\x00-\x1f]", " ", text).split())
    return line if line[:1].isalpha() else f"{kind} {line}".strip()
