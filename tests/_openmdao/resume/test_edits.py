"""A resume never reports a value that today's model would not give, and an unchanged model pays nothing for that."""

import os
import shutil
import signal
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import openmdao.api as om
import pytest
from models import bowl, forks, interrupted, problem, solve
from scipy import stats

from openmdao_mfego import JournalError, MFEGODriver, read_journal

SAMPLES = Path(__file__).parents[2] / "samples"

SCRIPT = """
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import openmdao.api as om

CONSTANT = {constant}


def helper(x, default={default}):
    return {helper} * x + default


def closure(weight):
    return lambda x: weight * x


class Gas:
    def __init__(self, gamma):
        self.gamma = gamma

    def enthalpy(self):
        return self.gamma * {method}


class Base(om.ExplicitComponent):
    FACTOR = {class_attribute}

    def inherited(self):
        return {inherited}


class Analysis(Base):
    def initialize(self):
        for name in ("number", "table", "function", "gas"):
            self.options.declare(name, recordable=False)

    def setup(self):
        self.attribute = {attribute}
        self.add_input("x", 1.0)
        self.add_input("mach", {mach})
        self.add_input("span", 1.0, units="{reader_units}")
        self.add_input("chord", 1.0, units="m")
        self.add_input("material", np.array([2e11] * 11 + [{small_entry}]))
        self.add_input("picked", 1.0)
        self.add_discrete_input("flow", {{"re": {dict_entry}}})
        self.add_discrete_input("angles", [{list_entry}, 1.0])
        self.add_discrete_input("mesh", Path("{path}.su2"))
        self.add_discrete_input("air", SimpleNamespace(density={object_input}))
        self.add_output("y")

    def compute(self, inputs, outputs, discrete, _):
        # {comment}
        x, options = inputs["x"][0], self.options
        terms = [
            options["number"], options["table"]["a"][20], options["function"](x), options["gas"].enthalpy(),
            inputs["mach"][0], inputs["span"][0], inputs["chord"][0], 1e5 * inputs["material"][-1], inputs["picked"][0],
            discrete["flow"]["re"], discrete["angles"][0], float(discrete["mesh"].stem), discrete["air"].density,
            CONSTANT, helper(x), self.FACTOR, self.inherited(), self.attribute, {literal},
            float(Path("polar.dat").read_text()),
        ]
        outputs["y"] = (x - 3) ** 2 + sum(terms)


def build():
    Path("polar.dat").write_text("{file}")
    prob = om.Problem()
    given = prob.model.add_subsystem("given", om.IndepVarComp(), promotes=["*"])
    given.add_output("span", 2.0, units="m")
    given.add_output("chord", 2.0, units="{source_units}")
    given.add_output("pair", [1.0, 2.0])
    given.add_output("other_pair", [3.0, 4.0])
    table = {{"a": np.r_[np.zeros(20), {table_entry}]}}
    analysis = Analysis(number={option}, table=table, function=closure({closed}), gas=Gas({field}))
    prob.model.add_subsystem("analysis", analysis, promotes=["*"])
    prob.model.connect("{source}", "picked", src_indices=[{index}])
    loop = prob.model.add_subsystem("loop", om.Group(), promotes=["*"])
    loop.add_subsystem("a", om.ExecComp("f = {formula} * y + back"), promotes=["*"])
    loop.add_subsystem("b", om.ExecComp("back = f / 2"), promotes=["*"])
    loop.nonlinear_solver = om.NonlinearBlockGS(maxiter={passes}, iprint=-1)
    prob.model.add_design_var("x", lower=1, upper=6)
    prob.model.add_objective("f")
    return prob
"""
NUMBERS = """constant default helper method class_attribute inherited attribute mach dict_entry list_entry path
    object_input literal file table_entry option closed field formula""".split()  # noqa: SIM905
AS_WRITTEN = dict.fromkeys(NUMBERS, 1.0) | {"small_entry": 1e-5, "reader_units": "m", "source_units": "m"}
AS_WRITTEN |= {"source": "pair", "index": 0, "passes": 3, "comment": "as written"}
OTHER = {"reader_units": "ft", "source_units": "ft", "source": "other_pair", "index": 1, "passes": 4}
INPUTS = {"mach", "dict_entry", "list_entry", "path", "small_entry", "source_units"}


def built(budget=4, journal="run", **edits):
    namespace = {"__name__": "study"}
    exec(SCRIPT.format(**AS_WRITTEN | edits), namespace)
    prob = namespace["build"]()
    prob.driver = MFEGODriver(budget=budget, seed=0, disp=False, journal=journal)
    return prob.setup()


