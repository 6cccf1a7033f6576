from pathlib import Path

import numpy as np
import openmdao.api as om
import pytest
from components.analysis import analyse
from models import bowl, problem, solve
from smt.surrogate_models import KRG

from openmdao_mfego.components import MultiFidelitySurrogateComp, MultiResponseSurrogateComp
from openmdao_mfego.methods import Method
from openmdao_mfego.surrogates import FusedKriging, HybridRBFKriging


def polar():
    comp = MultiFidelitySurrogateComp()
    comp.add_input("alpha", units="rad")
    comp.add_output("cl")
    comp.add_output("cd")
    return comp


def test_a_csv_file_with_units_gaps_and_other_names():
    Path("polar.csv").write_text("AoA [deg];cl;cd\n0;0,0;0,01\n90;1,5;\n180;;\n45;0,7;0,5\n", encoding="utf-8-sig")
    comp = polar()
    comp.add_data("tunnel", "polar.csv", names={"alpha": "AoA"})
    x, y = comp.surrogate.training_sets[0]
    np.testing.assert_allclose(x[:, 0], [0, np.pi / 2, np.pi / 4])
    np.testing.assert_allclose(y, [[0, 0.01], [1.5, np.nan], [0.7, 0.5]])


def test_bad_data_are_named():
    with pytest.raises(ValueError, match="no column 'alpha'"):
        polar().add_data("fine", {"angle": [1], "cl": [1], "cd": [1]})
    with pytest.raises(ValueError, match="no column 'cl'"):
        polar().add_data("fine", {"alpha": [1], "lift": [1]})
    with pytest.raises(ValueError, match="'aoa' is no input or output"):
        polar().add_data("fine", {"alpha": [1]}, names={"aoa": "alpha"})
    with pytest.raises(ValueError, match="no results"):
        polar().add_data("fine", ([1], [[np.nan, np.inf]]))
    with pytest.warns(UserWarning, match="1 rows are left out"):
        polar().add_data("fine", ([1, np.nan], np.ones((2, 2))))
    comp = polar()
    with pytest.warns(UserWarning, match="not observed"):
        comp.add_data("fine", {"alpha": [1, 2], "cl": [1, 2]})
    with pytest.raises(ValueError, match="'cd' has no value in the data of 'fine'"):
        comp.leave_one_out()


def responses(x, level):
    if x[0] > 0.85 and level == 0:
        raise om.AnalysisError("diverged")
    return [bowl(x, level), x[0] + x[1], x[0] - x[1]]


def test_a_run_reaches_the_component_by_every_route():
    prob = problem(
        responses, constraint={"upper": 9.0, "ref": 5.0}, n_constraints=2, cheap=0.2, budget=9, journal="run.jsonl"
    )
    prob.driver.add_recorder(om.SqliteRecorder(Path("cases.sql").absolute()))
    best, history = solve(prob).best, prob.driver.history
    prob.cleanup()
    history.to_csv("history.csv")
    assert not history.success.all()

    handed = MultiFidelitySurrogateComp.from_driver(prob.driver)
    at_best = analyse(handed)
    np.testing.assert_allclose(at_best["x"], best.x)
    np.testing.assert_allclose([*at_best["f"], *at_best["g"]], best.responses, atol=2e-3)
    joint = analyse(MultiResponseSurrogateComp.from_driver(prob.driver, vec_size=2), x=[[0.3, 0.4], [0.5, 0.2]])
    np.testing.assert_allclose(joint["g"], [[0.7, -0.1], [0.7, 0.3]], atol=0.01)

    for data in (prob.driver.result.journal, "cases.sql", "history.csv", history):
        comp = MultiFidelitySurrogateComp()
        comp.add_input("x", shape=2)
        comp.add_output("f")
        comp.add_output("g", shape=2)
        comp.add_data("cheap", data)
        comp.add_data("best", data, fidelity="fine")
        for level in (0, 1):
            found, expected = (np.unique(np.hstack(c.surrogate.training_sets[level]), axis=0) for c in (comp, handed))
            np.testing.assert_allclose(found, expected)


@pytest.mark.parametrize("surrogate", [HybridRBFKriging, KRG(n_start=1)])
def test_the_driver_hands_over_its_own_model_with_units_and_dotted_names(surrogate):
    prob = om.Problem(driver=problem(surrogate=surrogate, budget=6).driver)
    prob.model.add_subsystem("beam", om.ExecComp("mass = (span - 3)**2", span={"units": "m"}, mass={"units": "kg"}))
    prob.model.add_design_var("beam.span", lower=100, upper=600, units="cm")
    prob.model.add_objective("beam.mass", scaler=10.0)
    with pytest.raises(RuntimeError, match="no history"):
        MultiFidelitySurrogateComp.from_driver(prob.driver)
    solve(prob)
    comp = MultiFidelitySurrogateComp.from_driver(prob.driver)
    assert comp.surrogate.name in ("HybridRBFKriging", "KRG")
    found = analyse(comp)
    found.set_val("beam:span", 4.0, units="m")
    found.run_model()
    assert found.get_val("beam:mass", units="g") == pytest.approx(1000, rel=0.05)


def test_the_driver_hands_over_a_method_of_the_users_own_and_variances_by_level():
    method = Method(FusedKriging(fidelity_variance={0: 0.25, 1: 0.01}))
    solve(prob := problem(method=method, cheap=0.25, budget=4))
    model = MultiFidelitySurrogateComp.from_driver(prob.driver).surrogate
    assert [model.predict_fidelity_variances([[0.5, 0.5]], name).item() for name in ("cheap", "fine")] == [0.25, 0.01]


def test_the_driver_hands_over_a_source_that_has_only_data():
    prob, x = problem(cheap=0.25, budget=4), np.random.default_rng(0).random((12, 2))
    prob.driver.add_data("tunnel", {"x": x, "f": [bowl(each, 0) for each in x]})
    runs = solve(prob).runs
    sets = MultiFidelitySurrogateComp.from_driver(prob.driver).surrogate.training_sets
    assert [len(y) for _, y in sets.values()] == [runs["cheap"], 12, runs["fine"]]
