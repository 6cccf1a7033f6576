"""Scripts that set one problem up several times, and tools that read the last case."""

import json

import openmdao.api as om
import pytest
from mesh_models import flight
from models import problem, solve

from openmdao_mfego import JournalError, MFEGODriver, read_journal


def refined():
    prob = flight(coarse=False, budget=4, journal="wing.jsonl")
    prob.model.add_constraint("load", upper=10.0)
    results = []
    for nodes in (3, 5, 7):
        prob.model.plane.options["num_nodes"] = nodes
        result = prob.setup().run_driver()
        results.append((result.journal.name, result.model_evals))
    return results


def test_each_stage_has_a_journal_and_the_same_script_finds_it_again():
    names = ["wing.jsonl", "wing_2.jsonl", "wing_3.jsonl"]
    with pytest.warns(UserWarning, match="set up again.*wing_[23].jsonl"):
        assert refined() == [(name, 4) for name in names]
        assert refined() == [(name, 0) for name in names]
    assert [len(read_journal(name).goals.constraints) for name in names] == [3, 5, 7]


def test_another_problem_at_the_first_stage_is_still_refused():
    solve(problem(budget=3, journal="wing.jsonl"))
    with pytest.raises(JournalError, match="different problem"):
        refined()


def test_the_answer_can_be_the_last_case():
    prob = problem(budget=7, cheap=0.1, record_answer=True)
    prob.driver.add_recorder(om.SqliteRecorder("cases.sql"))
    prob.driver.recording_options["includes"] = ["*"]
    best = solve(prob).best
    prob.cleanup()
    cases = om.CaseReader(prob.get_outputs_dir() / "cases.sql").get_cases("driver")
    assert len(cases) == len(prob.driver.history) + 1
    assert (cases[-1]["f"], cases[-1]["x_sum"]) == (best.f, best.x.sum())
    assert json.loads(cases[-1].msg) == {"fidelity": "fine", "cost": 0.0, "failure": None}


def test_dymos_refines_its_grid():
    """A cart that is braked by drag: x' = v, v' = -k v. After 2 s it has gone 10 (1 - exp(-2 k)) / k."""
    dm = pytest.importorskip("dymos")

    class Cart(om.ExplicitComponent):
        def initialize(self):
            self.options.declare("num_nodes")

        def setup(self):
            n = self.options["num_nodes"]
            self.add_input("v", shape=n, units="m/s")
            self.add_input("k", shape=n, units="1/s")
            self.add_output("rate", shape=n, units="m/s**2")
            self.declare_partials("*", "*", method="fd")

        def compute(self, inputs, outputs):
            outputs["rate"] = -inputs["k"] * inputs["v"]

    def optimise():
        prob = om.Problem(driver=MFEGODriver(budget=8, seed=0, disp=False, journal="cart.jsonl"))
        phase = dm.Phase(ode_class=Cart, transcription=dm.Radau(num_segments=1, order=3, solve_segments="forward"))
        prob.model.add_subsystem("traj", dm.Trajectory()).add_phase("phase", phase)
        phase.set_time_options(fix_initial=True, fix_duration=True)
        phase.add_state("v", rate_source="rate", fix_initial=True)
        phase.add_state("x", rate_source="v", units="m", fix_initial=True)
        phase.add_parameter("k", opt=True, lower=0.5, upper=5.0, val=1.0)
        phase.add_objective("x", loc="final", scaler=-1)
        phase.add_path_constraint("x", upper=4.0)
        phase.set_refine_options(refine=True, tol=1e-5)
        prob.setup()
        phase.set_time_val(0.0, 2.0)
        phase.set_state_val("v", [10.0, 0.0])
        phase.set_state_val("x", [0.0, 4.0])
        dm.run_problem(prob, run_driver=True, refine_iteration_limit=4)
        return prob

    with pytest.warns(UserWarning, match="set up again"):
        first, again = optimise(), optimise()
    assert first.driver.result.success
    assert first.driver.result.best.x == pytest.approx(2.482557, rel=1e-3)
    assert again.driver.result.best.x == first.driver.result.best.x
    assert again.driver.result.model_evals == 0
