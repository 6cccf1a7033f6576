"""Existing data that lack design variables."""

import csv
import json
from pathlib import Path

import numpy as np
import openmdao.api as om
import pytest

from openmdao_mfego import AskTell, MFEGODriver, Variable, read_journal
from openmdao_mfego._reporting.page import write_report
from openmdao_mfego.components import MultiFidelitySurrogateComp

pytestmark = pytest.mark.filterwarnings("ignore:.*is taken not to depend on them")

SPANS = np.linspace(0, 1, 14)
OLD = {"span": SPANS, "drag": np.sin(9 * SPANS) + SPANS}
# Where 9 cos(9 span) + 1 = 0, in the first valley.
BEST_SPAN = (2 * np.pi - np.arccos(-1 / 9)) / 9
VARIABLES = [Variable("span", 0, 1), Variable("plies", 1, 4, integer=True), Variable("skin", choices=["a", "b", "c"])]


def wing(data=OLD, source="old tests", **options):
    prob = om.Problem(driver=MFEGODriver(**{"budget": 9, "seed": 0, "disp": False, **options}))
    drag = om.ExecComp("drag = sin(9 * span) + span + 0.3 * (sweep - 2.6)**2", sweep=2.1)
    prob.model.add_subsystem("wing", drag, promotes=["*"])
    prob.model.add_design_var("span", lower=0, upper=1)
    prob.model.add_design_var("sweep", lower=2, upper=3)
    prob.model.add_objective("drag")
    prob.driver.add_data(source, data)
    prob.setup()
    prob.run_driver()
    return prob


def test_data_guide_the_search_and_show_no_value_that_they_lack():
    with pytest.warns(UserWarning, match=r"no values for \['sweep'\].*names="):
        prob = wing(journal="wing.jsonl")
    assert prob["span"][0] == pytest.approx(BEST_SPAN, abs=0.005) and prob["sweep"][0] == pytest.approx(2.6, abs=0.03)

    for history in prob.driver.history, read_journal("wing.jsonl").history:
        np.testing.assert_array_equal(history.x[history.given], np.column_stack([SPANS, np.nan * SPANS]))
        assert history[0].design == {"span": 0.0, "sweep": None}
    records = [json.loads(line) for line in Path("wing.jsonl").read_text().splitlines()]
    assert records[0]["version"] == 1
    prob.driver.history.to_csv("wing.csv")
    rows = list(csv.DictReader(Path("wing.csv").read_text().splitlines()))
    assert [row["sweep"] for row in rows if row["fidelity"] == "old tests"] == [""] * 14
    assert "old tests" in write_report("wing.jsonl", "report.html").read_text()

    for stored in "wing.csv", "wing.jsonl", prob.driver.history:
        again = wing(stored, maxiter=3).driver.history
        np.testing.assert_array_equal(again.x, prob.driver.history.x[:17])


def test_resumed_study_takes_the_same_path():
    wing(journal="wing.jsonl", maxiter=4)
    resumed, whole = wing(journal="wing.jsonl", maxiter=6), wing(maxiter=6)
    np.testing.assert_array_equal(resumed.driver.history.x, whole.driver.history.x)


def test_component_takes_over_the_data_without_the_variable():
    component = MultiFidelitySurrogateComp.from_driver(wing().driver)
    assert np.isnan(component.surrogate.training_sets[0][0][:, 1]).all()
    found = component.surrogate.predict_values(np.column_stack([SPANS, np.full(14, 2.6)]))
    np.testing.assert_allclose(found[:, 0], OLD["drag"], atol=0.05)


def test_cokriging_takes_over_from_a_model_that_needs_every_input():
    driver = wing(method="korondi", maxiter=5).driver
    with pytest.warns(UserWarning, match="which MFK needs. CoKriging stands in"):
        assert MultiFidelitySurrogateComp.from_driver(driver).surrogate.name == "CoKriging"


def test_ask_tell_with_data_that_lack_an_integer_and_a_choice():
    with AskTell(VARIABLES, "drag", data={"old tests": OLD}, budget=16, seed=0, journal="hand.jsonl") as study:
        while run := study.ask():
            span, plies, skin = run.design.values()
            study.tell(run, [np.sin(9 * span) + span + 0.1 * (plies - 3) ** 2 + 0.2 * (skin != "b")])
    assert study.best.design == {"span": pytest.approx(BEST_SPAN, abs=0.01), "plies": 3, "skin": "b"}
    again = AskTell(VARIABLES, "drag", data={"old tests": "hand.jsonl"})
    assert again.history[0].design == {"span": 0.0, "plies": None, "skin": None}


@pytest.mark.parametrize(
    ("source", "data", "column"),
    [
        (None, OLD, "plies"),
        ("fine", OLD, "plies"),
        ("coarse", OLD, "plies"),
        ("old tests", {"b": SPANS, "drag": SPANS}, "span"),
    ],
)
def test_only_data_of_their_own_may_lack_variables_and_not_all(source, data, column):
    with pytest.raises(ValueError, match=f"no column '{column}'"):
        AskTell(VARIABLES, "drag", fidelities={"coarse": 0.1, "fine": 1}, data={source: data})


def test_part_of_an_array_may_not_be_missing():
    """Entries that count from one would otherwise land in the wrong places."""
    variables = [Variable("x[0]", 0, 1), Variable("x[1]", 0, 1)]
    with pytest.raises(ValueError, match=r"no column 'x\[0\]'"):
        AskTell(variables, "f", data={"old": {"x[1]": SPANS, "x[2]": SPANS, "f": SPANS}})


def test_unknown_choice_is_not_taken_for_a_missing_variable():
    with pytest.warns(UserWarning, match="14 rows are left out|no results"):
        study = AskTell(VARIABLES, "drag", data={"old tests": OLD | {"skin": ["d"] * 14}})
    assert not len(study.history)


def test_sets_of_one_source_must_lack_the_same():
    driver = (prob := wing(maxiter=1)).driver
    driver.add_data("old tests", OLD | {"sweep": 2 + SPANS})
    with pytest.raises(ValueError, match="have 'sweep' and others lack it"):
        prob.run_driver()
