"""Read a file within a size limit, and write one so that it is never seen, or left, half written."""

import os
from pathlib import Path
from typing import IO

_CHUNK_BYTES = 1 << 20


def read_within(file: IO[bytes], limit: int) -> bytes | None:
    """The rest of `file`, or None if it is longer than `limit`, as a pipe or a growing file may turn out to be."""
    if os.fstat(file.fileno()).st_size > limit:
        return None
    # In chunks, because read(n) reserves n bytes however short the file is.
    chunks, size = [], 0
    while size <= limit and (chunk := file.read(_CHUNK_BYTES)):
        chunks.append(chunk)
        size += len(chunk)
    return b"".join(chunks) if size <= limit else None


def replace_text(path: Path, text: str) -> None:
    """A reader finds the old content or the new, and a failure leaves the old."""
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        draft.write_text(text, encoding="utf-8", errors="replace")
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
