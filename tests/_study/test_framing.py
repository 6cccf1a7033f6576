"""Scales, and missing or huge bounds. Most tests use a plain local search, to see the frame alone."""

import json

import numpy as np
import openmdao.api as om
import pytest
from models import Function, bowl, problem, refused, solve

from openmdao_mfego import AskTell, MFEGODriver, Variable, read_journal
from openmdao_mfego._reporting.summary import verdict
from openmdao_mfego._study.framing import first_frame
from openmdao_mfego._study.goals import Goals, Objective
from openmdao_mfego._study.journal.journal import Journal
from openmdao_mfego._study.records import Source
from openmdao_mfego._study.samples import Suggestion
from openmdao_mfego._study.space import DesignSpace
from openmdao_mfego._study.study import Limits, Study
from openmdao_mfego.reporting import write_report

INF = np.inf


class Wander:
    """Random steps from the best point. Its state counts the proposals, and sizes the steps."""

    def __init__(self):
        self.state = {}

    def suggest(self, samples, rng):
        self.state["count"] = self.state.get("count", 0) + 1
        if not len(samples.x):
            return Suggestion(samples.start, 0)
        best = samples.x[samples.y[:, 0].argmin()]
        return Suggestion(samples.snap(best + rng.normal(size=len(best)) / (1 + self.state["count"] % 4) ** 2), 0)


def study_of(variables, start, budget, objectives=("f",)):
    space, start = DesignSpace(variables), np.array(start, float)
    space.frame = first_frame(space, start)
    goals = Goals([Objective(name) for name in objectives])
    return Study(space, goals, [Source("model")], Wander(), Limits(budget), 0, start)


def run(study, function, count=10**6):
    while len(study.history) < count and (proposal := study.ask()):
        study.tell(proposal, function(proposal.x))
    return study


def open_problem(function, start, bounds, **options):
    prob = om.Problem(driver=MFEGODriver(**{"seed": 0, "disp": False, "journal": False, **options}), reports=False)
    prob.model.add_subsystem("function", Function(lambda x, level: function(x), start), promotes=["*"])
    prob.model.add_design_var("x", **bounds)
    prob.model.add_objective("f")
    return prob


def decades(x):
    return (np.log10(x[0]) + 2) ** 2 + (np.log10(x[1]) - 1) ** 2


@pytest.mark.parametrize(
    ("variable", "start", "expected"),
    [
        (Variable("x"), 3, (0, 6, False)),
        (Variable("x"), 0, (-1, 1, False)),
        (Variable("x", -1e6, 1e6), 1, (0, 2, False)),
        (Variable("x", -50), 1, (-50, 52, False)),
        (Variable("x", 0, 1e6), 4e4, (0, 1e6, False)),
        (Variable("x", -5000, 5000), 1e-9, (-5000, 5000, False)),
        (Variable("x", -1e6, 1e6, scale="linear"), 1, (-1e6, 1e6, False)),
        (Variable("x", 0, 10**6, integer=True), 1, (0, 1e6, False)),
        (Variable("x", 1e-6, 1), 0.3, (1e-6, 1, False)),
        (Variable("x", 1e-6, 1), 0, (1e-6, 1, False)),
        (Variable("x", 1e-6, 1), 1e-3, (1e-6, 1, True)),
        (Variable("x", 1e-6, 1, scale="linear"), 1e-3, (1e-6, 1, False)),
        (Variable("x", 0.1, scale="log"), 2, (0.1, 200, True)),
    ],
)
def test_the_first_frame_follows_from_the_start(variable, start, expected):
    frame = first_frame(DesignSpace([variable]), np.array([start], float))
    assert (frame.low[0], frame.high[0], frame.log[0]) == expected


