"""The driver with intervals, on models whose worst cases have closed forms or are found by brute force."""

import numpy as np
import openmdao.api as om
import pytest
from interval_models import brute_force, problem, two_ends
from models import solve
from scipy import stats

from openmdao_mfego import Interval, Mean, MFEGODriver, WorstCase


def reference_runs_at(prob, x):
    return [(u, level) for at, u, level in prob.model.function.calls if at == x and level]


def test_the_optimum_lies_where_two_worst_cases_tie_and_the_model_is_left_at_its_nominal_inputs():
    prob = problem()
    result = solve(prob)
    x, risk, calls = prob["x"][0], result.risk["f"], prob.model.function.calls
    assert result.success and x == pytest.approx(0.4, abs=1e-3)
    assert risk.value == result.best.f[0] == two_ends(x, risk.at["u"][0])
    assert risk.value == pytest.approx(brute_force(two_ends, x)[1], abs=1e-8)
    assert risk.run.uncertain == {"u": risk.at["u"][0]} and risk.measure == WorstCase(tail="right")
    assert (prob["u"][0], prob["f"][0]) == (0.0, two_ends(x, 0.0))
    assert len(set(calls)) == len(calls) == result.cost == prob.driver.history.spent <= 30
    for row in prob.driver.history:
        assert row.f[0] == max(two_ends(row.x[0], u) for u, _ in reference_runs_at(prob, row.x[0]))


def test_the_higher_of_two_inner_peaks_is_found():
    def peaks(x, u, level):
        return (1 - x) * np.exp(-(((u + 0.5) / 0.3) ** 2)) + 1.5 * x * np.exp(-(((u - 0.6) / 0.25) ** 2))

    prob = problem(peaks, budget=50)
    result = solve(prob)
    assert prob["x"][0] == pytest.approx(0.4, abs=3e-3)
    assert result.best.f[0] == pytest.approx(brute_force(peaks, prob["x"][0])[1], abs=2e-4)


def test_a_peak_that_the_corners_and_the_centre_hide_is_found_before_the_search_stops():
    prob = om.Problem(driver=MFEGODriver(seed=5, disp=False, tol="auto"))
    equations = [
        "f = x + 0.1 * u[0]",
        "g = 0.2 * u[0] + exp(-((u[0] - 0.427)**2 + (u[1] - 0.431)**2) / 0.15) - 1.5 * x",
    ]
    prob.model.add_subsystem("peak", om.ExecComp(equations, x=0.5, u=np.zeros(2)), promotes=["*"])
    prob.model.add_design_var("x", lower=0.0, upper=1.0)
    prob.model.add_objective("f")
    prob.model.add_constraint("g", upper=0.0)
    prob.driver.add_uncertain("u", Interval(-1, 1))
    u = np.linspace(-1, 1, 4001)
    least = max(0.2 * u + np.exp(-((u - 0.427) ** 2) / 0.15)) / 1.5
    assert solve(prob).success and least - 1e-4 < prob["x"][0] < least + 0.01


def test_a_maximised_objective_and_a_range_take_their_own_bad_sides():
    def function(x, u, level):
        return x + 0.1 * (u - 0.3) ** 2, x * (u + 0.5 * u**2)

    prob = problem(function, constraint={"lower": -0.25, "upper": 0.9, "scaler": -3}, scaler=-1, budget=40)
    result = solve(prob)
    x, risk = prob["x"][0], result.risk
    assert result.success and 0.499 < x <= 0.5 + 1e-5
    assert {name: each.value for name, each in risk.items()} == pytest.approx(
        {"f": x, "g:lower": -0.5 * x, "g:upper": 1.5 * x}, abs=1e-4
    )
    assert [each.at["u"][0] for each in risk.values()] == pytest.approx([0.3, -1, 1], abs=0.03)


