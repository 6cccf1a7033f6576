"""However a model gets at a number, an edit of that number shows in its digests."""

import os
import runpy
import sys
from importlib import import_module
from pathlib import Path

import openmdao.api as om
import pytest
from models import bowl, problem, solve
from openmdao.components import exec_comp

from openmdao_mfego._openmdao.problem.digests import Digester
from openmdao_mfego._openmdao.resume.fingerprints import Fingerprint

SCRIPT = """
import collections, configparser, fractions, functools, string, subprocess, types
from pathlib import Path
import numpy as np
import openmdao.api as om

prob = om.Problem()
{top}

class Analysis(om.ExplicitComponent):
    def setup(self):
        self.add_output("f")

    def compute(self, inputs, outputs):
        {body}

prob.model.add_subsystem("analysis", Analysis())
prob.setup().final_setup()
"""
# The code at the top, that of a run, and a file. The edited number stands where the ? does.
WAYS = {
    "late import": ("", "import physics", "physics.py"),
    "late import from a package": ("", "from aero.physics import k", "aero/physics.py"),
    "cached function": ("@functools.cache\ndef k(): return ?", "k()", None),
    "cached property": ("class Gas:\n    k = functools.cached_property(lambda self: ?)", "Gas().k", None),
    "template": ("DECK = string.Template('mach ?')", "DECK.substitute()", None),
    "settings": ("INI = configparser.ConfigParser({'k': '?'})", "INI['DEFAULT']", None),
    "archive": ("np.savez('polar', k=?); POLAR = np.load('polar.npz')", "POLAR['k']", None),
    "queue": ("K = collections.deque([?])", "K[0]", None),
    "frozen dictionary": ("K = types.MappingProxyType({'k': ?})", "K['k']", None),
    "fraction": ("K = fractions.Fraction(?, 3)", "float(K)", None),
    "path in parts": ("DATA = Path('data')", "(DATA / 'polar.dat').read_text()", "data/polar.dat"),
    "formatted path": ("DATA = 'data'", "open(f'{DATA}/polar.dat')", "data/polar.dat"),
    "program on the PATH": ("", "subprocess.run('solver < in', shell=True)", "bin/solver"),
    "inner problem": ("inner = om.Problem(om.Group()); inner.model.k = ?; inner.setup()", "inner.run_model()", None),
    "function component": (
        "def g(a=1.0):\n    b = ? * a\n    return b\nprob.model.add_subsystem('g', om.ExplicitFuncComp(g))",
        "pass",
        None,
    ),
    "function of ExecComp": (
        "om.ExecComp.register('g', lambda a: ? * a, True); prob.model.add_subsystem('g', om.ExecComp('b = g(a)'))",
        "pass",
        None,
    ),
    "beside an object that cannot be read": (
        "np.savez('shut', k=0); SHUT = np.load('shut.npz'); SHUT.close()",
        "SHUT, ?",
        None,
    ),
}


@pytest.mark.parametrize("way", WAYS)
def test_an_edit_shows_and_the_same_script_does_not(way, monkeypatch, tmp_path):
    top, body, file = WAYS[way]
    monkeypatch.setenv("PATH", str(tmp_path / "bin"), prepend=os.pathsep)
    monkeypatch.setattr(sys, "path", [str(tmp_path), *sys.path])

    def digests(number):
        if file:
            Path(file).parent.mkdir(exist_ok=True)
            Path(file).write_text(f"k = {number}")
        Path("study.py").write_text(SCRIPT.format(top=top, body=body).replace("?", number))
        script = runpy.run_path("study.py", run_name="study")
        found = Fingerprint.of(script["prob"].model, []).digests
        exec_comp._expr_dict.pop("g", None)
        return found

    assert digests("1") == digests("1") != digests("2")


def test_an_alias_for_another_entry_is_an_edit():
    def stored(index):
        prob = problem(lambda x, level: [bowl(x), 1.0, 2.0], n_constraints=2, budget=3, journal="run")
        prob.model.add_constraint("g", indices=[index], upper=1.5, alias="stress")
        return solve(prob)

    assert stored(0).success
    with pytest.warns(UserWarning, match="what an alias stands for"):
        assert not stored(1).success


def test_a_file_that_is_edited_while_the_study_runs_is_checked_on_resuming():
    class Editor(om.SqliteRecorder):
        def record_iteration(self, driver, *_, **__):
            Path("offset.dat").write_text(str(int(len(driver.history) == 4)))

    def study():
        return problem(lambda x, level: bowl(x) + float(Path("offset.dat").read_text()), budget=4, journal="run")

    Path("offset.dat").write_text("0")
    (prob := study()).driver.add_recorder(Editor("cases.sql"))
    assert solve(prob).best.f < 1
    with pytest.warns(UserWarning, match="the file 'offset.dat'"):
        assert solve(study()).best.f >= 1


@pytest.mark.parametrize(("folder", "is_read"), [("site-packages", False), ("sources", True)])
def test_a_library_of_another_installation_is_not_read_as_the_users_code(folder, is_read, tmp_path, monkeypatch):
    name = f"layered_{is_read}"
    (tmp_path / folder).mkdir()
    (tmp_path / folder / f"{name}.py").write_text("def lift():\n    return 'polar.dat'\n")
    monkeypatch.syspath_prepend(tmp_path / folder)
    digester = Digester()
    digester(import_module(name).lift)
    assert ("polar.dat" in digester.texts) == is_read
