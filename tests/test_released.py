"""Programs written against a release keep working."""

import importlib
import json
import subprocess
import sys
from pathlib import Path

import pytest
from released import look_up, members, script_of
from requirements import needs_xfoil

import openmdao_mfego
from openmdao_mfego._moved import MOVED

ROOT = Path(__file__).parents[1]
NAMES, MANUAL = (
    json.loads((ROOT / "tests" / "samples" / "release_0.1" / f"{name}.json").read_text(encoding="utf-8"))
    for name in ("names", "manual")
)
TODAY = {script_of(page) for page in [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]}


def takes_the_same_calls(before, now):
    (old, old_named, old_needed), (new, new_named, new_needed) = (
        [part.split() for part in each.split("|")] for each in (before, now)
    )
    return new[: len(old)] == old and {*old_named} <= {*new, *new_named} and {*new_needed} <= {*old_needed}


def test_every_released_name_imports_from_its_old_path_with_its_arguments_and_attributes():
    broken = []
    for path, before in NAMES.items():
        now = members(look_up(*path.split(":")))
        broken += [
            (path, name) for name in before if name not in now or not takes_the_same_calls(before[name], now[name])
        ]
    assert len(NAMES) > 150
    assert broken == []


def test_every_old_module_path_resolves():
    assert all(importlib.import_module(name).__name__ == name for name in MOVED)
    assert (
        openmdao_mfego.study.journal.Journal is importlib.import_module("openmdao_mfego._study.journal.journal").Journal
    )
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("openmdao_mfego.study.nothing")


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, marks=[needs_xfoil()] if "xfoil" in script.lower() else [])
        for page, script in MANUAL.items()
        if script not in TODAY  # which test_docs.py runs
    ],
)
def test_the_code_of_the_released_manual_runs(page):
    Path("page.py").write_text(MANUAL[page], encoding="utf-8")
    finished = subprocess.run([sys.executable, "page.py"], capture_output=True, text=True, check=False)
    assert finished.returncode == 0, finished.stderr
