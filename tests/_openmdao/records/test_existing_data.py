from pathlib import Path

import numpy as np
import openmdao.api as om
import pytest
from models import bowl, problem, solve

from openmdao_mfego import MFEGODriver, read_journal

X = np.array([[a, b] for a in (0.05, 0.5, 0.95) for b in (0.05, 0.5, 0.95)])
F = np.array([bowl(x) for x in X])


def as_csv():
    rows = [f"{f};{b};{a}".replace(".", ",") for (a, b), f in zip(X, F, strict=True)]
    Path("runs.csv").write_text("\n".join(["Old runs;;", ";;", "F;x[1];x[0]", *rows]), encoding="utf-16")
    return "runs.csv"


def as_case_file(function=bowl):
    prob = problem(function)
    prob.driver = om.DOEDriver([[("x", x)] for x in X])
    prob.driver.add_recorder(om.SqliteRecorder("doe.sql"))
    solve(prob)
    prob.cleanup()
    return prob.get_outputs_dir() / "doe.sql"


@pytest.mark.parametrize(
    "data",
    [
        lambda: {"x": X, "f": F},
        lambda: {"x[0]": X[:, 0], "x[1]": X[:, 1], "f": F},
        lambda: (X, F),
        as_csv,
        as_case_file,
    ],
)
def test_data_are_free_and_replace_the_initial_design(data):
    prob = problem(budget=4)
    prob.driver.add_data(None, data())
    result = solve(prob)
    history = prob.driver.history
    np.testing.assert_array_equal(history.x[history.given], X)
    np.testing.assert_array_equal(history.f[history.given, 0], F)
    assert result.cost == result.runs["model"] == len(prob.model.function.calls) == 4
    assert prob["f"] < 2e-3


@pytest.mark.parametrize("form", ["journal", "csv", "cases", "history"])
def test_an_earlier_study_is_read_back_for_each_fidelity(form):
    earlier = problem(lambda x, level: np.nan if x[0] > 0.85 else bowl(x, level), cheap=0.2, budget=5)
    earlier.driver.add_recorder(om.SqliteRecorder("cases.sql"))
    journal = solve(earlier).journal
    earlier.cleanup()
    old = earlier.driver.history
    old.to_csv("history.csv")
    data = {"journal": journal, "csv": "history.csv", "cases": journal.with_name("cases.sql"), "history": old}[form]
    prob = problem(cheap=0.2, budget=3.2)
    for name in ("cheap", "fine"):
        prob.driver.add_data(name, data)
    solve(prob)
    given = [run for run in prob.driver.history if run.given]
    expected = sorted(old, key=lambda run: run.fidelity)
    assert [(r.fidelity, r.design, r.failure) for r in given] == [(r.fidelity, r.design, r.failure) for r in expected]
    np.testing.assert_array_equal([run.f for run in given], [run.f for run in expected])
    prob.driver.add_data("tunnel", data)
    with pytest.raises(ValueError, match=r"none of 'tunnel'\. Choose with fidelity="):
        prob.run_driver()


def test_a_source_that_cannot_be_run_guides_the_search_but_is_not_the_answer():
    x = np.random.default_rng(0).random((40, 2))
    prob = problem(budget=7)
    prob.driver.add_data("tunnel", {"x": x, "f": [bowl(each) - 3 for each in x]})
    result = solve(prob)
    assert result.runs == {"model": 7}
    assert 0 <= prob["f"] < 1e-3
    assert read_journal(result.journal).history.given.sum() == 40


def test_the_best_given_design_is_verified_but_a_partial_or_outside_one_is_not():
    prob = problem(lambda x, level: [bowl(x), x[0]], constraint={"upper": 2.0}, budget=3)
    x = [[0.3, 0.3], [0.4, 0.4], [1.1, 0.3]]
    prob.driver.add_data(None, {"x": x, "f": [0.0, -1.0, -1.0], "g": [0.3, None, 1.1]})
    result = solve(prob)
    assert result.best.given
    assert result.cost == 3
    assert prob["x_sum"] == 0.6


