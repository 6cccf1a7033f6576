"""A failure that names a file whose name is not UTF-8."""

import io
import json
import sys
from pathlib import Path

import openmdao.api as om
import pytest
from models import bowl, forks, problem, solve

from openmdao_mfego import read_journal
from openmdao_mfego._reporting.page import write_report

REASON = "no mesh " + b"Fl\xfcgel.su2".decode(errors="surrogateescape") + " for Ærø \ud83d"
SHOWN = r"no mesh Fl\xfcgel.su2 for Ærø \ud83d"


def meshless(x, level):
    if x[0] > 0.5:
        raise om.AnalysisError(REASON)
    return bowl(x)


def recorded_failures(**options):
    prob = problem(meshless, budget=4, journal="run.jsonl", **options)
    prob.driver.add_recorder(om.SqliteRecorder("cases.sql"))
    solve(prob)
    prob.cleanup()
    cases = om.CaseReader(prob.get_outputs_dir() / "cases.sql").get_cases()
    return {json.loads(case.msg)["failure"][-len(SHOWN) :] for case in cases if not case.success}


@pytest.mark.parametrize("workers", [1, pytest.param(2, marks=forks)])
def test_everything_that_carries_the_reason_shows_its_bytes(workers, monkeypatch):
    monkeypatch.setattr(sys, "stdout", strict := io.TextIOWrapper(io.BytesIO(), "utf-8"))
    assert recorded_failures(workers=workers, disp=True) == {SHOWN}
    assert SHOWN in strict.buffer.getvalue().decode()
    read_journal("run.jsonl").history.to_csv("run.csv")
    write_report("run.jsonl", "run.html")
    for name in ("run.csv", "run.html"):
        assert SHOWN in Path(name).read_text(encoding="utf-8")


def test_a_journal_that_holds_the_raw_name_resumes_into_a_recorder():
    recorded_failures()
    stored = Path("run.jsonl").read_text()
    shown, raw = (json.dumps(text).strip('"') for text in (SHOWN, REASON))
    assert shown in stored
    Path("run.jsonl").write_text(stored.replace(shown, raw))
    assert recorded_failures() == {SHOWN}


def test_the_verdict_can_be_printed_when_every_run_fails():
    assert SHOWN in solve(problem(lambda x, level: meshless([1], level), budget=3)).message