def test_a_logarithmic_axis_gives_each_decade_its_share_and_has_the_right_slopes():
    space = DesignSpace([Variable("a", 1e-5, 1e3, scale="log"), Variable("b", 2, 2), Variable("c", -1, 3)])
    assert space.from_unit(np.array([[0.0, 0.0], [1.0, 1.0]])).tolist() == [[1e-5, 2, -1], [1e3, 2, 3]]
    point = np.array([0.25, 0.5])
    x = space.from_unit(point)
    assert x == pytest.approx([1e-3, 2, 1]) and space.to_unit(x) == pytest.approx(point)
    differences = (space.from_unit(point + 1e-6) - space.from_unit(point - 1e-6)) / 2e-6
    assert space.slopes(x)[[0, 2]] == pytest.approx(differences[[0, 2]])
    outside = np.array([[0.0, 2, 0], [-1.0, 2, 0], [9.9e-6, 2, 0]])
    assert not space.contains(outside).any() and space.informs(outside).tolist() == [False, False, True]


def test_every_integer_can_be_reached_on_a_logarithmic_axis():
    space = DesignSpace([Variable("n", 1, 100, integer=True, scale="log")])
    designs = space.from_unit(np.linspace(0, 1, 2000)[:, None])
    assert np.unique(designs).tolist() == list(range(1, 101)) and np.median(designs) < 10


@pytest.mark.parametrize(
    ("function", "start", "is_log"),
    [(lambda x: (np.log10(x[0]) + 4) ** 2, 0.5, True), (lambda x: (x[0] - 0.3) ** 2, 1e-3, False)],
)
def test_the_results_overrule_a_misleading_start(function, start, is_log):
    study = study_of([Variable("x", 1e-6, 1)], [start], 25)
    assert study.space.frame.log[0] != is_log
    assert run(study, function).space.frame.log[0] == is_log
    assert study.strategy.state["count"] < 25


@pytest.mark.parametrize(("lower", "is_log"), [(0.02, True), (0.1, False)])
def test_a_thickness_within_wide_bounds_gets_the_scale_of_its_stress(lower, is_log):
    study = study_of([Variable("t", lower, 1)], [0.5], 25)
    assert not study.space.frame.log[0]
    assert run(study, lambda t: t[0] + 0.02 / t[0]).space.frame.log[0] == is_log


def test_a_chosen_scale_stays():
    study = run(study_of([Variable("x", 1e-6, 1, scale="linear")], [0.5], 25), lambda x: (np.log10(x[0]) + 4) ** 2)
    assert not study.space.frame.log[0] and study.strategy.state["count"] == 25


def test_the_box_grows_towards_a_far_optimum_and_stops_at_a_bound():
    study = study_of([Variable("a", 0), Variable("b", -2e5, 1e6)], [1, 1], 250)
    run(study, lambda x: abs(x[0] / 300 - 1) + x[1] / 1e3)
    assert study.history.x.min(0).tolist() == [0, -2e5]
    assert study.best.x == pytest.approx([300, -2e5], rel=0.2)
    assert "edge" not in verdict(study)


@pytest.mark.parametrize(
    ("designs", "is_said"), [([1, 2], True), ([1, 2, 1.5], True), ([1, 2, 10], True), ([1, 2, 6], False), ([1], False)]
)
def test_an_answer_at_an_artificial_edge_says_so(designs, is_said):
    """The edge is at 2, and then at 10. The bound of b is the user's own."""
    study = study_of([Variable("a", 0), Variable("b", 0, 1)], [1, 1], 10)
    for a in designs:
        study.tell(study.ask(), -a, x=np.array([a, 1.0]))
    assert (f"edge of the range searched so far, at a = {max(designs)}, which" in verdict(study)) == is_said
    assert ("edge" in verdict(study)) == is_said


def test_the_box_grows_for_any_design_on_the_front():
    study = study_of([Variable("a")], [1], 60, objectives=("f", "h"))
    run(study, lambda x: [abs(x[0] - 1), abs(x[0] - 8)])
    assert study.space.frame.high[0] > 8


