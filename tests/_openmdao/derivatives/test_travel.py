"""Jacobians reach journals, recorders and later studies, from wherever the runs are made."""

import json
import shutil
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import openmdao.api as om
import pytest
from derivative_models import ScriptedDriver, Smooth, assert_true_jacobians, run, slopes, smooth_problem, values
from models import forks

from openmdao_mfego import JournalError, read_journal, repair_journal
from openmdao_mfego._study.journal import journal

SAMPLE = Path(__file__).parents[2] / "samples" / "derivatives_journal_v2.jsonl"


def lines(path="study.jsonl"):
    return [json.loads(line) for line in Path(path).read_text().splitlines()]


@pytest.mark.parametrize("where", [pytest.param("workers", marks=forks), "executor"])
def test_workers_take_the_jacobian_of_each_fidelity(where):
    with ThreadPoolExecutor(2) as executor:
        prob = smooth_problem(runs=4, journal="study.jsonl", **{where: 2 if where == "workers" else executor})
        prob.driver.add_fidelity("cheap", 0.1, model=Smooth(0), gradient_cost=0.1)
        prob.driver.add_fidelity("fine", 1.0, gradient_cost=1.0)
        assert_true_jacobians(run(prob, mode="rev"), {"cheap": 0})
    assert prob.model.smooth.linearisations == 0
    assert_true_jacobians(read_journal("study.jsonl").history, {"cheap": 0})


def test_a_journal_has_version_1_until_it_holds_derivatives():
    run(smooth_problem(journal="study.jsonl", runs=2))
    assert lines()[0]["version"] == 1
    history = run(smooth_problem(journal="study.jsonl", runs=4, gradient_cost=1))
    assert lines()[0] == {"format": "openmdao-mfego journal", "version": 2, "records": len(lines()) - 1}
    assert history.cost.tolist() == [1, 1, 2, 2]
    repair_journal("study.jsonl")
    assert lines()[0]["version"] == 2


def test_a_journal_of_format_version_2_is_read_and_resumed():
    shutil.copy(SAMPLE, "study.jsonl")
    stored = read_journal("study.jsonl")
    assert_true_jacobians(stored.history)
    assert [each.gradient_cost for each in stored.pending] == [0.5]
    prob = smooth_problem(journal="study.jsonl", runs=4, gradient_cost=0.5)
    assert_true_jacobians(run(prob))
    assert (prob.driver.result.cost, prob.model.smooth.linearisations) == (6, 2)


def test_a_resumed_study_may_order_its_responses_and_variables_otherwise():
    run(smooth_problem(journal="study.jsonl", gradient_cost=1))
    prob = om.Problem(driver=ScriptedDriver(journal="study.jsonl", gradient_cost=1))
    prob.model.add_subsystem("smooth", Smooth(), promotes=["*"])
    prob.model.add_design_var("x", indices=[1, 0], lower=0.0, upper=2.0)
    prob.model.add_objective("f")
    prob.model.add_constraint("g", indices=[1, 0], upper=5.0)
    for each in run(prob):
        np.testing.assert_allclose(each.jacobian, slopes(each.x[::-1])[[0, 2, 1], ::-1])
    assert prob.model.smooth.linearisations == 0


@pytest.mark.parametrize("change", [{"jacobian": "AAAA"}, {"of": ["f"]}, {"wrt": ["x[0]", "x[1]", "y"]}])
def test_a_damaged_jacobian_is_refused(change):
    records = lines(SAMPLE)
    next(each for each in records if "derivatives" in each)["derivatives"] |= change
    Path("study.jsonl").write_text("\n".join(map(json.dumps, records)))
    with pytest.raises(JournalError, match="breaks its format"):
        read_journal("study.jsonl")


def test_a_journal_that_is_half_full_keeps_its_room_for_values(monkeypatch):
    monkeypatch.setattr(journal, "MAX_JOURNAL_BYTES", 100)
    assert_true_jacobians(run(smooth_problem(journal="study.jsonl", gradient_cost=1)))
    assert [(each.cost, each.jacobian) for each in read_journal("study.jsonl").history] == [(2, None)] * 3


