"""The driver under uncertainty, on models whose risks have closed forms."""

import json

import numpy as np
import openmdao.api as om
import pytest
from models import solve
from scipy import stats
from uncertain_models import TAIL_MEAN, TAIL_START, Scattered, problem, tilted

from openmdao_mfego import FailureProbability, Mean, MeanStd, MFEGODriver, Quantile, Superquantile

S95 = Superquantile(0.95)


def test_it_finds_the_robust_optimum_and_leaves_the_model_at_its_nominal_values():
    prob = problem(budget=60)
    prob.driver.set_risk("f", S95)
    result = solve(prob)
    x, risk, calls = prob["x"][0], result.risk["f"], prob.model.function.calls
    assert result.success and x == pytest.approx(0.7 - 0.1 * TAIL_MEAN, abs=2e-3)
    assert risk.value == result.best.f[0] == pytest.approx((x - 0.7) ** 2 + 0.2 * x * TAIL_MEAN, rel=1e-3)
    assert 0 < risk.error < 1e-3
    assert risk.samples == pytest.approx(tilted(x, risk.inputs["u"][:, 0]), abs=1e-6)
    assert (prob["u"][0], prob["f"][0]) == (0.0, tilted(x, 0.0))
    assert 50 < len(calls) == result.cost == result.model_evals == prob.driver.history.spent <= 60
    assert [u for _, u, _ in calls] == prob.driver.model_runs.u[:, 0].tolist()


def test_the_default_is_the_mean_and_the_default_budget_counts_designs():
    prob = problem(lambda x, u, level: (x - 0.7) ** 2 + 0.2 * x * u**2, budget=None, target=0.13001)
    assert solve(prob).risk["f"].measure == Mean()
    assert prob["x"][0] == pytest.approx(0.6, abs=5e-3)
    assert prob.driver._study.budget == 30 * 7 + 1


def test_a_nominal_value_off_the_centre_takes_one_more_run_within_the_budget():
    prob = problem(budget=16, distribution=stats.norm(1.0, 0.5))
    result = solve(prob)
    assert prob.model.function.calls[-1] == (prob["x"][0], 0.0, 1)
    assert len(prob.model.function.calls) == result.cost == 16
    assert prob["f"][0] == tilted(prob["x"][0], 0.0)


@pytest.mark.parametrize(
    ("objective", "limits", "measure", "expected"),
    [
        (1, {"upper": 9}, S95, {"f": TAIL_MEAN, "g": TAIL_MEAN}),
        (-1, {"lower": -9}, S95, {"f": -TAIL_MEAN, "g": -TAIL_MEAN}),
        (-1, {"upper": 9, "scaler": -2}, Quantile(0.95), {"f": -TAIL_START, "g": TAIL_START}),
        (1, {"lower": -9, "upper": 9}, MeanStd(3), {"f": 3, "g:lower": -3, "g:upper": 3}),
        (1, {"lower": -9, "upper": 9}, MeanStd(2, tail="left"), {"f": -2, "g": -2}),
    ],
)
def test_the_bad_tail_follows_from_the_role(objective, limits, measure, expected):
    prob = problem(lambda x, u, level: (u, u), constraint=limits, scaler=objective, budget=10)
    prob.driver.set_risk("f", measure)
    prob.driver.set_risk("g", measure)
    assert {name: risk.value for name, risk in solve(prob).risk.items()} == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    ("limits", "edge"), [({"upper": 0.8}, stats.norm.isf(0.02)), ({"lower": -0.8, "upper": 0.8}, stats.norm.isf(0.01))]
)
def test_a_constraint_fails_as_often_as_it_may(limits, edge):
    prob = problem(lambda x, u, level: (-x, x * u), constraint=limits, budget=31)
    prob.driver.set_risk("g", FailureProbability(at_most=0.02))
    risk = solve(prob).risk["g"]
    assert prob["x"][0] == pytest.approx(0.8 / edge, rel=2e-3)
    assert 0.0195 < risk.value <= 0.02 + 1e-6