def test_a_cheap_fidelity_that_points_at_the_wrong_end_does_not_decide_the_worst_case():
    def function(x, u, level):
        return (x - 0.7) ** 2 + 0.2 * x * (u if level else -u)

    prob = problem(function, cheap=0.2, budget=30)
    result = solve(prob)
    assert prob["x"][0] == pytest.approx(0.6, abs=5e-3)
    assert (result.risk["f"].run.fidelity, result.risk["f"].value) == ("fine", function(prob["x"][0], 1.0, 1))
    assert result.cost <= 30 and result.runs["cheap"]


def test_tolerances_arrays_and_units():
    prob = om.Problem(driver=MFEGODriver(budget=50, seed=0, disp=False, tol="auto"))
    rods = om.ExecComp(
        ["mass = sum(area)", "stress = load / area"],
        area={"val": [3.0, 3.0], "units": "cm**2"},
        load={"val": [40.0, 20.0], "units": "kN"},
        stress={"shape": 2},
    )
    prob.model.add_subsystem("rods", rods, promotes=["*"])
    prob.model.add_design_var("area", lower=1.0, upper=4.0)
    prob.model.add_objective("mass")
    prob.model.add_constraint("stress", upper=20.0)
    prob.driver.add_uncertain("load", Interval([30e3, 10e3], [50e3, 30e3]), units="N")
    prob.driver.add_uncertain("area", Interval(-10.0, 5.0), units="mm**2", indices=[1])
    result = solve(prob)
    assert prob["area"] == pytest.approx([2.5, 1.6], rel=5e-3) and (prob["area"] > [2.5 - 1e-5, 1.6 - 1e-5]).all()
    assert result.risk["mass"].value == pytest.approx(prob["area"].sum() + 0.05)
    assert result.risk["stress[1]"].at["load"][1] == 30e3 and result.risk["stress[1]"].at["area"] == -10
    assert prob["load"] == pytest.approx([40.0, 20.0])


def test_nominal_inputs_outside_the_interval_take_a_closing_run_that_is_no_worst_case():
    prob = problem(lambda x, u, level: (x - 0.5) ** 2 - u, Interval(1.0, 2.0), budget=16)
    result = solve(prob)
    assert prob.model.function.calls[-1] == (prob["x"][0], 0.0, 1) and result.cost <= 16
    assert result.risk["f"].at["u"] == 1.0 and result.best.f[0] == prob["f"][0] - 1


def test_weighted_intervals_give_belief_and_plausibility_and_their_gaps_do_not_count():
    def function(x, u, level):
        return (x - 0.5) ** 2 - u**2

    evidence = [Interval(-1, -0.5, weight=0.2), Interval(0.3, 0.8, weight=0.5), Interval(0.6, 1, weight=0.3)]
    prob = problem(function, evidence, budget=22)
    risk = solve(prob).risk["f"]
    assert risk.at["u"] == pytest.approx(0.3) and risk.value == pytest.approx(-0.09, abs=1e-3)
    # Its ranges are -1 to -0.25, -0.64 to -0.09, and -1 to -0.36.
    limits = [-1.1, -0.8, -0.5, -0.3, -0.2, risk.value]
    assert risk.belief(limits) == pytest.approx([0, 0, 0, 0.3, 0.5, 1])
    assert risk.plausibility(limits) == pytest.approx([0, 0.5, 1, 1, 1, 1])


def failing_where(condition):
    def function(x, u, level):
        if condition(x, u):
            raise om.AnalysisError("it stalled")
        return (x - 0.7) ** 2 + 0.1 * u

    return function


def test_a_design_that_cannot_be_run_at_its_mildest_inputs_is_not_the_answer():
    prob = problem(failing_where(lambda x, u: x > 0.5 and u < -0.8), budget=45)
    result = solve(prob)
    assert result.success and 0.4 < prob["x"][0] <= 0.5 and result.cost <= 45
    assert "it stalled" in prob.driver.history[0].failure


def test_there_is_no_answer_if_every_design_fails_somewhere():
    result = solve(problem(failing_where(lambda x, u: u > 0.5), budget=20))
    assert (result.success, result.risk) == (False, {}) and "all over the intervals" in result.message


def test_a_run_that_fails_by_chance_is_replaced_close_by_and_reported():
    result = solve(problem(failing_where(lambda x, u: u == 1), budget=22))
    assert result.risk["f"].at["u"] == pytest.approx(0.998) and "of the runs failed" in result.message


