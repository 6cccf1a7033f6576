import ast
import inspect
import os
import shutil
import subprocess
import sys
import tomllib
from importlib.metadata import EntryPoint
from pathlib import Path

import openmdao.api as om
from openmdao.core.component import Component

from openmdao_mfego import MFEGODriver, components

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))


def test_every_public_system_and_the_driver_are_registered_as_plugins():
    def registered(group):
        entries = PROJECT["project"]["entry-points"][group].items()
        return {EntryPoint(name, target, group).load() for name, target in entries}

    classes = [cls for cls in (getattr(components, name) for name in components.__all__) if inspect.isclass(cls)]
    assert registered("openmdao_driver") == {MFEGODriver}
    assert registered("openmdao_component") == {cls for cls in classes if issubclass(cls, Component)}
    assert registered("openmdao_group") == {cls for cls in classes if issubclass(cls, om.Group)}


def test_the_optimizer_never_imports_the_components():
    """import-linter cannot see this, as it knows the components only by the name of their folder."""
    for path in (ROOT / "openmdao_mfego").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                assert "components" not in ast.unparse(node).replace("openmdao.components", ""), path


USER_SCRIPT = """
import openmdao.api as om
import openmdao_mfego.components as components
from openmdao_mfego import MFEGODriver

prob = om.Problem(driver=MFEGODriver(budget=6, seed=0, disp=False))
prob.model.add_subsystem("shape", components.NACA4Comp(), promotes=["*"])
prob.model.add_subsystem("aero", components.ThinAirfoilComp(), promotes=["*"])
prob.model.add_design_var("camber", lower=0.0, upper=0.05)
prob.model.add_objective("cl", scaler=-1)
prob.setup()
assert prob.run_driver().success and abs(prob["camber"][0] - 0.05) < 1e-12
print(components.__file__)
"""


def test_installed_from_a_git_url_it_is_complete_and_works_outside_the_checkout(tmp_path):
    """pip builds a wheel from the clone, so this covers the wheel too."""
    source, site = tmp_path / "source", tmp_path / "site"
    for folder in ("openmdao_mfego", "components"):
        shutil.copytree(ROOT / folder, source / folder, ignore=shutil.ignore_patterns("__pycache__"))
    for file in ("pyproject.toml", "README.md", "openmdao_mfego_plugin.py"):
        shutil.copy(ROOT / file, source)
    git = ["git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for command in (["init", "-q"], ["add", "."], ["commit", "-qm", "test"]):
        subprocess.run([*git, *command], check=True)
    install = ["install", "-q", "--no-deps", "--no-index", "--no-build-isolation", "--no-compile", "--target", site]
    subprocess.run([sys.executable, "-m", "pip", *install, f"git+{source.as_uri()}"], check=True)

    def modules(folder):
        return {path.relative_to(folder) for path in folder.rglob("*.py")}

    expected = modules(ROOT / "openmdao_mfego") | {"components" / path for path in modules(ROOT / "components")}
    assert modules(site / "openmdao_mfego") == expected
    assert (site / "openmdao_mfego_plugin.py").is_file()
    environment = {**os.environ, "PYTHONPATH": str(site)}
    used = subprocess.run([sys.executable, "-c", USER_SCRIPT], env=environment, stdout=subprocess.PIPE, check=True)
    assert Path(used.stdout.decode().strip()).is_relative_to(site)
