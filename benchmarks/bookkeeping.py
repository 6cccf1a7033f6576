"""What the benchmark scripts share: their help, their stored results and their Markdown tables."""

import argparse
import json
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from openmdao_mfego._files import replace_text

RESULTS = Path(__file__).parent / "results"


def parser_for(docstring: str) -> argparse.ArgumentParser:
    return argparse.ArgumentParser(description=docstring, formatter_class=argparse.RawDescriptionHelpFormatter)


def load(name: str) -> dict[str, Any]:
    path = RESULTS / f"{name}.json"
    return json.loads(path.read_text(encoding="utf-8")) if path.exists() else {}


def store(name: str, results: Mapping[str, Any]) -> None:
    """One entry a line, so that a diff shows which were measured again."""
    lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in results.items())
    replace_text(RESULTS / f"{name}.json", f"{{\n{lines}\n}}\n")


def row(cells: Iterable[Any]) -> str:
    return f"| {' | '.join(map(str, cells))} |"


def header(titles: Sequence[str]) -> str:
    return f"{row(titles)}\n{row(['---'] * len(titles))}"
