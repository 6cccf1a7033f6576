"""OpenMDAO's private names are used in one package, and the installed OpenMDAO has them."""

import ast
import re
from pathlib import Path

import openmdao
import openmdao.api as om
import pytest
from openmdao.core.driver import Driver

from openmdao_mfego._openmdao.derivative_free import DerivativeFreeDriver
from openmdao_mfego._openmdao.driver_base import StudyDriver
from openmdao_mfego._openmdao.problem.gating import GatedGroup

ROOT = Path(__file__).parents[2]
INSIDE = [*(ROOT / "openmdao_mfego" / "_openmdao").rglob("*.py"), ROOT / "openmdao_mfego_plugin.py"]
OUTSIDE = {path for folder in ("openmdao_mfego", "components") for path in (ROOT / folder).rglob("*.py")} - {*INSIDE}
PYTHONS = {"_replace", "_asdict", "_fields"}


def nodes(paths):
    return [node for path in paths for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))]


def foreign(paths):
    """The private attributes that these files use, and that nothing in them or in the driver defines."""
    used = {node.attr for node in nodes(paths) if isinstance(node, ast.Attribute) and re.match(r"_[^_]", node.attr)}
    for node in nodes(
        [*paths, ROOT / "openmdao_mfego" / "driver.py", ROOT / "openmdao_mfego/_openmdao/driver_base.py"]
    ):
        if isinstance(node, ast.FunctionDef):
            used.discard(node.name)
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            used.discard(node.id)
        elif isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store) and ast.unparse(node.value) == "self":
            used.discard(node.attr)
    return used - PYTHONS


@pytest.fixture(scope="module")
def openmdaos():
    folder = Path(openmdao.__file__).parent
    sources = [path for path in folder.rglob("*.py") if "tests" not in path.relative_to(folder).parts]
    return {name for path in sources for name in re.findall(r"(?:\.|def |^)(_\w+)", path.read_text("utf-8"), re.M)}


def test_every_private_name_that_we_use_exists(openmdaos):
    # versions.py uses the names of other releases too.
    used = foreign([path for path in INSIDE if path.name != "versions.py"])
    assert len(used) > 40
    assert used - openmdaos == set()


def test_no_other_package_uses_them(openmdaos):
    smts = {"_dict"}  # of its options, which are called as OpenMDAO's are
    assert foreign(OUTSIDE) & openmdaos == smts


@pytest.mark.parametrize(
    ("ours", "base", "own"),
    [
        (DerivativeFreeDriver, Driver, set()),
        (StudyDriver, Driver, {"_checked_problem"}),
        (GatedGroup, om.Group, {"_settle_idle", "_assembled_jacobians", "_idle", "_idle_names"}),
    ],
)
def test_every_private_method_that_we_override_exists(ours, base, own):
    private = {name for name, value in vars(ours).items() if re.match(r"_[^_]", name) and callable(value)}
    assert private
    assert {name for name in private if not hasattr(base, name)} == own