def test_names_units_and_indices():
    prob = om.Problem(driver=MFEGODriver(budget=3, seed=0, disp=False))
    equation = om.ExecComp("f = sum(x)", x={"val": np.zeros(3), "units": "m"}, f={"units": "kg"})
    prob.model.add_subsystem("sum", equation, promotes=["*"])
    prob.model.add_design_var("x", indices=[2, 1], lower=0, upper=100, units="cm")
    prob.model.add_objective("f")
    Path("rig.csv").write_text("tip [mm],x[1] (m),Mass [g]\n500,0.25,750\n")
    prob.driver.add_data("rig", "rig.csv", names={"x[2]": "tip", "f": "mass"})
    prob.driver.add_data("rig", {"x": [[0, 10, 20]], "f": [0.3]})
    prob.driver.add_data("rig", {"span": [[40, 30]], "f": [0.7]}, names={"x": "span"})
    solve(prob)
    assert prob.driver.history.x[:3] == pytest.approx(np.array([[50, 25], [20, 10], [40, 30]]))
    assert prob.driver.history.f[:3, 0] == pytest.approx([0.75, 0.3, 0.7])
    Path("rig.csv").write_text("x[2] [s],x[1],f\n1,1,1\n")
    prob.driver.add_data("rig", "rig.csv")
    with pytest.raises(ValueError, match="is in 's', which cannot be converted to 'cm'"):
        prob.run_driver()


def test_failed_cases_of_a_doe_are_not_read_as_data_though_they_claim_success():
    def fragile(x, level):
        if x[0] > 0.9 or x.sum() < 0.2:
            raise om.AnalysisError("stalled")
        return bowl(x)

    prob = problem(budget=3)
    with pytest.warns(UserWarning, match=r"cases \[0, 6, 7, 8\]"):
        prob.driver.add_data(None, as_case_file(fragile))
    solve(prob)
    np.testing.assert_array_equal(prob.driver.history.f[prob.driver.history.given, 0], F[1:6])


@pytest.mark.filterwarnings("ignore:A run of the best design")  # the data are of another function
def test_a_response_that_ignores_a_variable_is_not_taken_for_a_failure():
    prob = problem(budget=3)
    prob.driver.add_data(None, as_case_file(lambda x, level: x[0]))
    solve(prob)
    assert prob.driver.history.given.sum() == 9


def test_resuming_takes_the_data_as_they_are_now():
    for f in (F + 1, F, F):
        prob = problem(budget=3, journal="run.jsonl")
        prob.driver.add_data("rig", (X, f))
        prob.driver.add_data("rig", (X, f))
        solve(prob)
        for history in (prob.driver.history, read_journal("run.jsonl").history):
            assert history.f[history.given, 0].tolist() == f.tolist()
            assert len(history) == 12


@pytest.mark.parametrize(
    ("source", "data", "message"),
    [
        ("Fine", {"x": X, "f": F}, "Did you mean the fidelity 'fine'"),
        ("fine", {"x": [[0.1, np.nan], [0.2, 0.2]], "f": [1, 2]}, r"1 rows are left out.*row 0, for 'x\[1\]'"),
        ("fine", {"x": X * 1000, "f": F}, "too far outside the bounds"),
    ],
)
def test_doubtful_data_get_a_warning(source, data, message):
    prob = problem(budget=3.2, cheap=0.1)
    prob.driver.add_data(source, data)
    with pytest.warns(UserWarning, match=message):
        solve(prob)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        ("absent.csv", {}, "There is no file"),
        (X, {}, "must be a dictionary"),
        ({"x": X, "f": F[1:]}, {}, "one row a run"),
        ({"y": X, "f": F}, {}, r"no column 'x\[0\]'"),
        ({"x": X, "drag": F}, {}, "no column 'f'"),
        ({"x": X, "drag": F}, {"names": {"drag": "f"}}, "keys of names="),
        ((X[:, :1], F), {}, "designs have 1 columns"),
    ],
)
def test_unusable_data_are_refused_before_any_run(data, options, message):
    prob = problem()
    with pytest.raises((ValueError, TypeError, FileNotFoundError), match=message):
        prob.driver.add_data("rig", data, **options)
        solve(prob)
    assert not prob.model.function.calls


def test_a_truncated_case_file():
    path = as_case_file()
    path.write_bytes(path.read_bytes()[:9000])
    with pytest.raises(ValueError, match="cannot be read as an OpenMDAO case file"):
        MFEGODriver().add_data(None, path)


def test_a_given_answer_that_the_model_contradicts_is_warned_of():
    prob = problem(budget=3)
    prob.driver.add_data(None, {"x": [[0.8, 0.3]], "f": [-5.0]})
    with pytest.warns(UserWarning, match=r"gave f = 0\.25, but result\.best has -5\b.*existing data"):
        solve(prob)


@pytest.mark.filterwarnings("error:.*run of the best design")
def test_a_given_answer_that_was_only_rounded_is_not():
    prob = problem(budget=3)
    prob.driver.add_data(None, {"x": [[0.301, 0.3]], "f": [0.0]})
    assert solve(prob).best.given
    assert prob["f"] == pytest.approx(1e-6)