def test_a_cap_counts_single_runs():
    prob = problem(budget=100, maxiter=17)
    result = solve(prob)
    assert 12 < len(prob.model.function.calls) <= 17 and "the limit of 17 runs" in result.message


def test_a_target_is_reached_only_by_a_design_whose_intervals_have_been_scanned():
    prob = problem(budget=100, target=0.045)
    result = solve(prob)
    # The two ends tie at the optimum, so either may be the one that was run.
    assert result.best.f[0] == pytest.approx(brute_force(two_ends, prob["x"][0])[1], abs=1e-9)
    assert result.best.f[0] <= 0.045
    assert len(result.risk["f"].runs) >= 8 and result.cost < 40


def test_several_objectives_make_a_front_of_true_worst_cases():
    def function(x, u, level):
        return x + 0.1 * u, (1 - x) ** 2 - 0.2 * u * x

    prob = problem(function, budget=24)
    prob.model.add_objective("g")
    solve(prob)
    front = prob.driver.pareto_front
    x = front.x[:, 0]
    assert len(front) >= 3 and front.f == pytest.approx(np.column_stack([x + 0.1, (1 - x) ** 2 + 0.2 * x]))


@pytest.mark.parametrize("limits", [{"equals": 0.3}, {"upper": 0.3}])
def test_a_cheap_constraint_that_no_interval_reaches_may_be_an_equality(limits):
    prob = problem(budget=16)
    prob.model.add_subsystem("size", om.ExecComp("length = x", x=0.9), promotes=["*"])
    prob.model.add_constraint("length", **limits)
    prob.driver.set_cheap("length")
    assert solve(prob).best.f[0] == pytest.approx(0.09, abs=1e-3)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d.add_uncertain("x", Interval(1, 0)), "Swap them"),
        (lambda d: d.add_uncertain("x", Interval(0, np.inf)), "finite ends"),
        (lambda d: d.add_uncertain("x", Interval("a", 1)), "two numbers"),
        (lambda d: d.add_uncertain("x", Interval(1, 1)), "no width"),
        (lambda d: d.add_uncertain("x", Interval([0, 0], 1)), "ends of shape"),
        (lambda d: d.add_uncertain("x", Interval(0, 1, weight=0)), "above 0"),
        (lambda d: d.add_uncertain("x", [Interval(0, 1), Interval(1, 2)]), "add up to 2"),
        (lambda d: d.add_uncertain("x", (0, 1)), "or an Interval"),
        (lambda d: d.add_uncertain("level", Interval(0, 1)), "discrete input"),
        (lambda d: d.add_uncertain("x", stats.norm()), "cannot be mixed"),
        (lambda d: d.set_risk("f", Mean()), "needs probabilities"),
        (lambda d: d.set_risk("f", WorstCase(tail="left")), "would miss the worst case"),
        (lambda d: d.set_risk("g", WorstCase(tail="right")), "would miss the worst case"),
        (lambda d: d.options.update({"propagation": "chaos"}), "is for distributions"),
        (lambda d: d.options.update({"propagation_runs": 2}), "3 or more"),
        (lambda d: d.options.update({"budget": 13}), "at least 14"),
        (lambda d: d.options.update({"maxiter": 5}), "Raise max_runs or maxiter"),
    ],
)
def test_bad_input_is_refused_before_any_run(change, message):
    prob = problem(constraint={"lower": 0.0, "upper": 1.0})
    with pytest.raises((ValueError, TypeError), match=message):
        change(prob.driver)
        solve(prob)
    assert not prob.model.function.calls


def test_an_equality_that_an_interval_reaches_and_a_worst_case_of_a_distribution_are_refused():
    with pytest.raises(ValueError, match="cannot hold all over the intervals"):
        solve(problem(constraint={"equals": 0.0}))
    prob = problem(intervals=stats.uniform())
    prob.driver.set_risk("f", WorstCase())
    with pytest.raises(ValueError, match="needs ranges"):
        solve(prob)
