"""The Python in the README and the manual runs, each page as one script."""

import re
import subprocess
import sys
from pathlib import Path

import pytest
from released import script_of
from requirements import needs_xfoil

from openmdao_mfego import MFEGODriver

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def as_case(page):
    marks = [needs_xfoil()] if re.search(r"XfoilComp\(|xfoil_polar\(", script_of(page)) else []
    return pytest.param(page, id=page.name, marks=marks)


@pytest.mark.parametrize("page", [as_case(page) for page in PAGES if script_of(page)])
def test_the_code_of_a_page_runs(page):
    Path("page.py").write_text(script_of(page), encoding="utf-8")
    finished = subprocess.run([sys.executable, "page.py"], capture_output=True, text=True, check=False)
    assert finished.returncode == 0, finished.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    targets = re.findall(r"\]\((?!https?:)([^)#]+)[^)]*\)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if page.relative_to(ROOT).as_posix() not in readme] == []


def test_every_option_is_documented():
    reference = (ROOT / "docs" / "options.md").read_text(encoding="utf-8")
    assert [name for name in MFEGODriver().options if f"`{name}`" not in reference] == []
