"""Recorders, reports and what is printed."""

import io
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import openmdao.api as om
import pytest
from models import Function, bowl, problem, solve

from openmdao_mfego import MFEGODriver


def fragile(x, level):
    if x[0] > 0.85:
        raise om.AnalysisError("stalled")
    return bowl(x, level)


def test_one_case_for_each_evaluation_whatever_its_source():
    prob = problem(fragile, budget=7)
    prob.driver.add_fidelity("apart", cost=0.1, model=Function(fragile, [0, 0], level=0))
    prob.driver.add_fidelity("own", cost=1.0)
    prob.driver.add_recorder(om.SqliteRecorder("cases.sql"))
    prob.driver.recording_options["includes"] = ["*"]
    solve(prob)
    prob.cleanup()
    cases = om.CaseReader(prob.get_outputs_dir() / "cases.sql").get_cases("driver")
    assert {(run.fidelity, run.success) for run in prob.driver.history} == {
        (name, success) for name in ("apart", "own") for success in (True, False)
    }
    for case, run in zip(cases, prob.driver.history, strict=True):
        assert json.loads(case.msg) == {"fidelity": run.fidelity, "cost": run.cost, "failure": run.failure}
        assert case.success == run.success
        np.testing.assert_array_equal(case["x"], run.x)
        np.testing.assert_array_equal(case["f"], run.f)
        # An output that this run did not compute must not keep an earlier run's value.
        np.testing.assert_array_equal(case["x_sum"], run.x.sum() if run.success and run.fidelity == "own" else np.nan)


def test_system_cases_nest_under_the_driver_case():
    prob = problem(budget=4)
    recorder = om.SqliteRecorder("cases.sql")
    prob.driver.add_recorder(recorder)
    prob.model.add_recorder(recorder)
    solve(prob)
    prob.run_driver(case_prefix="again")
    prob.cleanup()
    reader = om.CaseReader(prob.get_outputs_dir() / "cases.sql")
    nested = reader.list_cases("driver", recurse=True, flat=False, out_stream=None)
    assert [len(children) for children in nested.values()] == [1] * 8


def test_debug_print(capsys):
    solve(problem(budget=4, debug_print=["desvars", "objs"]))
    printed = capsys.readouterr().out
    assert printed.count("Design Vars") == printed.count("Objectives") == 4


def test_disp_false_is_silent(capsys, recwarn):
    solve(problem(fragile, cheap=0.1, budget=6))
    assert capsys.readouterr() == ("", "")
    assert not [w for w in recwarn if not issubclass(w.category, DeprecationWarning | ResourceWarning)]


class WithoutPartials(om.ExplicitComponent):
    def setup(self):
        self.add_input("x")
        self.add_output("f")

    def compute(self, inputs, outputs):
        outputs["f"] = inputs["x"] ** 2


@pytest.mark.filterwarnings("error::openmdao.utils.om_warnings.DerivativesWarning")
@pytest.mark.parametrize("options", [{}, {"singular_jac_behavior": "error"}])
def test_a_model_without_partials_draws_no_complaint_unless_another_driver_runs_it(options):
    prob = om.Problem(driver=MFEGODriver(budget=3, disp=False, **options))
    prob.model.add_subsystem("solver", WithoutPartials(), promotes=["*"])
    prob.model.add_design_var("x", lower=0.0, upper=1.0)
    prob.model.add_objective("f")
    assert solve(prob).success
    prob.driver = om.ScipyOptimizeDriver()
    with pytest.raises(om.DerivativesWarning, match="cannot be impacted"):
        prob.setup().final_setup()


def test_progress_is_tidy_in_a_log(capsys):
    result = solve(problem(fragile, cheap=0.05, budget=8, disp=True))
    log = capsys.readouterr().out
    assert "\r" not in log
    assert "\x1b" not in log
    assert len(log.splitlines()) < 26
    assert "stalled" in log
    assert f"best f = {result.best.f[0]:.7g} | runs: cheap {result.runs['cheap']}, fine {result.runs['fine']}" in log


def test_progress_is_one_line_in_a_terminal(monkeypatch):
    terminal = io.StringIO()
    terminal.isatty = lambda: True
    monkeypatch.setattr(sys, "stdout", terminal)
    solve(problem(budget=6, disp=True))
    bar, *closing = terminal.getvalue().rstrip().split("\n")
    assert "cost 6/6" in bar.split("\r")[-1]
    assert len(closing) == 2


SCRIPT = """
from models import problem, solve
from smt.surrogate_models import KRG
solve(problem(lambda x, level: [x[0], x[1]], constraint={"lower": 0.5}, budget=3, surrogate=KRG()))
"""


@pytest.mark.parametrize(
    ("command", "pages"),
    [([], ["n2.html", "opt_report.html"]), (["-m", "openmdao.utils.om", "n2", "--no_browser"], ["n2.html"])],
)
def test_openmdao_reports_and_the_n2_command(command, pages):
    Path("script.py").write_text(SCRIPT)
    environment = {
        **os.environ,
        "OPENMDAO_REPORTS": "0" if command else "1",
        "PYTHONPATH": str(Path(__file__).parents[2]),
    }
    subprocess.run([sys.executable, *command, "script.py"], env=environment, check=True)
    for page in pages:
        (found,) = Path().rglob(page)
        assert found.stat().st_size > 1000
    if not command:
        assert "MFEGO" in found.read_text()