def test_a_probability_of_failure_can_be_the_objective():
    prob = problem(lambda x, u, level: 1 - 4 * (x - 0.4) ** 2 + u, scaler=-1, budget=34)
    prob.driver.set_risk("f", FailureProbability(below=0.0))
    assert solve(prob).best.f[0] == pytest.approx(stats.norm.cdf(-1), abs=1e-3)


def test_the_reference_makes_three_runs_beside_cheap_ones_and_no_run_is_repeated():
    def function(x, u, level):
        f = (x - 0.7) ** 2 + 0.1 * x * np.sinh(u)
        return f if level else 0.8 * f + 0.1 * x + 1

    prob = problem(function, cheap=0.1, budget=35)
    prob.driver.set_risk("f", S95)
    result = solve(prob)
    x, calls = prob["x"][0], prob.model.function.calls
    assert x == pytest.approx(0.7 - 0.05 * 4.2112, abs=5e-3)
    assert result.best.f[0] == pytest.approx((x - 0.7) ** 2 + 0.1 * x * 4.2112, rel=3e-3)
    assert [run.fidelity for run in result.risk["f"].runs] == ["fine"] * 3 + ["cheap"] * 7
    assert len(set(calls)) == len(calls) == sum(result.runs.values())
    assert sum(1.0 if level else 0.1 for *_, level in calls) == pytest.approx(result.cost) and result.cost <= 35


def test_a_design_variable_is_perturbed_round_its_nominal_value_in_the_units_given():
    prob = om.Problem(driver=MFEGODriver(budget=61, seed=0, disp=False, propagation_runs=5))
    wall = om.ExecComp("f = exp(5 * (t - 300.4)) - 5 * (t - 300.4)", t={"units": "degK", "val": 300.0})
    prob.model.add_subsystem("wall", wall, promotes=["*"])
    prob.model.add_design_var("t", lower=26.5, upper=27.5, units="degC")
    prob.model.add_objective("f")
    prob.driver.add_uncertain("t", stats.norm(0.0, 0.18), units="degF")
    solve(prob)
    # The mean of exp(5 d) is exp(12.5 sigma**2), which moves the optimum by -2.5 sigma**2.
    assert prob["t"][0] == pytest.approx(300.4 - 2.5 * 0.1**2, abs=4e-3)
    assert prob.get_val("t", units="degC") == pytest.approx(prob.driver.result.best.x)
    assert prob.driver.model_runs.u_names == ["t:offset"]


def test_an_array_enters_through_a_component_that_no_design_variable_feeds():
    prob = om.Problem(driver=MFEGODriver(budget=16, seed=0, disp=False), group_by_pre_opt_post=True)
    loads = om.ExecComp("load = sum(parts)", parts={"val": [1.0, 5.0, 2.0], "units": "m"}, load={"units": "m"})
    prob.model.add_subsystem("loads", loads, promotes=["*"])
    prob.model.add_subsystem("beam", om.ExecComp("f = x * load", load={"units": "m"}), promotes=["*"])
    prob.model.add_design_var("x", lower=1.0, upper=2.0)
    prob.model.add_objective("f")
    prob.driver.add_uncertain("parts", stats.norm([100.0, 200.0], [30.0, 40.0]), units="cm", indices=[0, 2])
    prob.driver.set_risk("f", S95)
    result = solve(prob)
    assert "loads" in prob.model._pre_components
    assert result.best.f[0] == pytest.approx(8.0 + 0.5 * TAIL_MEAN, rel=1e-3)
    assert prob["parts"] == pytest.approx([1.0, 5.0, 2.0]) and prob["f"] == pytest.approx(8.0)


def test_separate_models_get_the_uncertain_values_under_their_own_names():
    prob = problem(budget=14)
    prob.driver.add_fidelity("cheap", 0.05, model=om.ExecComp("f = (x - 0.7)**2 + 0.1 * x * w"), names={"u": "w"})
    prob.driver.add_fidelity("fine", 1.0, model=Scattered(tilted))
    prob.driver.set_risk("f", S95)
    result, x = solve(prob), prob["x"][0]
    assert result.best.f[0] == pytest.approx(tilted(x, TAIL_MEAN), rel=1e-3)
    assert prob["f"][0] == tilted(x, 0.0)
    cheap = [run for run in prob.driver.model_runs if run.fidelity == "cheap"]
    assert [run.f[0] for run in cheap] == pytest.approx([tilted(run.x[0], 0.5 * run.uncertain["u"]) for run in cheap])


