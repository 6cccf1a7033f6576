"""Arrays in a file beside the journal. These are caches, so a file that cannot be written or read is no error."""

import zipfile
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np


def write_archive(path: Path, arrays: dict[str, Any]) -> None:
    draft = path.with_suffix(".new.npz")
    try:
        path.parent.mkdir(exist_ok=True)
        np.savez(draft, **arrays)
        draft.replace(path)
    except OSError:
        with suppress(OSError):
            draft.unlink()


def read_archive(path: Path, max_bytes: int) -> dict[str, np.ndarray]:
    """Empty if the file is absent, damaged or too large."""
    with suppress(Exception), zipfile.ZipFile(path) as archive:
        if sum(entry.file_size for entry in archive.infolist()) <= max_bytes:
            return {
                name.removesuffix(".npy"): np.lib.format.read_array(archive.open(name), allow_pickle=False)
                for name in archive.namelist()
            }
    return {}