@pytest.mark.parametrize("name", [name for name in AS_WRITTEN if name != "comment"])
def test_no_single_edit_leaves_a_stale_value(name):
    """The size of each edit is drawn, from 0.1 % up. The truth is a plain run of the edited model."""
    rng = np.random.default_rng(list(name.encode()))
    edit = {name: OTHER.get(name) or AS_WRITTEN[name] * (1 + rng.choice([-1, 1]) * 10 ** rng.uniform(-3, -0.3))}
    built().run_driver()
    old = read_journal("run").history
    prob = built(budget=rng.choice([4, 5]), **edit)
    if name in INPUTS:
        with pytest.raises(JournalError, match="of a different problem"):
            prob.run_driver()
        assert prob.model.analysis.iter_count == 0
        return
    with pytest.warns(UserWarning, match="The model of 'model' has changed"):
        result = prob.run_driver()
    history, truth = read_journal("run").history, built(journal=False, **edit)
    for x, f in [(prob["x"], prob["f"]), *((run.x, run.f) for run in history if run.fidelity == "model")]:
        truth.setup()
        truth["x"] = x
        truth.run_model()
        assert f == pytest.approx(truth["f"], rel=1e-12)
    assert result.success and result.best.f == prob["f"]
    assert np.array_equal(history.f[history.fidelity == "model before edit 1"], old.f)
    assert built(budget=result.cost, **edit).run_driver().model_evals == 0


def test_an_unchanged_model_costs_nothing_in_another_process_and_nor_does_a_comment():
    def model_evals(seed, comment):
        ending = (
            "\nfrom openmdao_mfego import MFEGODriver\nprob = build()\n"
            "prob.driver = MFEGODriver(budget=4, disp=False, journal='run')\n"
            "print(prob.setup().run_driver().model_evals)"
        )
        Path("study.py").write_text(
            f"# {comment}\n" * seed + SCRIPT.format(**AS_WRITTEN | {"comment": comment}) + ending
        )
        environment = os.environ | {"PYTHONHASHSEED": str(seed)}
        return int(subprocess.check_output([sys.executable, "study.py"], env=environment))

    assert [model_evals(1, "first"), model_evals(2, "second")] == [4, 0]


def parabola(formula="(x - 3)**2", extra="x", journal="run", cheap=None, **options):
    prob = om.Problem(driver=MFEGODriver(**{"budget": 8, "seed": 0, "disp": False, "journal": journal, **options}))
    prob.model.add_subsystem("c", om.ExecComp([f"f = {formula}", f"shown = {extra}"]), promotes=["*"])
    prob.model.add_design_var("x", lower=0, upper=10)
    prob.model.add_objective("f")
    if cheap:
        prob.driver.add_fidelity("cheap", cost=0.1, model=om.ExecComp(f"f = {cheap}"))
        prob.driver.add_fidelity("fine", cost=1)
    return prob


def test_an_edit_that_does_not_matter_costs_one_run_once_and_refreshes_the_other_outputs():
    first = solve(parabola())
    for expected in (1, 0):
        with warnings.catch_warnings():
            warnings.simplefilter("error", UserWarning)
            result = solve(prob := parabola(extra="2 * x"))
        assert (result.model_evals, result.cost, result.best.f) == (expected, 8, first.best.f)
        assert prob["shown"] == 2 * prob["x"]


@pytest.mark.parametrize("where", ["here", "executor", pytest.param("workers", marks=forks)])
def test_after_an_edit_that_matters_the_same_script_finds_the_new_optimum(where):
    old = solve(parabola()).best
    with ThreadPoolExecutor(2) as executor, pytest.warns(UserWarning, match=r"attribute '_\w+' of ExecComp.*gave f ="):
        options = {"here": {}, "executor": {"executor": executor}, "workers": {"workers": 2}}[where]
        result = solve(prob := parabola("(x - 7)**2", **options))
    assert prob["x"] == pytest.approx(7, abs=0.05)
    assert result.cost == result.model_evals == 8
    assert (prob.driver.history[8].x, prob.driver.history[8].f) == (old.x, (old.x - 7) ** 2)
    assert (prob.model.c.iter_count > 0) == (where == "here")