def test_the_mean_and_the_tail_of_one_output_make_a_front():
    prob = problem(budget=37)
    prob.model.add_objective("g", alias="worst")
    prob.driver.set_risk("worst", S95)
    prob.driver.set_risk("f", Mean())
    result, front = solve(prob), prob.driver.pareto_front
    x = front.x[:, 0]
    assert len(front) >= 5 and (np.abs(x - 0.6) < 0.15).all()
    assert front.f == pytest.approx(np.column_stack([tilted(x, 0.0), tilted(x, TAIL_MEAN)]), abs=1e-3)
    assert prob.driver.risk_at(front[0])["worst"].value == front.f[0, 1]
    assert prob["f"][0] == tilted(result.best.x[0], 0.0) and result.cost == prob.driver.history.spent


def failing_where(condition):
    def function(x, u, level):
        if condition(x, u, level):
            raise om.AnalysisError("it stalled")
        return tilted(x, u)

    return function


def test_a_design_whose_tail_cannot_be_run_fails_and_wastes_no_more_runs():
    prob = problem(failing_where(lambda x, u, level: x > 0.4 and u > 1.5), budget=60)
    prob.driver.set_risk("f", S95)
    result, history = solve(prob), prob.driver.history
    assert 0.3 < prob["x"][0] <= 0.4 and result.cost <= 60
    assert (history.success == (history.x[:, 0] <= 0.4)).all()
    assert history[0].cost == 3 and "u = 2.6" in history[0].failure and "it stalled" in history[0].failure


def test_no_risk_is_reported_if_the_tail_fails_at_every_design():
    result = solve(problem(failing_where(lambda x, u, level: u > 1), budget=12))
    assert (result.success, result.risk) == (False, {}) and result.cost <= 12
    assert "it stalled" in result.message and "truncnorm" in result.message


def test_a_run_that_fails_by_chance_is_replaced_close_by_and_reported():
    first = []

    def unlucky(x, u, level):
        first.extend([u] * (u > 1 and not first))
        return [u] == first

    prob = problem(failing_where(unlucky), budget=20)
    prob.driver.set_risk("f", S95)
    result = solve(prob)
    assert result.best.f[0] == pytest.approx(tilted(prob["x"][0], TAIL_MEAN), rel=1e-3)
    assert [run.success for run in result.risk["f"].runs] == [True, False, True, True]
    assert "1 of the runs failed" in result.message and len(prob.model.function.calls) == result.cost <= 20


def test_a_cheap_fidelity_that_fails_does_not_fail_the_reference():
    prob = problem(failing_where(lambda x, u, level: not level and u > -0.5), cheap=0.01, budget=20)
    prob.driver.set_risk("f", S95)
    assert solve(prob).best.f[0] == pytest.approx(tilted(prob["x"][0], TAIL_MEAN), rel=1e-3)


def test_plain_sampling_measures_the_runs_themselves():
    prob = problem(budget=121, propagation="sampling", propagation_runs=40)
    prob.driver.set_risk("f", Superquantile(0.9))
    risk = solve(prob).risk["f"]
    assert risk.value == pytest.approx(np.sort([run.f[0] for run in risk.runs])[-4:].mean())
    assert abs(risk.value - tilted(prob["x"][0], 1.755)) < 2 * risk.error


def test_every_run_is_a_recorded_case_and_the_risks_are_shown(capsys):
    prob = problem(budget=13, distribution=stats.norm(1.0, 0.5), disp=True)
    prob.driver.add_recorder(om.SqliteRecorder("cases.sql"))
    prob.driver.recording_options["includes"] = ["*"]
    solve(prob)
    prob.cleanup()
    cases = om.CaseReader(prob.get_outputs_dir() / "cases.sql").get_cases("driver")
    assert [(case["x"][0], case["u"][0], 1) for case in cases] == prob.model.function.calls
    assert [json.loads(case.msg)["uncertain"]["u"] for case in cases] == [case["u"][0] for case in cases]
    assert "MFEGO f: Mean() = " in capsys.readouterr().out


