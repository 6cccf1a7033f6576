"""The versions that the package asks for, tests and documents are the same."""

import re
import subprocess
import sys
import tomllib
import warnings
from pathlib import Path

import openmdao
import pytest
from models import problem, solve
from packaging.requirements import Requirement

from openmdao_mfego._openmdao.versions import NEWEST_TESTED

ROOT = Path(__file__).parents[2]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
EXTRAS = [
    each for name, each in PROJECT["optional-dependencies"].items() if name not in ("test", "benchmark", "lint", "docs")
]
FOR_USERS = [Requirement(text) for texts in (PROJECT["dependencies"], *EXTRAS) for text in texts]
FLOORS = {each.name: spec.version for each in FOR_USERS for spec in each.specifier if spec.operator == ">="}


def test_ci_pins_everything_that_users_install_to_its_floor():
    pins = subprocess.check_output([sys.executable, ROOT / ".ci" / "floors.py"], text=True).split()
    assert [each.name for each in FOR_USERS if f"{each.name}=={FLOORS.get(each.name)}" not in pins] == []


def test_the_manual_gives_the_floors_and_the_newest_openmdao():
    page = (ROOT / "docs" / "compatibility.md").read_text(encoding="utf-8")
    assert dict(re.findall(r"`([\w-]+)>=([\d.]+)`", page)) == FLOORS
    assert f"to {NEWEST_TESTED}" in page


@pytest.mark.parametrize(("version", "count"), [("3.9.2", 0), (NEWEST_TESTED, 0), ("3.100.0-dev", 1), ("4.0", 1)])
def test_an_untested_openmdao_is_warned_of_once_when_the_driver_is_used(version, count, monkeypatch):
    monkeypatch.setattr(openmdao, "__version__", version)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        problems = [problem(budget=3), problem(budget=3)]
        assert not caught
        assert all(solve(prob).success for prob in problems)
    assert sum(f"up to OpenMDAO {NEWEST_TESTED}, and this is {version}." in str(w.message) for w in caught) == count
