"""Whole runs of each published method, and of mixtures."""

from dataclasses import replace

import moocore
import numpy as np
import openmdao.api as om
import pytest
from models import bowl, problem, solve
from smt.applications import MFK

from openmdao_mfego import AskTell, Constraint, Variable
from openmdao_mfego.methods import METHODS, Balancing, ConstantLiar, GeneticSearch, LooseImprovement, Method, Switching
from openmdao_mfego.surrogates import CalibratedKriging, FusedKriging, HybridRBFKriging

pytest.importorskip("pymoo")
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error:.*could not be trained")

# With shorter searches than the defaults, which the first test runs.
QUICK = {
    "park": "park",
    "lam": "lam",
    "korondi": replace(METHODS["korondi"], surrogate=MFK(corr="matern32", hyper_opt="NoOp", theta0=[0.1])),
    "ariyarit": replace(METHODS["ariyarit"], infill_optimizer=GeneticSearch(population=12, generations=5)),
}
SQUARE = [Variable("a", 0, 1), Variable("b", 0, 1)]
COSTS = {"cheap": 0.25, "fine": 1.0}


def constrained(x, level):
    """Least, at 0.08, in the middle of the box."""
    return [bowl(x, level), x.sum() + 0.05 * (1 - level)]


@pytest.mark.parametrize("name", QUICK)
def test_one_fidelity(name):
    assert solve(problem(method=name, budget=11)).best.f[0] < 5e-3


@pytest.mark.parametrize("name", QUICK)
def test_two_fidelities_a_constraint_and_failures(name):
    def analysis(x, level):
        if x[0] > 0.85:
            raise om.AnalysisError("no convergence")
        return constrained(x, level)

    result = solve(problem(analysis, constraint={"lower": 1.0}, cheap=0.25, method=QUICK[name], budget=17))
    assert result.success
    assert result.best.f[0] < 0.09
    assert result.runs["cheap"] > 3
    assert result.cost <= 17


@pytest.mark.parametrize("name", [*QUICK, "liar"])
def test_runs_under_way_differ_and_a_resumed_study_goes_on_alike(name, tmp_path):
    method = QUICK.get(name, Method(infill=ConstantLiar(batch=2)))

    def study(journal):
        limit = [Constraint("g", lower=1.0)]
        return AskTell(SQUARE, "f", limit, fidelities=COSTS, budget=9, seed=1, method=method, journal=journal)

    def designs(journal):
        current = study(journal)
        while current.ask() or current.pending:
            if len(current.pending) > 1 or current.stop_reason:
                run = current.pending[0]
                current.tell(run, constrained(run.x, run.fidelity == "fine"))
            if journal:
                current.close()
                current = study(journal)
        current.close()
        return [(run.fidelity, *run.x.round(6)) for run in current.history]

    straight = designs(None)
    assert len(set(straight)) == len(straight)
    assert designs(tmp_path / "journal") == straight


@pytest.mark.parametrize("name", ["korondi", "ariyarit"])
def test_several_objectives(name):
    study = AskTell(SQUARE, ["f", "g"], fidelities=COSTS, budget=10, seed=0, method=QUICK[name])
    while run := study.ask():
        a, b = run.x
        study.tell(run, np.array([a, 1 - a + (b - 0.4) ** 2]) + 0.1 * b * (run.fidelity == "cheap"))
    # The true front is the diagonal, of which six even points cover 0.61 up to the reference point.
    assert moocore.hypervolume(study.pareto_front.f, ref=[1.1, 1.1]) > 0.55


@pytest.mark.parametrize(
    "parts",
    [
        {"infill": Switching(uncertainty="variance"), "fidelity_rule": "lookahead"},
        {"surrogate": HybridRBFKriging, "infill": "balancing", "fidelity_rule": "dfi"},
        {"surrogate": CalibratedKriging, "infill": "loose_ei", "fidelity_rule": "sevr"},
        {"method": "lam", "infill": "believer", "infill_optimizer": "ga:blx"},
    ],
)
def test_parts_mix(parts):
    assert solve(problem(cheap=0.25, budget=11, **parts)).best.f[0] < 5e-3


@pytest.mark.parametrize("name", QUICK)
def test_a_small_discrete_space_is_exhausted_without_repeats(name):
    study = AskTell([Variable("n", 0, 5, integer=True)], "f", fidelities=COSTS, budget=20, seed=0, method=QUICK[name])
    while run := study.ask():
        study.tell(run, [(run.x[0] - 3.2) ** 2 + run.x[0] * (run.fidelity == "cheap")])
    assert study.best.design == {"n": 3}
    assert len({(run.fidelity, run.x[0]) for run in study.history}) == len(study.history)


def test_lam_answers_with_the_optimum_of_the_fused_sources_and_goes_on_past_a_cap():
    prob = problem(lambda x, level: (x[0] - 0.3 - 0.3 * level) ** 2, start=[0.9], method="lam", budget=12)
    prob.driver.add_fidelity("cheap", cost=0.1, inputs={"level": 0}, variance=0.02)
    prob.driver.add_fidelity("fine", cost=1.0, inputs={"level": 1}, variance=0.01, max_runs=6)
    result = solve(prob)
    assert result.estimate.x == pytest.approx([0.3 / 3 + 0.6 * 2 / 3], abs=5e-3)
    assert result.runs["fine"] == 6
    assert "settled" in result.message
    assert solve(problem(method="park", budget=6)).estimate is None


def test_the_initial_design_has_the_stated_size():
    prob = problem(cheap=0.1, method=replace(QUICK["ariyarit"], initial_runs=(12, 4)), budget=7)
    assert solve(prob).runs == {"cheap": 12, "fine": 5}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"infill": "ehvi"}, "'ehvi' is for several objectives"),
        ({"infill_optimizer": "SLSQP"}, "takes 'scipy', 'pyoptsparse:NAME'"),
        ({"infill_optimizer": "ga:sbx"}, "crossover must be one of"),
        ({"method": Method(initial_runs=[4, 3])}, "has 2 counts"),
        ({"surrogate": FusedKriging(fidelity_variance={0: np.square})}, "add_fidelity"),
    ],
)
def test_what_cannot_work_is_refused_before_any_run(options, message):
    prob = problem(**options)
    with pytest.raises(ValueError, match=message):
        solve(prob)
    assert not prob.model.function.calls


@pytest.mark.parametrize("method", ["park", "lam", Method(infill=Balancing())])
def test_an_infill_for_one_objective_refuses_several(method):
    with pytest.raises(ValueError, match=r"is for one objective.*'ehvi', 'lcb_hvi'"):
        AskTell(SQUARE, ["f", "g"], method=method)


@pytest.mark.parametrize(
    ("part", "settings"),
    [
        (Switching, {"kappa": 3}),
        (Balancing, {"stop_on": "error"}),
        (ConstantLiar, {"lie": 0.0}),
        (ConstantLiar, {"batch": 0}),
        (LooseImprovement, {"sigmas": np.nan}),
        (GeneticSearch, {"population": 2.5}),
        (Method, {"initial_runs": 10}),
    ],
)
def test_a_bad_setting_is_named(part, settings):
    with pytest.raises(ValueError, match=next(iter(settings))):
        part(**settings)
