"""What the docstrings and the citations say holds."""

import doctest
import inspect
import re

import openmdao.api as om
import pytest
from openmdao.utils.find_cite import find_citations

import openmdao_mfego
from openmdao_mfego import MFEGODriver, components, surrogates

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


@pytest.mark.parametrize(
    ("module", "name"),
    [(module, name) for module in (openmdao_mfego, surrogates) for name in module.__all__ if name != "JournalError"],
)
def test_the_examples_of_a_public_name_run(module, name):
    found = doctest.DocTestFinder().find(getattr(module, name), globs=vars(module))
    assert any(each.examples for each in found)
    assert not sum(doctest.DocTestRunner(verbose=False).run(each).failed for each in found)


def test_openmdao_finds_the_papers():
    prob = om.Problem(driver=MFEGODriver())
    prob.model.add_subsystem("shape", components.CSTComp())
    prob.setup().final_setup()
    found = find_citations(prob)
    assert "@article{jones1998," in found[MFEGODriver] and "Kulfan" in found[components.CSTComp]
