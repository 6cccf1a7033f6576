"""The report as OpenMDAO starts it, and its command."""

import subprocess
import sys
from pathlib import Path

import openmdao.api as om
import pytest
from models import bowl, problem, solve
from openmdao.utils.om import openmdao_cmd

from openmdao_mfego import MFEGODriver
from openmdao_mfego._openmdao.records import report


def page_of(prob):
    return prob.get_outputs_dir("reports") / "mfego_report.html"


def command(monkeypatch, *arguments):
    monkeypatch.setattr(sys, "argv", ["openmdao", "mfego_report", *map(str, arguments)])
    openmdao_cmd()


@pytest.fixture
def only_ours(monkeypatch):
    monkeypatch.setenv("OPENMDAO_REPORTS", "mfego")


def test_it_is_a_default_report_and_the_command_draws_the_same_page(monkeypatch, capsys):
    monkeypatch.delenv("OPENMDAO_REPORTS")
    prob = problem(budget=3)
    result = solve(prob)
    assert page_of(prob).with_name("opt_report.html").exists()
    command(monkeypatch, result.journal)
    drawn = Path(capsys.readouterr().out.strip().splitlines()[-1])
    assert drawn.name == "mfego_journal.jsonl.html"
    assert "<img" in drawn.read_text("utf-8") and drawn.read_bytes() == page_of(prob).read_bytes()


@pytest.mark.parametrize("setting", ["0", "inputs"])
def test_the_environment_turns_it_off(monkeypatch, setting):
    monkeypatch.setenv("OPENMDAO_REPORTS", setting)
    solve(prob := problem(budget=3))
    assert not page_of(prob).exists()


@pytest.mark.filterwarnings("ignore:The problem name")
def test_the_problems_own_setting_wins_also_over_an_earlier_problem_of_its_name(only_ours):
    om.Problem(name="twice", driver=MFEGODriver())
    solve(prob := om.Problem(problem().model, MFEGODriver(budget=3, disp=False), name="twice", reports=False))
    assert not page_of(prob).exists()


def test_it_needs_no_journal_and_follows_a_second_run(only_ours):
    solve(prob := problem(budget=3, journal=False))
    assert "Spent 3 of" in page_of(prob).read_text("utf-8")
    prob.driver.options["budget"] = 3.5
    prob.run_driver()
    assert "budget of 3.5, with" in page_of(prob).read_text("utf-8")


@pytest.mark.filterwarnings("error:The MFEGO report")
@pytest.mark.parametrize("error", [OSError("No space left on device"), KeyboardInterrupt()])
def test_trouble_with_the_report_does_not_touch_the_result(only_ours, monkeypatch, recwarn, error):
    def fail(*_, **__):
        raise error

    monkeypatch.setattr(report, "write_report", fail)
    result = solve(prob := problem(budget=3))
    assert result.success and prob["f"] == result.best.f
    assert any("report was not finished" in str(each.message) for each in recwarn)


def test_after_an_interrupt_only_the_tables_are_written(only_ours):
    def interrupted(x, level):
        if len(prob.model.function.calls) == 3:
            raise KeyboardInterrupt
        return bowl(x)

    solve(prob := problem(interrupted))
    page = page_of(prob).read_text("utf-8")
    assert "interrupted by Ctrl-C" in page and "Design variable" in page and "<img" not in page


def test_the_command_reads_a_running_study(monkeypatch):
    def watched(x, level):
        if len(prob.model.function.calls) == 2:
            command(monkeypatch, "live.jsonl", "-o", "live.html")
        return bowl(x)

    prob = problem(watched, budget=3, journal="live.jsonl")
    assert solve(prob).success
    assert "with 1 under way. So far: best f = 0.61" in Path("live.html").read_text("utf-8")


def test_the_command_names_what_is_wrong(monkeypatch):
    Path("notes.txt").write_text("span,drag\n")
    for name, words in [("absent.jsonl", "cannot be read"), ("notes.txt", "is not a journal")]:
        with pytest.raises(SystemExit, match=words):
            command(monkeypatch, name)


def test_a_script_with_another_driver_does_not_import_the_package():
    script = "import sys, openmdao.api as om; om.Problem(); print([m for m in sys.modules if 'openmdao_mfego' in m])"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert "'openmdao_mfego_plugin'" in loaded and "'openmdao_mfego'" not in loaded
