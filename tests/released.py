"""Describe what a release offers. To hold a new release, run this file with that release installed:

python released.py CHECKOUT samples/release_X.Y
"""

import ast
import dataclasses
import importlib
import inspect
import json
import re
import sys
import tomllib
from pathlib import Path


def script_of(page):
    blocks = re.findall(r"(<!-- not run -->\n+)?```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)
    return "\n".join(code for not_run, code in blocks if not not_run)


def arguments(function):
    """The positional arguments in order, those that can only be named, and those that must be given."""
    try:
        found = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    except (TypeError, ValueError):
        found = []
    fixed = [each for each in found if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)]
    kinds = [
        [each.name for each in fixed if each.kind != each.KEYWORD_ONLY],
        [each.name for each in fixed if each.kind == each.KEYWORD_ONLY],
        [each.name for each in fixed if each.default is each.empty],
    ]
    return " | ".join(" ".join(names) for names in kinds)


def members(thing):
    """The arguments of `thing`, under "", and those of each public attribute that this package gives it."""
    found = {"": arguments(thing)} if callable(thing) else {}
    if inspect.isclass(thing):
        ours = [each for each in thing.__mro__ if each.__module__.startswith("openmdao_mfego")]
        names = {name for each in ours for name in vars(each)}
        names |= {each.name for each in dataclasses.fields(thing)} if dataclasses.is_dataclass(thing) else set()
        found |= {name: arguments(getattr(thing, name, None)) for name in sorted(names) if name[0] != "_"}
    return found


def _promised(checkout, manual):
    """(module, name) for all that is in an `__all__`, the manual, an example or an entry point."""
    for folder, package in [("openmdao_mfego", "openmdao_mfego"), ("components", "openmdao_mfego.components")]:
        for path in (checkout / folder).rglob("*.py"):
            name = ".".join([package, *path.relative_to(checkout / folder).with_suffix("").parts])
            module = importlib.import_module(name.removesuffix(".__init__"))
            yield from ((module.__name__, each) for each in getattr(module, "__all__", ()))
    for script in [*manual.values(), *(path.read_text() for path in (checkout / "examples").glob("*.py"))]:
        for node in ast.walk(ast.parse(script)):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("openmdao_mfego"):
                yield from ((node.module, each.name) for each in node.names)
    for group in tomllib.loads((checkout / "pyproject.toml").read_text())["project"]["entry-points"].values():
        yield from (tuple(target.split(":")) for target in group.values())
    # What the manual names in prose, and what a part of the user's is handed.
    yield from (("openmdao_mfego.infill.crossovers", name) for name in ("MMDX", "BLX", "UNDX"))
    yield from [("openmdao_mfego.infill.situation", "Situation"), ("openmdao_mfego.surrogates.belief", "Belief")]
    yield from (("openmdao_mfego.study.samples", name) for name in ("Samples", "Suggestion"))


def look_up(module, name):
    return getattr(__import__(module, fromlist=[name]), name)


if __name__ == "__main__":
    checkout, target = map(Path, sys.argv[1:])
    pages = [checkout / "README.md", *sorted((checkout / "docs").rglob("*.md"))]
    manual = {page.name: script for page in pages if (script := script_of(page))}
    names = {":".join(pair): members(look_up(*pair)) for pair in sorted(set(_promised(checkout, manual)))}
    for name, content in [("names", names), ("manual", manual)]:
        (target / f"{name}.json").write_text(json.dumps(content, indent=0) + "\n")