@pytest.mark.parametrize("cut", [3, 12, 30])
def test_a_resumed_study_goes_on_in_its_frame_whatever_its_start(tmp_path, cut):
    variables = [Variable("a"), Variable("b", 1e-6, 1)]

    def function(x):
        return abs(x[0] - 40) / 10 + (np.log10(x[1]) + 4) ** 2

    whole, first = run(study_of(variables, [1, 0.5], 40), function), study_of(variables, [1, 0.5], 40)
    with Journal(tmp_path / "study.jsonl", first):
        run(first, function, cut)
    second = study_of(variables, first.best.x, 40)
    with Journal(tmp_path / "study.jsonl", second):
        run(second, function)
    assert second.history.x.tolist() == whole.history.x.tolist()
    frame = read_journal(tmp_path / "study.jsonl").space.frame
    assert frame.high.tolist() == whole.space.frame.high.tolist() and frame.log.tolist() == [False, True]


def test_new_bounds_replace_a_stored_frame(tmp_path):
    first = study_of([Variable("a"), Variable("b")], [1, 1], 30)
    with Journal(tmp_path / "study.jsonl", first):
        run(first, lambda x: -x.sum(), 20)
    second = study_of([Variable("a", 0, 3), Variable("b")], [1, 1], 30)
    with Journal(tmp_path / "study.jsonl", second):
        assert second.space.frame.high.tolist() == [3, first.space.frame.high[1]] and second.strategy.state == {}


def test_the_driver_finds_an_optimum_among_seven_decades():
    prob = open_problem(decades, [1, 1e3], {"lower": [1e-5, 1e-3], "upper": [1e2, 1e4]}, budget=25)
    assert solve(prob).success and prob["f"][0] < 0.01


@pytest.mark.parametrize("bounds", [{}, {"lower": -1e6, "upper": [1e6, 1e30]}])
def test_the_driver_works_outwards_from_the_start(bounds):
    prob = open_problem(lambda x: (x[0] - 7) ** 2 + (x[1] + 3) ** 2, [1, 1], bounds, budget=25)
    result = solve(prob)
    assert prob["x"] == pytest.approx([7, -3], abs=0.05) and "edge" not in result.message
    assert np.abs(prob.driver.history.x).max() < 300


def test_a_reference_value_sizes_the_first_box():
    prob = open_problem(lambda x: x[0] ** 2, [0], {"ref": 500}, budget=4)
    solve(prob)
    assert 50 < np.abs(prob.driver.history.x).max() < 5000


def test_the_report_draws_open_and_logarithmic_variables(tmp_path):
    journal = tmp_path / "study.jsonl"
    prob = open_problem(lambda x: np.log(x[0]) ** 2 - x[1], [2, 1], {"lower": [1e-3, -INF]}, budget=9, journal=journal)
    prob.driver.set_scale("x[0]", "log")
    solve(prob)
    stored = json.loads(journal.read_text().splitlines()[1])["variables"]
    assert [each["scale"] for each in stored] == ["log", None]
    write_report(journal, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "could not" not in page and "at its" not in page


def test_the_best_of_the_data_is_brought_into_the_box(recwarn):
    data = {"a": [90.0, 100.0, 120.0], "f": [101.0, 1.0, 401.0]}
    study = AskTell([Variable("a", 0)], "f", data={None: data}, start={"a": 1.0}, budget=8, seed=0)
    while proposal := study.ask():
        study.tell(proposal, (proposal.x[0] - 100) ** 2 + 1)
    assert not recwarn.list and study.best.f == pytest.approx(1) and study.history.x[3:].max() > 50


@pytest.mark.parametrize(
    ("name", "message"), [("y", r"names 'y', but the design variables are \['x'\]"), ("x[1]", "bound above zero")]
)
def test_a_scale_that_cannot_be_set(name, message):
    prob = problem(bowl)
    prob.driver.set_scale(name, "log")
    refused(prob, message)


def test_a_scale_that_does_not_exist():
    with pytest.raises(ValueError, match="must be 'log' or 'linear', not 'log10'"):
        MFEGODriver().set_scale("x", "log10")
    with pytest.raises(ValueError, match="has choices"):
        Variable("skin", choices=["steel", "wood"], scale="log")
    with pytest.raises(ValueError, match="Give each bound as a number"):
        Variable("x", np.nan, 1)