def test_caps_and_costs_by_design_count_the_runs_of_the_model():
    prob = problem(budget=1000, propagation_runs=3, distribution=stats.norm(1.0, 0.5))
    prob.driver.add_fidelity("only", cost=lambda x: 1 + x[0], max_runs=14)
    result = solve(prob)
    assert result.runs == {"only": 13}
    assert result.cost == pytest.approx(sum(1 + x for x, *_ in prob.model.function.calls))


def test_a_certain_response_can_be_cheap_and_plain_data_a_trend():
    prob = problem(lambda x, u, level: (tilted(x, u), u), constraint={"lower": -9, "upper": 9}, budget=19)
    prob.model.add_subsystem("size", om.ExecComp("area = x**2", x=0.9), promotes=["*"])
    prob.model.add_constraint("area", upper=0.16)
    prob.driver.set_risk("g", S95)
    prob.driver.set_cheap("area")
    x = np.linspace(0, 1, 6)
    prob.driver.add_data("nominal", {"x": x, "f": tilted(x, 0.0), "g": 0 * x, "area": x**2})
    assert solve(prob).risk["area"].value == pytest.approx(0.16, abs=1e-3)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d.add_uncertain("uu", stats.norm()), "no variable 'uu'.*Did you mean 'u'"),
        (lambda d: d.add_uncertain("f", stats.norm()), "computed by the model"),
        (lambda d: d.add_uncertain("u", stats.norm()), "uncertain twice"),
        (lambda d: d.add_uncertain("x", stats.norm), "needs its parameters"),
        (lambda d: d.add_uncertain("x", 0.1), "frozen SciPy distribution"),
        (lambda d: d.add_uncertain("x", stats.norm(0, -1)), "invalid parameters"),
        (lambda d: d.add_uncertain("x", stats.norm([0, 0], 1)), "parameters of shape"),
        (lambda d: d.add_uncertain("x", stats.norm(), units="m"), "cannot be converted"),
        (lambda d: d.add_uncertain("x", stats.norm(), indices=[3]), "flat indices"),
        (lambda d: d.add_uncertain("level", stats.norm()), "discrete distribution"),
        (lambda d: d.set_risk("h", S95), r"objectives and constraints are \['f', 'g'\]"),
        (lambda d: d.set_risk("f", Superquantile), "A risk measure is"),
        (lambda d: d.set_risk("g", S95), "equality"),
        (lambda d: d.set_risk("f", FailureProbability(at_most=0.1)), "is an objective"),
        (lambda d: d.set_risk("g", FailureProbability(above=1)), "its own limits"),
        (lambda d: d.options.update({"budget": 9}), "at least 10"),
        (lambda d: d.options.update({"propagation_runs": 2}), "It takes from 3"),
        (lambda d: d.options.update({"propagation_runs": {"mesh": 5}}), "names 'mesh'"),
        (lambda d: d.options.update({"maxiter": 3}), "one design takes"),
        (lambda d: d.add_fidelity("a", 1.0, inputs={"u": 1.0}), "is uncertain"),
        (lambda d: d.add_data(None, {"x": [0.5], "f": [1.0], "g": [0.0]}), "name of their own"),
        (lambda d: (d.set_risk("f", S95), d._uncertain.clear()), "nothing to measure"),
    ],
)
def test_bad_input_is_refused_before_any_run(change, message):
    prob = problem(lambda x, u, level: (x, u), constraint={"equals": 0.0}, budget=20)
    with pytest.raises((ValueError, TypeError), match=message):
        change(prob.driver)
        solve(prob)
    assert not prob.model.function.calls


def test_stated_noise_is_refused_rather_than_ignored():
    with pytest.raises(ValueError, match="noisy=True cannot be used under uncertainty"):
        solve(problem(noisy=True))


def test_a_fidelity_that_costs_nearly_as_much_as_the_reference_is_run_only_if_that_is_capped():
    alone, dear, capped = (problem(budget=22, **more) for more in ({}, {"cheap": 0.9}, {"cheap": 0.9, "maxiter": 10}))
    for prob in (alone, dear, capped):
        solve(prob)
    assert dear.model.function.calls == alone.model.function.calls
    assert any(level == 0 for *_, level in capped.model.function.calls)
