"""What the docstrings and the citations say holds."""

import doctest
import inspect
import re
import shutil
from importlib import import_module
from importlib.util import find_spec

import numpy as np
import openmdao.api as om
import pytest
from components.su2.programs import needs_gmsh, needs_su2
from openmdao.core.system import System
from openmdao.utils.find_cite import find_citations
from requirements import needs, needs_xfoil

from openmdao_mfego import MFEGODriver, components, extend
from openmdao_mfego.problems import korondi

MODULES = ["", ".components", ".extend", ".methods", ".problems", ".reporting", ".reporting.plots", ".surrogates"]
RETURNED = {
    ".result": "MFEGOResult",
    "._study.records": "Estimate Evaluation Proposal",
    "._study.history": "History ParetoFront",
    "._study.journal.records": "JournalContents",
    ".crossovers": "BLX MMDX UNDX",
}
NAMES = {
    name: getattr(module, name)
    for path in [*MODULES, *RETURNED]
    for module in [import_module(f"openmdao_mfego{path}")]
    for name in (RETURNED[path].split() if path in RETURNED else module.__all__)
}
PUBLIC = {name: thing for name, thing in NAMES.items() if name != "METHODS"}
NEEDS = {
    "[Xx]foil": needs_xfoil(),
    "SU2Airfoil": needs_su2(),
    "SU2AirfoilComp": needs_gmsh(),
    "PyOptSparse": needs("pyoptsparse", find_spec("pyoptsparse"), "pyoptsparse is not installed"),
}

# The others need a program, a model or data before they can be set up.
PLAIN = "BEMT CST Edge ModalBlade ModalShape NACA4 Panel RBFShape Thickness ThicknessScaling ThinAirfoil TipTwistBlade"


@pytest.mark.parametrize("name", [*PLAIN.split(), "TorsionSpring"])
def test_a_component_lists_its_variables_and_their_units(name):
    prob = om.Problem()
    component = prob.model.add_subsystem("part", getattr(components, f"{name}Comp")())
    prob.setup()
    for kind in ("input", "output"):
        section = inspect.getdoc(component).split(f"{kind.title()}s\n---")[1].split("\n\n")[0]
        listed = dict(re.findall(r"^- `(\w+)`(?: \[(.*?)\])?:", section, re.MULTILINE))
        assert listed == {key: each["units"] or "" for key, each in component.get_io_metadata(kind, ["units"]).items()}


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_has_its_sections(name):
    thing = PUBLIC[name]
    doc, needed = inspect.cleandoc(thing.__doc__), {"Examples"}
    if inspect.isfunction(thing):
        signature = inspect.signature(thing)
        listed = re.findall(r"\w+", " ".join(re.findall(r"^([\w*, ]+?)(?: : .*)?$", doc, re.MULTILINE)))
        assert set(signature.parameters) <= set(listed)
        needed |= {"Parameters"} if signature.return_annotation is None else {"Parameters", "Returns"}
    elif inspect.isclass(thing) and issubclass(thing, System):
        needed |= {"Inputs", "Outputs"}
    assert needed <= set(re.findall(r"^(\w+)\n---", doc, re.MULTILINE))


@pytest.fixture(scope="module")
def journal(tmp_path_factory):
    """A study that has data for every plot: two fidelities, two objectives and an uncertain input."""
    folder = tmp_path_factory.mktemp("study")
    model = korondi.dtlz3("residual", phi_u=5.0, n_uncertain=1, costs=(0.2, 1.0))
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("OPENMDAO_WORKDIR", str(folder))
        patch.setenv("OPENMDAO_REPORTS", "0")
        prob = model.problem(budget=24, propagation_runs=3, seed=0, disp=False, journal=folder / "wing.jsonl")
        return prob.setup().run_driver().journal


def as_case(name):
    marks = [mark for word, mark in NEEDS.items() if re.search(f">>> .*{word}", PUBLIC[name].__doc__)]
    return pytest.param(name, marks=marks)


@pytest.mark.parametrize("name", [as_case(name) for name in PUBLIC])
def test_the_examples_of_a_public_name_run(name, request):
    if '"wing.jsonl"' in PUBLIC[name].__doc__:
        shutil.copy(request.getfixturevalue("journal"), "wing.jsonl")
    for example in doctest.DocTestFinder().find(PUBLIC[name], globs=NAMES | {"np": np, "om": om}):
        assert not doctest.DocTestRunner(verbose=False).run(example, clear_globs=False).failed
        if name in extend.__all__ and "driver" in example.globs:
            check_search(example.globs["driver"])


def check_search(driver):
    """An example of `extend` only defines a part, so the search must go on to use it."""
    driver.options.update({"budget": 6, "seed": 0, "disp": False, "journal": False})
    driver.add_fidelity("rough", cost=0.3, inputs={"error": 0.05})
    driver.add_fidelity("exact", cost=1.0, inputs={"error": 0.0})
    prob = om.Problem(driver=driver)
    prob.model.add_subsystem("bowl", om.ExecComp("f = 1 + (x - 0.3 - error)**2"), promotes=["*"])
    prob.model.add_design_var("x", lower=0.0, upper=1.0)
    prob.model.add_objective("f")
    assert prob.setup().run_driver().success and prob["f"] < 1.1


def test_openmdao_finds_the_papers():
    prob = om.Problem(driver=MFEGODriver())
    prob.model.add_subsystem("shape", components.CSTComp())
    prob.setup().final_setup()
    found = find_citations(prob)
    assert "@article{jones1998," in found[MFEGODriver] and "Kulfan" in found[components.CSTComp]
