"""Look into a user's mesh before SU2 spends time on it."""

import mmap
import re
from collections.abc import Sequence
from pathlib import Path

from .config import Config, words

# Meshes that SU2 makes itself, and the axes that name their markers.
BUILT_IN = {"RECTANGLE": "xy", "BOX": "xyz"}


def mesh_format(config: Config) -> str:
    return config.get("MESH_FORMAT", "SU2").upper()


def find_in_mesh(mesh: Path, keyword: str) -> list[str]:
    """Return the first word after each `keyword=` in a mesh of SU2's own format."""
    if not mesh.is_file() or not mesh.stat().st_size:
        return []
    with mesh.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        return [word.decode(errors="replace") for word in re.findall(keyword.encode() + rb"[ \t]*=[ \t]*(\S+)", data)]


def marker_problem(mesh: Path, config: Config, deformed: bool = False) -> str | None:
    """Say which marker the mesh lacks, of those that SU2 would pass over in silence."""
    kind = mesh_format(config)
    if kind in BUILT_IN:
        return missing_marker([f"{axis}_{end}" for axis in BUILT_IN[kind] for end in ("minus", "plus")], config)
    if kind != "SU2":
        return None
    if not mesh.stat().st_size:
        return f"The mesh '{mesh}' is empty."
    return missing_marker(find_in_mesh(mesh, "MARKER_TAG"), config, deformed)


def missing_marker(markers: Sequence[str], config: Config, deformed: bool = False) -> str | None:
    """Say which marker that is measured, or moved if the mesh is `deformed`, is not among `markers`."""
    for option in ("MARKER_MONITORING", "MARKER_ANALYZE", *["DV_MARKER"] * deformed):
        for marker in words(config, option):
            if marker not in markers:
                return f"{option} names {marker!r}, but the mesh has the markers: {', '.join(markers) or 'none'}."
    return None
