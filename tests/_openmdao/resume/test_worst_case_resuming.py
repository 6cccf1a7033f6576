"""With intervals, a later run can revise a design's row, and the journal must tell the same story."""

import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import openmdao.api as om
import pytest
from interval_models import problem, two_ends
from models import solve

from openmdao_mfego import Interval, JournalError, read_journal
from openmdao_mfego._reporting.page import write_report

SAMPLE = Path(__file__).parents[2] / "samples" / "worst_case_journal_v3.jsonl"


def stored(function=two_ends, **options):
    return problem(function, **{"budget": 18, "journal": "study.jsonl", **options})


def test_a_finished_study_reads_back_runs_nothing_and_is_reported():
    first = stored()
    result = solve(first)
    contents = read_journal("study.jsonl")
    assert contents.history.f.tolist() == first.driver.history.f.tolist() and contents.history.spent == result.cost
    assert contents.risks[result.best.number]["f"].at == result.risk["f"].run.uncertain

    again = stored()
    assert solve(again).risk["f"].value == result.risk["f"].value
    assert not again.model.function.calls and again["f"] == first["f"]
    page = write_report("study.jsonl", "page.html").read_text("utf-8")
    assert f"u = {result.risk['f'].at['u'][0]:g}" in page and "between these two curves" in page
    with pytest.raises(JournalError, match="another distribution"):
        solve(stored(intervals=Interval(-1, 2)))

    # A kill before any revision was stored must not bring back a value milder than a run.
    header, *lines = Path("study.jsonl").read_text().splitlines(keepends=True)
    assert json.loads(header)["version"] == 3
    kept = [line for line in lines if not json.loads(line).get("replaces")]
    Path("cut.jsonl").write_text("".join([header.replace(f"{len(lines):10}}}", f"{len(kept):10}}}"), *kept]))
    assert read_journal("cut.jsonl").history.f.tolist() != contents.history.f.tolist()
    solve(stored(journal="cut.jsonl"))
    assert read_journal("cut.jsonl").history.f[: len(contents.history)].tolist() == contents.history.f.tolist()


def test_a_journal_of_format_version_3_is_read_and_resumed():
    shutil.copy(SAMPLE, "study.jsonl")
    contents = read_journal("study.jsonl")
    runs = contents.model_runs
    assert len(set(contents.history.x[:, 0])) == len(contents.history) < len(runs)
    for row in contents.history:
        assert row.f[0] == max(two_ends(row.x[0], u) for u in runs.u[runs.x[:, 0] == row.x[0], 0])
    result = solve(prob := stored(budget=26))
    assert result.success and result.best.f[0] == pytest.approx(0.04, abs=1e-3)
    assert prob.driver.model_runs.u[: len(runs)].tolist() == runs.u.tolist()
    assert len(prob.model.function.calls) <= 26 - len(runs)


def test_an_outage_in_a_check_of_the_best_design_does_not_cost_that_design():
    def losing_its_licence(x, u, level):
        if u == 0 and x != 0.9 and not Path("renewed").exists():
            Path("expired").touch()
        if Path("expired").exists():
            raise om.AnalysisError("no licence")
        return two_ends(x, u)

    first = stored(losing_its_licence, budget=26)
    assert not solve(first).success
    lost = next(run.x[0] for run in first.driver.model_runs if not run.success)
    Path("expired").rename("renewed")
    second = stored(losing_its_licence, budget=26)
    result, history = solve(second), second.driver.history
    assert result.success and result.best.f[0] == pytest.approx(0.04, abs=1e-3) and result.cost <= 26
    assert history.success[history.x[:, 0] == lost].tolist() == [True]


def test_workers_keep_to_the_budget_and_verify_the_worst_case():
    with ThreadPoolExecutor(3) as pool:
        prob = stored(budget=28, executor=pool)
        result = solve(prob)
    x = prob["x"][0]
    assert result.success and result.cost <= 28 and x == pytest.approx(0.4, abs=0.03)
    assert result.best.f[0] == pytest.approx(max(two_ends(x, -1), two_ends(x, 1)), abs=1e-6)
    assert prob["f"][0] == two_ends(x, 0.0)