@pytest.mark.parametrize("resumed", [False, True])
def test_recorders_get_what_they_would_from_slsqp(resumed):
    def recorded(driver, path):
        prob = om.Problem(driver=driver)
        prob.model.add_subsystem("smooth", Smooth(), promotes=["*"])
        prob.model.add_design_var("x", lower=0.0, upper=2.0, ref=[4.0, 5.0])
        prob.model.add_objective("f", scaler=3.0)
        prob.model.add_constraint("g", upper=5.0, ref=2.0)
        driver.add_recorder(om.SqliteRecorder(path := Path(path).absolute()))
        driver.recording_options["record_derivatives"] = True
        prob.setup().run_driver()
        prob.cleanup()
        return om.CaseReader(path).get_cases("driver")

    cases = recorded(om.ScipyOptimizeDriver(disp=False, maxiter=1), "theirs.sql")
    theirs = next(case.derivatives for case in cases if case.derivatives)
    for _ in range(1 + resumed):
        ours = recorded(ScriptedDriver(points=[[0.75, 0.75], [0, 0]], gradient_cost=1, journal="j.jsonl"), "ours.sql")
    for key in [("f", "x"), ("g", "x")]:
        np.testing.assert_allclose(ours[0].derivatives[key], theirs[key])
    assert ours[1].derivatives["f", "x"].tolist() == [[-24, 0]]


@pytest.mark.parametrize("form", ["journal", "history", "arrays", "triple"])
def test_existing_data_bring_their_jacobians(form):
    history = run(smooth_problem(journal="study.jsonl", gradient_cost=1))
    jacobians = np.array([each.jacobian for each in history])
    arrays = {"x": history.x, "f": history.f, "g": history.g, ("f", "x"): jacobians[:, 0], ("g", "x"): jacobians[:, 1:]}
    triple = history.x, np.c_[history.f, history.g], jacobians
    prob = smooth_problem(runs=0)
    prob.driver.add_data(None, {"journal": "study.jsonl", "history": history, "arrays": arrays, "triple": triple}[form])
    assert_true_jacobians(run(prob)[:3])
    seen = prob.driver.script.seen
    np.testing.assert_allclose(list(seen.jacobians), [2 * slopes(2 * point) for point in seen.x])
    assert prob.driver.result.cost == 0


def test_the_jacobians_of_data_are_converted_with_their_units():
    history = run(smooth_problem(gradient_cost=1))
    prob = om.Problem(driver=ScriptedDriver(runs=0))
    prob.model.add_subsystem("smooth", Smooth(), promotes=["*"])
    prob.model.add_design_var("x", lower=0.0, upper=200.0, units="cm")
    prob.model.add_objective("f", units="g")
    prob.model.add_constraint("g", indices=[1], upper=500.0, units="degF")
    prob.driver.add_data(None, history)
    np.testing.assert_allclose(run(prob)[0].jacobian, history[0].jacobian[[0, 2]] * [[10], [0.018]])


def test_derivatives_of_the_wrong_size_are_refused():
    x = np.ones((2, 2))
    with pytest.raises(ValueError, match="1 by 2 for each run"):
        ScriptedDriver().add_data(None, {"x": x, "f": values(x)[0], ("f", "x"): np.ones((2, 3))})


@pytest.mark.parametrize("cost", [10.0, "measured"])
def test_a_measured_jacobian_costs_its_time_at_the_rate_of_a_run(cost):
    prob = smooth_problem(Smooth(spoil=lambda j: time.sleep(0.01) or j), runs=2, budget=1e9)
    prob.driver.add_fidelity("fine", cost, gradient_cost="measured")
    first, second = run(prob)
    rate = 1.0 if cost == "measured" else cost / first.seconds
    assert second.derivatives.seconds >= 0.01
    assert second.derivatives.cost == pytest.approx(rate * second.derivatives.seconds)
    assert second.cost - second.derivatives.cost == pytest.approx(second.seconds if cost == "measured" else cost)