@pytest.mark.filterwarnings("ignore:The model of")
def test_each_edit_leaves_a_source_and_only_of_the_fidelity_that_it_changed():
    solve(parabola(cheap="(x - 2)**2", budget=4))
    before = read_journal("run").history
    solve(parabola(cheap="(x - 4)**2", budget=4))
    after = read_journal("run").history
    assert np.array_equal(after.f[after.fidelity == "fine"][:2], before.f[before.fidelity == "fine"][:2])
    solve(prob := parabola("(x - 5)**2", cheap="(x - 4)**2", budget=6))
    assert set(prob.driver.history.fidelity) == {"cheap", "fine", "cheap before edit 1", "fine before edit 2"}
    assert prob["f"] == (prob["x"] - 5) ** 2 < 0.01


def test_an_edit_that_makes_the_best_design_fail_matters():
    best = solve(parabola()).best.x[0]
    with pytest.warns(UserWarning, match="has changed.*failed: 'f' is"), np.errstate(all="ignore"):
        solve(prob := parabola(f"(x - 3)**2 + 0 / (x - {best!r})".replace("np.float64", "")))
    assert prob["x"] != best


def test_a_check_that_cannot_be_made_is_no_success_and_is_made_the_next_time():
    def broken(x, level):
        raise om.AnalysisError("no licence")

    solve(problem(budget=4, journal="run"))
    with pytest.warns(UserWarning, match="may have changed.*no licence"):
        result = solve(problem(broken, budget=9, journal="run"))
    assert (result.success, result.model_evals, result.cost) == (False, 3, 4)
    with pytest.warns(UserWarning, match="was interrupted"):
        result = solve(interrupted(signal.SIGINT, 1, budget=9, journal="run"))
    assert result.interrupted and not result.success
    with pytest.warns(UserWarning, match="has changed"):
        assert solve(problem(lambda x, level: 1 + bowl(x), budget=4, journal="run")).best.f >= 1


def test_under_uncertainty_the_old_risks_become_a_trend():
    def uncertain(centre):
        prob = parabola(f"(x - {centre})**2 + u", budget=40)
        prob.driver.add_uncertain("u", stats.norm(2.0, 0.1))
        return prob

    solve(uncertain(3))
    with pytest.warns(UserWarning, match="has changed"):
        result = solve(prob := uncertain(7))
    assert result.best.f == pytest.approx(2, abs=0.01)
    assert prob.driver.model_runs.f == pytest.approx((prob.driver.model_runs.x - 7) ** 2 + prob.driver.model_runs.u)
    assert "model before edit 1" in prob.driver.history.fidelity


def test_an_edited_script_among_the_run_files_is_noticed():
    class Wrapper(om.ExecComp):
        def compute(self, inputs, outputs):
            outputs["f"] = (inputs["x"] - float(next(Path("case").iterdir()).read_text())) ** 2

    def optimum(centre):
        Path("case").mkdir(exist_ok=True)
        Path("case/centre").write_text(centre)
        prob = om.Problem(driver=MFEGODriver(budget=7, seed=0, disp=False, journal="run", run_files=["case"]))
        prob.model.add_subsystem("c", Wrapper("f = x"), promotes=["*"])
        prob.model.add_design_var("x", lower=0, upper=10)
        prob.model.add_objective("f")
        return solve(prob).best.x

    optimum("3")
    with pytest.warns(UserWarning, match="the file 'case.centre'"):
        assert optimum("7") == pytest.approx(7, abs=0.1)


def test_an_edit_is_noticed_in_a_journal_of_the_first_release_and_nothing_is_lost():
    shutil.copy(SAMPLES / "driver_journal_v1.jsonl", "run")
    stored = read_journal("run").history
    options = {"constraint": {"lower": 0.8}, "cheap": 0.3, "budget": 16.2, "maxiter": 3, "journal": "run"}
    with pytest.warns(UserWarning, match="'fine' has changed"):
        result = solve(problem(lambda x, level: [bowl(x, level) + level, x.sum()], **options))
    assert result.best.f == bowl(result.best.x) + 1
    history = read_journal("run").history
    assert set(stored.f[stored.success, 0]) <= set(history.f[:, 0])


def test_rounding_in_a_long_array_is_no_edit():
    def loaded(factor):
        prob = parabola("(x - 3)**2 + sum(load)", budget=3)
        prob.model.c._kwargs["load"] = np.zeros(500)
        prob.setup()["load"] = np.linspace(-1, 3, 500) ** 3 * factor
        return prob.run_driver()

    best = loaded(1.0).best
    assert loaded(1 + 4e-16).best.f == best.f
