"""Look into a user's mesh before SU2 spends time on it."""

import mmap
import re
from pathlib import Path

from .config import Config, words


def marker_problem(mesh: Path, config: Config) -> str | None:
    """Say which monitored marker the mesh lacks. SU2 would leave its forces out in silence."""
    if config.get("MESH_FORMAT", "SU2").upper() != "SU2":
        return None
    if not mesh.stat().st_size:
        return f"The mesh '{mesh}' is empty."
    with mesh.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        markers = [tag.decode(errors="replace") for tag in re.findall(rb"MARKER_TAG[ \t]*=[ \t]*(\S+)", data)]
    for marker in words(config, "MARKER_MONITORING"):
        if marker not in markers:
            return f"MARKER_MONITORING names {marker!r}, but the mesh has the markers: {', '.join(markers) or 'none'}."
    return None
