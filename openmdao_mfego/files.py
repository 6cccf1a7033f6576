"""Write a file so that it is never seen, or left, half written."""

import os
from pathlib import Path


def replace_text(path: Path, text: str) -> None:
    """A reader finds the old content or the new, and a failure leaves the old."""
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        draft.write_text(text, encoding="utf-8", errors="replace")
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
